"""Indices that part for years, against the exact normal distribution and a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from made_populations import FEW, ordinary
from wildharvest.assessment import Assessment, Population, Survey, fit
from wildharvest.assessment.hindcast import hindcast
from wildharvest.assessment.models import build_problem
from wildharvest.assessment.population import NewEstimate
from wildharvest.assessment.regions import predictive

YEARS = np.arange(24)


def indexed(*logs):
    first, *others = (Survey(pd.DataFrame({"Sea": np.exp(one)}, 2000 + YEARS)) for one in logs)
    others = {f"count[{n}]": one for n, one in enumerate(others)}
    return Population("Cod", ("Sea",), 0.3, counts=first, other_surveys=others)


@pytest.fixture(scope="module")
def parting():
    """A steady population, whose main index swings by itself."""
    errors = np.random.default_rng(0).normal(0, 0.05, (3, len(YEARS)))
    return indexed(errors[0] + 0.4 * np.sin(YEARS / 4), *errors[1:])


@pytest.fixture(scope="module")
def fitted(parting):
    return fit(parting, FEW)


def test_one_index_has_no_lasting_error():
    assert "lasting_error" not in build_problem(ordinary(), FEW, 0).prior.priors


def test_the_likelihood_of_a_known_population_is_that_of_autocorrelated_errors(parting):
    from wildharvest.assessment.regions._compiled import log_likelihoods

    problem = build_problem(parting, FEW, 0)
    p, none = problem.prior.parameters(np.zeros((len(problem.prior.free), 1))), np.zeros(1)
    p = replace(p, local_noise=none, habitat_drift=none, past_harvest_rate=none[None])
    p, record = replace(p, log_first=p.log_capacity), replace(problem.record, start_sd=0)
    yearly = 0.13**2 + 0.075**2
    errors = stats.multivariate_normal(
        cov=yearly * (np.eye(len(YEARS)) + 0.9 ** np.abs(YEARS - YEARS[:, None]))
    )
    exact = sum(
        errors.logpdf((one.logs + p.log_factors(kind) - p.log_capacity).ravel())
        for kind, one in record.readings.items()
    )
    assert log_likelihoods(p, record).sum() == pytest.approx(exact)


def test_an_index_that_swings_alone_is_forecast_from_its_own_level(parting, fitted):
    def crps(one):
        return hindcast(one).query("method == 'fitted'")["crps"].mean()

    independent = fit(parting, Assessment(draws=FEW.draws, priors={"lasting_error": 0}))
    assert crps(fitted) < 0.7 * crps(independent)
    assert np.ptp(np.median(np.log(fitted.hunted_abundance), axis=1)) < 0.2


def test_a_new_count_moves_the_state_as_the_filter_would(parting, fitted):
    counts = parting.counts.values.copy()
    counts.loc[2024] = 1.2
    *_, step = fitted.follow(
        fitted.problem.record_of(replace(parting, counts=Survey(counts)), 2024)
    )
    reading = NewEstimate(1.2 * fitted.animals_per(NewEstimate(1.2, 0, 2024)), 0, 2024, count=1.2)
    update = fitted.survey_update(reading, fitted.problem.record_of(parting, 2024))
    for ours, theirs in zip(update.filtered(reading.estimate, 0), step.updated, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
    assert update(reading.estimate, 0).shape == fitted.states.shape[1:]


def test_replicated_surveys_have_the_lasting_error(parting):
    problem = build_problem(parting, FEW, 0)
    p = problem.prior.parameters(np.zeros((len(problem.prior.free), 4000)))
    rng = np.random.default_rng(0)
    errors = predictive.counting_errors(p, problem.record, "count", rng)[:, 0]
    assert np.corrcoef(errors[5], errors[6])[0, 1] == pytest.approx(0.9 / 2, abs=0.05)
    assert predictive.simulate_states(p, problem.record, rng).shape == (len(YEARS), 1, 4000)


def test_simulated_surveys_start_from_the_fitted_lasting_error_and_lose_it(fitted):
    parts, rng = fitted.perceived_in(2023), np.random.default_rng(0)
    soon, late = (
        np.median(np.log(fitted.surveys_of(parts, year, 0 * parts, rng).estimate / parts))
        for year in (2024, 2100)
    )
    assert (soon, late) == pytest.approx((0.9 * 0.4 * np.sin(YEARS[-1] / 4), 0), abs=0.07)
