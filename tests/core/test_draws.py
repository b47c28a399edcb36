"""The compiled draws against the exact ones, from millions of birds down to a handful."""

import numpy as np
import pytest
from scipy import stats

from slow_draws import Z, binomial_at, poisson_at
from wildharvest.core import draws
from wildharvest.core.compiling import compiled

DRAWS = 40_000
NORMAL = np.random.default_rng(1).standard_normal(DRAWS, np.float32)


@pytest.fixture(scope="module")
def draw():
    @compiled("f8[::1], f8[::1], f4[::1], f8[:,::1]")
    def both(trials, chances, normals, drawn):
        draws.binomials(trials, chances, normals, drawn[0])
        draws.poissons(trials * chances, normals, drawn[1])

    def call(n, p, normals=NORMAL):
        drawn = np.empty((2, len(normals)))
        both(*(np.full(len(normals), x, float) for x in (n, p)), normals, drawn)
        return drawn

    return call


def assert_moments(drawn, law):
    mean, variance, kurtosis = law.stats("mvk")
    assert abs(drawn.mean() - mean) <= Z * np.sqrt(variance / DRAWS)
    rounding = 1 / 12 if variance > draws.LEAST_VARIANCE else 0
    assert abs(drawn.var() - variance - rounding) <= Z * variance * np.sqrt(
        (kurtosis + 2) / DRAWS + 2 / DRAWS**2
    )


@pytest.mark.parametrize("n", [1, 5, 41, 70, 1000, 10**8])
@pytest.mark.parametrize("p", [0.01, 0.18, 0.5, 0.99])
def test_the_moments_are_the_exact_ones_and_few_are_the_exact_quantiles(draw, n, p):
    binomial, poisson = draw(n, p)
    assert binomial.min() >= 0 and binomial.max() <= n
    assert_moments(binomial, stats.binom(n, p))
    assert_moments(poisson, stats.poisson(n * p))
    np.testing.assert_array_equal(binomial[:500], binomial_at(n, p, NORMAL[:500]))
    np.testing.assert_array_equal(poisson[:500], poisson_at(n * p, NORMAL[:500]))


@pytest.mark.parametrize(("n", "p", "drawn"), [(0, 0.5, 0), (7, 0, 0), (7, 1, 7)])
def test_certain_outcomes_are_certain(draw, n, p, drawn):
    assert (draw(n, p)[0] == drawn).all()


def test_the_furthest_tails_end_within_bounds(draw):
    binomial, poisson = draw(3, 0.3, np.float32([-40, 40]))
    assert binomial.tolist() == [0, 3] and poisson[0] == 0 and 10 < poisson[1] < 40


def test_coarse_normals_are_normal_and_independent():
    values = draws.coarse_normals(np.random.default_rng(1), (DRAWS + 1, 3)).ravel()
    assert stats.kstest(values, "norm").pvalue > 2 * stats.norm.sf(Z)
    assert values.var() == pytest.approx(1, abs=Z * np.sqrt(2 / len(values)))
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < Z / np.sqrt(len(values))
