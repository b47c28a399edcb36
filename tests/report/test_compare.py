"""Earlier reports are kept, and two reports can be compared."""

import json
import shutil

import pandas as pd
import pytest

from tiny_study import ODD_NAME, edit, run_command, snapshot
from wildharvest.core.files import checksum, csv_bytes
from wildharvest.report import publish
from wildharvest.report.compare import RATE, Report, moves
from wildharvest.study.folders import Layout

pytestmark = pytest.mark.slow


def test_a_partial_run_after_new_data_keeps_the_whole_report(tiny, cli):
    before = snapshot(tiny / "report")
    with (tiny / "data/eaws_counts.csv").open("a") as file:
        file.write("2020,VIC,Black Duck,5\n")
    for _ in range(2):
        ended = run_command(tiny, "run", "--only", "01", "--force")
        assert ended.returncode == 0, ended.stderr
    (kept,) = (tiny / "reports").iterdir()
    assert snapshot(kept) == before and not publish.is_whole(tiny / "report")
    status, output, _ = cli("compare", "previous", "report")
    assert (
        status == 0 and "Added 2020, Black Duck, VIC (count 5).\nSettings changed: none" in output
    )
    assert "The new report is partial" in output and "All tables: 1 changed" in output
    assert "scenario_summary" not in (tiny / "comparison.html").read_text(
        "utf-8"
    )  # only one has it


def test_trials_of_settings_push_out_neither_the_first_report_nor_another_years(tiny):
    layout, path = Layout(tiny), tiny / "report/run.json"
    record = json.loads(path.read_bytes())
    for year, trial in [(1, 0), *((2, n) for n in range(6))]:
        path.write_text(
            json.dumps(record | {"inputs": {"year": year}, "settings": {"trial": trial}})
        )
        publish.keep_replaced(layout, {})
    kept = [json.loads((f / "run.json").read_bytes()) for f in publish.replaced_reports(layout)]
    assert [(r["inputs"]["year"], r["settings"]["trial"]) for r in kept] == [
        (1, 0),
        (2, 0),
        (2, 4),
        (2, 5),
    ]


def test_a_report_kept_under_a_name_is_never_overwritten(tiny, cli):
    assert cli("keep", "2026 season")[0] == 0
    assert snapshot(tiny / "reports/2026 season") == snapshot(tiny / "report")
    for name, words in (
        ("2026 season", "exists already"),
        ("../up", "cannot name"),
        ("previous", "cannot name"),
    ):
        status, _, errors = cli("keep", name)
        assert status == 2 and words in errors
    assert "no run here has yet replaced" in cli("compare", "previous", "report")[2]
    assert "All tables: none changed" in cli("compare", "2026 season", tiny)[1]


def made(folder, rates, errors):
    """A report that holds only recommended rates."""
    table = pd.DataFrame(
        {"species": list(rates), "survey_cv": 0.2, "harvest_rate": list(rates.values())}
    )
    (path := folder / "tables/recommended_rates.csv").parent.mkdir(parents=True)
    path.write_bytes(csv_bytes(table.assign(mc_error=errors)))
    record = {key: {} for key in ("inputs", "settings", "versions")}
    record["notebooks"] = {"16": {"tables": {"recommended_rates": checksum(path)}}}
    (folder / "run.json").write_text(json.dumps(record))
    return Report(folder)


def test_a_move_is_judged_against_the_error_of_the_difference(tmp_path, cli):
    old = made(tmp_path / "a", {"A": 0.1, "B": 0.1, "C": 0.1, "D": 0.1, ODD_NAME: 0.1}, 0.003)
    new = made(tmp_path / "b", {"A": 0.1, "B": 0.109, "C": 0.09, "D": None, "F": 0.1}, 0.004)
    assert moves(old, new, RATE).set_index("species")["verdict"].to_dict() == {
        **{"A": "same", "B": "within chance", "C": "beyond chance"},  # 1.96 × 0.005 lies between
        **{"D": "changed", ODD_NAME: "gone", "F": "new"},
    }
    assert cli("compare", old.folder, new.folder, "--out", tmp_path / "c.html")[0] == 0
    assert "<b>" not in (page := (tmp_path / "c.html").read_text("utf-8")) and "&lt;b&gt;" in page


def test_a_report_of_the_first_release_is_read(quick_report, tmp_path, cli):
    """Its record is ours without the later chapters, and with settings that now have defaults."""
    old = shutil.copytree(
        quick_report, tmp_path / "old", ignore=shutil.ignore_patterns("*.png", "*.ipynb")
    )
    record = json.loads((old / "run.json").read_bytes())
    record["notebooks"] = {k: v for k, v in record["notebooks"].items() if not "16" <= k < "99"}
    del record["settings_format"]
    record["settings"]["adaptive"]["simulated_seasons"] = 30
    (old / "run.json").write_text(json.dumps(record))
    status, output, _ = cli("compare", old, quick_report, "--out", tmp_path)
    assert status == 0 and "Settings changed: none" in output
    assert "Only one report has advice from the fitted model" in output
    assert "Safe rate, published model: " in output and "beyond chance" not in output


@pytest.mark.parametrize("fault", ["absent", "damaged", "taken", "edited"])
def test_what_cannot_be_compared_is_named(tiny, cli, fault):
    old = shutil.copytree(tiny / "report", tiny / "old")
    if fault == "absent":
        shutil.rmtree(old)
    elif fault == "damaged":
        (old / "run.json").write_text('{"inputs": 3}')
    elif fault == "taken":
        (tiny / "comparison.html").write_text("mine")
    else:
        edit(old / "tables/as_built/scenario_summary.csv", "2023", "2024")
    status, output, errors = cli("compare", "old", "report")
    words = {"absent": "no built report", "damaged": "is damaged", "taken": "no earlier comparison"}
    assert words.get(fault, "scenario_summary changed or went") in output + errors
    assert status == (2 if fault in words else 0)
