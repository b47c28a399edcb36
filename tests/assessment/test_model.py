"""The filter, the sampler and the rule against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plain_filter
from made_populations import FEW, LOSS, Truth, ordinary
from wildharvest.advice import rates
from wildharvest.assessment import Assessment, Policy, Population, Survey, fit, sampler
from wildharvest.assessment.models import build_problem
from wildharvest.assessment.problem import FilteredState, bounded
from wildharvest.assessment.projection import draw_driver
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.dynamics import max_sustained_take
from wildharvest.assessment.regions.model import RegionsFit, RegionsProblem


@pytest.fixture(scope="module")
def fitted():
    return fit(ordinary(), FEW)


def at_medians(population):
    problem = build_problem(population, FEW, 0)
    return problem, problem.prior.parameters(np.zeros((len(problem.prior.free), 1)))


def test_a_year_matches_the_plain_simulator():
    truth = Truth(shared=0, local=0, drift=0, theta=1.4, timing=1.3)
    changes = {"density_curvature": 1.4, "driver_on_capacity": 0.3, "driver_on_growth": 0.05}
    p = replace(at_medians(ordinary())[1], season_timing=1.3, **changes)
    p = replace(p, log_capacity=np.log(truth.capacity)[:, None])
    animals, driver = np.array([[20e3], [150e3]]), np.array([[1.0], [-0.5]])
    left = animals * (1 - bounded(dynamics.wanted_kill(p, 0.1, LOSS)))
    capacities = dynamics.log_capacity(p, driver, 0.0)
    ours = dynamics.advance(p, left, capacities, dynamics.habitat_share(capacities), driver)
    theirs, _ = truth.year(animals, 0.1 * animals, np.zeros(1), driver, np.random.default_rng(0))
    assert np.exp(ours.log_abundance) == pytest.approx(theirs)


def test_the_filters_derivatives_match_finite_differences():
    takes = Survey(pd.DataFrame({"East": [20_000.0]}, [2003]))
    problem, p = at_medians(replace(ordinary(), takes=takes))
    state, unit = np.array([[10.5], [11.8], [0.1]]), np.eye(3)[:, :, None]

    def predict(mean):
        return plain_filter.predict(p, problem.record, 3, FilteredState(mean, unit))

    steps = [predict(state + 1e-6 * e)[0].mean - predict(state - 1e-6 * e)[0].mean for e in unit]
    assert predict(state)[1][:, :, 0] == pytest.approx(np.hstack(steps) / 2e-6, abs=1e-5)


def test_the_first_years_likelihood_is_a_multivariate_normal():
    from wildharvest.assessment.regions._compiled import log_likelihoods

    problem, p = at_medians(replace(ordinary(), estimates=None))
    exact = stats.multivariate_normal(
        (p.log_first - p.log_factor).ravel(), (1 + 0.13**2) * np.eye(2) + 0.075**2
    ).logpdf(problem.record.readings["count"].logs[0])
    assert log_likelihoods(p, problem.record)[:2].sum() == pytest.approx(exact)


def test_the_sampler_draws_a_skewed_posterior_that_the_mode_misses():
    def likelihood(scores):
        return stats.norm.logcdf(6 * scores[:1])

    mode = sampler.find_mode(likelihood, np.zeros(3)).scores
    drawn = sampler.sample(likelihood, mode, 4000, np.random.default_rng(0)).scores[0]
    exact = stats.skewnorm(6)
    error = 4 * exact.std() / np.sqrt(len(drawn) / 2)
    assert drawn.mean() == pytest.approx(exact.mean(), abs=error)
    assert abs(mode[0] - exact.mean()) > 3 * error


def test_the_sustained_take_is_that_of_beverton_and_holt():
    one = replace(ordinary(), estimates=None, driver=None)
    one = replace(one, counts=Survey(one.counts.values[["East"]]))
    p = at_medians(one)[1]
    root = np.exp(p.max_growth_rate / 2)
    exact = np.exp(p.log_capacity[0]) * (root - 1) / (root + 1) / (1 + LOSS)
    assert max_sustained_take(p, one).bag[0] == pytest.approx(exact, rel=0.01)


def test_every_year_of_the_driver_is_as_likely_to_be_drawn():
    population = ordinary(years=23)
    drawn = draw_driver(population, 10, 10, 20_000, np.random.default_rng(0))[:, 0]
    _, times = np.unique(drawn, return_counts=True)
    assert len(times) == 23 and abs(times / times.mean() - 1).max() < 4 / np.sqrt(times.mean())


def test_the_recommended_rate_is_the_highest_within_the_tolerance(fitted):
    projection, found = fitted.projection(Policy()), rates.recommend(fitted)
    risks = rates.outcomes({"": projection}, [found.harvest_rate, found.harvest_rate + 0.001])[
        "risk"
    ]
    assert found.risk == risks[0] <= 0.05 < risks[1]


@pytest.mark.parametrize(
    "harder",
    [{"survey_cv": 0.8}, {"survey_bias": 1.5}, {"take_cv": 0.9}, {"threshold": 0.7}],
    ids=str,
)
def test_worse_management_or_a_higher_floor_lowers_the_rate(fitted, harder):
    usual = rates.recommend(fitted).harvest_rate
    assert rates.recommend(fitted, Policy(**harder)).harvest_rate < 0.9 * usual


@pytest.mark.parametrize("lesser", [0.3, 0.001])
def test_two_modes_are_both_sampled_at_their_weights(fitted, lesser):
    class TwoModes(RegionsProblem):
        def likelihood(self, scores):
            one, other = (stats.norm.logpdf(scores[:1], centre, 0.1) for centre in (1, -1))
            return np.logaddexp(one, other + np.log(lesser))

    points = np.zeros((3, len(fitted.standardised_draws)))
    points[:, 0] = 1.2, -1.2, 0.7
    found = RegionsFit.sampled(
        TwoModes(fitted.population, FEW.model_copy(update={"draws": 2000}), 0), points
    )
    share = lesser / (1 + lesser)
    error = 4 * np.sqrt(share * (1 - share) / found.effective_draws * 2)
    assert found.has_converged
    assert (found.standardised_draws[0] < 0).mean() == pytest.approx(share, abs=error)


def test_the_first_year_and_capacity_are_free_of_each_other_unless_the_depletion_is_known():
    growing = Survey(pd.DataFrame({"East": 100 * np.exp(0.1 * np.arange(25))}, range(2000, 2025)))
    population = Population("Goose", ("East",), 0.15, estimates=growing)
    p, peak = at_medians(population)[1], growing.values["East"][-3:].mean()
    assert np.exp(p.log_first.item()) == pytest.approx(100 * np.exp(0.1))
    assert np.exp(p.log_capacity.item()) == pytest.approx(peak * np.exp(0.1 * 10 + 0.5))
    problem = build_problem(population, Assessment(priors={"first_depletion": 0.02}), 0)
    p = problem.prior.parameters(np.zeros((len(problem.prior.free), 1)))
    assert np.exp(p.log_first - p.log_capacity).item() == pytest.approx(0.02)
    stored = build_problem(
        population, Assessment(priors={"capacity_centre": "mean"}), 0
    ).prior.priors
    assert stored["capacity:East"].median == pytest.approx(100 * np.exp(1.2))


@pytest.mark.parametrize(
    ("timing", "median", "sd"),
    [(None, 1, 0.25), ("before-hunt", 1, 0.1), ("before-births", np.exp(0.35), 0.15)],
)
def test_the_counts_timing_gives_the_prior_of_the_animals_at_the_season(timing, median, sd):
    prior = at_medians(replace(ordinary(), timing=timing))[0].prior.priors["season_timing"]
    assert (prior.median, prior.sd) == pytest.approx((median, sd))


def test_a_driver_acts_only_on_what_it_is_said_to():
    free = at_medians(replace(ordinary(), driver_acts_on=("counts",)))[0].prior.free
    assert [name for name in free if name.startswith("driver")] == ["driver_on_counts"]
