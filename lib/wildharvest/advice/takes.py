"""Solves for a constant yearly take: the steady one, and the one that reaches a target."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from wildharvest.advice.model import Replicates
from wildharvest.assessment.objective import Levels
from wildharvest.core.arrays import Floats

_MOST_DOUBLINGS = 8
_LAST_ANIMAL = 0.5  # a target of zero aims for under one


class Condition(NamedTuple):
    """Holds while no more than `chance` of the replicates have a negative margin."""

    margin: Callable[[Floats], Floats]  # of abundance (year, replicate)
    chance: float


Run = Callable[[float], Floats]  # from a take to abundance (year, replicate)


def whole_animals(value: float) -> int:
    """Rounded down, but not for a slip in the last binary digit."""
    return math.floor(value + 1e-6)


def largest_take(run: Run, condition: Condition, animals: float) -> float:
    """The largest under which the condition holds, or zero. `animals` sets the scale of the search."""

    def margin(take: float) -> float:
        return float(np.quantile(condition.margin(run(take)), condition.chance))

    if margin(0.0) <= 0:
        return 0.0
    low, high = 0.0, animals / 8
    for _ in range(_MOST_DOUBLINGS):
        if margin(high) < 0:
            return float(brentq(margin, low, high, xtol=1e-7 * animals))
        low, high = high, 2 * high
    return animals  # newcomers replace whatever is taken


def take_error(run: Run, condition: Condition, animals: float, effective_draws: float) -> float:
    """The Monte Carlo standard error of that take, from the order statistics."""
    chance = condition.chance
    error = np.sqrt(chance * (1 - chance) / max(effective_draws, 1))
    low, high = (
        largest_take(run, condition._replace(chance=float(np.clip(one, 0, 1))), animals)
        for one in (chance - error, chance + error)
    )
    return (high - low) / 2


def whole_area(near: Replicates, years: int) -> Run:
    return lambda take: near.unspared.forecast(years, take).total


def against_limit(near: Replicates, years: int) -> Run:
    return lambda take: near.unspared.forecast(years, take).against_limit


def one_region(near: Replicates, years: int, takes: Floats, region: int) -> Run:
    """While the others keep their `takes`."""
    is_own = np.arange(len(takes)) == region
    return lambda take: near.forecast(years, np.where(is_own, take, takes)).abundance[:, region]


def steady(now: Floats) -> Condition:
    """A fall next year is as likely as a rise."""
    return Condition(lambda path: path[0] / now - 1, 0.5)


def steady_take(near: Replicates) -> float:
    now = near.now.sum(axis=0)
    return largest_take(whole_area(near, 1), steady(now), float(np.median(now)))


def reaches(levels: Levels) -> Condition:
    aim = levels.aim or _LAST_ANIMAL
    return Condition(lambda path: path[-1] / aim - 1, 0.5)


def stays_above(limit: float, tolerance: float) -> Condition:
    return Condition(lambda path: path.min(axis=0) / limit - 1, tolerance)
