"""The constant take that brings a population, or each of its regions, to a target."""

from collections.abc import Sequence

import numpy as np

from wildharvest.advice import takes
from wildharvest.advice.control_rule import BELOW_TARGET, LOW_CHANCE, Decision
from wildharvest.advice.evidence import Evidence, median_and_sd
from wildharvest.advice.model import Fitted, Replicates
from wildharvest.assessment.objective import Levels
from wildharvest.core.arrays import Floats

LOW = 0.8  # under this share of the target, a survey is low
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


def starting_level(levels: Levels, evidence: Evidence) -> float:
    """The model's estimate, unless the survey is low: that is taken at its word, however rough.

    Above that, the survey's hold fades, so that ordinary counting error does not bias the aim.
    """
    if not (levels.target and levels.limit):
        return evidence.modelled
    above_low = max(evidence.survey - LOW * levels.aim, 0)
    return min(evidence.modelled, evidence.survey + above_low)


def _placed(
    near: Replicates, now: Floats, starts: Sequence[float], evidence: Sequence[Evidence]
) -> tuple[Replicates, Replicates]:
    """With the median of each row of `now` at its start; and then as uncertain as its evidence too.

    So a survey moves the take only through its evidence, and a rougher one cannot raise it.
    """
    medians, sds = np.array([median_and_sd(row) for row in now]).T[:, :, None]
    factors = np.maximum(starts, 1e-9)[:, None] / medians
    widening = np.maximum([[one.sd] for one in evidence] / np.maximum(sds, 1e-9), 1)
    return near.scaled(factors), near.scaled(factors * (now / medians) ** (widening - 1))


def to_target(fit: Fitted, near: Replicates, evidence: Evidence) -> Decision:
    """For the hunted area as one."""
    levels, now = fit.levels, near.now.sum(axis=0, keepdims=True)
    near, widened = _placed(near, now, [starting_level(levels, evidence)], [evidence])
    runs = takes.whole_area(near, levels.years), takes.against_limit(widened, levels.years)
    return _decide(*runs, levels, near.now.sum(axis=0), near, with_error=True)


def to_regional_targets(
    fit: Fitted, near: Replicates, evidence: Sequence[Evidence], whole: Decision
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
            run, judged = (
                takes.one_region(r, levels.years, found, region) for r in (near, widened)
            )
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


def steady_on_arrival(fit: Fitted, near: Replicates) -> float:
    """With each replicate's numbers set to the target, and its habitat as it is now.

    NaN above any fitted year's numbers, unless the data show capacity.
    """
    if not (fit.levels.target and fit.levels.aim):
        return np.nan
    if fit.levels.aim > np.median(fit.hunted_abundance, axis=1).max() and not fit.shows_capacity:
        return np.nan
    return takes.steady_take(near.scaled(fit.levels.aim / near.now.sum(axis=0)))
