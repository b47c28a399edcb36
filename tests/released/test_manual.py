"""A program that follows a released manual still works, but for the breaks that the changelog lists.

The commands run on studies that are set to do little work, and a `run` that names no
chapter builds only the first. So this tests that they are carried out, and not their numbers.
"""

import inspect
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell

import wildharvest
from released import frozen
from tiny_study import ROOT, write_notebook
from wildharvest.cli import main
from wildharvest.cli import wildharvest as program

MANUAL = {
    name: content.decode()
    for name, content in frozen.frozen_files("0.3.0", "manual").items()
    if name != "docs/architecture.md"  # which describes the code, and promises nothing
}
EXAMPLES = {
    page: blocks
    for page, text in MANUAL.items()
    if (blocks := re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S))
}
NEEDS_DOWNLOAD_OR_CLUSTER = re.compile(r"import-\w+|--scheduler")


def commands(code):
    """Those of a block that are ours, as lists of words."""
    for line in re.split(r"\n| && ", code.replace("\\\n", "")):
        words = shlex.split(line, comments=True)
        if words and (name := words[0].rpartition("/")[2]) in ("wildharvest", "cd", "papermill"):
            yield [name, *words[1:]]


def lighten(folder):
    """Every run would build the front page, which test_study.py does once for each study."""
    frozen.lighten(folder)
    (folder / "notebooks/99_summary.ipynb").unlink()


@pytest.fixture(scope="module")
def victoria(tmp_path_factory):
    """A new copy of Victoria's study. Its fits serve every page."""
    folder = tmp_path_factory.mktemp("manual") / "my_study"
    assert main(["init", str(folder)]) == 0
    lighten(folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


@pytest.fixture
def home(page, victoria, tmp_path, monkeypatch):
    """The working folder, with the files that the page expects its reader to have."""
    if page == "docs/upgrading.md":
        folder = frozen.unpack("0.3.0", "own", tmp_path)
        shutil.copytree(folder / "reports" / frozen.KEPT_REPORT, folder / "report")
        (folder / "notebooks/99_summary.ipynb").unlink()
    else:
        folder = shutil.copytree(victoria, tmp_path / "home")
        shutil.copytree(victoria, folder / "my_study")
        shutil.copytree(victoria / "data", folder / "my_tables")
        shutil.copy(ROOT / "examples/herd/counts.csv", folder)
        frozen.write_inputs(folder)
        flat = pd.read_csv(folder / "flat.csv").drop(columns="species")
        flat.to_csv(folder / "survey.csv", index=False)
        flat.to_excel(folder / "survey.xlsx", index=False)
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "lib"))
    monkeypatch.chdir(folder)
    yield folder
    if (fits := folder / ".wildharvest/fits").is_dir() and page != "docs/upgrading.md":
        shutil.copytree(fits, victoria / ".wildharvest/fits", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, home, cli, capsys, monkeypatch):
    def run_wildharvest(name, *options):
        if NEEDS_DOWNLOAD_OR_CLUSTER.search(" ".join([name, *options])):
            program.commands[name].make_context(name, list(options))  # its options must still parse
            return
        if name == "run" and "--only" not in options:
            options = (*options, "--only", "01")
        if options[:1] == ("teal",):  # the reader has the earlier years' estimates too
            table = pd.read_csv("estimate.csv")
            years = [table.assign(year=table["year"] - n) for n in range(6)]
            pd.concat(years).to_csv("estimate.csv", index=False)
        status, _, errors = cli(name, *options)
        assert (status, errors) == (0, ""), (name, options)
        if name == "init":
            lighten(Path(options[0]))

    def run_notebook(code):
        (name,) = re.findall(r'open_chapter\(\s*"(\w+)"', code)
        write_notebook(home, name)
        notebook = nbformat.read(path := home / f"notebooks/{name}.ipynb", as_version=4)
        notebook.cells[2:] = [new_code_cell(code)]
        nbformat.write(notebook, path)
        run_wildharvest("run", "--only", name[:2])
        assert len(pd.read_csv(home / "report/tables/wettest.csv")) == 5

    def run_python(code):
        exec(code, names := {})
        printed = re.findall(r"^print\(.*# (.+)", code, re.M)
        assert capsys.readouterr().out.splitlines() == printed
        assert printed or len(names["table"])

    monkeypatch.setattr(wildharvest, "fit", partial(wildharvest.fit, overrides=frozen.LIGHT_FIT))
    for language, code in EXAMPLES[page]:
        if language == "python":
            (run_notebook if "open_chapter" in code else run_python)(code)
            continue
        for name, *words in commands(code):
            if name == "cd":
                monkeypatch.chdir(*words)
            elif name == "papermill":
                subprocess.run([sys.executable, "-m", name, *words], check=True)
            else:
                run_wildharvest(*words)


def documented():
    """Each dotted name in the manual, with the arguments that the reference gives it."""
    prose = re.sub(r"https?://\S+", "", "\n".join(MANUAL.values()))
    names = {name: [] for name in re.findall(r"(?<![\w./])wildharvest(?:\.\w+)+", prose)}
    for module, imported in re.findall(r"^from (wildharvest\S*) import (.+)", prose, re.M):
        names |= {f"{module}.{name}": [] for name in imported.split(", ")}
    headings = re.findall(r"^(#{3,4}) `([\w.]+)(?:\((.*)\))?`", MANUAL["docs/reference.md"], re.M)
    for level, name, arguments in headings:
        if level == "###":
            package = name.rpartition(".")[0]
        names[name if level == "###" else f"{package}.{name}"] = re.findall(r"\w+", arguments)
    return names


def is_listed_break(name):
    """Whether the changelog's list for programs gives this name, or the class that it is of."""
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    sections = re.findall(r"^### Programs and notebooks\n(.*?)^#", changelog, re.M | re.S)
    breaks = re.sub(r"\*\*Upgrade:.*(\n  .*)*", "", "".join(sections))  # and not what replaces them
    listed = re.findall(r"`([\w.*]+)(?:\(.*?\))?`", breaks)
    owner = name.rpartition(".")[0]
    names = [name, owner] if re.search(r"\.[A-Z]\w*$", owner) else [name]
    return any(fnmatchcase(f".{one}", f"*.{given}") for one in names for given in listed)


def fault(name, arguments):
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        return str(error)
    now = [one for one in inspect.signature(found).parameters if one != "self"] if arguments else []
    return "" if now[: len(arguments)] == arguments else f"took {arguments}, and takes {now}"


def test_every_documented_name_resolves_and_takes_its_arguments():
    names = documented()
    assert names["wildharvest.Study.table"] == ["name"] and len(names) > 100
    faults = {name: fault(name, names[name]) for name in names if not is_listed_break(name)}
    assert {name: found for name, found in faults.items() if found} == {}
