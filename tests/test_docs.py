"""The manual agrees with the code: its links resolve, and its examples run."""

import re
import shlex
import shutil
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell

from tiny_study import ROOT, run_command, write_notebook
from wildharvest import load_study
from wildharvest.cli import wildharvest as program
from wildharvest.inputs import roles
from wildharvest.study.models import SCHEMAS

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
# The related methods describe their input tables in their chapters.
OWN_TABLES = {
    path: cell.source
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    for cell in nbformat.read(path, as_version=4).cells
    if cell.source.startswith("## Your own tables")
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (TEXT | OWN_TABLES)[page], re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves():
    links = [(page, to) for page in PAGES for to in re.findall(r"\]\((?!http)(.+?)\)", prose(page))]
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, link)
    assert {ROOT / link for page, link in links if page == PAGES[0]} >= set(PAGES[1:])


def test_every_table_and_column_is_described():
    for name, schema in (SCHEMAS | roles.SCHEMAS).items():
        pages = [text for text in (TEXT | OWN_TABLES).values() if name in text]
        words = set(re.findall(r"\w+(?:\.Label)?", " ".join(pages)))
        assert {column.name for column in schema.columns} <= words, name


def test_every_command_parses_and_its_settings_exist():
    lines = [
        line
        for page in PAGES
        for code in blocks(page, "sh")
        for line in code.replace("\\\n", "").splitlines()
    ]
    commands = [part for line in lines for part in line.split(" && ") if part.startswith("wildh")]
    assert commands
    for command in commands:
        name, *rest = shlex.split(command, comments=True)[1:]
        options = SimpleNamespace(**program.commands[name].make_context(name, rest).params)
        if (
            command not in TEXT[ROOT / "docs/tutorial.md"]
        ):  # whose commands are run on its own studies
            load_study(ROOT, overrides=getattr(options, "overrides", ()))


@pytest.mark.parametrize(
    "page", [p for p in TEXT | OWN_TABLES if blocks(p, "toml")], ids=lambda p: p.name
)
def test_toml_examples_are_valid_settings(page, tmp_path, study):
    for code in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(code, encoding="utf-8")
        assert load_study(ROOT, config=tmp_path / "example.toml").settings != study.settings


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, monkeypatch, capsys):
    monkeypatch.setenv("WILDHARVEST_STUDY", str(ROOT))
    for code in (code for code in blocks(page, "python") if "open_chapter" not in code):
        names = {}
        exec(code, names)
        printed = re.findall(r"^print\(.*# (.+)", code, re.M)
        assert capsys.readouterr().out.splitlines() == printed
        assert (
            printed or "clutch" in names or len(names["table"])
        )  # test_one_model runs that clutch


@pytest.mark.slow
def test_the_example_notebook_builds(tmp_path):
    (code,) = (
        code for code in blocks(ROOT / "docs/library.md", "python") if "open_chapter" in code
    )
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    for name in ("01_spei_prep.ipynb", "references.md"):
        shutil.copy(ROOT / "notebooks" / name, tmp_path / "notebooks")
    first = tmp_path / "notebooks/01_spei_prep.ipynb"
    notebook = nbformat.read(first, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    nbformat.write(notebook, first)  # without its prose, which links to chapters that are not here
    write_notebook(tmp_path, "20_wettest_years")
    path = tmp_path / "notebooks/20_wettest_years.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[2:] = [new_code_cell(code)]
    nbformat.write(notebook, path)
    ended = run_command(tmp_path, "run")
    assert ended.returncode == 0, ended.stderr
    annual, wettest = (
        pd.read_csv(tmp_path / f"report/tables/{name}.csv") for name in ("spei_annual", "wettest")
    )
    assert wettest["spei"][0] == annual["spei"].max()
