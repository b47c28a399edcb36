"""`init`, and what the two imports share: where they write, and what they never overwrite."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.importers import Imported, eaws


@pytest.fixture
def fresh(tmp_path, monkeypatch, cli):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    folder = tmp_path / "étude 1"
    assert cli("init", folder)[0] == 0
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def doubled(study, monkeypatch):
    """Stands in for the importer, whose own tests are in tests/inputs."""
    counts = study.table("eaws_counts")
    table = counts.assign(count=2 * counts["count"])
    monkeypatch.setattr(
        eaws, "import_eaws", lambda *_, **__: Imported({"eaws_counts": table}, ["A fact."])
    )
    return table["count"].sum()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_init_copies_the_study_and_never_overwrites_one(fresh, cli):
    for part in ("data", "notebooks"):
        assert contents(fresh / part) == contents(ROOT / part)
    assert f"Study:      {fresh}" in cli("check")[1]
    (fresh / "data" / "parameters.toml").write_text("mine")
    status, _, error = cli("init", fresh)
    assert (status, "Name a new folder" in error) == (2, True)
    assert (fresh / "data" / "parameters.toml").read_text() == "mine"


def killed_init(folder, renames):
    """Its process ends, with no clearing up, once that many folders have been moved into place."""
    code = f"""
import itertools, os, pathlib, sys
from wildharvest.cli import main
rename, done = pathlib.Path.rename, itertools.count()
pathlib.Path.rename = lambda *paths: os._exit(9) if next(done) == {renames} else rename(*paths)
main(sys.argv[1:])
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "lib")}
    assert subprocess.call([sys.executable, "-c", code, "init", folder], env=environment) == 9


@pytest.mark.parametrize("renames", [0, 1])
def test_a_killed_init_does_not_block_the_next(tmp_path, cli, renames):
    folder = tmp_path / "study"
    killed_init(folder, renames)
    assert cli("init", folder)[0] == 0
    assert sorted(path.name for path in folder.iterdir()) == [".gitignore", "data", "notebooks"]
    assert contents(folder / "notebooks") == contents(ROOT / "notebooks")


def test_a_notebook_edited_after_a_killed_init_is_not_lost(tmp_path, cli):
    folder = tmp_path / "study"
    killed_init(folder, 1)
    (edited := folder / "notebooks/99_summary.ipynb").write_text("mine")
    assert (cli("init", folder)[0], edited.read_text()) == (2, "mine")


def test_an_import_needs_force_and_keeps_the_old_table(fresh, cli, doubled):
    before = contents(fresh / "data")
    status, _, error = cli("import-eaws", "records.csv")
    assert (status, "--force" in error) == (2, True)
    assert contents(fresh / "data") == before

    status, output, _ = cli("import-eaws", "records.csv", "--force")
    assert (status, "A fact." in output) == (0, True)
    assert load_study(fresh).table("eaws_counts")["count"].sum() == doubled
    (kept,) = (fresh / "data").glob("replaced/*/eaws_counts.csv")
    assert kept.read_bytes() == before["eaws_counts.csv"]


def test_a_table_in_another_format_counts_as_existing(fresh, cli, doubled, study):
    (fresh / "data" / "eaws_counts.csv").unlink()
    study.table("eaws_counts").to_excel(fresh / "data" / "EAWS Counts.xlsx", index=False)
    assert cli("import-eaws", "records.csv")[0] == 2
    assert cli("import-eaws", "records.csv", "--force")[0] == 0
    assert load_study(fresh).table("eaws_counts")["count"].sum() == doubled


def test_an_import_makes_its_data_folder_and_needs_one_outside_a_study(
    fresh, cli, doubled, monkeypatch
):
    monkeypatch.chdir(fresh.parent)
    status, _, error = cli("import-eaws", "records.csv", "--force")
    assert (status, "wildharvest init" in error) == (2, True)
    assert cli("import-eaws", "records.csv", "--data", "new/tables")[0] == 0
    assert load_study(data="new/tables").table("eaws_counts")["count"].sum() == doubled


def test_a_full_disk_leaves_the_old_table_in_use(fresh, cli, doubled, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(fresh / "data")
    monkeypatch.setattr(Path, "write_bytes", full)
    status, _, error = cli("import-eaws", "records.csv", "--force")
    assert (status, "Free some space" in error) == (1, True)
    assert contents(fresh / "data") == before
