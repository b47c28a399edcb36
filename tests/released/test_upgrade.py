"""`wildharvest upgrade`, on the frozen studies and on a made-up pair of releases."""

import json
import shutil
from itertools import count
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_output

from released import frozen
from tiny_study import ROOT, edit, snapshot, write_notebook
from wildharvest import __version__, load_study
from wildharvest.errors import WildharvestError
from wildharvest.study import upgrade as plan
from wildharvest.study.folders import Layout
from wildharvest.study.upgrade import OFFERED, REPLACED, content_checksum

SETTINGS = "data/parameters.toml"
STUDIES = [(r, kind) for kind, name in frozen.ARCHIVES.items() for r in frozen.releases(name)]
HARVEST = "data/victorian_harvest.csv"  # which release 0.2.0 changed


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (study := tmp_path.resolve() / "étude [1]").mkdir()
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(study)
    return study


@pytest.fixture
def first(folder):
    return frozen.unpack("0.1.0", "victoria", folder)


def files(folder):
    return {path.as_posix(): content for path, content in snapshot(folder).items()}


def is_due(folder):
    return plan.plan_upgrade(folder).is_older


@pytest.fixture
def upgrade(folder, cli):
    """Upgrades, and returns what was said. Nothing may be lost, and nothing left to do."""

    def call():
        before = files(folder)
        assert cli("upgrade", "--dry-run")[0] == 0 and files(folder) == before
        status, output, errors = cli("upgrade")
        assert (status, errors) == (0, "")
        after = files(folder)
        lost = {name for name in before if before[name] not in after.values()}
        assert lost <= {"upgrades/record.json"}
        assert not is_due(folder)
        assert cli("upgrade")[1].startswith("Nothing to do") and files(folder) == after
        return " ".join(output.split())

    return call


def change(path, how=lambda cells: cells.append(new_code_cell("mine = 1"))):
    notebook = nbformat.read(path, as_version=4)
    how(notebook.cells)
    nbformat.write(notebook, path)
    return path.read_bytes()


def test_the_stored_checksums_are_those_of_the_frozen_studies():
    stored = json.loads(Path(plan.__file__).with_name("releases.json").read_bytes())
    assert json.dumps(stored) == json.dumps(frozen.given_checksums(content_checksum))


@pytest.mark.parametrize(("release", "kind"), STUDIES)
def test_an_unedited_study_becomes_a_new_one(folder, upgrade, release, kind):
    before = files(frozen.unpack(release, kind, folder))
    shipped, settings = plan.current_files(kind), load_study(folder).settings
    assert is_due(folder)
    assert "Warning" not in upgrade() and load_study(folder).settings == settings
    after = files(folder)
    for name, content in shipped.items():
        assert content_checksum(name, after[name]) == content_checksum(name, content), name
    for name, content in before.items():
        is_renewed = after.get(name) != content
        assert after.get(f"{REPLACED}/{name}") == (content if is_renewed else None), name
        assert not is_renewed or name in (*shipped, SETTINGS) or name.startswith("notebooks/"), name
    assert not (folder / OFFERED).exists()


