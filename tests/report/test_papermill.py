"""The notebooks under plain papermill, with ordinary parameters."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from papermill import inspect_notebook

from tiny_study import ROOT, edit, run_command, write_notebook
from wildharvest import InputError
from wildharvest.report.by_hand import chosen_options

pytestmark = pytest.mark.slow

NOTEBOOK = "notebooks/03_correction_factors.ipynb"


@pytest.fixture
def study(tmp_path):
    for part in ("data", "notebooks"):
        shutil.copytree(ROOT / part, tmp_path / "study" / part)
    return tmp_path / "study"


def papermill(folder, notebook, *options):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "lib")}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    environment.pop("WILDHARVEST_STUDY", None)
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", *options]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_parameters_take_effect_in_the_named_study(study):
    options = ("-p", "quick", "True", "-p", "overrides", "capacity.correction_factors=computed")
    ended = papermill(study.parent, study / NOTEBOOK, "-p", "study", study, *options)
    assert ended.returncode == 0, ended.stderr
    assert "Unable to parse" not in ended.stderr and "unknown parameter" not in ended.stderr
    text = (study.parent / "out.ipynb").read_text(encoding="utf-8")
    assert "Quick run: not for citation" in text and "uses the computed factors" in text
    assert (study / "drafts/tables/applied_factors.csv").is_file()


def test_a_notebook_with_the_shortest_opening_rebuilds_what_it_reads(tiny):
    write_notebook(tiny, "03_x", "chapter.write('copy', chapter.read('totals'))", part="A")
    edit(tiny / "notebooks/03_x.ipynb", "options, ", "")
    edit(tiny / "notebooks/03_x.ipynb", "options = {}", "overrides = []")
    ended = papermill(tiny, "notebooks/03_x.ipynb", "-p", "overrides", "simulation.seed=7")
    assert ended.returncode == 0, ended.stderr
    assert (tiny / "drafts/tables/copy.csv").read_text(encoding="utf-8").endswith(",7\n")
    assert run_command(tiny, "run", "--only", "03").returncode == 0
    assert (tiny / "report/tables/copy.csv").read_text(encoding="utf-8").endswith(",2023\n")


def test_the_study_is_never_guessed(study):
    ended = papermill(study.parent, study / NOTEBOOK)
    assert ended.returncode and "is in no study" in ended.stderr


def test_an_unknown_parameter_is_refused(study):
    ended = papermill(study, NOTEBOOK, "-p", "quik", "True")
    assert ended.returncode and "'quik' is unknown. The nearest is 'quick'" in ended.stderr


@pytest.mark.parametrize(
    ("options", "plain", "words"),
    [
        ({}, {"quick": "true"}, "True or False"),
        ({"quick": 1}, {}, "True or False"),
        ({}, {"jobs": 0}, "from 1 to 1024"),
        ({}, {"jobs": True}, "from 1 to 1024"),
        ({}, {"data": 2024}, "must be a path"),
        ({}, {"overrides": [3]}, "a list of them"),
        ("quick", {}, "must be a dictionary"),
        ({"data": "a"}, {"data": "b"}, "Give one"),
    ],
)
def test_a_wrong_type_is_refused(options, plain, words):
    with pytest.raises(InputError, match=words):
        chosen_options(options, plain)


def test_options_still_work_and_a_runs_own_stand_alone():
    assert chosen_options({"quick": True}, {"quick": False, "jobs": 2, "x": 1}) == {
        "quick": True,
        "jobs": 2,
    }
    assert chosen_options({"run": {"study": "s"}}, {"quick": True}) == {"run": {"study": "s"}}


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("notebooks/**/[0-9]*.ipynb")), ids=lambda p: p.name
)
def test_each_notebook_offers_every_parameter_and_reuses_no_name(path, caplog):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    names = {}
    exec(cells[0].source, names)
    offered = set(names) - {"__builtins__"}
    assert offered == {
        "study",
        "data",
        "config",
        "out",
        "overrides",
        "quick",
        "jobs",
        "scheduler",
        "rebuild",
        "options",
    }
    # papermill reads the cell line by line, and gives up on one with a second "=".
    assert set(inspect_notebook(path)) == offered
    assert [one.message for one in caplog.records if one.levelname != "INFO"] == []
    later = "\n".join(cell.source for cell in cells[1:])
    names = (node for node in ast.walk(ast.parse(later)) if isinstance(node, ast.Name))
    assert not offered & {node.id for node in names if isinstance(node.ctx, ast.Store)}
