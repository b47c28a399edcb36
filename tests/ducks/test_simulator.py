from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slow_ducks
from wildharvest.ducks.scenarios import METRICS, measure
from wildharvest.ducks.simulator import (
    Biology,
    Dispersal,
    Flock,
    disperse,
    fixed_rates,
    flock_at_capacity,
    project,
    scale_survival,
)

BLACK_DUCK = {
    "max_growth_rate": 0.34,
    "juvenile_survival": 0.56,
    "adult_survival": 0.63,
    "clutch_size": 10,
    "density_curvature": 1.0,
}
LIFE = scale_survival(**BLACK_DUCK)
BIOLOGY = Biology(LIFE, Dispersal(2.33, 1.0), crippling_loss=0.23)
Z = 4  # standard errors: one comparison in 16,000 would pass this by chance


def run(capacity, rates, biology=BIOLOGY, flock=None):
    flock = flock or flock_at_capacity(biology.life, capacity[0])
    hunting = fixed_rates(np.array(rates)[:, None])
    return project(biology, flock, capacity, hunting, np.random.default_rng(1))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.floats(0.01, 2), st.floats(0.05, 1), st.floats(0.05, 1), st.floats(1, 30), st.floats(0.3, 4)
)
def test_growth_is_one_at_capacity_and_exp_r_max_near_zero(r_max, s0, s1, clutch, theta):
    life = scale_survival(**dict(zip(BLACK_DUCK, (r_max, s0, s1, clutch, theta), strict=True)))
    assert life.growth(1.0) == pytest.approx(1, abs=1e-12)
    assert life.growth(0.0) == pytest.approx(np.exp(r_max), rel=1e-12)
    if life.juvenile_survival <= 1:  # beyond that, the simulator caps it, and so does `equilibrium`
        assert life.growth(life.equilibrium(0.005)) * 0.995 == pytest.approx(1)


def test_black_duck_calibration():
    assert 0.63 / LIFE.adult_survival == pytest.approx(3.43)
    assert LIFE.max_clutch == pytest.approx(14.96, abs=0.005)


def test_a_sparse_population_grows_by_exp_r_max():
    flock = Flock(np.full((2, 1, 500), 10**5), np.zeros((1, 500)))
    census = run(np.full((3, 1, 500), 1e15), [0.0], flock=flock).census[:, 0]
    growth = census[2] / census[1]
    assert abs(growth.mean() - np.exp(0.34)) < Z * growth.std() / np.sqrt(500)


def test_five_per_cent_harvest_settles_at_77_6_per_cent():
    settled = run(np.full((150, 1, 200), 1e7), [0.05]).census[-1, 0] / 1e7
    equilibrium = LIFE.equilibrium(0.05 * 1.23)
    assert equilibrium == pytest.approx(0.776, abs=0.0005)
    assert abs(settled.mean() - equilibrium) < Z * settled.std() / np.sqrt(200)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(1, 40), st.sampled_from([1, 50, 10**10]), st.floats(0, 10), st.floats(0.01, 2))
def test_dispersal_conserves_each_sex(subregions, most, fidelity, attraction):
    rng = np.random.default_rng(subregions)
    birds = rng.integers(most + 1, size=(2, subregions, 7))
    capacity = 10 ** rng.uniform(-3, 9, (subregions, 7))
    moved = disperse(Dispersal(fidelity, attraction), birds, capacity, rng)
    assert moved.min() >= 0
    assert np.array_equal(moved.sum(axis=1), birds.sum(axis=1))


def test_dispersal_follows_the_printed_probabilities():
    capacity, birds = np.array([1.0, 3, 6]), np.zeros((2, 3, 1), dtype=int)
    birds[0, 0] = 10**8
    moved = disperse(Dispersal(2.33, 1), birds, capacity[:, None], np.random.default_rng(1))
    expected = (2.33 * np.array([1, 0, 0]) + capacity / 10) / 3.33
    assert moved[0, :, 0] / 1e8 == pytest.approx(expected, abs=Z * 0.5 / 1e4)
    assert Dispersal(2.33, 1).leaving(0.1) == pytest.approx(1 - expected[0])


