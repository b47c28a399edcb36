"""With the truth drawn from the prior, intervals must cover it and advice must keep its risk."""

import numpy as np
import pandas as pd
import pytest

from made_populations import FEW, Truth, made, true_risk
from wildharvest.advice import recommend
from wildharvest.assessment import Assessment, fit
from wildharvest.assessment.population import MOST_REGIONS

pytestmark = pytest.mark.slow
Z = 3.5  # standard errors
NAMES = {"r": "max_growth_rate", "beta": "driver_on_capacity", "b": "driver_on_growth"}
NAMES |= {"g": "driver_on_counts", "local": "local_noise", "phi": "dispersal"}


def trials(count, **fixed):
    rows = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        truth = Truth.from_prior(rng, **fixed)
        population, true, u = made(truth, rng, years=20)
        found = fit(population, FEW, seed=seed, starts=1)
        lower, upper = np.quantile(found.states[:, :-1], [0.1, 0.9], axis=-1)
        row = {"states": ((lower < np.log(true)) & (np.log(true) < upper)).mean()}
        for short, name in NAMES.items():
            draws, value = getattr(found.parameters, name), getattr(truth, short)
            row[short] = float(0.1 < (draws < value).mean() < 0.9)
        row["beta_error"] = np.median(found.parameters.driver_on_capacity) - truth.beta
        row["b_error"] = np.median(found.parameters.driver_on_growth) - truth.b
        rate = recommend(found).harvest_rate
        for name, tried in (("risk", rate), ("risk_doubled", 2 * rate)):
            row[name] = true_risk(
                truth, population, true[-1], u, tried, found.levels.reference, seed
            )
        rows.append(row)
    return pd.DataFrame(rows)


@pytest.fixture(scope="module")
def from_prior():
    return trials(60)


def test_80_per_cent_intervals_cover_the_states(from_prior):
    assert from_prior["states"].mean() == pytest.approx(0.8, abs=Z * from_prior["states"].sem())


@pytest.mark.parametrize("name", NAMES)
def test_80_per_cent_intervals_cover_a_parameter(from_prior, name):
    assert from_prior[name].mean() == pytest.approx(0.8, abs=Z * np.sqrt(0.16 / len(from_prior)))


def test_the_data_bring_the_drivers_effects_nearer_the_truth_than_the_prior_does(from_prior):
    assert from_prior["beta_error"].std() < 0.8 * 0.5
    assert from_prior["b_error"].std() < 0.8 * 0.15


def test_the_advice_keeps_its_stated_risk_and_twice_the_rate_does_not(from_prior):
    risk, doubled = from_prior["risk"], from_prior["risk_doubled"]
    assert risk.mean() == pytest.approx(0.05, abs=Z * risk.sem())
    assert doubled.mean() > 0.05 + Z * doubled.sem()


def test_states_are_recovered_from_another_growth_curve():
    covered = trials(20, is_ricker=True)["states"]
    assert covered.mean() == pytest.approx(0.8, abs=Z * covered.sem())


def test_a_fit_of_the_most_regions_converges_and_covers_their_states():
    rng = np.random.default_rng(1)
    capacity = 50_000 * rng.lognormal(0, 0.7, MOST_REGIONS)
    population, true, _ = made(Truth.from_prior(rng, MOST_REGIONS, capacity=capacity), rng, 20)
    found = fit(population, Assessment(draws=400))
    assert found.has_converged
    lower, upper = np.quantile(found.states[:, :-1], [0.1, 0.9], axis=-1)
    # A region's years share its correction factor, so each region counts as one test.
    covered = pd.Series(((lower < np.log(true)) & (np.log(true) < upper)).mean(axis=0))
    assert covered.mean() == pytest.approx(0.8, abs=Z * np.sqrt(0.16 / len(covered)))
