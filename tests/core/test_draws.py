"""The fast draws against the exact ones, from millions of birds down to a handful."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wildharvest.core.batches import cut
from wildharvest.core.draws import LEAST_VARIANCE, demographic
from wildharvest.ducks.model import burn_in
from wildharvest.ducks.simulator import fixed_rates, flock_at_capacity, project
from wildharvest.kangaroos.demography import grow
from wildharvest.study.scenarios import fit_study

DRAWS, Z = 40_000, 4.5


def fast(seed=1):
    return demographic(np.random.default_rng(seed), exact=False)


def assert_moments(drawn, law):
    mean, variance, kurtosis = law.stats("mvk")
    assert abs(drawn.mean() - mean) <= Z * np.sqrt(variance / DRAWS)
    rounding = 1 / 12 if variance > LEAST_VARIANCE else 0
    assert abs(drawn.var() - variance - rounding) <= Z * variance * np.sqrt(
        (kurtosis + 2) / DRAWS + 2 / DRAWS**2
    )


def assert_alike(one, other):
    """Means of the values, and of their squared deviations."""
    centre = np.mean([one, other])
    for a, b in ((one, other), ((one - centre) ** 2, (other - centre) ** 2)):
        assert abs(a.mean() - b.mean()) <= Z * np.sqrt((a.var() + b.var()) / len(a))


@pytest.mark.parametrize("n", [1, 5, 41, 70, 1000, 10**8])
@pytest.mark.parametrize("p", [0.01, 0.18, 0.5, 0.99])
def test_the_moments_are_the_exact_ones(n, p):
    drawn = fast().binomial(np.full(DRAWS, n), p)
    assert drawn.min() >= 0 and drawn.max() <= n
    assert_moments(drawn, stats.binom(n, p))
    assert_moments(fast().poisson(np.full(DRAWS, n * p)), stats.poisson(n * p))


def test_certain_outcomes_are_certain():
    assert fast().binomial(np.array([0, 7, 7]), np.array([0.5, 0, 1])).tolist() == [0, 0, 7]


@pytest.mark.parametrize("n", [3, 100, 10**6])
def test_a_multinomial_loses_no_bird(n):
    shares = np.array([0.6, 0.0, 0.39, 0.01])
    drawn = fast().multinomial(np.full((1, DRAWS), n), np.tile(shares, (DRAWS, 1)))[0]
    assert (drawn.sum(axis=1) == n).all() and not drawn[:, 1].any()
    for place in (0, 2, 3):
        assert_moments(drawn[:, place], stats.binom(n, shares[place]))


@pytest.mark.parametrize("birds", [12, 60, 300, 2000, 500_000])
def test_ducks_fare_alike_and_die_out_as_often(study, birds):
    biology = fit_study(study).models["Grey Teal"].biology
    capacity = np.tile(np.array([[1.0], [2.0]]) * birds, (25, 1, 4000))
    flock = flock_at_capacity(biology.life, capacity[0])
    hunting = fixed_rates(np.array([[0.2], [0.0]]))
    exact, quick = (
        project(biology, flock, capacity, hunting, rng).census[:, 0]
        for rng in (np.random.default_rng(2), fast())
    )
    for measure in (lambda c: c[-1], lambda c: c.min(axis=0), lambda c: 1.0 * (c[-1] == 0)):
        assert_alike(measure(exact), measure(quick))


@pytest.mark.parametrize("animals", [2, 60, 5000])
def test_kangaroos_grow_alike(animals):
    rates = np.array([1.2, 0.37, 0.37, 0.85, 0.9, 0.9, 0.95])[:, None]
    ends = []
    for rng in (np.random.default_rng(2), fast()):
        herd = np.full((5, 1, 4000), animals)
        for _ in range(10):
            herd = grow(herd, rates, np.array([1.22]), np.full((1, 4000), 8.0 * animals), rng)
        ends.append(herd.sum(axis=0)[0])
    assert_alike(*ends)


@pytest.mark.parametrize("exact", [False, True])
def test_a_rate_comes_out_the_same_beside_any_others(study, exact):
    model = replace(fit_study(study).models["Chestnut Teal"], exact_draws=exact)
    batch = burn_in(model, cut(30)[0])
    for rate, together in zip(
        (0, 0.2, 0.5), batch.run_each((0, 0.2, 0.5), batch.capacity()), strict=True
    ):
        alone = batch.run(fixed_rates(model.rates(rate)), batch.capacity())
        np.testing.assert_array_equal(together.census, alone.census)


def test_exact_draws_are_numpys_own():
    rng = np.random.default_rng(1)
    assert demographic(rng, exact=True) is rng
