from itertools import product

import numpy as np
import pytest
from scipy import stats

from wildharvest.adaptive.cycle import Cycle, LogNormal, onto_grid, solve
from wildharvest.core.posterior import normal_nodes
from wildharvest.errors import InputError, WildharvestError

MODELS = {
    "steady": lambda birds, take: stats.norm(birds - take, 10),
    "growing": lambda birds, take: stats.norm(birds + 10 - take, 10),
}


def policy(birds, weights):
    return 0.2 * weights[1] * birds


def test_a_year_of_the_cycle_is_bayes_rule():
    cycle = Cycle.start(MODELS, policy, [3, 1])
    take = cycle.choose(100)
    after = cycle.update(cycle.observe(cycle.predict(100, take), 105))
    assert take == pytest.approx(5)
    assert after.weights[1] / after.weights[0] == pytest.approx(np.exp(0.5) / 3)
    assert after.weights.sum() == pytest.approx(1)
    assert cycle.weights == pytest.approx([0.75, 0.25])


def test_a_missing_survey_moves_no_weight():
    cycle = Cycle.start(MODELS, policy, [3, 1])
    after = cycle.update(cycle.observe(cycle.predict(100, 0), np.nan))
    assert after.weights == pytest.approx([0.75, 0.25])


def test_a_model_far_behind_can_recover():
    cycle = Cycle.start(MODELS, policy).update(np.array([-5000.0, 0]))
    assert cycle.update(np.array([0, -5000.0])).weights == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("weights", [[1], [0, 0], [-1, 2], [np.nan, 1], 1])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weights"):
        Cycle.start(MODELS, policy, weights)


def test_an_impossible_observation_is_refused():
    with pytest.raises(InputError, match="No model"):
        Cycle.start(MODELS, policy).update(np.full(2, -np.inf))


def test_lognormal_is_scipys():
    expected = stats.lognorm(0.5, scale=np.e).logpdf(3.0)
    assert LogNormal(1.0, 0.25).logpdf(3.0) == pytest.approx(expected)


def test_the_toymaker_problem():
    """Howard's textbook example: advertising and research earn 2 a week, with values 10 apart."""
    moves = np.array([[[0.5, 0.5], [0.4, 0.6]], [[0.8, 0.2], [0.7, 0.3]]])
    best = solve(np.array([[6.0, -3], [4, -5]]), lambda values: moves @ values)
    assert best.actions.tolist() == [1, 1]
    assert best.gain == pytest.approx(2, abs=1e-5)
    assert best.values == pytest.approx([0, -10], abs=1e-4)


def test_a_logistic_stock_is_held_at_half_its_capacity_and_yields_rk_over_4():
    stock = np.arange(5.0, 101)
    left = stock[:, None]
    rewards = np.where(left <= stock, stock - left, -np.inf)
    moves = onto_grid(stock, left + 0.4 * left * (1 - left / 100), np.ones(1))
    best = solve(rewards, lambda values: (moves @ values)[:, None])
    assert best.gain == pytest.approx(0.4 * 100 / 4, abs=1e-4)
    assert stock[best.actions] == pytest.approx(np.minimum(stock, 50))


@pytest.mark.parametrize("seed", range(5))
def test_no_policy_beats_the_solvers(seed):
    rng, states = np.random.default_rng(seed), np.arange(4)
    moves, rewards = rng.dirichlet(np.full(4, 0.5), (3, 4)), rng.normal(size=(3, 4))

    def gain(actions):
        settled = np.linalg.matrix_power(moves[actions, states], 2**12)[0]
        return settled @ rewards[actions, states]

    best = solve(rewards, lambda values: moves @ values)
    highest = max(gain(list(actions)) for actions in product(range(3), repeat=4))
    assert (best.gain, gain(best.actions)) == pytest.approx((highest, highest), abs=1e-6)


def test_a_periodic_chain_settles():
    assert solve(np.array([[0.0, 2]]), lambda v: v[None, ::-1]).gain == pytest.approx(1, abs=1e-6)


def test_a_gain_that_depends_on_the_start_is_refused(monkeypatch):
    monkeypatch.setattr("wildharvest.adaptive.cycle._MOST_SWEEPS", 100)
    with pytest.raises(WildharvestError, match="did not settle"):
        solve(np.array([[0.0, 2]]), lambda values: values[None])


def test_the_grid_keeps_chances_and_means():
    grid, (points, chances) = np.linspace(0, 10, 14), normal_nodes(5)
    moves = onto_grid(grid, np.array([[4.2], [5.5], [99]]) + points, chances)
    assert moves.sum(axis=1) == pytest.approx(1)
    assert moves @ grid == pytest.approx([4.2, 5.5, 10])


@pytest.mark.parametrize("seed", range(5))
def test_cheap_sweeps_find_the_same_policy_in_fewer_full_ones(seed):
    rng, states, sweeps = np.random.default_rng(seed), np.arange(6), []
    moves = 0.9 * np.eye(6) + 0.1 * rng.dirichlet(np.ones(6), (3, 6))
    rewards = rng.normal(size=(3, 6))

    def expect(values):
        sweeps.append(values)
        return moves @ values

    plain, needed = solve(rewards, expect), len(sweeps)
    quick = solve(rewards, expect, lambda actions: moves[actions, states].dot)
    assert quick.actions.tolist() == plain.actions.tolist()
    assert quick.gain == pytest.approx(plain.gain, abs=1e-6)
    assert len(sweeps) - needed < needed / 5


@pytest.mark.filterwarnings("ignore:invalid value")
def test_an_outcome_that_is_not_a_number_is_refused():
    with pytest.raises(ValueError, match="ind"):
        onto_grid(np.arange(3.0), np.array([[np.nan]]), np.ones(1))
