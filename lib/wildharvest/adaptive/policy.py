"""Optimal policies by stochastic dynamic programming.

Relative value iteration solves  g + V(s) = max_a [ r(a, s) + E V(s') ]  for the gain g, the
greatest long-run mean reward a year, with no discounting.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import WildharvestError

_TOLERANCE = 1e-7  # of the largest reward
_MOST_SWEEPS = 50_000
_CHEAP_SWEEPS = 20
_STEP = 0.9  # short of a full step, so that a periodic chain settles too


@dataclass(frozen=True)
class Solution:
    actions: Counts  # the best action's index in each state; of equals, the first
    gain: float
    values: Floats  # relative to the first state's


def solve(
    rewards: Floats,
    expect: Callable[[Floats], Floats],
    follow: Callable[[Counts], Callable[[Floats], Floats]] | None = None,
) -> Solution:
    """The policy with the largest mean reward in the long run, by relative value iteration.

    Args:
        rewards: A year's reward, (action, *state), in any unit. −∞ forbids an action.
        expect: Turns the states' values into next year's expected value, (action, *state).
        follow: Gives the like of `expect` for one action in each state. Cheap sweeps under the
            best actions so far then do most of the work.

    Returns:
        The best action in each state, the mean reward a year, and the states' relative values.
    """
    values = np.zeros(rewards.shape[1:])
    tolerance = _TOLERANCE * np.abs(rewards[np.isfinite(rewards)]).max()
    for _ in range(_MOST_SWEEPS):
        worth = rewards + expect(values)
        change = worth.max(axis=0) - values
        if np.ptp(change) <= tolerance:  # the gain lies between the least and greatest change
            return Solution(worth.argmax(axis=0), float(change.mean()), values)
        values = values + _STEP * (change - change.flat[0])
        if follow is not None:
            actions = worth.argmax(axis=0)
            reward, ahead = np.take_along_axis(rewards, actions[None], 0)[0], follow(actions)
            for _ in range(_CHEAP_SWEEPS):
                change = reward + ahead(values) - values
                values = values + _STEP * (change - change.flat[0])
    raise WildharvestError(
        "The optimal policy did not settle: the long-run harvest depends on where the population "
        "starts. Check the model's growth rates and noise."
    )


def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite points and chances that stand in for a standard normal variable."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()


def onto_grid(grid: Floats, outcomes: Floats, chances: Floats) -> sparse.csr_array:
    """Transition chances (case, grid point), from `outcomes` (..., outcome) and their `chances`.

    An outcome is shared between its two neighbours so as to keep its mean. One beyond the grid
    goes to the nearer end.
    """
    place = np.interp(outcomes, grid, np.arange(len(grid))).reshape(-1, outcomes.shape[-1])
    below = np.minimum(place.astype(int), len(grid) - 2)
    above_share = place - below
    chance = np.broadcast_to(chances, outcomes.shape).reshape(place.shape)
    shares = np.hstack([chance * (1 - above_share), chance * above_share])
    rows = np.repeat(np.arange(len(place)), shares.shape[1])
    columns = np.hstack([below, below + 1]).ravel()
    return sparse.csr_array((shares.ravel(), (rows, columns)), shape=(len(place), len(grid)))