def test_files_that_were_only_run_or_saved_again_are_unedited(first, upgrade):
    def run(cells):
        for cell in (cell for cell in cells if cell.cell_type == "code"):
            cell.update(execution_count=1, outputs=[new_output("stream", text="7")])
            cell.metadata["scrolled"] = True
        cells.append(new_code_cell())

    change(first / "notebooks/05_simulation.ipynb", run)
    for path in first.glob("*/*.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert "Left alone" not in upgrade() and not (first / OFFERED).exists()


@pytest.mark.parametrize(
    "how",
    [
        lambda cells: cells[0].update(source=cells[0].source + " Mine."),
        lambda cells: cells[0].update(cell_type="raw"),
        lambda cells: cells[0].metadata.update(tags=["mine"]),
    ],
)
def test_an_edit_stays_and_the_new_version_is_offered(first, upgrade, how):
    name = "notebooks/05_simulation.ipynb"
    mine = change(first / name, how)
    assert f"The new version is in {OFFERED}/{name}" in upgrade()
    assert (first / name).read_bytes() == mine
    assert (first / OFFERED / name).read_bytes() == (ROOT / name).read_bytes()


def test_a_deleted_chapter_stays_out_with_the_parts_split_from_it(first, upgrade):
    (first / "notebooks/10_state_space.ipynb").unlink()
    assert "Left out, as you deleted them: notebooks/10_state_space.ipynb" in upgrade()
    assert not list(first.glob("notebooks/10*"))


def test_a_new_study_is_not_due_whatever_the_user_does_to_it(folder, cli):
    assert cli("init", folder)[0] == 0
    change(folder / "notebooks/05_simulation.ipynb")
    max(folder.glob("notebooks/1*.ipynb")).unlink()
    before = files(folder)
    assert not is_due(folder)
    assert cli("upgrade")[1].startswith("Nothing to do") and files(folder) == before


@pytest.mark.parametrize("name", ["harvest_shares.csv", "Harvest_Shares.txt"])
def test_a_users_table_with_a_newly_shipped_name_is_theirs(first, upgrade, name):
    (first / "data" / name).write_text(mine := "year,species,share\n2023,Grey Teal,0.5\n")
    assert f"beside your own {name}" in upgrade()
    assert load_study(first).path("harvest_shares").read_text() == mine
    assert (first / OFFERED / "data/harvest_shares.csv").is_file()


def test_shipped_tables_are_not_put_beside_the_users_in_silence(first, upgrade):
    counts = pd.read_csv(path := first / "data/eaws_counts.csv")
    counts.assign(count=counts["count"] + 1).to_csv(path, index=False)
    warning = upgrade().partition("Warning:")[2]
    shipped, _, own = warning.partition("beside your own")
    assert "harvest_shares.csv" in shipped and "victorian_harvest.csv" in shipped
    assert own.startswith(" eaws_counts.csv.")


def test_a_linked_file_is_the_users(first, upgrade, tmp_path):
    (link := first / HARVEST).rename(tmp_path / "shared.csv")
    try:
        link.symlink_to(tmp_path / "shared.csv")
    except OSError:
        pytest.skip("links cannot be made here")
    upgrade()
    assert link.is_symlink()


# The second release moves a table to a new chapter, renames a chapter, and has a new table.
OLD = {
    "01_fit": {"writes": ["draws", "checks"]},
    "02_old_name": {"reads": ["draws"], "writes": ["quota"]},
    "99_summary": {"reads": ["checks", "quota"]},
}
NEW = {
    "01_fit": {"writes": ["draws"]},
    "02_season": {"reads": ["draws"], "writes": ["quota", "status"]},
    "03_checks": {"reads": ["draws"], "writes": ["checks"]},
    "99_summary": {"reads": ["checks", "quota", "status"]},
}


@pytest.fixture
def made(folder, tmp_path, monkeypatch):
    """A study of the OLD release, with the NEW one installed."""
    for root, notebooks in ((folder, OLD), (tmp_path / "new", NEW)):
        (root / "notebooks").mkdir(parents=True)
        for name, declared in notebooks.items():
            write_notebook(root, name, **declared)
    old = {name: content_checksum(name, content) for name, content in files(folder).items()}
    new = files(tmp_path / "new")
    monkeypatch.setattr(plan, "released_checksums", lambda kind: [old])
    monkeypatch.setattr(plan, "current_files", lambda kind: new)
    (folder / "data").mkdir()
    shutil.copy(ROOT / "data/parameters.toml", folder / "data")
    return folder


def taken(folder):
    """The new release's notebooks that the study has."""
    found, new = files(folder), plan.current_files(None)
    return {Path(name).name[:2] for name in new if found.get(name) == new[name]}


@pytest.mark.parametrize(
    ("edited", "expected"),
    [("01_fit", {"02", "03", "99"}), ("02_old_name", {"01", "03", "99"})],
)
def test_all_but_the_edited_notebook_is_renewed(made, upgrade, edited, expected):
    mine = change(path := made / f"notebooks/{edited}.ipynb")
    upgrade()
    assert taken(made) == expected and path.read_bytes() == mine


def test_a_users_notebook_keeps_its_number(made, upgrade):
    write_notebook(made, "03_mine")
    assert f"same number: notebooks/03_checks.ipynb The new version is in {OFFERED}" in upgrade()
    assert taken(made) == {"01", "02", "99"} and not list(made.glob("notebooks/02_old*"))


def test_a_chapter_that_release_3_held_back_is_added(made, upgrade):
    seen = plan.released_checksums(None)[0] | {"notebooks/03_checks.ipynb": "0"}
    record = {"release": "0.3.0", "seen": seen, "waiting": ["notebooks/03_checks.ipynb"]}
    (made / "upgrades").mkdir()
    (made / plan.RECORD).write_text(json.dumps(record))
    upgrade()
    assert taken(made) == {"01", "02", "03", "99"}


def test_a_chapter_deleted_after_an_upgrade_is_not_brought_back(made, upgrade):
    upgrade()
    (made / "notebooks/03_checks.ipynb").unlink()
    assert not is_due(made) and upgrade().startswith("Nothing to do")


def test_an_offered_file_that_the_user_is_merging_into_is_not_overwritten(made, upgrade):
    change(made / "notebooks/99_summary.ipynb")
    upgrade()
    merged = change(offered := made / OFFERED / "notebooks/99_summary.ipynb")
    (made / "upgrades/record.json").unlink()
    plan.current_files(None).pop("notebooks/01_fit.ipynb")  # so that nothing dates the study
    for name in ("01_fit", "02_season", "03_checks"):
        change(made / f"notebooks/{name}.ipynb")
    assert "99_summary-2.ipynb" in upgrade() and offered.read_bytes() == merged


def test_a_stop_at_any_point_loses_nothing_and_a_rerun_completes_it(made, cli, monkeypatch):
    change(made / "notebooks/99_summary.ipynb")
    edit(made / SETTINGS, "format = 4", "")
    before, results = files(made), []

    def stopping(real, calls, last):
        def call(path, *arguments, **keywords):
            if next(calls) >= last:  # nor is anything tidied afterwards, as in a kill
                raise KeyboardInterrupt
            return real(path, *arguments, **keywords)

        return call

    for last in count():
        for name in files(made):
            (made / name).unlink()
        for name, content in before.items():
            (made / name).write_bytes(content)
        with monkeypatch.context() as patch:
            calls = count()
            for method in ("write_bytes", "replace", "unlink"):
                patch.setattr(Path, method, stopping(getattr(Path, method), calls, last))
            status = cli("upgrade")[0]
        assert set(before.values()) <= set(files(made).values())
        assert cli("upgrade")[0] == 0
        results.append({k: v for k, v in files(made).items() if not k.startswith(".wildharvest")})
        if status == 0:
            break
    assert len(results) > 20 and all(result == results[-1] for result in results)


def test_a_file_saved_during_the_upgrade_is_not_replaced(made):
    planned = plan.plan_upgrade(made)
    mine = change(path := made / "notebooks/01_fit.ipynb")
    with pytest.raises(WildharvestError, match="changed during the upgrade"):
        plan.apply_plan(planned)
    assert path.read_bytes() == mine


def test_it_waits_for_a_run(made, cli):
    with Layout(made).lock():
        status, _, errors = cli("upgrade")
    assert status == 1 and "Another run is using" in errors and "--out" not in errors
    assert taken(made) == set()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [(__version__, "99.0.0", "was upgraded to 99.0.0"), ('"seen"', "", "is damaged")],
)
def test_a_record_that_cannot_be_followed_is_refused(made, upgrade, cli, old, new, words):
    upgrade()
    edit(made / "upgrades/record.json", old, new)
    status, _, errors = cli("upgrade")
    assert status == 2 and words in errors


def test_a_checkout_of_the_project_is_left_alone(first, cli):
    (first / "lib/wildharvest").mkdir(parents=True)
    (first / "lib/wildharvest/__init__.py").touch()
    before = files(first)
    assert "nothing to upgrade" in cli("upgrade")[1] and files(first) == before
    plan.upgrade_if_older(first)
    assert files(first) == before


def test_outside_a_study_it_says_so(folder, cli):
    status, _, errors = cli("upgrade")
    assert status == 2 and "no study here" in errors
