"""The objective yield, the MSY reference points, and a target's rule, against known answers."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import truths
import wildharvest as wh
from conftest import ROOT
from wildharvest import InputError
from wildharvest.advice import robustness
from wildharvest.advice.targets import Line
from wildharvest.assessment.regions import dynamics
from wildharvest.results import sentences

FEW = ["assessment.draws=400"]
COUNTS, HARVESTS, _ = truths.record(truths.Ricker(past_rate=0.08), np.random.default_rng(3))
MSY = ["msy", "harvest_rate_msy", "abundance_msy"]


@cache
def fitted(*overrides, **options):
    overrides = [*FEW, *overrides]
    return wh.fit(COUNTS, harvests=HARVESTS, growth_rate=0.3, overrides=overrides, **options)


def adviser_of(result):
    return result.advice(with_total=False, with_checks=False).advisers[0]


def yearly_chances(adviser, rate):
    path = adviser.projection.run(rate, adviser.survey_cv).abundance
    return (path < np.maximum(adviser.fit.levels.limit, adviser.projection.unhunted / 5)).mean(
        axis=1
    )


def test_the_reference_points_are_those_of_beverton_and_holt():
    fixed = [
        f"assessment.priors.{key}_sd=0" for key in ("growth_rate", "curvature", "season_timing")
    ]
    result = fitted(*fixed, "assessment.priors.season_timing=1", objective="yield")
    (fit,), status = result.fits.values(), result.status().iloc[0]
    capacity, root = np.median(fit.capacity), np.exp(0.3 / 2)
    exact = [capacity * (root - 1) / (root + 1), 1 - 1 / root, capacity * root / (root + 1)]
    assert list(status[MSY]) == pytest.approx(exact, rel=0.01)
    assert status["msy"] == result.summary().set_index("parameter")["median"]["max_sustained_take"]
    assert result.quota()["full_rate"].item() == pytest.approx(exact[1], abs=0.002)

    last, states = result.kobe().iloc[-1], result.abundance().set_index("year")["median"]
    assert last["year"] == 2018
    share = HARVESTS["harvest"].iloc[-1] / states[2018]
    assert last["rate_ratio"] == pytest.approx(share / exact[1], rel=0.01)
    assert last["abundance_ratio"] == pytest.approx(states[2018] / exact[2], rel=0.05)
    assert result.plot("kobe").axes[0].lines[2].get_xydata()[-1, 1] == last["rate_ratio"]


def test_linked_regions_settle_at_their_msy_whether_or_not_all_are_hunted():
    counts, harvests = truths.in_regions({"East": 2000, "West": 5000})
    for region in (None, "West"):
        result = wh.fit(counts, harvests=harvests, growth_rate=0.3, region=region, overrides=FEW)
        (fit,) = result.fits.values()
        p, is_hunted = fit.parameters, fit.population.is_hunted
        animals, shares = np.exp(p.log_capacity), dynamics.habitat_share(p.log_capacity)
        rate = np.where(is_hunted[:, None], fit.msy.harvest_rate, p.past_harvest_rate)
        for _ in range(400):
            left = animals * (1 - rate / p.season_timing)
            animals = np.exp(dynamics.advance(p, left, p.log_capacity, shares, 0).log_abundance)
        assert np.median(animals[is_hunted] / fit.msy.abundance) == pytest.approx(1, abs=0.005)


def test_separate_regions_each_seek_their_yield_and_their_msy_adds_up():
    counts, harvests = truths.in_regions({"East": 2000, "West": 5000})
    options = {"growth_rate": 0.3, "separate_regions": True, "objective": "yield"}
    result = wh.fit(counts, harvests=harvests, overrides=FEW, **options)
    status = result.status().set_index("region")
    assert status["msy"]["total"] == pytest.approx(status["msy"]["East"] + status["msy"]["West"])
    takes = result.forecast(years=[1]).pivot(index="region", columns="option", values="take")
    assert (takes["recommended"] == takes["yield"]).all() and (
        takes["yield"] > takes["sustain"]
    ).all()
    assert result.quota()["objective"].item() == "yield"


def test_a_herds_long_run_bag_is_near_its_msy_and_falls_on_either_side():
    tables = {n: ROOT / f"examples/herd/{n}.csv" for n in ("counts", "harvests", "composition")}
    life = {"adult_survival": 0.93, "first_breeding": 2, "young_per_female": 0.75}
    result = wh.fit(**tables, **life, objective="yield", overrides=["assessment.draws=250"])
    (fit,) = result.fits.values()
    long_run = fit.projection(replace(result.hunt.policy, years=150))
    low, best, high = (
        np.median(long_run.run(k * fit.msy.harvest_rate, 0, tapers=False).bag[100:].mean(axis=0))
        for k in (0.6, 1, 1.4)
    )
    assert max(low, high) < best == pytest.approx(np.median(fit.msy.bag), rel=0.2)
    assert sum(result.quota()["by_class"].item().values()) == result.quota()["quota"].item() > 0


def test_the_rate_is_lowered_until_every_year_is_within_the_tolerance():
    adviser = adviser_of(fitted(objective="yield", limit=4000))
    rate = adviser.quota.full_rate
    assert 0 < rate < np.median(adviser.fit.msy.harvest_rate) - 0.01
    assert yearly_chances(adviser, rate).max() == pytest.approx(adviser.quota.risk)
    assert adviser.quota.risk <= 0.05 < yearly_chances(adviser, rate + 0.003).max()
    risks = robustness.fault_risks(adviser).set_index("fault")["risk"]
    assert risks["none"] == adviser.quota.risk < risks.drop("none").min()
    exposed = robustness.exposure_of(adviser, 0.5)
    assert (
        robustness.exposure_of(adviser, 0).safe_part(0.05) >= 0.99 > exposed.safe_part(0.05) > 0.2
    )


def test_a_start_under_the_limit_is_not_blamed_on_the_hunt_nor_left_unguarded():
    adviser = adviser_of(fitted(objective="yield", limit=8000))
    closed, hunted = (yearly_chances(adviser, one) for one in (0, adviser.quota.full_rate))
    assert closed.max() > 0.1 and adviser.quota.quota == 0 < adviser.quota.full_rate
    assert (hunted <= np.maximum(0.05, closed + 0.025) + 1e-9).all()


def test_the_options_give_each_objectives_own_quota():
    quotas = {k: fitted(objective=k).quota()["quota"].item() for k in ("sustain", "yield")}
    assert quotas["sustain"] == fitted().quota()["quota"].item() < quotas["yield"]
    for result in (fitted(), fitted(objective="yield")):
        assert (
            result.forecast(years=[1]).set_index("option")["take"][list(quotas)].to_dict() == quotas
        )
    takes = fitted(target=5000).forecast(years=[1]).set_index("option")["take"]
    assert 0 < takes["sustain"] < takes["yield"] < takes["recommended"]


def test_without_capacity_there_is_a_rate_but_no_reference_point():
    counts, harvests, _ = truths.record(truths.Goose(), np.random.default_rng(0), years=15)
    result = wh.fit(counts, harvests=harvests, growth_rate=0.15, objective="yield", overrides=FEW)
    assert result.status()[MSY].isna().all(axis=None) and result.quota()["quota"].item() > 0
    assert "size of the largest yield is unknown" in " ".join(
        result.advice(with_checks=False).warnings()
    )
    with pytest.raises(InputError, match="do not show the carrying capacity"):
        result.plot("kobe")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "yield", "target": 6000}, 'is "yield", but .* has a target'),
        ({"objective": "sustain", "target": 6000}, 'is "sustain", but .* has a target'),
        ({"objective": "target"}, "has none. Give a target"),
        ({"objective": "profit"}, "objective.kind"),
    ],
)
def test_an_objective_at_odds_with_itself_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        fitted(**options)


def test_the_command_seeks_yield_and_never_speaks_of_halving(cli, tmp_path, monkeypatch):
    for name, table in (("counts", COUNTS), ("harvests", HARVESTS)):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    monkeypatch.chdir(tmp_path)
    tables = ("--counts=counts.csv", "--harvests=harvests.csv")
    assert cli("init", "s", *tables, "--growth-rate=0.3", "--objective=yield")[0] == 0
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "s"))
    (advice,) = json.loads(cli("quota", "--set", *FEW, "--json")[1])["advice"]
    assert advice["quota"] == fitted(objective="yield").quota()["quota"].item()
    text = " ".join((cli("quota", "--set", *FEW)[1] + cli("forecast", "--set", *FEW)[1]).split())
    assert "largest long-run yield" in text and "Largest yield (MSY)" in text
    assert "halves" not in text and sentences.risk_defined(fitted().hunt.policy) not in text


@pytest.mark.parametrize("years", [1, 3, 5])
def test_a_target_closes_its_share_of_the_gap_each_year(years):
    result = fitted(target=6000, target_years=years, limit=500)
    path = result.forecast(years=[1, years + 3]).query("option == 'recommended'")["median"]
    gap = result.status()["median"].item() - 6000
    assert path.iloc[0] == pytest.approx(6000 + gap * (years - 1) / (years + 1), rel=0.03)
    assert path.iloc[-1] == pytest.approx(6000, rel=0.05)


def test_a_targets_risk_is_that_of_a_quota_that_follows_the_survey():
    result = fitted(target=5000)
    quota, risks = result.quota().iloc[0], result.risks().set_index("fault")["risk"]
    options = result.forecast([quota["quota"]], years=[5]).set_index("option")["chance_below_limit"]
    assert risks["none"] == quota["risk"] == quota["low_5_hunted"] == options["recommended"] <= 0.05
    assert options["proposed"] > 0.3 and quota["acted"] == []
    assert risks["none"] <= risks["survey_drift"] < risks["unreported_kills"] < options["proposed"]


def test_the_largest_cull_leaves_the_limit_standing_at_the_stated_chance():
    line, rng = Line(1.0, cost=1.2, growth=1.1), np.random.default_rng(0)
    take = line.most(3000, 500, 1.645 * 0.1, 1.645 * 0.2)
    left = 1.1 * rng.normal(3000, 300, 40_000) - 1.2 * take * rng.normal(1, 0.2, 40_000)
    assert (left < 500).mean() == pytest.approx(0.05, abs=0.004)
