"""The model's parameters, and a prior for each. A fit works on their standard normal scores."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit

from wildharvest.core.arrays import Floats, cached_property


@dataclass(frozen=True)
class Prior:
    """Normal on its `scale`. With an SD of 0 the parameter is fixed.

    It `follows` other parameters: it is multiplied by each one's ratio to its median, to a power.
    """

    median: float
    sd: float
    scale: Literal["log", "logit", "plain"] = "log"
    follows: tuple[tuple[str, float], ...] = ()

    def at(self, score: Floats) -> Floats:
        if self.scale == "log":
            return self.median * np.exp(self.sd * score)
        if self.scale == "logit":
            return expit(logit(self.median) + self.sd * score)
        return self.median + self.sd * score


@dataclass(frozen=True)
class Parameters:
    """Values for many draws at once. Each is (draw,), or (region, draw) where it says so."""

    max_growth_rate: Floats  # r
    density_curvature: Floats  # θ
    dispersal: Floats  # φ
    driver_on_capacity: Floats  # β
    driver_on_growth: Floats  # b
    driver_on_counts: Floats  # g
    shared_noise: Floats
    local_noise: Floats
    habitat_drift: Floats  # the SD of a step of u
    season_timing: Floats  # a
    log_capacity: Floats  # α, by region
    log_factor: Floats  # log q, by region
    past_harvest_rate: Floats  # by region
    errors: dict[str, tuple[Floats, Floats]]  # by kind of survey: the local and the shared SD
    log_first: Floats | None = None  # the first year's abundance, by region; by default, capacity
    other_log_factors: dict[str, Floats] = field(default_factory=dict)  # of further surveys

    def each(self, change: Callable[[Floats], Floats]) -> "Parameters":
        """With every array changed."""

        def changed(value: Any) -> Any:
            if isinstance(value, dict):
                return {kind: changed(one) for kind, one in value.items()}
            if isinstance(value, tuple):
                return tuple(map(change, value))
            return None if value is None else change(value)

        return Parameters(**changed(vars(self)))

    def log_factors(self, kind: str) -> Floats:
        """Of the animals present for each one that this survey finds, (region, draw)."""
        if kind == "estimate":
            return np.zeros_like(self.log_factor)
        return self.other_log_factors.get(kind, self.log_factor)


def factor_name(kind: str) -> str:
    """`factor` for the counts, and `factor[thermal]` for a further survey."""
    return "factor" + "".join(kind.partition("[")[1:])


@dataclass(frozen=True)
class NamedPriors:
    """Those of any model's parameters."""

    priors: dict[str, Prior]

    @cached_property
    def free(self) -> list[str]:
        return [name for name, prior in self.priors.items() if prior.sd > 0 and _can_vary(prior)]

    def values(self, scores: Floats) -> dict[str, Floats]:
        """Every parameter in its own unit, from scores (free parameter, draw)."""
        given, fixed = dict(zip(self.free, scores, strict=True)), np.zeros(scores.shape[1])
        values: dict[str, Floats] = {}
        for name, prior in self.priors.items():  # one that is followed comes first
            values[name] = prior.at(given.get(name, fixed))
            for other, power in prior.follows:
                values[name] = values[name] * (values[other] / self.priors[other].median) ** power
        return values

    def ends(self, name: str) -> Floats:
        """A prior's median and 95% interval, with the doubt of the parameters that it follows."""

        def variance(one: Prior) -> float:
            return one.sd**2 + sum(n**2 * variance(self.priors[k]) for k, n in one.follows)

        prior = self.priors[name]
        return replace(prior, sd=np.sqrt(variance(prior))).at(np.array([0, -1.96, 1.96]))


@dataclass(frozen=True)
class JointPrior(NamedPriors):
    """A region's own parameter is named like `capacity:North`."""

    regions: list[str]
    kinds: list[str]

    def parameters(self, scores: Floats) -> Parameters:
        values = self.values(scores)

        def by_region(name: str) -> Floats:
            return np.stack([values[f"{name}:{region}"] for region in self.regions])

        return Parameters(
            **{name: values[name] for name in _SHARED},
            log_capacity=np.log(by_region("capacity")),
            log_factor=np.log(by_region("factor")),
            past_harvest_rate=by_region("past_harvest_rate"),
            errors={
                k: (values[f"{k}_local_error"], values[f"{k}_shared_error"]) for k in self.kinds
            },
            log_first=np.log(by_region("first")),
            other_log_factors={
                kind: np.log(by_region(factor_name(kind))) for kind in self.kinds if "[" in kind
            },
        )


_SHARED = list(Parameters.__annotations__)[:10]


def _can_vary(prior: Prior) -> bool:
    return prior.scale == "plain" or prior.median > 0
