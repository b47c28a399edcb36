"""The sampler, against posteriors that are known."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import wildharvest as wh
from wildharvest.advice.rates import recommend
from wildharvest.assessment import fit, sampler

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(("size", "draws"), [(20, 200), (40, 1000)])
def test_long_tails_are_drawn_in_full_however_many_the_parameters(size, draws):
    def likelihood(scores):
        return stats.norm.logcdf(4 * scores)

    mode = sampler.find_mode(likelihood, np.zeros(size)).scores
    drawn = sampler.sample(likelihood, mode, draws, np.random.default_rng(0)).scores
    exact = stats.skewnorm(4)
    error = 4 * exact.std() / np.sqrt(drawn.size / 2)
    assert drawn.mean() == pytest.approx(exact.mean(), abs=error)
    assert drawn.std() == pytest.approx(exact.std(), abs=error)


def test_twelve_regions_get_the_rate_of_the_whole_posterior():
    (found,) = wh.fit(CASES / "twelve_regions/counts.csv", growth_rate=0.3).fits.values()
    advice = recommend(found)
    # Draws that stay near the mode give 6.8%.
    assert advice.harvest_rate == pytest.approx(0.056, abs=4 * advice.mc_error)


@pytest.fixture(scope="module")
def over_seeds():
    """A smooth decline. That hunting caused it is a thin ridge, three prior SDs from the mode."""
    counts = CASES / "seed_spread/counts.csv"
    (first,) = wh.fit(counts, growth_rate=0.3, count_timing="before-hunt").fits.values()
    return [first, *(fit(first.population, first.settings, seed=seed) for seed in range(7))]


def test_a_thin_ridge_gets_the_weight_that_importance_sampling_gives_it(over_seeds):
    problem, rng = over_seeds[0].problem, np.random.default_rng(0)
    pooled = np.hstack([one.standardised_draws for one in over_seeds])
    centre, sds = pooled.mean(axis=1)[:, None], np.maximum(1.2 * pooled.std(axis=1), 0.8)[:, None]
    normal = rng.standard_normal((len(centre), 500_000))
    scores = centre + sds * normal
    logs = problem.likelihood(scores).sum(axis=0) + (normal**2 - scores**2).sum(axis=0) / 2
    weights = special.softmax(logs)
    rate = problem.prior.free.index("past_harvest_rate:Whole area")
    exact = scores[rate] @ weights
    variance = weights**2 @ (scores[rate] - exact) ** 2
    variance += pooled[rate].var() / sum(one.effective_draws for one in over_seeds)
    assert pooled[rate].mean() == pytest.approx(exact, abs=4 * np.sqrt(variance))


def test_the_stated_error_covers_the_spread_over_seeds(over_seeds):
    advice = [recommend(one) for one in over_seeds]
    rates, stated = np.array([(one.harvest_rate, one.mc_error) for one in advice]).T
    most = np.sqrt(stats.chi2(len(rates) - 1).isf(0.001) / (len(rates) - 1))
    assert rates.std(ddof=1) < min(most * stated.mean(), 0.1 * rates.mean())
    means = np.array([one.standardised_draws.mean(axis=1) for one in over_seeds])
    errors = [one.standardised_draws.std(axis=1) / one.effective_draws**0.5 for one in over_seeds]
    assert np.mean(means.var(axis=0, ddof=1) / np.mean(errors, axis=0) ** 2) < most**2
