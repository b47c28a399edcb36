"""A released study of one's own still works, and no key of the JSON or column of a table is lost.

The model's numbers may change between releases, so only their sense is tested.
"""

import json
import re
from importlib.util import find_spec

import pandas as pd
import pytest

from released import frozen
from released.frozen import JSON_COMMANDS, KEPT_REPORT, read_record, unpack
from tiny_study import run_command, snapshot

pytestmark = pytest.mark.slow
SPECIES = ["Invented Goose", "Invented Teal"]


@pytest.fixture(scope="module", params=frozen.releases("outputs.json"))
def release(request):
    return request.param


def build(folder):
    ended = run_command(folder, "run")
    assert (ended.returncode, ended.stderr) == (0, ""), ended.stdout + ended.stderr
    return ended.stdout


def lost_columns(recorded, report):
    found = frozen.table_columns(report)
    lost = {name: set(columns) - set(found.get(name, ())) for name, columns in recorded.items()}
    return {name: columns for name, columns in lost.items() if columns}


def assert_compares(cli, folder):
    page = folder / "comparison.html"
    status, output, errors = cli("compare", folder / "reports" / KEPT_REPORT, folder, "--out", page)
    assert (status, errors) == (0, "") and "Inputs changed: none" in output
    assert "Recommended rate" in output
    assert all(name in page.read_text(encoding="utf-8") for name in SPECIES)
    quotas = pd.read_csv(folder / "report/tables/season_quotas.csv")
    assert list(quotas["species"]) == SPECIES
    assert quotas["quota"].between(0, quotas["estimate"] / 2).all()


def test_an_own_study_builds_and_compares_with_its_old_notebooks_and_upgraded(
    release, tmp_path, cli
):
    folder = unpack(release, "own", tmp_path)
    kept, columns = (
        snapshot(folder / "reports" / KEPT_REPORT),
        read_record(release, "outputs")["own"],
    )
    assert "`wildharvest upgrade`" in build(folder)
    assert lost_columns(columns, folder / "report") == {}
    assert_compares(cli, folder)

    assert run_command(folder, "upgrade").returncode == 0
    assert "`wildharvest upgrade`" not in build(folder)
    assert lost_columns(columns, folder / "report") == {}
    assert_compares(cli, folder)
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


@pytest.mark.parametrize("title", JSON_COMMANDS)
def test_the_json_keeps_its_keys(release, title, tmp_path, cli, monkeypatch):
    kind, arguments = JSON_COMMANDS[title]
    folder = unpack(release, kind, tmp_path)
    frozen.write_inputs(folder)
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(folder)
    old_fits = set(folder.glob(".wildharvest/fits/*"))
    status, output, errors = cli(*arguments, "--json")
    assert (status, errors) == (0, "")
    record = json.loads(output)
    assert set(read_record(release, "outputs")["json"][title]) - frozen.json_keys(record) == set()
    if kind == "own":  # the kept fits are of other code, so new ones are made beside them
        assert len(old_fits) == len(SPECIES) and set(folder.glob(".wildharvest/fits/*")) > old_fits
        assert [one["species"] for one in record["advice"]] == SPECIES
        assert all(0 <= one["quota"] < one["estimate"] / 2 for one in record["advice"])
