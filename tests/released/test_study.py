"""The studies that each release made still open, upgrade, build and compare, and no output is lost.

The archives stand for the studies in users' folders, which no later release can edit, so they are
never brought up to date. The model's numbers may change between releases, so only their sense is
tested.
"""

import json
import re
import tomllib
from importlib.util import find_spec

import pandas as pd
import pytest

from released import frozen
from released.frozen import JSON_COMMANDS, KEPT_REPORT, read_record, releases, unpack
from tiny_study import snapshot
from wildharvest import load_study
from wildharvest.inputs.settings import leaves
from wildharvest.study.assessment_inputs import open_hunt

SPECIES = ["Invented Goose", "Invented Teal"]
REMOVED_COLUMNS = ("is_lowered", "disagreement", "lesser_peak", "memory")
UPGRADED = "is from an earlier release, so it is upgraded first"
each_release = pytest.mark.parametrize("release", releases())
each_with_own_study = pytest.mark.parametrize("release", releases("outputs.json"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path.resolve()


@pytest.fixture
def succeed(cli):
    def call(*arguments):
        status, output, errors = cli(*arguments)
        assert (status, errors) == (0, ""), output + errors
        return output

    return call


@each_release
def test_every_released_setting_is_read_with_its_value(release, folder):
    text = (unpack(release, "victoria", folder) / "data/parameters.toml").read_text(
        encoding="utf-8"
    )
    written = dict(leaves(tomllib.loads(text)))
    expected = {key: one for key, one in written.items() if not key[1].startswith("simulated_")}
    read = dict(leaves(load_study(folder).settings.model_dump(mode="json")))
    assert {key: read.get(key) for key in expected} == expected


@each_release
def test_each_released_table_is_read_whole_from_the_study_itself(release, folder, succeed):
    study, checked = load_study(unpack(release, "victoria", folder)), succeed("check")
    for name, shape in read_record(release, "tables").items():
        table, path = study.table(name), folder / "data" / f"{name}.csv"
        assert study.path(name) == path and str(path) in checked
        assert len(table) == shape["rows"], name
        assert set(table.columns) >= set(shape["columns"]), name


def test_shipped_tables_that_an_older_study_lacks_are_not_read_in_silence(folder, succeed):
    unpack("0.1.0", "victoria", folder)
    (warning,) = open_hunt(load_study(folder)).warnings
    assert "lacks harvest_shares.csv, so Victoria’s shipped data are read" in warning
    assert warning in succeed("check")
    succeed("upgrade")
    assert open_hunt(load_study(folder)).warnings == [] and "lacks" not in succeed("check")


@each_release
def test_simulate_works_before_any_upgrade(release, folder, succeed):
    unpack(release, "victoria", folder)
    succeed("simulate", "--quick", "--set=simulation.replicates=5", "--set=harvest.rates=0,0.2")
    summary = pd.read_csv(folder / "report/tables/scenario_summary.csv")
    assert set(summary["species"]) == {"Black Duck", "Chestnut Teal", "Grey Teal", "Wood Duck"}
    assert set(summary["scenario"]) == {"no_dispersal", "dispersal", "climate_change"}
    assert {"harvest_rate", "scope", "metric", "mean", "lower", "upper", "mc_error"} <= set(summary)


@pytest.mark.slow
@each_release
def test_victorias_study_is_upgraded_by_its_first_run(release, folder, succeed):
    """The notebooks are then today's, which other tests build, so one chapter will do."""
    unpack(release, "victoria", folder)
    assert UPGRADED in succeed("run", "--only", "01", "--quick")
    assert len(pd.read_csv(folder / "report/tables/spei_annual.csv")) > 0
    assert (folder / "report/index.html").is_file()
    assert succeed("upgrade").startswith("Nothing to do")
    assert "All tables: none changed" in succeed("compare", "report", "report")


@pytest.mark.slow
def test_an_edited_notebook_that_no_longer_runs_is_kept_and_its_new_version_named(folder, cli):
    path = unpack("0.3.0", "own", folder) / "notebooks/01_assessment.ipynb"
    path.write_bytes(mine := path.read_bytes().replace(b'"# ', b'"# My ', 1))
    status, output, errors = cli("run", "--only", "01")
    assert UPGRADED in output and status != 0 and path.read_bytes() == mine
    assert "wildharvest." in errors and "new/notebooks/01_assessment.ipynb" in errors.replace(
        "\\", "/"
    )
    assert "Traceback" not in errors


@pytest.mark.slow
def test_quota_advises_in_the_oldest_study_before_any_upgrade(folder, succeed):
    frozen.lighten(unpack(releases()[0], "victoria", folder))
    survey = ["--species", "Grey Teal", "--estimate", "1000000", "--cv", "0.2"]
    (advice,) = json.loads(succeed("quota", *survey, "--json"))["advice"]
    assert advice["species"] == "Grey Teal" and 0 < advice["quota"] < 500_000


def lost_columns(recorded, report):
    """Other than those that the changelog lists."""
    found = frozen.table_columns(report)
    lost = {
        name: set(columns) - {*found.get(name, ()), *REMOVED_COLUMNS}
        for name, columns in recorded.items()
        if name not in ("quota_schedules", "worked_change") and not name.endswith("_claims")
    }
    return {name: columns for name, columns in lost.items() if columns}


@pytest.mark.slow
@each_with_own_study
def test_an_own_study_upgrades_builds_and_compares_with_its_kept_report(release, folder, succeed):
    kept = snapshot(unpack(release, "own", folder) / "reports" / KEPT_REPORT)
    assert UPGRADED in succeed("run")
    assert lost_columns(read_record(release, "outputs")["own"], folder / "report") == {}
    quotas = pd.read_csv(folder / "report/tables/season_quotas.csv")
    assert list(quotas["species"]) == SPECIES
    assert quotas["quota"].between(0, quotas["estimate"] / 2).all()

    output = succeed("compare", KEPT_REPORT, "report")
    assert "Inputs changed: none" in output and "Recommended rate" in output
    assert "cannot be told: the old report kept no inputs" in output
    page = (folder / "comparison.html").read_text(encoding="utf-8")
    assert all(name in page for name in SPECIES)
    assert snapshot(folder / "reports" / KEPT_REPORT) == kept


@pytest.mark.parametrize("release", ["0.2.0"])  # the only one whose full report was recorded
def test_victorias_report_keeps_its_columns(release, quick_report):
    # A column for each replicate: the full report has more of them than a quick one.
    columns = {
        name: [re.sub(r"^replicate_\d+$", "replicate_1", column) for column in recorded]
        for name, recorded in read_record(release, "outputs")["victoria"].items()
    }
    if not find_spec("jax"):  # then some chapters are left out
        columns = {
            name: columns[name] for name in columns.keys() & frozen.table_columns(quick_report)
        }
    assert lost_columns(columns, quick_report) == {}


@pytest.mark.slow
@pytest.mark.parametrize("title", JSON_COMMANDS)
def test_the_json_keeps_its_keys_before_any_upgrade(title, folder, succeed):
    kind, arguments = JSON_COMMANDS[title]
    recorded = releases("outputs.json")
    frozen.write_inputs(unpack(recorded[0], kind, folder))
    old_fits = set(folder.glob(".wildharvest/fits/*"))
    record = json.loads(succeed(*arguments, "--json"))
    keys = {key for one in recorded for key in read_record(one, "outputs")["json"][title]}
    if title != "quota, published":
        keys = frozen.without_removed(keys)
    assert keys - frozen.json_keys(record) == set()
    if kind == "own":  # the kept fits are of other code, so new ones are made beside them
        assert len(old_fits) == len(SPECIES) and set(folder.glob(".wildharvest/fits/*")) > old_fits
        assert [one["species"] for one in record["advice"]] == SPECIES
        assert all(0 <= one["quota"] < one["estimate"] / 2 for one in record["advice"])
