"""Kept fits and checks are used only as they were written. The tables are invented."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from damage import HARMS, cut, damage
from wildharvest.core.files import checksum, csv_bytes, write_whole
from wildharvest.results import fits
from wildharvest.results.fits import cache_in, report_cache, write_cached
from wildharvest.results.result import result_in
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.folders import Layout
from wildharvest.study.opening import study_of

TABLE = pd.DataFrame({"check": list("abcdef"), "value": np.arange(6) / 7})
NAMES = (fits.DRAWS, fits.CHECKS)


def build_report(layout, **tables):
    for name, table in tables.items():
        write_whole(layout.report / f"tables/{name}.csv", csv_bytes(table))
    tables = {path.stem: checksum(path) for path in layout.report.glob("tables/*")}
    record = {"notebooks": {"01_other": {"tables": {}}, "02_fit": {"tables": tables}}}
    (layout.report / "run.json").write_text(json.dumps(record))


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("file", ["checks.npz", ".checks.npz.seal"])
def test_a_stored_table_is_whole_or_absent(tmp_path, file, harm):
    for seed in range(5):
        write_cached(tmp_path, "checks", TABLE)
        assert cache_in(tmp_path)("checks").equals(TABLE)
        damage(tmp_path / file, harm, seed)
        assert cache_in(tmp_path)("checks").empty


def test_a_table_is_not_taken_for_that_of_another_fit(tmp_path):
    write_cached(tmp_path / "one", "checks", TABLE)
    assert cache_in(shutil.copytree(tmp_path / "one", tmp_path / "other"))("checks").empty
    assert cache_in(shutil.copytree(tmp_path / "one", tmp_path / "moved/one"))("checks").equals(
        TABLE
    )


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("file", ["tables/checks.csv", "run.json"])
def test_a_reports_table_is_whole_or_absent(tmp_path, file, harm):
    for seed in range(10):
        layout = Layout(tmp_path / str(seed))
        build_report(layout, checks=TABLE)
        assert report_cache(layout)("checks").equals(TABLE)
        damage(layout.report / file, harm, seed)
        found = report_cache(layout)("checks")
        assert found.empty or (file == "run.json" and found.equals(TABLE))


@pytest.mark.parametrize("notebooks", [None, [], {"a": 1}, {"a": {}}, {"a": {"tables": []}}])
def test_a_record_of_another_shape_vouches_for_nothing(tmp_path, notebooks):
    build_report(Layout(tmp_path), checks=TABLE)
    (tmp_path / "report/run.json").write_text(json.dumps({"notebooks": notebooks}))
    assert report_cache(Layout(tmp_path))("checks").empty


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A hunt, its checks and draws, and the folder that keeps them."""
    numbers = (1000 * np.random.default_rng(0).lognormal(0, 0.12, 12)).round()
    counts = pd.DataFrame({"year": np.arange(2000, 2012), "estimate": numbers, "cv": 0.1})
    hunt = open_hunt(study_of({"counts": counts, "growth_rate": 0.3}, ["assessment.draws=200"]))
    layout = Layout(tmp_path_factory.mktemp("fitted"))
    result = result_in(layout, hunt)
    checks, summary = result.checks(), result.summary()
    (folder,) = layout.fits.iterdir()
    return hunt, checks, summary, folder


@pytest.mark.parametrize("place", ["report", "store"])
@pytest.mark.parametrize(
    ("name", "remade"), [(None, []), (NAMES[0], ["solve", "diagnose"]), (NAMES[1], ["diagnose"])]
)
def test_what_is_damaged_is_remade_once(fitted, tmp_path, monkeypatch, place, name, remade):
    hunt, checks, summary, kept = fitted
    layout, made = Layout(tmp_path), []
    if place == "report":
        build_report(layout, **{one: cache_in(kept)(one) for one in NAMES})
        folder = layout.report / "tables"
    else:
        folder = shutil.copytree(kept, layout.fits / kept.name)
    if name:
        damage(next(folder.glob(f"{name}.*")), cut)

    def count(step):
        real = getattr(fits, step)
        monkeypatch.setattr(fits, step, lambda *a, **k: made.append(step) or real(*a, **k))

    count("solve")
    count("diagnose")
    for _ in range(2):
        result = result_in(layout, hunt)
        assert result.checks().to_dict("list") == checks.to_dict("list")
        assert result.summary().equals(summary) and made == remade
