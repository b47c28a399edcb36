"""The yearly cycle of adaptive management, and optimal policies by stochastic dynamic programming.

Rival models each carry a weight. Each year a manager chooses, predicts and observes, and Bayes'
rule multiplies each weight by the likelihood that its model gave to what was seen. Source: Ramsey
et al. (2017), section 2.

Relative value iteration solves  g + V(s) = max_a [ r(a, s) + E V(s') ]  for the gain g, the
greatest long-run mean reward a year, with no discounting.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.errors import InputError, WildharvestError

_TOLERANCE = 1e-7  # of the largest reward
_MOST_SWEEPS = 50_000
_CHEAP_SWEEPS = 20
_STEP = 0.9  # short of a full step, so that a periodic chain settles too


class Prediction(Protocol):
    """A distribution of the next observation. SciPy's continuous distributions will do."""

    def logpdf(self, observed: Any, /) -> Any: ...


@dataclass(frozen=True)
class LogNormal:
    """A prediction, by the mean and variance of its logarithm."""

    log_mean: Value
    log_variance: Value

    def logpdf(self, observed: Value, /) -> Value:
        logged = np.log(observed)
        miss = (logged - self.log_mean) ** 2 / self.log_variance
        return -logged - (miss + np.log(2 * np.pi * self.log_variance)) / 2


Model = Callable[[Any, Any], Prediction]  # from the state and the action
Policy = Callable[[Any, Floats], Any]  # from the state and the weights to the action


def reweigh(log_weights: Floats, log_likelihoods: Floats) -> Floats:
    """Bayes' rule along the first axis. In logarithms, a model far behind can still recover."""
    joint = log_weights + log_likelihoods
    best = joint.max(axis=0)
    if not np.isfinite(best).all():
        raise InputError("No model allows this observation. Check it, or widen the models' errors.")
    return joint - best - np.log(np.exp(joint - best).sum(axis=0))


@dataclass(frozen=True)
class Cycle:
    """Models, their weights and a policy. Weights are (model,), or (model, replicate)."""

    models: Mapping[str, Model]
    log_weights: Floats
    policy: Policy

    @classmethod
    def start(cls, models: Mapping[str, Model], policy: Policy, weights: Any = None) -> Self:
        """A cycle of `models` under a `policy`. `weights` are in their order; by default, equal."""
        given = np.ones(len(models)) if weights is None else np.atleast_1d(weights).astype(float)
        is_sound = np.isfinite(given).all() and (given >= 0).all() and (given.sum(axis=0) > 0).all()
        if len(given) != len(models) or not is_sound:
            raise InputError("weights: give each model one weight of 0 or more, and not all 0.")
        with np.errstate(divide="ignore"):
            return cls(models, np.log(given / given.sum(axis=0)), policy)

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    def choose(self, state: Any) -> Any:
        """This year's action, in this `state`."""
        return self.policy(state, self.weights)

    def predict(self, state: Any, action: Any) -> dict[str, Any]:
        """Each model's prediction of the next observation, from this `state` and `action`."""
        return {name: model(state, action) for name, model in self.models.items()}

    def observe(self, predictions: Mapping[str, Prediction], observed: Value) -> Floats:
        """The log likelihood of the `observed` under each of the `predictions`. NaN favours none."""
        scores = np.array([predictions[name].logpdf(observed) for name in self.models])
        return np.where(np.isnan(observed), 0.0, scores)

    def update(self, log_likelihoods: Floats) -> Self:
        """Next year's cycle, with its weights moved by these `log_likelihoods`."""
        return replace(self, log_weights=reweigh(self.log_weights, log_likelihoods))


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
