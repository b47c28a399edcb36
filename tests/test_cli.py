import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from tiny_study import ROOT, edit, run_command, snapshot
from wildharvest import __version__, fit
from wildharvest.cli import options as types
from wildharvest.errors import InputError
from wildharvest.inputs.settings import read_settings
from wildharvest.study.settings import OwnSettings

SMALL = ("--set", "simulation.replicates=4", "--set", "harvest.rates=0.1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["run", "--quik"], "--quik"),
        (["run", "--jobs", "0"], "1<=x<=1024"),
        (["run", "--only", "42"], "from 01, 02, 99"),
        (["run", "--only", ""], "names no notebook"),
        (["run", "--set", "simulation.replicate=5"], "The nearest is simulation.replicates"),
        (["run", "--data", "nowhere"], "is not a folder"),
        (["run", "--out", ""], "the path is empty"),
        (["run", "--out", "data/names.csv"], "is a file"),
        (["simulate", "--out", "data/names.csv/below"], "is a file"),
        (["simulate", "--set", "harvest.threshold=20"], "harvest.threshold is 20"),
        (["check", "--config", "none.toml"], "none.toml: cannot be read"),
    ],
)
def test_bad_usage_has_status_2_and_changes_nothing(tiny, cli, arguments, message):
    before = snapshot(tiny)
    status, _, errors = cli(*arguments)
    assert status == 2 and message in errors
    assert snapshot(tiny) == before


@pytest.mark.parametrize(
    "command",
    [
        "forecast --take 1.500",
        "forecast --take young=0,females=1.500,males=0",
        "quota --count 1.500",
        "quota --species Hardhead --estimate 1.500 --cv 0.2",
        "quota --species Hardhead --estimate 9000 --se 1.500",
        "quota --species Hardhead --estimate 9000 --lower 1.500 --upper 20000",
        "init new --target 900:1.500",
        "init new --limit 1.500",
        "init new --animals-per-count 1.500:0.1",
        "estimate sightings.csv --truncate 1.500",
        "estimate sightings.csv --left 1.500",
        "estimate sightings.csv --breaks 0,1,1.500",
        "estimate sightings.csv --divide-by 1.500",
        "estimate sightings.csv --divide-by 2000:1.500",
    ],
)
def test_a_number_with_two_readings_is_refused(tiny, cli, command):
    status, _, errors = cli(*command.split())
    assert (status, "Write 1500 or 1.5" in errors) == (2, True)


@pytest.mark.parametrize(
    ("override", "fix"),
    [
        ("objective.limit=1.125", "Write 1125 or 1.1250."),
        ("objective.proposed_takes=[200, 1.500]", "Write 1500 or 1.5."),
        ("objective.target=[1.500, 2.500]", "Write 1500 or 1.5."),
        ("objective.target=1,500", "Write 1500 or [1,500]."),
    ],
)
def test_a_setting_with_two_readings_is_refused(override, fix):
    with pytest.raises(InputError, match=re.escape(fix)):
        fit(ROOT / "examples/herd/counts.csv", growth_rate=0.3, overrides=[override])


def test_a_number_with_one_possible_reading_is_read():
    assert types.amount("1,500") == 1500
    assert (types.amount("1.1250"), types.amount("0.125")) == (1.125, 0.125)
    assert (types.growth("1.500"), types.truncation("1.500%")) == (("", 1.5), (None, 0.015))
    overrides = ["growth.growth_rate=1.500", "study.title=1.500 deer", "objective.target=[100,500]"]
    settings = read_settings(
        OwnSettings, {}, [("none", {})], overrides, quick=False, joint_faults=lambda _: ()
    )
    assert (settings.growth.growth_rate, settings.objective.target) == (1.5, [100, 500])


def test_bad_data_stop_a_run_before_any_notebook_with_no_traceback(tiny):
    edit(tiny / "data/eaws_counts.csv", ",1225", ",-1225")
    edit(tiny / "data/spei_monthly.csv", "-0.538", "dry")
    ended = run_command(tiny, "run")
    assert (ended.returncode, ended.stdout) == (2, "")
    assert "eaws_counts.csv, row 2" in ended.stderr and "spei_monthly.csv, row 2" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_version(cli):
    assert cli("--version") == (0, f"wildharvest {__version__}\n", "")


def test_check_says_what_it_understood_and_writes_nothing(tiny, cli):
    before = snapshot(tiny)
    status, output, _ = cli("check", *SMALL)
    assert status == 0
    assert "4 replicates of 50 + 50 years" in output and "10% in VIC" in output
    assert f"{pd.read_csv('data/eaws_counts.csv')['count'].sum():,} birds" in output
    assert "proxy" in output
    assert snapshot(tiny) == before


def test_simulate_leaves_the_pages_of_a_built_report_true(tiny, cli):
    before = snapshot(tiny / "report")
    status, output, _ = cli("simulate", *SMALL)
    assert status == 0 and "Grey Teal" in output and "proxy" in output
    after = snapshot(tiny / "report")
    changed = {path.as_posix() for path in after if after[path] != before.get(path)}
    assert changed == {"tables/scenario_summary.csv"}
    assert set(pd.read_csv("report/tables/scenario_summary.csv")["harvest_rate"]) == {0.1}
    pages = (BeautifulSoup(p.read_bytes(), "html.parser") for p in tiny.glob("report/*.html"))
    links = {link["href"] for page in pages for link in page.select("a[href]")}
    assert "tables/as_built/scenario_summary.csv" in links and not links & changed

    assert cli("run")[0] == 0
    assert all(snapshot(tiny / "report")[p] == before[p] for p in before if p.suffix == ".csv")
