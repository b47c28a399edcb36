"""The compiled filter and hunt against the plain equations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import plain_filter
from made_populations import FEW, LOSS, ordinary
from wildharvest.assessment import Policy, Survey, fit
from wildharvest.assessment.models import build_problem
from wildharvest.assessment.objective import Levels
from wildharvest.assessment.problem import bounded
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.model import run_filter
from wildharvest.assessment.regions.projection import RegionsProjection
from wildharvest.core.rules import lognormal_error


def with_gaps(population):
    """Zeros, missing counts, takes in some years, and a driver that is not always known."""
    counts, driver = population.counts.values.copy(), population.driver.copy()
    counts.iloc[[3, 9], 0], counts.iloc[[5, 6], 1], counts.iloc[12] = 0, np.nan, np.nan
    driver.iloc[[0, 7]], driver.iloc[15, 1] = np.nan, np.nan
    takes = 0 * population.counts.values + np.array([4000, 20_000])
    takes.iloc[:8], takes.iloc[::3, 1] = np.nan, np.nan
    return replace(
        population, counts=Survey(counts), driver=driver, takes=Survey(takes, 0 * takes + 0.3)
    )


def one_region(population):
    counts = Survey(population.counts.values[["East"]])
    return replace(population, counts=counts, estimates=None, driver=None)


def small_and_surveyed_twice(population):
    """Few enough for luck to count, with removals, a second index, and takes before any survey."""
    counts = population.counts.values / 200
    takes = Survey(
        pd.DataFrame({"East": 20.0}, range(1997, 2010)), pd.DataFrame({"East": [0.2]}, [1999])
    )
    return replace(
        population,
        counts=Survey(counts[8:]),
        estimates=None,
        other_surveys={"count[old]": Survey(3 * counts[:10])},
        takes=takes,
        factors=None,
        conversion=(10, 0.2),
        other_removals=8,
        unreported_share=0.1,
    )


def indices_in_turn(population):
    """They overlap, and later ones take the rows of earlier ones in the compiled state."""
    population = with_gaps(population)
    spans = (slice(0, 6), slice(3, 9), slice(6, 14), slice(17, 24), slice(19, 22))
    counts = population.counts.values.replace(0, np.nan)
    others = {f"count[{n}]": Survey((n + 2) * counts[span] ** 0.9) for n, span in enumerate(spans)}
    return replace(population, other_surveys=others)


def scaled_by_takes(population):
    """Short, since rounding errors multiply each year in a draw whose animals the takes exhaust."""
    counts = population.counts.values[:12]
    takes = counts * np.random.default_rng(0).lognormal(0, 0.2, counts.shape)
    found = replace(
        population, counts=Survey(counts), estimates=None, factors=None, takes=Survey(takes)
    )
    assert build_problem(found, FEW, 0).record.take_surprises.any()
    return found


def drawn(population, draws=50):
    problem = build_problem(population, FEW, 0)
    scores = np.random.default_rng(1).standard_normal((len(problem.prior.free), draws))
    return problem, problem.prior.parameters(scores)


CHANGES = [
    replace,
    with_gaps,
    one_region,
    small_and_surveyed_twice,
    indices_in_turn,
    scaled_by_takes,
]


@pytest.mark.parametrize("change", CHANGES)
def test_the_states_are_the_plain_filters_from_any_year_on(change):
    problem, p = drawn(change(ordinary()))
    plain = plain_filter.run_filter(p, problem.record)
    for since, before in ((0, None), (7, None), (7, plain[6].updated)):
        steps = run_filter(p, problem.record, since, before)
        for year, (ours, theirs) in enumerate(zip(steps, plain[since:], strict=True), since):
            assert list(ours.residuals) == list(theirs.residuals)
            parts = (
                [*s.predicted, *s.updated, *s.log_likelihoods, *s.residuals.values()]
                + [s.with_last_year] * (year > 0)
                for s in (ours, theirs)
            )
            for one, other in zip(*parts, strict=True):
                np.testing.assert_allclose(one, other, 1e-7, 1e-7)


@pytest.mark.parametrize("change", CHANGES)
def test_the_likelihood_is_the_plain_filters(change):
    from wildharvest.assessment.regions._compiled import log_likelihoods

    problem, p = drawn(change(ordinary()))
    plain = [t for step in plain_filter.run_filter(p, problem.record) for t in step.log_likelihoods]
    np.testing.assert_allclose(log_likelihoods(p, problem.record), plain, 1e-7, 1e-9)


def test_a_zero_far_below_the_prediction_keeps_its_likelihood():
    from wildharvest.assessment.regions._compiled import log_likelihoods

    population = with_gaps(ordinary())
    population.counts.values.iloc[0, 0] = 0
    problem, p = drawn(population)
    p = replace(p, log_first=p.log_first + np.linspace(0, 60, 50))
    plain = plain_filter.run_filter(p, problem.record)[0].log_likelihoods[0]
    assert plain.min() < -1000
    np.testing.assert_allclose(log_likelihoods(p, problem.record)[0], plain, 1e-10)


def test_failed_arithmetic_is_impossible_and_not_missing():
    from wildharvest.assessment.regions._compiled import log_likelihoods

    problem, p = drawn(ordinary())
    terms = log_likelihoods(replace(p, log_capacity=p.log_capacity + 1e4), problem.record)
    assert (terms.sum(axis=0) == -np.inf).all()


@pytest.mark.parametrize(
    ("tapers", "interval", "first"), [(True, 1, None), (False, 3, None), (True, 2, 30_000.0)]
)
def test_a_hunt_follows_the_plain_equations(tapers, interval, first):
    (problem, p), years, rate = drawn(ordinary()), 12, np.linspace(0, 0.6, 50)
    start = np.vstack([p.log_capacity, np.full(50, 0.1)])
    driver = np.random.default_rng(2).standard_normal((years, 2, 50))
    policy = Policy(years, survey_interval=interval)
    projection = RegionsProjection(
        problem=problem,
        parameters=p,
        start=start,
        driver=driver,
        policy=policy,
        levels=Levels(80_000, 16_000),
        effective_draws=50,
        first_estimate=first,
    )
    projection.run(rate, 0.1)  # whose errors must not be taken for the next one's
    path = projection.run(rate, 0.3, tapers=tapers)

    drift = dynamics.drift_path(p, start[-1], years, problem.stream("drift"))
    noise = dynamics.process_noise(p, years, problem.stream("noise"))
    chances = projection._management
    lasting, survey, missed = chances.lasting, chances.survey, chances.missed
    animals = np.exp(start[:-1])
    luck = problem.stream("luck").standard_normal((years, 2, 50), np.float32)
    for year, capacities in enumerate(dynamics.log_capacity(p, driver, drift)):
        if year % interval == 0:
            estimate = animals[0] * lasting * lognormal_error(0.3, survey[year])
        estimate = first if first and not year else estimate
        quota = rate * estimate * (np.interp(estimate, [16_000, 40_000], [0, 1]) if tapers else 1)
        bagged = np.array([quota * missed[year] / animals[0], p.past_harvest_rate[1]])
        kill = bounded(dynamics.wanted_kill(p, bagged, LOSS))
        bag = kill[0] * animals[0] * p.season_timing / (1 + LOSS)
        shares = dynamics.habitat_share(capacities)
        grown = dynamics.advance(p, animals * (1 - kill), capacities, shares, driver[year])
        animals = np.exp(grown.log_abundance + noise[year])
        animals *= np.exp(luck[year] / np.sqrt(animals + 4))
        # The loop has three terms of that exponential, which tell apart only among a few dozen.
        np.testing.assert_allclose(path.abundance[year], animals[0], rtol=1e-4, atol=0.05)
        np.testing.assert_allclose(path.bag[year], bag, rtol=1e-4, atol=0.05)


def test_the_compiled_hunt_is_the_plain_one_with_removals_and_a_doubtful_scale():
    fitted = fit(small_and_surveyed_twice(ordinary()), FEW)
    projection = fitted.projection(Policy(12))
    assert np.ptp(fitted.scale_error) > 0.3
    compiled = projection.run(0.1, 0.2, tapers=False)
    plain = projection.outcome(lambda seen: np.maximum(0.1 * seen.estimate - 8, 0))
    assert plain.measures([])["mean_harvest"] == pytest.approx(compiled.bag.mean(), rel=1e-3)
