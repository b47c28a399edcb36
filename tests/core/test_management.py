from dataclasses import fields

import numpy as np
import pytest

from wildharvest import InputError
from wildharvest.core.parallel import Batch
from wildharvest.core.risk import Floor, Outcome, assess, search
from wildharvest.core.rules import (
    Management,
    Manager,
    closed_season,
    fixed_number,
    proportional,
    tapered,
)
from wildharvest.inputs.precision import cv_from_limits

Z = 4


def manager(rule, size=3, years=6, **management):
    return Manager(rule, Management(**management), years=years, batch=Batch(0, 0, size), seed=1)


def assert_mean_and_cv(values, mean, cv):
    root = np.sqrt(len(values))
    squares = (values - mean) ** 2
    assert abs(values.mean() - mean) < Z * values.std() / root
    assert abs(squares.mean() - (cv * mean) ** 2) < Z * squares.std() / root


@pytest.mark.parametrize(("cv", "bias"), [(0.1, 1.0), (0.5, 1.0), (0.2, 1.3)])
def test_survey_errors_have_the_stated_mean_and_cv(cv, bias):
    size = 200_000
    estimates = manager(proportional(1), size, 1, survey_cv=cv, survey_bias=bias)
    assert_mean_and_cv(estimates.take(0, np.full(size, 1000)), 1000 * bias, cv)


def test_the_take_misses_the_quota_independently_of_the_survey():
    size = 200_000
    hunt = manager(proportional(1), size, 1, survey_cv=0.2, take_cv=0.3)
    error = hunt.take(0, np.full(size, 1000)) / hunt.quotas[0]
    assert_mean_and_cv(error, 1, 0.3)
    assert abs(np.corrcoef(error, hunt.quotas[0])[0, 1]) < Z / np.sqrt(size)


def test_a_rule_cannot_see_the_true_state():
    def observations(truths, bias):
        seen = []
        hunt = manager(lambda one: seen.append(one) or 0, survey_bias=bias, survey_interval=3)
        for year, birds in enumerate(truths):
            hunt.take(year, np.full(3, birds))
        return [[np.asarray(getattr(one, f.name)).tolist() for f in fields(one)] for one in seen]

    # Two worlds that differ in every year, but give the same estimates, look exactly alike.
    assert observations([100, 5, 7, 300, 9], bias=2) == observations([200, 80, 1, 600, 44], bias=1)
    assert observations([100], bias=2) != observations([100], bias=1)


def test_a_rule_cannot_change_the_census_or_its_own_history():
    def vandal(seen):
        seen.estimate[:] = 0
        assert not seen.past_estimates.flags.writeable and not seen.past_quotas.flags.writeable
        return seen.past_estimates.sum(axis=0)

    hunt, census = manager(vandal), np.full(3, 50.0)
    assert [hunt.take(year, census)[0] for year in range(3)] == [0, 50, 100]


def test_the_last_estimate_stands_between_surveys():
    hunt = manager(proportional(0.1), survey_interval=3)
    takes = [hunt.take(year, np.full(3, 100 * (year + 1)))[0] for year in range(5)]
    assert takes == pytest.approx([10, 10, 10, 40, 40])


@pytest.mark.parametrize(
    ("rule", "quotas"),
    [
        (closed_season(), [0, 0, 0]),
        (fixed_number(7), [7, 7, 7]),
        (tapered(0.2, trigger=800, closure=400), [0, 60, 200]),
    ],
)
def test_built_in_rules(rule, quotas):
    assert manager(rule).take(0, np.array([400, 600, 1000])) == pytest.approx(quotas)


@pytest.mark.parametrize("quota", [-1, np.nan, np.inf, None, "many", np.ones(2)])
def test_an_impossible_quota_is_refused(quota):
    with pytest.raises(InputError, match="In year 0 the rule gave"):
        manager(lambda seen: quota).take(0, np.ones(3))


def test_cv_from_limits_inverts_a_lognormal_interval():
    spread = np.exp(1.96 * np.sqrt(np.log(1 + 0.3**2)))
    assert cv_from_limits(1000 / spread, 1000 * spread) == pytest.approx(0.3)


def test_measures_of_a_small_history():
    birds, unharvested = np.array([[8, 0], [3, 0]]), np.array([[10, 0], [10, 5]])
    bag = np.array([[3.0, 0], [1, 0]])
    outcome = assess(birds, {"unharvested": unharvested}, bag, np.array([[3, 0], [1, 2]]))
    found = outcome.measures([Floor("unharvested", 0.3)])
    assert outcome.lowest["unharvested"].tolist() == [0.3, 0]
    expected = {"mean_harvest": 1, "harvest_cv": 0.25, "closed_seasons": 0.25}
    assert found | expected | {"risk_unharvested": 0.5} == found


def decaying(fragility):
    """A world with a known answer: each replicate's lowest point is exp(−fragility × rate)."""
    nothing = np.zeros(len(fragility))
    return lambda rate: Outcome({"x": np.exp(-fragility * rate)}, nothing + rate, nothing, nothing)


@pytest.mark.parametrize("scale", [2, 3, 5, 20, 200])
def test_the_search_finds_the_rate_that_trying_every_one_would(scale):
    simulate, floor = (
        decaying(np.random.default_rng(1).lognormal(0, 0.3, 1000) * scale),
        Floor("x", 0.5),
    )
    curve = search(simulate, [floor], 0.05, highest=50)
    every = max(point for point in range(51) if simulate(point / 100).risk(floor) <= 0.05)
    safe = curve.safe_rate(floor, 0.05)
    assert (safe.harvest_rate, safe.is_simulated) == (every / 100, True)
    assert safe.lower <= safe.harvest_rate <= safe.upper
    assert len(curve.outcomes) <= 7


def test_the_stated_monte_carlo_error_is_the_spread_between_seeds():
    rng, floor, trials = np.random.default_rng(2), Floor("x", 0.5), 200
    found = [
        search(decaying(rng.lognormal(0, 0.6, 200)), [floor], 0.05, highest=50).safe_rate(
            floor, 0.05
        )
        for _ in range(trials)
    ]
    rates = np.array([safe.harvest_rate for safe in found])
    spread = np.sqrt(rates.var(ddof=1) - 0.01**2 / 12)  # less what rounding to a point adds
    assert np.mean([s.mc_error for s in found]) == pytest.approx(
        spread, rel=Z / np.sqrt(2 * trials)
    )
    true = np.floor(100 * np.log(2) / np.exp(0.6 * 1.6449)) / 100
    covered = np.mean([safe.lower <= true <= safe.upper for safe in found])
    assert covered > 0.95 - Z * np.sqrt(0.95 * 0.05 / trials)


def test_a_floor_that_a_closed_season_fails_and_one_that_nothing_does():
    simulate = decaying(np.ones(100))
    failed, easy = (
        search(simulate, [floor], 0.05, highest=40).safe_rate(floor, 0.05)
        for floor in (Floor("x", 1.1), Floor("x", 0.1))
    )
    assert np.isnan(failed.harvest_rate) and failed.risk == 1 and not failed.is_highest_tried
    assert (easy.harvest_rate, easy.is_highest_tried) == (0.4, True)
