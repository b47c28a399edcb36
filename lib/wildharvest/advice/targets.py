"""Solves for a constant yearly take: the replacement yield, and the take that reaches a target."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from wildharvest.advice.control_rule import BELOW_TARGET, LOW_CHANCE, Decision
from wildharvest.advice.evidence import Evidence, median_and_sd
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import Levels
from wildharvest.assessment.projection import Projection
from wildharvest.core.arrays import Floats

LOW = 0.8  # under this share of the target, a survey is low
_PASSES = 3  # over the regions, which exchange animals

_MOST_DOUBLINGS = 8
_LAST_ANIMAL = 0.5  # a target of zero aims for under one


class Condition(NamedTuple):
    """Holds while no more than `chance` of the replicates have a negative margin."""

    margin: Callable[[Floats], Floats]  # of abundance (year, replicate)
    chance: float


Run = Callable[[float], Floats]  # from a take to abundance (year, replicate)


def whole_animals(value: float) -> int:
    """Rounded down, but not for an error in the last binary digit."""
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


def whole_area(near: Projection, years: int) -> Run:
    return lambda take: near.unspared.forecast(years, take).total


def against_limit(near: Projection, years: int) -> Run:
    return lambda take: near.unspared.forecast(years, take).against_limit


def one_region(near: Projection, years: int, takes: Floats, region: int) -> Run:
    """While the others keep their `takes`."""
    is_own = np.arange(len(takes)) == region
    return lambda take: near.forecast(years, np.where(is_own, take, takes)).abundance[:, region]


def steady(now: Floats) -> Condition:
    """A fall next year is as likely as a rise."""
    return Condition(lambda path: path[0] / now - 1, 0.5)


def steady_take(near: Projection) -> float:
    now = near.now.sum(axis=0)
    return largest_take(whole_area(near, 1), steady(now), float(np.median(now)))


def reaches(levels: Levels) -> Condition:
    aim = levels.aim or _LAST_ANIMAL
    return Condition(lambda path: path[-1] / aim - 1, 0.5)


def stays_above(limit: float, tolerance: float) -> Condition:
    return Condition(lambda path: path.min(axis=0) / limit - 1, tolerance)


def horizon(fit: Fit) -> int:
    """The most years that any target allows."""
    return max(one.years for one in (fit.levels, *fit.region_levels.values()) if one.target)


def _decide(
    run: Run,
    judged: Run,
    levels: Levels,
    now: Floats,
    near: Projection,
    with_error: bool,
) -> Decision:
    """`judged` gives the path that must stay above the limit."""
    animals, condition = float(np.median(now)), reaches(levels)
    take = largest_take(run, condition, animals)
    acted: tuple[str, ...] = () if take or not levels.aim else (BELOW_TARGET,)
    if take and levels.limit:
        safe = stays_above(levels.limit, near.policy.risk_tolerance)
        if np.quantile(safe.margin(judged(take)), safe.chance) < 0:
            run, condition, acted = judged, safe, (LOW_CHANCE,)
            take = largest_take(run, condition, animals)
    if not levels.aim:  # with no animals left over
        take = float(np.ceil(take))
    if not with_error:
        return Decision(take, 0.0, acted)
    return Decision(take, take_error(run, condition, animals, near.effective_draws), acted)


def starting_level(levels: Levels, evidence: Evidence) -> float:
    """The model's estimate, unless the survey is low: that is taken at its word, however rough.

    Above that, the survey's hold fades, so that ordinary counting error does not bias the aim.
    """
    if not (levels.target and levels.limit):
        return evidence.modelled
    above_low = max(evidence.survey - LOW * levels.aim, 0)
    return min(evidence.modelled, evidence.survey + above_low)


def _placed(
    near: Projection, now: Floats, starts: Sequence[float], evidence: Sequence[Evidence]
) -> tuple[Projection, Projection]:
    """With the median of each row of `now` at its start; and then as uncertain as its evidence too.

    So a survey moves the take only through its evidence, and a rougher one cannot raise it.
    """
    medians, sds = np.array([median_and_sd(row) for row in now]).T[:, :, None]
    factors = np.maximum(starts, 1e-9)[:, None] / medians
    widening = np.maximum([[one.sd] for one in evidence] / np.maximum(sds, 1e-9), 1)
    return near.scaled(factors), near.scaled(factors * (now / medians) ** (widening - 1))


def to_target(fit: Fit, near: Projection, evidence: Evidence) -> Decision:
    """For the hunted area as one."""
    levels, now = fit.levels, near.now.sum(axis=0, keepdims=True)
    near, widened = _placed(near, now, [starting_level(levels, evidence)], [evidence])
    runs = whole_area(near, levels.years), against_limit(widened, levels.years)
    return _decide(*runs, levels, near.now.sum(axis=0), near, with_error=True)


def to_regional_targets(
    fit: Fit, near: Projection, evidence: Sequence[Evidence], whole: Decision
) -> Decision:
    """A region with no target keeps its share of `whole`, the decision for the area as one."""
    starts = list(map(starting_level, fit.region_levels.values(), evidence))
    near, widened = _placed(near, near.now, starts, evidence)
    animals = np.median(near.now, axis=1)
    found = whole.take * animals / animals.sum()
    aimed = {n: one for n, one in enumerate(fit.region_levels.values()) if one.target}
    decided = {}
    for turn in range(1, _PASSES + 1):
        for region, levels in aimed.items():
            run, judged = (one_region(r, levels.years, found, region) for r in (near, widened))
            is_shut = evidence[region].abundance <= levels.limit
            decided[region] = (
                Decision(0.0)
                if is_shut
                else _decide(run, judged, levels, near.now[region], near, turn == _PASSES)
            )
            found[region] = decided[region].take
    rest = [region for region in range(len(found)) if region not in aimed]
    errors = [one.error for one in decided.values()]
    errors.append(whole.error * animals[rest].sum() / animals.sum())
    acted = [*(whole.acted if rest else ()), *(a for d in decided.values() for a in d.acted)]
    acted = [name for name in dict.fromkeys(acted) if name != BELOW_TARGET or not found.any()]
    return Decision(float(found.sum()), float(np.linalg.norm(errors)), tuple(acted), found)


def steady_on_arrival(fit: Fit, near: Projection) -> float:
    """With each replicate's numbers set to the target, and its habitat as it is now.

    NaN above any fitted year's numbers, unless the data show capacity.
    """
    if not (fit.levels.target and fit.levels.aim):
        return np.nan
    if fit.levels.aim > np.median(fit.hunted_abundance, axis=1).max() and not fit.shows_capacity:
        return np.nan
    return steady_take(near.scaled(fit.levels.aim / near.now.sum(axis=0)))
