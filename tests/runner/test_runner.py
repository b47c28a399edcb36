"""What a rerun skips, and what it publishes."""

import json
import os
import shutil

import pytest
from bs4 import BeautifulSoup

from damage import HARMS, damage
from html_faults import report_faults
from tiny_study import ODD_NAME, edit, outcomes, snapshot, write_notebook
from wildharvest import load_study
from wildharvest.core.files import checksum
from wildharvest.report import keys as run_keys
from wildharvest.report.executed import Result
from wildharvest.report.notebooks import find_notebooks, select
from wildharvest.runner import publish


def text(study, page):
    return BeautifulSoup((study / "report" / page).read_bytes(), "html.parser").get_text()


def test_a_study_with_spaces_accents_and_braces_in_its_path_builds_soundly(tiny):
    assert "Seed 2023, threshold 0.2." in text(tiny, "02_second.html")
    assert ODD_NAME in text(tiny, "02_second.html")
    assert (tiny / "figures/01_totals.png").read_bytes().startswith(b"\x89PNG")
    # The odd name is meant to look like mathematics.
    faults = report_faults(tiny / "report", ["{one}", tiny.parents[1]])
    assert [fault for fault in faults if not fault.endswith("$a_1$")] == []


def test_new_dates_rerun_nothing(tiny, cli):
    for path in [*tiny.glob("data/*"), *tiny.glob("notebooks/*")]:
        os.utime(path, (2e9, 2e9))
    edit(tiny / "data/parameters.toml", "[simulation]", "[simulation] # a remark")
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3


def test_a_setting_with_an_old_date_reruns_only_the_notebook_that_sees_it(tiny, cli):
    settings = tiny / "data/parameters.toml"
    before = settings.stat()
    edit(settings, "threshold = 0.2", "threshold = 0.3")
    os.utime(settings, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert outcomes(cli("run")[1]) == ["unchanged", "ran", "unchanged"]
    assert "threshold 0.3." in text(tiny, "02_second.html")


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (lambda s, _: edit(s / "data/eaws_counts.csv", ",1225", ",1226"), [True, True, False]),
        (lambda s, _: edit(s / "data/spei_monthly.csv", "-0.538", "-0.5"), [False] * 3),
        (lambda s, _: edit(s / "notebooks/02_second.ipynb", "Seed", "Key"), [False, True, False]),
        (lambda s, _: (s / "notebooks/helpers.py").write_text("x = 1"), [True] * 3),
        (lambda _, m: m.setattr(run_keys, "library_digest", lambda: "new"), [True] * 3),
    ],
    ids=["input", "unread input", "notebook", "module", "library"],
)
def test_keys_follow_what_a_notebook_depends_on(tiny, monkeypatch, change, stale):
    def keys():
        notebooks, study = find_notebooks(tiny), load_study(tiny)
        return [run_keys.run_key(one, notebooks, study, {}) for one in notebooks]

    before = keys()
    change(tiny, monkeypatch)
    assert [old != new for old, new in zip(before, keys(), strict=True)] == stale


def test_force_reruns_what_is_chosen(tiny, cli):
    assert outcomes(cli("run", "--force", "--only", "99")[1]) == ["unchanged", "unchanged", "ran"]


def test_force_alone_reruns_everything(tiny, cli):
    for name in ("01_first", "02_second"):
        (tiny / f"notebooks/{name}.ipynb").unlink()
    assert outcomes(cli("run", "--force")[1]) == ["ran"]


def test_a_damaged_result_is_not_reused(tiny, cli):
    next(tiny.glob(".wildharvest/results/99_summary/*/notebook.ipynb")).write_text("{")
    assert outcomes(cli("run")[1]) == ["unchanged", "unchanged", "ran"]


@pytest.mark.parametrize("harm", HARMS)
def test_damage_to_any_file_of_a_result_is_noticed(tiny, harm):
    (folder,) = tiny.glob(".wildharvest/results/01_first/*")
    result, files = Result(find_notebooks(tiny)[0], folder), snapshot(folder)
    assert {path.suffix for path in files} == {".ipynb", ".csv", ".png", ".json", ".seal"}
    for name, content in files.items():
        for seed in range(5):
            assert result.is_whole()
            damage(folder / name, harm, seed)
            assert not result.is_whole(), name
            (folder / name).write_bytes(content)


def test_a_result_is_not_taken_for_that_of_another_key(tiny):
    (folder,) = tiny.glob(".wildharvest/results/01_first/*")
    assert not Result(find_notebooks(tiny)[0], folder.rename(folder.with_name("other"))).is_whole()


