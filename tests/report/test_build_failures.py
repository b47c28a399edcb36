"""However a run ends, the last report is whole and the next run goes on from there."""

import errno
import os
import signal
import time
from pathlib import Path

import pytest

from tiny_study import edit, outcomes, snapshot, start_command, write_notebook
from wildharvest.core.files import write_whole
from wildharvest.report import kernels, publish
from wildharvest.report.cache import Dependencies
from wildharvest.study.upgrade import OFFERED

pytestmark = pytest.mark.slow

# Stays in mid-run while the file `hold` exists, and leaves a sign that it has got there.
WAITING = """
import pathlib, time
while pathlib.Path("hold").exists():
    pathlib.Path("waiting").touch()
    time.sleep(0.05)
"""


@pytest.fixture
def last_report(tiny):
    before = snapshot(tiny / "report"), snapshot(tiny / "figures")
    yield
    assert (snapshot(tiny / "report"), snapshot(tiny / "figures")) == before


@pytest.fixture
def held_run(tiny):
    """A run in another process that has finished notebook 03 and is in the middle of 04."""
    write_notebook(tiny, "03_new")
    write_notebook(tiny, "04_slow", WAITING)
    (tiny / "notebooks/hold").touch()
    # A test runner in the background would hand down an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start_command(tiny, "run")
    signal.signal(signal.SIGINT, before)
    while not (tiny / "notebooks/waiting").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    yield process
    (tiny / "notebooks/hold").unlink(missing_ok=True)
    process.kill()
    process.communicate()


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("code", "status", "cause"),
    [
        ("1 / 0", 1, "ZeroDivisionError: division by zero"),
        ("import sys; sys.exit()", 1, "exits before its end"),
        ("import os; os._exit(1)", 1, "process died"),
        (f"raise OSError({errno.ENOSPC}, 'No space left on device')", 1, "Free some space"),
        ("from wildharvest import InputError; raise InputError('Too few.')", 2, "Too few."),
        ("open('new.py', 'w').close()", 1, "changed while"),
    ],
)
def test_a_failing_notebook_is_named_with_its_cause(tiny, cli, last_report, code, status, cause):
    write_notebook(tiny, "03_bad", code)
    ended, output, errors = cli("run")
    assert ended == status
    assert outcomes(output) == ["unchanged", "unchanged", "stopped"]
    assert "03_bad" in errors.splitlines()[0] and cause in errors and "Traceback" not in errors
    assert not (tiny / ".wildharvest/results/03_bad").exists()


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("from wildharvest.errors import Old", "wildharvest.errors.Old"),
        ("from wildharvest.core.old import x", "wildharvest.core.old"),
        ("import wildharvest.report as report; report.Old", "wildharvest.report.Old"),
        ("from wildharvest import InputError; InputError().old", "InputError.old"),
    ],
)
def test_a_name_that_is_gone_is_named_with_the_new_notebook(tiny, cli, last_report, code, name):
    write_notebook(tiny, "03_edited", code)
    (offered := tiny / OFFERED / "notebooks/03_edited.ipynb").parent.mkdir(parents=True)
    offered.touch()
    status, _, errors = cli("run")
    assert status == 2 and errors.startswith(f"03_edited uses {name} in cell")
    assert f"The new version of this notebook is {offered}." in errors


@pytest.mark.parametrize(
    ("error", "cell"),
    [
        ("AttributeError: 'DataFrame' object has no attribute 'old'", "table.old"),
        ("AttributeError: 'Options' object has no attribute 'quick'", "undeclared.quick"),
        ("AttributeError: 'Chapter' object has no attribute 'old'", "fails_inside(chapter)"),
        ("ModuleNotFoundError: No module named 'wildharvest_extras'", "import wildharvest_extras"),
    ],
)
def test_other_faults_are_not_blamed_on_a_name_that_is_gone(error, cell):
    assert kernels._missing_name(error, cell) == ""


def test_a_notebook_that_papermill_cannot_open_is_named(tiny, cli, last_report):
    edit(tiny / "notebooks/99_summary.ipynb", '"nbformat": 4', '"nbformat": 40')
    status, _, errors = cli("run", "--force", "--only", "99")
    assert status == 1 and errors.startswith("99_summary could not be run")


def test_a_bad_equation_names_its_notebook(tiny, cli, last_report):
    write_notebook(tiny, "03_maths", prose=r"So $\left( x^$ holds.")
    status, _, errors = cli("run")
    assert status == 2 and "03_maths.ipynb: The equation" in errors


def test_an_edit_between_two_notebooks_is_not_published(tiny, cli, last_report, monkeypatch):
    def edit_after_the_first(dependencies, notebook, tables):
        key = result_key(dependencies, notebook, tables)
        if notebook.is_front_page:
            edit(tiny / "data/eaws_counts.csv", ",1225", ",1226")
        return key

    result_key = Dependencies.result_key
    monkeypatch.setattr(Dependencies, "result_key", edit_after_the_first)
    status, _, errors = cli("run")
    assert status == 1 and "changed while the report was being built" in errors


def test_a_second_run_is_refused_and_a_killed_one_is_resumed(tiny, cli, held_run):
    before = snapshot(tiny / "report")
    for command in ("run", "simulate"):
        status, _, errors = cli(command)
        assert status == 1 and "Another run is using" in errors
    held_run.kill()
    held_run.wait()
    assert snapshot(tiny / "report") == before
    (tiny / "notebooks/hold").unlink()
    status, output, _ = cli("run")
    assert status == 0
    assert outcomes(output) == ["unchanged", "unchanged", "unchanged", "ran", "unchanged"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_plainly(last_report, held_run):
    held_run.send_signal(signal.SIGINT)
    _, errors = held_run.communicate(timeout=120)
    assert held_run.returncode == 130, errors
    assert "Interrupted." in errors and "Traceback" not in errors


def test_a_report_that_a_killed_run_had_moved_aside_comes_back(tiny, cli):
    (tiny / "report/mine.txt").write_text("mine")
    (tiny / "report").rename(tiny / ".wildharvest/previous")
    assert cli("run")[0] == 0
    assert (tiny / "report/mine.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("owner", "name"), [(publish.shutil, "copyfile"), (Path, "write_text"), (Path, "write_bytes")]
)
def test_a_full_disk_while_publishing(tiny, cli, last_report, monkeypatch, owner, name):
    Path("notebooks/references.md").write_text("So that there is something to publish.")
    monkeypatch.setattr(owner, name, full_disk)
    status, _, errors = cli("run")
    assert status == 1 and "No space left on device. Free some space" in errors
    assert not (tiny / ".wildharvest/staged").exists()


def test_a_full_disk_leaves_the_old_file_and_names_it(tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(Path, "write_bytes", lambda self, _: full_disk(self.touch()))
    with pytest.raises(OSError) as caught:
        write_whole(path, b"new")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(path))
    assert snapshot(tmp_path) == {Path("table.csv"): b"old"}
