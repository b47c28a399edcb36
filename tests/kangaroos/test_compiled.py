"""The compiled kangaroo steps against the plain ones."""

import numpy as np
import pytest

from slow_draws import Scripted, assert_alike
from wildharvest.core.draws import coarse_normals
from wildharvest.kangaroos.model import disperse, grow, take

RATES = np.array([1.2, 0.3, 0.44, 0.8, 0.85, 0.9, 0.95])[:, None]
SIZE, CELLS = 6, 23
rng = np.random.default_rng


def herd():
    return rng(1).poisson(np.geomspace(0.1, 5000, CELLS), (5, SIZE, CELLS))


def test_the_same_draws_give_the_same_growth():
    from wildharvest.kangaroos import _compiled as fast

    rates, growth = RATES * rng(2).normal(1, 0.6, (7, SIZE)), np.linspace(0.9, 1.3, SIZE)
    capacity = herd().sum(axis=0) * rng(3).uniform(0, 3, (SIZE, CELLS))
    normal = coarse_normals(rng(4), (7, SIZE, CELLS))
    plain = grow(
        herd(), rates, growth, capacity, Scripted([normal[1], normal[0], normal[2:6], normal[6]])
    )
    np.testing.assert_array_equal(fast.grow(herd(), rates, growth, capacity, rng(4)), plain)


@pytest.mark.parametrize("matrices", [1, SIZE])
def test_the_same_draws_give_the_same_moves(matrices):
    # Sixty-fourths, whose sums are exact in any order and precision.
    from wildharvest.kangaroos import _compiled as fast

    shares = rng(2).multinomial(64, np.full(CELLS, 1 / CELLS), (matrices, CELLS)) / 64
    moved = fast.disperse(herd(), shares.astype(np.float32), rng(3))
    np.testing.assert_array_equal(moved, disperse(herd(), shares, rng(3)))


def test_the_same_draws_give_the_same_take():
    from wildharvest.kangaroos import _compiled as fast

    quota, male = herd().sum(axis=0) * rng(2).random((SIZE, CELLS)), np.linspace(0, 1, SIZE)
    one, other = herd(), herd()
    np.testing.assert_array_equal(
        fast.take(one, quota, male, rng(3)), take(other, quota, male, rng(3))
    )
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("animals", [2, 60, 5000])
def test_kangaroos_grow_as_with_exact_draws(animals):
    from wildharvest.kangaroos import _compiled as fast

    ends = []
    for step, chance in ((grow, rng(2)), (fast.grow, rng(3))):
        now = np.full((5, 1, 4000), animals)
        for _ in range(10):
            now = step(now, RATES, np.array([1.22]), np.full((1, 4000), 8.0 * animals), chance)
        ends.append(now.sum(axis=0)[0])
    assert_alike(*ends)
