"""The constant take that brings a population, or each of its regions, to a target."""

import numpy as np

from wildharvest.advice import takes
from wildharvest.advice.decision import BELOW_TARGET, LOW_CHANCE, Decision
from wildharvest.advice.model import Fitted, Replicates
from wildharvest.assessment.objective import Levels
from wildharvest.core.arrays import Floats

_PASSES = 3  # over the regions, which exchange animals


def horizon(fit: Fitted) -> int:
    """The most years that any target allows."""
    return max(one.years for one in (fit.levels, *fit.region_levels.values()) if one.target)


def _decide(
    run: takes.Run,
    judged: takes.Run,
    levels: Levels,
    now: Floats,
    near: Replicates,
    with_error: bool,
) -> Decision:
    """`judged` gives the path that must stay above the limit."""
    animals, condition = float(np.median(now)), takes.reaches(levels)
    take = takes.largest_take(run, condition, animals)
    acted: tuple[str, ...] = () if take or not levels.aim else (BELOW_TARGET,)
    if take and levels.limit:
        safe = takes.stays_above(levels.limit, near.policy.risk_tolerance)
        if np.quantile(safe.margin(judged(take)), safe.chance) < 0:
            run, condition, acted = judged, safe, (LOW_CHANCE,)
            take = takes.largest_take(run, condition, animals)
    if not levels.aim:  # with no animals left over
        take = float(np.ceil(take))
    if not with_error:
        return Decision(take, 0.0, acted)
    return Decision(take, takes.take_error(run, condition, animals, near.effective_draws), acted)


def to_target(fit: Fitted, near: Replicates, with_error: bool) -> Decision:
    """For the hunted area as one."""
    levels = fit.levels
    runs = takes.whole_area(near, levels.years), takes.against_limit(near, levels.years)
    return _decide(*runs, levels, near.now.sum(axis=0), near, with_error)


def to_regional_targets(fit: Fitted, near: Replicates, whole: Decision) -> Decision:
    """A region with no target keeps its share of `whole`, the decision for the area as one."""
    animals = np.median(near.now, axis=1)
    found = whole.take * animals / animals.sum()
    aimed = {n: one for n, one in enumerate(fit.region_levels.values()) if one.target}
    decided = {}
    for turn in range(1, _PASSES + 1):
        for region, levels in aimed.items():
            run = takes.one_region(near, levels.years, found, region)
            is_shut = animals[region] <= levels.limit
            decided[region] = (
                Decision(0.0)
                if is_shut
                else _decide(run, run, levels, near.now[region], near, turn == _PASSES)
            )
            found[region] = decided[region].take
    rest = [region for region in range(len(found)) if region not in aimed]
    errors = [one.error for one in decided.values()]
    errors.append(whole.error * animals[rest].sum() / animals.sum())
    acted = [*(whole.acted if rest else ()), *(a for d in decided.values() for a in d.acted)]
    acted = [name for name in dict.fromkeys(acted) if name != BELOW_TARGET or not found.any()]
    return Decision(float(found.sum()), float(np.linalg.norm(errors)), tuple(acted), found)


def steady_on_arrival(fit: Fitted, near: Replicates) -> float:
    """With each replicate's numbers set to the target, and its habitat as it is now."""
    if not (fit.levels.target and fit.levels.aim):
        return np.nan
    return takes.steady_take(near.starting_at(fit.levels.aim))
