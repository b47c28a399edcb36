"""The yearly cycle of adaptive management: choose, predict, observe, update.

Rival models each carry a weight. Each year Bayes' rule multiplies it by the likelihood that the
model gave to what was then seen. Source: Ramsey et al. (2017), section 2.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from wildharvest.core.arrays import Floats, Value
from wildharvest.errors import InputError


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
