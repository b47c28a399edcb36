"""Several regions as their readers meet them: the lead, the ranking, and one region alone."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import truths
import wildharvest as wh
from wildharvest import InputError
from wildharvest.core.words import natural, region_name
from wildharvest.report.cache import Dependencies
from wildharvest.results import fits, plots, regions

SIZES = {"Unit 10": 2000, "Unit 2": 10_000, "Unit 9": 5000}
IN_ORDER = ["Unit 2", "Unit 9", "Unit 10"]
COUNTS, HARVESTS = truths.in_regions(SIZES, years=10)
SETTINGS = ["assessment.draws=200", "regions.Unit 10.limit=3000"]
DEER = SimpleNamespace(units={}, populations={"deer": None}, species_of=str)


def status(*rows, **more):
    table = pd.DataFrame(rows, columns=["region", "median", "limit", "target_low", "quota"])
    return table.assign(species="deer", lower=0, upper=1e4, **more)


def test_names_sort_by_their_numbers_and_only_a_code_is_called_a_region():
    assert sorted(["b", "Unit 10", "Unit 2", "10", "9", "A"], key=natural) == (
        ["9", "10", "A", "b", "Unit 2", "Unit 10"]
    )
    assert [*map(region_name, ["Unit 10", "Øst", "12B"])] == ["Unit 10", "Øst", "region 12B"]


def test_the_worst_lead_whatever_the_total_does():
    places = status(
        ("total", 9000, 500, np.nan, 70),
        ("North", 8000, 100, np.nan, 60),
        ("Short", 900, 100, 1000, 10),
        ("Shut", 150, 100, np.nan, 0),
        ("Unit 2", 100, 100, np.nan, 0),
        ("Unit 10", 25, 100, np.nan, 0),
    )
    ranked = regions.ranked(places)
    assert list(ranked["region"]) == ["Unit 10", "Unit 2", "Shut", "Short", "North"]
    assert list(ranked["times_limit"]) == [0.25, 1, 1.5, 9, 80]
    assert regions.lead(places, DEER) == (
        "2 of the 5 regions are too low, under their limits: Unit 2 and Unit 10. We advise no hunting "
        "there, or in Shut."
    )
    assert regions.lead(places[:3], DEER) == ""


def test_a_herd_is_as_low_as_its_females():
    females = {"females": [20, 600], "females_lower": 0, "females_upper": 900, "female_limit": 40}
    places = status(("East", 900, 100, np.nan, 0), ("West", 900, 100, np.nan, 9), **females)
    assert list(regions.ranked(places)["times_limit"]) == [0.5, 9]


def test_names_that_differ_only_in_their_signs_have_their_own_anchors():
    anchors = {regions.anchor({"species": "deer", "region": n}) for n in ("Ø", "Å", "a/b", "a b")}
    assert len(anchors) == 4 and all(re.fullmatch(r"\w+", one, re.ASCII) for one in anchors)


@pytest.fixture(scope="module", params=[False, True], ids=["linked", "separate"])
def result(request):
    options = {"growth_rate": 0.3, "separate_regions": request.param, "overrides": SETTINGS}
    return wh.fit(COUNTS, harvests=HARVESTS, **options)


def test_a_region_is_drawn_from_its_own_surveys_and_forecast(result):
    assert list(result.status()["region"]) == ["total", *IN_ORDER]
    drawn = [line.get_ydata() for line in result.plot(region="unit 9").axes[0].lines]
    surveys = COUNTS.query("region == 'Unit 9'")["estimate"]
    own = result.forecast(years=[5]).query("region == 'Unit 9' and option == 'recommended'")
    assert any(list(values) == pytest.approx(list(surveys)) for values in drawn)
    assert drawn[1][-1] == pytest.approx(own["median"].item())
    assert len(result.plot("abundance", region="Unit 9").axes) == 1
    with pytest.raises(InputError, match="The nearest is 'Unit 9'"):
        result.plot(region="Uint 9")


def test_each_region_has_only_its_own_warnings(result):
    said = {region: " ".join(own) for (_, region), own in result.advice().region_warnings().items()}
    assert "closed" in said["Unit 10"] and "region Unit" not in said["Unit 10"]
    assert "Unit 10" not in said["Unit 2"] + said["Unit 9"]


@pytest.mark.parametrize("tail", [1, 50])
def test_a_band_stays_in_the_frame_and_leaves_the_past_readable(result, tail):
    paths, places = result.advice(with_checks=False).paths(5), result.status()
    paths.loc[paths["option"] == "recommended", "upper"] *= tail
    (ax,) = plots.fan_chart(paths, places, result.hunt).axes
    heights = (ax.transData + ax.transAxes.inverted()).transform
    top, now = paths.query("option == 'recommended'")["upper"].max(), places["median"][0]
    assert heights((2000, top))[1] <= 1 and heights((2000, now))[1] > 0.25
    assert np.isnan(heights((2000, np.nan))[1])  # a year with no survey has no dot


@pytest.fixture
def study(tmp_path, cli, monkeypatch):
    def made(counts, *options):
        counts.to_csv(tmp_path / "counts.csv", index=False)
        HARVESTS[HARVESTS["region"].isin(counts["region"])].to_csv(tmp_path / "h.csv", index=False)
        tables = "--counts", tmp_path / "counts.csv", "--harvests", tmp_path / "h.csv"
        cli("init", tmp_path / "study", *tables, "--growth-rate", "0.3", *options)
        monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
        monkeypatch.chdir(tmp_path / "study")
        return tmp_path / "study"

    return made


SET = [part for one in SETTINGS for part in ("--set", one)]


@pytest.mark.parametrize("options", [[], ["--separate-regions"]], ids=["linked", "separate"])
def test_one_region_gets_the_advice_that_it_has_among_all(study, cli, monkeypatch, options):
    # Its last survey is older than the rest, so the season is not one that it could tell alone.
    study(
        COUNTS[(COUNTS["region"] != "Unit 9") | (COUNTS["year"] < COUNTS["year"].max())], *options
    )
    solved, solve = [], fits.solve
    monkeypatch.setattr(fits, "solve", lambda problem: solved.append(problem) or solve(problem))

    def answer(*words):
        return json.loads(cli(*words, "--json", "--jobs", "1", *SET)[1])

    (own,) = answer("quota", "--region", "Unit 9")["advice"]
    assert len(solved) == 1
    assert own["quota"] == answer("quota")["advice"][0]["by_region"]["Unit 9"] > 0
    alone, whole = answer("forecast", "--region", "Unit 9"), answer("forecast")
    for table in ("status", "options"):
        assert alone[table] == [row for row in whole[table] if row["region"] == "Unit 9"]
    assert "1 of the 3 regions is too low, under its limit: Unit 10." in cli("forecast", *SET)[1]
    for command in ("quota", "forecast"):
        assert f" {own['quota']:,}" in cli(command, "--region", "Unit 9", *SET)[1]


@pytest.mark.parametrize("names", [["Unit 2"], IN_ORDER])
def test_only_a_study_of_several_regions_has_their_chapter(study, names):
    notebooks = Dependencies(wh.load_study(study(COUNTS[COUNTS["region"].isin(names)]))).notebooks
    assert ("02c_regions" in [one.name for one in notebooks]) == (len(names) > 1)