def standard_scores(fast, slow):
    """Differences in mean and in variance over the last axis, in standard errors."""

    def score(one, other):
        error = np.sqrt(sum(x.var(axis=-1) / x.shape[-1] for x in (one, other)))
        return np.abs(one.mean(axis=-1) - other.mean(axis=-1)) / error

    squares = [(x - x.mean(axis=-1, keepdims=True)) ** 2 for x in (fast, slow)]
    return score(fast, slow).max(), score(*squares).max()


def test_fast_simulator_matches_the_slow_one_in_mean_and_variance():
    capacity = np.array([[60, 120, 36], [30, 150, 40], [90, 60, 20], [60, 200, 80], [50, 90, 30.0]])
    rates = [0.3, 0.05, 0.0]
    options = {"r_max": 0.34, "s0": 0.56, "s1": 0.63, "clutch": 10, "theta": 1.5, "crippling": 0.23}
    slow = np.stack(
        [
            slow_ducks.censuses(capacity.tolist(), rates, a=2.33, b=1, seed=seed, **options)
            for seed in range(3000)
        ],
        axis=-1,
    )
    biology = replace(BIOLOGY, life=replace(LIFE, density_curvature=1.5))
    many = np.repeat(capacity[:, :, None], 30_000, axis=2)

    def with_total(census):  # the total's variance tests the covariance between subregions
        return np.concatenate([census, census.sum(axis=1, keepdims=True)], axis=1)

    def scores(biology):
        return standard_scores(with_total(run(many, rates, biology).census), with_total(slow))

    assert max(scores(biology)) < Z
    # The comparison has the power to see a wrong model.
    assert scores(replace(biology, crippling_loss=0.0))[0] > Z
    assert scores(replace(biology, dispersal=None))[1] > Z


def test_no_birds_stay_no_birds():
    flock = Flock(np.zeros((2, 2, 5), dtype=int), np.zeros((2, 5)))
    assert not measure(run(np.full((10, 2, 5), 100.0), [0.1, 0], flock=flock)).any()


@pytest.mark.parametrize("sex", [0, 1])
def test_one_bird(sex):
    adults = np.zeros((2, 1, 2000), dtype=int)
    adults[sex] = 1
    census = run(np.full((5, 1, 2000), 1e9), [0.0], flock=Flock(adults, adults.sum(axis=0))).census
    young = LIFE.max_clutch if sex == 0 else 0
    assert census.min() >= 0
    assert abs(census[0].mean() - 1 - young) <= Z * np.sqrt(young / 2000)


def test_ten_billion_birds():
    census = run(np.full((20, 2, 10), 1e10), [0.0, 0.0]).census
    # A year's noise is about 2.5 / sqrt(N), and a few years of it accumulate.
    assert census / 1e10 == pytest.approx(1, abs=Z * 10 / np.sqrt(1e10))


def test_a_kill_over_everything_takes_everything_and_no_more():
    trajectory = run(np.full((2, 1, 5), 1e4), [1.0])
    assert not trajectory.census[1].any()
    assert trajectory.bag[0] * 1.23 == pytest.approx(trajectory.census[0])


def test_metrics_of_a_steady_population():
    life, level = LIFE, LIFE.equilibrium(0.1 * 1.23)
    capacity = np.full((200, 2, 2), 1e12) * np.array([1, 3])[:, None]
    closed = replace(BIOLOGY, dispersal=None)
    settled = run(capacity, [0.1, 0], closed).end
    values = measure(run(capacity[:10], [0.1, 0], closed, settled))[..., 0]
    hunted, total = (dict(zip(METRICS, values[scope], strict=True)) for scope in (0, -1))
    assert hunted["mean_pct_k"] == pytest.approx(100 * level, rel=1e-4)
    assert total["min_pct_k"] == pytest.approx(100 * (level + 3) / 4, rel=1e-4)
    assert hunted["cumulative_harvest"] == pytest.approx(10 * 0.1 * level * 1e12, rel=1e-4)
    surviving = life.growth(level) / (1 + life.clutch(level) / 2)
    assert hunted["cumulative_harvest_of_survivors"] == pytest.approx(
        surviving * hunted["cumulative_harvest"], rel=1e-4
    )