def test_only_never_shows_a_stale_chapter(tiny, cli):
    _, output, _ = cli("run", "--only", "01", "--set", "simulation.seed=7")
    assert outcomes(output) == ["ran", "left", "unchanged"]
    assert "Not in this build" in text(tiny, "02_second.html")
    assert "Seed 2023" not in text(tiny, "print.html")
    assert "Partial report" in text(tiny, "index.html")
    assert not list(tiny.glob("report/**/scenario_summary.csv"))
    assert not (tiny / "report/notebooks/02_second.ipynb").exists()
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3  # the trial did not cost the full results


@pytest.mark.parametrize(
    ("only", "numbers"),
    [
        ("1", "01"),
        ("02", "01 02"),
        ("01-08", "01 02"),
        ("99", "99"),
        ("01_first.ipynb,99", "01 99"),
    ],
)
def test_only_takes_in_what_the_chosen_need(tiny, only, numbers):
    assert [one.number for one in select(find_notebooks(tiny), only)] == numbers.split()


def test_a_quick_run_is_bannered_and_leaves_the_figures_alone(tiny, cli):
    figures = snapshot(tiny / "figures")
    assert cli("run", "--quick", "--only", "01")[0] == 0
    assert snapshot(tiny / "figures") == figures
    assert snapshot(tiny / "report/figures") != figures  # these carry the notice
    assert all("Quick run." in text(tiny, page.name) for page in tiny.glob("report/*.html"))
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3
    assert "Quick run" not in text(tiny, "print.html")


def test_another_out_folder_keeps_no_stale_figure_and_the_study_is_untouched(tiny, cli, tmp_path):
    out = tmp_path / "out"
    shutil.copytree(tiny / ".wildharvest", out / ".wildharvest")
    before = snapshot(tiny)
    assert cli("run", "--out", out)[0] == 0
    assert snapshot(out / "figures") == snapshot(tiny / "figures")
    (out / "figures/mine.png").write_text("mine")
    assert cli("run", "--out", out, "--only", "99", "--set", "simulation.seed=7")[0] == 0
    assert [path.name for path in (out / "figures").iterdir()] == ["mine.png"]
    assert snapshot(tiny) == before


def test_a_study_keeps_the_figures_of_a_chapter_left_out_but_not_a_retired_one(tiny, cli):
    assert cli("run", "--only", "99", "--set", "simulation.seed=7")[0] == 0
    assert (tiny / "figures/01_totals.png").exists()
    assert cli("run")[0] == 0
    (tiny / "notebooks/02_second.ipynb").unlink()
    write_notebook(tiny, "01_first")
    assert cli("run")[0] == 0
    assert not (tiny / "figures/01_totals.png").exists()


@pytest.mark.parametrize("can_exchange", [True, False])
def test_users_files_in_the_report_are_kept(tiny, cli, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(publish, "_exchange", lambda *_: False)
    mine = [tiny / "report/notes é.txt", tiny / "report/tables/mine.csv"]
    for path in mine:
        path.write_text("mine")
        os.utime(path, (1e9, 1e9))
    (tiny / "notebooks/02_second.ipynb").unlink()
    assert cli("run")[0] == 0
    assert [(path.read_text(), path.stat().st_mtime) for path in mine] == [("mine", 1e9)] * 2
    assert not (tiny / "report/02_second.html").exists()


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_a_link_in_the_report_is_kept_and_a_linked_report_is_refused(tiny, cli):
    (tiny / "report/inputs").symlink_to("../data")
    assert cli("run")[0] == 0
    assert (tiny / "report/inputs").resolve() == tiny / "data"
    (tiny / "report").rename(tiny / "site")
    (tiny / "report").symlink_to("site")
    status, _, errors = cli("run")
    assert status == 2 and "is a link" in errors


def test_somebody_elses_report_folder_is_not_overwritten(tiny, cli):
    shutil.rmtree(tiny / "report")
    (tiny / "report").mkdir()
    (tiny / "report/index.html").write_text("my thesis")
    (tiny / "report/run.json").write_text("[1]")
    status, output, _ = cli("run")
    assert status == 0 and "displaced-1" in output
    assert (tiny / "report/displaced-1/index.html").read_text() == "my thesis"
    assert "Title of 99_summary" in text(tiny, "index.html")


def test_the_record_names_the_seed_settings_and_inputs(tiny):
    record = json.loads((tiny / "report/run.json").read_bytes())
    assert (record["seed"], record["settings"]["harvest"]["threshold"]) == (2023, 0.2)
    digest = checksum(tiny / "data/eaws_counts.csv")
    assert record["inputs"]["eaws_counts"]["sha256"] == digest
    assert digest in text(tiny, "record.html")


def test_a_notebook_that_is_passed_over_is_named(tiny, cli):
    shutil.copy(tiny / "notebooks/01_first.ipynb", tiny / "notebooks/01_first-Copy1.ipynb")
    status, output, _ = cli("run")
    assert status == 0 and "01_first-Copy1.ipynb is no chapter" in output
