"""A study of three small notebooks, for tests of the build and the command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).resolve().parents[1]
ODD_NAME = '=<b>"Teal"</b> $a_1$'

_FIRST = f"""
from matplotlib.figure import Figure
import pandas as pd
seed = chapter.settings.simulation.seed
birds = int(chapter.input("eaws_counts")["count"].sum())
totals = pd.DataFrame({{"species": [{ODD_NAME!r}], "birds": [birds], "seed": [seed]}})
figure = Figure(figsize=(2, 1))
figure.subplots().bar(totals["species"], totals["birds"])
chapter.figure("totals", figure, totals, caption="Birds.", alt="One bar.")
"""
_SECOND = """
totals = chapter.read("totals")
chapter.say(f"Seed {totals['seed'][0]}, threshold {chapter.settings.harvest.threshold}.")
chapter.table("scenario_summary", totals, caption="The same birds.")
"""


def write_notebook(study, name, code="", *, prose="", **declared):
    """A notebook. One that declares nothing does not import the library, and so starts fast."""
    call = (
        f"open_chapter({name!r}, options, {', '.join(f'{k}={v!r}' for k, v in declared.items())})"
    )
    opening = f"from wildharvest.report.chapter import open_chapter\nchapter = {call}"
    cells = [
        new_markdown_cell(f"# Title of {name}\n\n{prose}"),
        new_code_cell("options = {}", metadata={"tags": ["parameters"]}),
        new_code_cell(opening if declared else f"if False:\n    {call}"),
        new_code_cell(code.strip()),
    ]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), study / f"notebooks/{name}.ipynb")


def make_tiny_study(folder):
    shutil.copytree(ROOT / "data", folder / "data")
    (folder / "notebooks").mkdir()
    first = {"settings": ["simulation"], "inputs": ["eaws_counts"], "writes": ["totals"]}
    second = {"settings": ["harvest"], "reads": ["totals"], "writes": ["scenario_summary"]}
    write_notebook(folder, "01_first", _FIRST, **first)
    write_notebook(folder, "02_second", _SECOND, **second)
    write_notebook(folder, "99_summary", prose="See [the first](01_first.ipynb), where $a < b$.")
    return folder


def start_command(study, *arguments, **options):
    """`wildharvest` in a process of its own, in the study's folder."""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "lib"), "PYTHONIOENCODING": "utf-8"}
    environment.pop("WILDHARVEST_STUDY", None)
    return subprocess.Popen(
        [sys.executable, "-m", "wildharvest", *map(str, arguments)],
        cwd=study,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **options,
    )


def run_command(study, *arguments):
    process = start_command(study, *arguments)
    output, errors = process.communicate()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def snapshot(folder):
    """The content of every file in a folder."""
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def outcomes(output):
    """What a run said of each notebook, in order: "ran", "unchanged", "left" or "stopped"."""
    words = [line.split()[2] for line in output.splitlines() if line.startswith("[")]
    return ["ran" if word[0].isdigit() else word for word in words]


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
