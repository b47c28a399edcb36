"""The properties of the control rule: over generated histories, and on invented awkward ones."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truths
import wildharvest as wh
from tiny_study import ROOT
from wildharvest import InputError
from wildharvest.advice.control_rule import ControlRule
from wildharvest.advice.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore:The estimate of")

CASES = Path(__file__).parents[1] / "cases"
FEW = ["assessment.draws=300"]
HERD = {"adult_survival": 0.93, "first_breeding": 2, "young_per_female": 0.75}
KINDS = ["sustain", "depleted", "high limit", "target", "regions", "herd", "herd with a target"]
KINDS += ["yield"]


def case(folder, counts="counts.csv", harvests=None, growth_rate=0.3, **options):
    return wh.fit(
        CASES / folder / counts,
        harvests=harvests and CASES / folder / harvests,
        growth_rate=growth_rate,
        count_timing="before-hunt",
        overrides=FEW,
        **options,
    )


def advice(result, **survey):
    (row,) = result.quota(**survey).to_dict("records")
    return row


@cache
def history(kind):
    """The tables and options of a fit."""
    if kind.startswith("herd"):
        tables = {
            n: pd.read_csv(ROOT / f"examples/herd/{n}.csv")
            for n in ("counts", "harvests", "composition")
        }
        return tables | HERD | ({"target": 6000} if "target" in kind else {})
    if kind == "regions":
        counts, harvests = truths.in_regions({"East": 2000, "West": 5000}, years=15)
    else:
        truth = truths.Ricker(past_rate=0.2 if kind == "depleted" else 0.08)
        counts, harvests, _ = truths.record(truth, np.random.default_rng(KINDS.index(kind)))
    usual = counts["estimate"].median()
    aim = {"target": {"target": round(usual)}, "high limit": {"limit": round(0.6 * usual)}}
    aim["yield"] = {"objective": "yield"}
    return {"counts": counts, "harvests": harvests, "growth_rate": 0.3} | aim.get(kind, {})


@cache
def fitted(kind):
    return wh.fit(**history(kind), overrides=FEW)


def adviser_of(kind, cv):
    """For a new survey of this precision."""
    (latest,) = fitted(kind).advice(with_total=False, with_checks=False).advisers
    reading = replace(latest.reading, cv=cv, year=None, is_recorded=False, is_surveyed=True)
    return replace(latest, reading=reading)


@pytest.mark.parametrize("seed", range(20))
def test_no_rule_allows_less_for_more_animals_or_more_for_more_doubt(seed):
    rng = np.random.default_rng(seed)
    limit, closure, fallen = rng.uniform(0, 800, 3)
    rule = ControlRule(limit, 0, closure, closure + 300, rng.uniform(0, 9), fallen, 0.03, 1.64, 1.2)
    takes = np.array(
        [
            [rule.apply(0.1 * n, Evidence(n, n, sd)).take for n in np.linspace(0, 2000, 200)]
            for sd in (0, 0.1, 0.3)
        ]
    )
    assert (np.diff(takes, axis=1) >= 0).all() and (np.diff(takes, axis=0) <= 0).all()
    assert takes[0, -1] == pytest.approx(200 - rule.removals)


@pytest.mark.parametrize("kind", KINDS)
def test_the_quota_rises_with_the_estimate_and_each_reason_is_true(kind):
    adviser, rng = adviser_of(kind, 0.15), np.random.default_rng(1)
    levels, takes = adviser.fit.levels, []
    for estimate in (
        np.sort(rng.uniform(0, 1.6, 12 if adviser.has_target else 60)) * levels.reference
    ):
        one = adviser.had_it_found(estimate)
        take, acted, *_ = one.decision
        lower = min(estimate, one.appraisal.whole.modelled)
        assert ("limit" in acted) == (lower <= levels.limit)
        if not (adviser.has_target or {"limit", "female_limit", "low_region"} & set(acted)):
            assert ("taper" in acted) == (lower < levels.reference / 2)
            assert bool(acted) == (take < one.long_run.harvest_rate * estimate * (1 - 1e-9))
        takes.append(take)
    assert takes == sorted(takes) and takes[-1] > 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_low_survey_never_gets_more_by_being_rough(kind):
    advisers = [adviser_of(kind, cv) for cv in (0.02, 0.1, 0.22, 0.5)]
    first = advisers[0]
    top = 0.8 * first.fit.levels.aim if first.has_target else 1.2 * first.fit.levels.reference
    for share in (0.3, 0.45, 0.7, 1):
        estimate = share * top
        takes = [one.had_it_found(estimate).decision.take for one in advisers]
        assert (np.diff(takes) <= 1e-6 * estimate).all(), (share, takes)


@pytest.mark.parametrize("kind", ["sustain", "depleted", "target", "herd"])
def test_years_with_no_count_lower_the_quota_and_lift_nothing(kind):
    options = history(kind)
    counts, last = options["counts"].copy(), options["counts"]["year"].max()
    counts.loc[counts["year"] == last, "estimate"] = round(0.6 * counts["estimate"].iloc[-1])
    known = options["harvests"][options["harvests"]["year"] < last]
    rows = []
    for age in (0, 1, 4):
        closed = pd.DataFrame(0, range(age), known.columns).assign(year=range(last, last + age))
        tables = {"counts": counts, "harvests": pd.concat([known, closed])}
        rows.append(advice(wh.fit(**options | tables, overrides=FEW)))
    assert [row["survey_age"] for row in rows] == [0, 1, 4]
    fresh, *older = rows
    for row in older:
        assert (
            row["quota"]
            <= fresh["quota"] * 0.95 ** row["survey_age"] + 3 * fresh["quota_mc_error"] + 1
        )
        if {"limit", "taper"} & set(fresh["acted"]):
            assert {"limit", "taper"} & set(row["acted"])


@pytest.mark.parametrize("share", [0.6, 1, 1.3])
@pytest.mark.parametrize("kind", ["sustain", "target"])
def test_a_survey_gives_about_the_same_quota_in_the_table_or_typed(kind, share):
    options = history(kind)
    counts = options["counts"]
    year, cv = counts["year"].max() + 1, counts["cv"].iloc[-1]
    new = {"year": year, "estimate": round(share * counts["estimate"].iloc[-3:].mean()), "cv": cv}
    refitted = wh.fit(
        **options | {"counts": pd.concat([counts, pd.DataFrame([new])])}, overrides=FEW
    )
    typed, tabled = advice(fitted(kind), **new), advice(refitted)
    error = 3 * np.hypot(typed["quota_mc_error"], tabled["quota_mc_error"])
    assert typed["quota"] == pytest.approx(tabled["quota"], abs=error + 0.1 * tabled["quota"])


def test_a_count_with_no_stated_error_takes_the_fitted_one():
    counts = pd.read_csv(ROOT / "examples/lynx/counts.csv")
    options = {"growth_rate": 0.2, "count_timing": "before-hunt", "animals_per_count": (6.1, 0.1)}
    options |= {"harvests": ROOT / "examples/lynx/harvests.csv", "target": 65}
    typed = advice(wh.fit(counts, **options), count=50, year=2026)
    tabled = advice(
        wh.fit(pd.concat([counts, pd.DataFrame({"year": [2026], "count": 50})]), **options)
    )
    assert typed["cv"] < 0.1 and typed["quota"] == pytest.approx(tabled["quota"], rel=0.2)


@pytest.mark.parametrize(
    ("survey", "counts"),
    [("survey.csv", "counts_with_2025.csv"), ("survey_150.csv", "counts_with_2025_150.csv")],
)
def test_a_region_surveyed_under_its_limit_gets_none(cli, tmp_path, monkeypatch, survey, counts):
    folder = CASES / "surveys_split"
    options = ("--growth-rate=0.3", "--count-timing=before-hunt")
    assert cli("init", tmp_path / "s", "--counts", folder / "counts.csv", *options)[0] == 0
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "s"))
    record = json.loads(cli("quota", "--surveys", folder / survey, "--set", *FEW, "--json")[1])
    assert "East" in " ".join(record["warnings"])
    for found in (record["advice"][0], advice(case("surveys_split", counts))):
        assert found["by_region"]["East"] == 0 < found["by_region"]["West"]
        assert "low_region" in found["acted"]


@pytest.mark.parametrize("counts", ["counts.csv", "counts_30.csv"])
def test_a_linked_region_that_has_emptied_gets_none(counts):
    result = case("linked_zeros", counts)
    for survey in ({}, {"estimate": 1100, "cv": 0.1}):
        by_region = advice(result, **survey)["by_region"]
        assert by_region["East"] == 0 < by_region["West"]


def test_a_depleted_and_steady_stock_gets_its_tapered_quota():
    result = case("zero_quota_below_steady", harvests="harvests.csv", growth_rate=0.4)
    projected, typed = advice(result), advice(result, estimate=3602, cv=0.2)
    share = (3602 / typed["reference_level"] - 0.2) / 0.3
    assert typed["acted"] == ["taper"] and projected["acted"] == ["survey_age", "taper"]
    assert typed["quota"] == pytest.approx(typed["full_rate"] * share * 3602, rel=0.15)
    assert projected["quota"] == pytest.approx(typed["quota"], rel=0.15)


def test_a_take_after_a_crash_does_not_lift_the_quota():
    found = {
        (counts, harvests): advice(case("take_after_crash", counts, harvests))
        for counts in ("counts.csv", "counts_cv10.csv")
        for harvests in ("harvests_to_2023.csv", "harvests.csv")
    }
    noisy, noisy_later, precise, precise_later = (row["quota"] for row in found.values())
    assert noisy_later <= min(noisy, precise_later) and max(noisy, precise_later) <= precise <= 4
    assert all({"taper", "limit"} & set(row["acted"]) for row in found.values())


def test_a_noisy_survey_at_the_limit_opens_no_season_under_a_target():
    result = case("noisy_survey_with_target", harvests="harvests.csv", target=1000)
    assert [advice(result, estimate=510, cv=cv)["quota"] for cv in (0.05, 0.5)] == [0, 0]


def test_a_survey_over_five_years_old_must_be_confirmed_and_then_gets_less():
    with pytest.raises(InputError, match=r'is of 2009, over 5 years.*"old-survey"'):
        case("stale_survey", harvests="harvests.csv").quota()
    with pytest.raises(InputError, match="in East is of 2010"):
        case("stale_survey", "counts_regions.csv").quota()
    old = advice(case("stale_survey", harvests="harvests.csv", confirm="old-survey"))
    assert old["harvest_rate"] == pytest.approx(old["full_rate"] * 0.95**16, rel=0.05)
    parts = advice(case("stale_survey", "counts_regions.csv", confirm="old-survey"))["by_region"]
    assert parts["East"] == pytest.approx(parts["West"] * 0.95**14, rel=0.1)


def test_a_missing_count_does_not_make_a_survey_more_precise():
    gap, clean = (advice(case("missing_region_cv", n)) for n in ("counts.csv", "counts_clean.csv"))
    assert gap["cv"] >= clean["cv"]
    assert gap["harvest_rate"] / gap["full_rate"] < clean["harvest_rate"] / clean["full_rate"] == 1
