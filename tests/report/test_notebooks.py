"""The shipped notebooks are fit to work in, and each one's closing change does what it says."""

import ast
import re
import shutil
from importlib import import_module
from statistics import median

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.report.cache import Dependencies
from wildharvest.report.kernels import execute
from wildharvest.report.notebooks import find_notebooks, read_notebook
from wildharvest.study.folders import own_notebooks

NOTEBOOKS = {one.number: one for one in find_notebooks(ROOT)}
CODE = [text for one in NOTEBOOKS.values() for kind, text in one.cells if kind == "code"]
UP, DOWN = 1, -1
# A table, what to read from it, and which way the notebook says that the change moves that.
CHANGES = {
    "01": ("spei_annual", lambda t: t["subregion"].eq("LEB").sum(), DOWN),
    "02": ("paired_counts", lambda t: t["species"].eq("Black Duck").sum(), UP),
    "03": ("applied_factors", lambda t: t["correction_factor"].eq(t["computed"]).sum(), UP),
    "04": ("capacity_range", lambda t: t.query("subregion == 'VIC'")["mean"].sum(), DOWN),
    "05": (
        "replicates",
        lambda t: t.query("species == 'Wood Duck' and harvest_rate == 0.5")["mean_pct_k"].mean(),
        UP,
    ),
    "06": ("best_rates", lambda t: t["best_rate"].sum(), DOWN),
    "07": ("climate_effects", lambda t: t.query("trend == 'published'")["mean_change"].sum(), DOWN),
    "08": ("influence", lambda t: t.query("parameter == 'harvest_rate'")["influence"].sum(), DOWN),
    "08b": ("variant_rates", lambda t: t.query("variant == 'crippling'")["moved"].sum(), DOWN),
    "09": ("safe_rates", lambda t: t["harvest_rate"].sum(), UP),
    "10": (
        "gompertz_parameters",
        lambda t: t.query("parameter == 'observation_sd'")["median"].sum(),
        UP,
    ),
    "10b": ("movement_routes", lambda t: t["median"].sum(), UP),
    "10c": ("band_trials", lambda t: t["margin"].sum(), DOWN),
    "11": ("years_to_learn", lambda t: t["learnt"].sum(), UP),
    "12": ("recruitment", len, DOWN),
    "13": ("detection_models", lambda t: t["probability"][0], UP),
    "14": ("design_assurance", lambda t: t["cost_aud"][0], DOWN),
    "15": ("kangaroo_risk", lambda t: t["mean_minimum"].sum(), DOWN),
    "16": ("recommended_rates", lambda t: t["harvest_rate"].sum(), UP),
    "17": ("season_quotas", lambda t: t["quota"].sum(), UP),
    "19": ("published_rate_risks", lambda t: t["risk"].sum(), DOWN),
}


def test_cells_are_short():
    lengths = [text.count("\n") + 1 for text in CODE]
    assert median(lengths) < 15 and sum(length > 35 for length in lengths) < 0.02 * len(lengths)


def test_no_string_is_multiplied_and_no_loop_only_binds_a_name():
    for node in (node for text in CODE for node in ast.walk(ast.parse(text))):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            assert not isinstance(getattr(node.left, "value", None), str), ast.unparse(node)
        if isinstance(node, ast.comprehension) and isinstance(node.iter, ast.List):
            assert len(node.iter.elts) > 1, ast.unparse(node)


def test_a_users_notebooks_import_only_public_names():
    manual = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    for content in (one for name, one in own_notebooks().items() if name.endswith(".ipynb")):
        cells = nbformat.reads(content.decode(), as_version=4).cells
        nodes = (n for c in cells if c.cell_type == "code" for n in ast.walk(ast.parse(c.source)))
        for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
            for name in {one.name for one in node.names} - set(import_module(node.module).__all__):
                assert f"`{node.module.removeprefix('wildharvest.')}.{name}`" in manual


def test_every_chapter_but_the_summaries_has_a_change():
    assert NOTEBOOKS.keys() - CHANGES.keys() == {"17b", "17c", "18", "18b", "97", "98", "99"}


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (
            "species.Grey Teal.site_fidelity=4",
            "05 06 07 08 08b 09 11 14 16 17 17b 17c 18 18b 19 97 98 99",
        ),
        (
            "species.Grey Teal.drop_zero_counts=false",
            "02 04 05 06 07 08 08b 09 11 14 16 17 17b 17c 18 18b 19 97 98 99",
        ),
        ("rules.risk_tolerance=0.1", "09 11 14 16 17 17b 17c 18 18b 19 97 98 99"),
    ],
)
def test_a_change_reaches_only_the_notebooks_that_use_it(study, change, stale):
    before, after = Dependencies(study), Dependencies(load_study(ROOT, overrides=[change]))
    moved = [n for n, one in NOTEBOOKS.items() if before.basis(one) != after.basis(one)]
    assert moved == stale.split()


@pytest.mark.slow
@pytest.mark.parametrize("number", CHANGES)
def test_the_closing_change_does_what_it_says(number, quick_report, tmp_path):
    notebook, (name, measure, direction) = NOTEBOOKS[number], CHANGES[number]
    (change,) = re.findall(r'`overrides = \["(.+)"\]`', notebook.cells[-1][1])
    document = nbformat.read(shutil.copy(notebook.path, tmp_path), as_version=4)
    examples = re.findall(r"```python\n(.+?)```", "".join(text for _, text in notebook.cells), re.S)
    for cell in document.cells:
        if cell.source == "own_rules = {}":
            (cell.source,) = examples
    # The cells after the one that writes the table have no bearing on it.
    writing = rf'\(\s*"{name}",'
    last = max(n for n, cell in enumerate(document.cells) if re.search(writing, cell.source))
    del document.cells[last + 1 :]
    if number == "17":  # its example needs only the result
        document.cells.append(new_code_cell(examples.pop().strip() + '["objective"].item()'))
    nbformat.write(document, tmp_path / notebook.path.name)
    tables = {read: str(quick_report / f"tables/{read}.csv") for read in notebook.reads}
    run = {"study": str(ROOT), "folder": str(tmp_path), "tables": tables}
    options = {"quick": True, "overrides": [change], "run": run}
    execute(read_notebook(tmp_path / notebook.path.name), tmp_path / "executed.ipynb", options)

    before, after = (
        measure(pd.read_csv(f / f"tables/{name}.csv")) for f in (quick_report, tmp_path)
    )
    assert direction * (after - before) > 0
    cells = nbformat.read(tmp_path / "executed.ipynb", as_version=4).cells
    (shown,) = (cell.outputs for cell in cells if cell.source.startswith("chapter.parameters("))
    assert "<td>" in shown[0].data["text/html"]
    if number == "17":
        assert cells[-1].outputs[-1].data["text/plain"] == "'target'"
    if number == "09":
        assert "Three-year mean" in set(pd.read_csv(tmp_path / "tables/rule_frontier.csv")["rule"])
