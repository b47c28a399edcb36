"""The harvest control rule: what the state of a population leaves of the take that is wanted.

It is plain arithmetic, which the report's calculator repeats. No step allows less as abundance
rises, or more as its uncertainty does, and so neither does the quota.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wildharvest.advice.evidence import Appraisal, Evidence, known_rates, trend_start
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import TARGET, Levels
from wildharvest.core.arrays import Floats

# What can lower a quota, by its name in `acted`.
LIMIT = "limit"
FEMALE_LIMIT = "female_limit"
SURVEY_AGE = "survey_age"
TAPER = "taper"
DECLINE_GUARD = "decline_guard"
LOW_CHANCE = "chance_of_limit"
LOW_REGION = "low_region"
LOW_SURVEY = "low_survey"
BELOW_TARGET = "below_target"

FALL, SURE = 1 / 3, 0.9  # a decline is a fall by this share, from a level that is this sure
RATES_KEPT = 5


class Decision(NamedTuple):
    take: float  # in animals; for an index with no scale, in its own unit
    acted: tuple[str, ...] = ()
    by_region: Floats | None = None  # where there are several
    low_regions: tuple[int, ...] = ()  # the positions of those that their own rule cut


@dataclass(frozen=True)
class ControlRule:
    """One place's reference points, in animals. With the defaults, only the limit acts.

    Attributes:
        closure: With `trigger`, the abundances between which the rate tapers.
        removals: Animals killed outside the hunt, which come off the quota.
        fallen_below: Under this abundance, the rate is at most `past_rate`.
        margin: The SDs below its estimate at which the hunt must leave the limit standing.
        kills_per_bag: Animals killed for each one bagged.
    """

    limit: float
    female_limit: float = 0.0
    closure: float = -1.0
    trigger: float = 0.0
    removals: float = 0.0
    fallen_below: float = 0.0
    past_rate: float = 1.0
    margin: float | None = None
    kills_per_bag: float = 1.0

    def scaled(self, factor: float) -> "ControlRule":
        """With each reference point times this."""
        points = ("limit", "female_limit", "closure", "trigger", "fallen_below")
        return replace(self, **{name: factor * getattr(self, name) for name in points})

    def closed_by(self, abundance: float, females: float = math.inf) -> str | None:
        if abundance <= self.limit:
            return LIMIT
        return FEMALE_LIMIT if females <= self.female_limit else None

    def taper(self, abundance: float) -> float:
        return float(np.clip((abundance - self.closure) / (self.trigger - self.closure), 0, 1))

    def apply(self, wanted: float, evidence: Evidence, females: float = math.inf) -> Decision:
        abundance = evidence.abundance
        if reason := self.closed_by(abundance, females):
            return Decision(0.0, acted=(reason,))
        take = max(wanted * self.taper(abundance) - self.removals, 0.0)
        acted: tuple[str, ...] = (TAPER,) if wanted and abundance < self.trigger else ()
        caps = {}
        if abundance < self.fallen_below:
            caps[DECLINE_GUARD] = self.past_rate * evidence.basis
        if self.margin is not None and self.limit:
            surplus = abundance * math.exp(-self.margin * evidence.sd) - self.limit
            caps[LOW_CHANCE] = max(surplus / self.kills_per_bag - self.removals, 0.0)
        for name, cap in sorted(caps.items(), key=lambda item: item[1])[:1]:
            if cap < take:
                take, acted = cap, (*acted, name)
        return Decision(take, acted=acted)


def margin_for(tolerance: float) -> float:
    return NormalDist().inv_cdf(1 - min(max(tolerance, 1e-9), 0.5))


def sustaining_rule(fit: Fit, levels: Levels, tolerance: float, share: float = 1) -> ControlRule:
    """For a place with these levels, which bears this `share` of the other removals."""
    return ControlRule(
        levels.limit,
        levels.female_limit,
        fit.settings.taper_closure * levels.reference,
        fit.settings.taper_trigger * levels.reference,
        share * fit.population.other_removals,
        margin=margin_for(tolerance),
        kills_per_bag=1 + fit.population.unbagged,
    )


def control_rules(fit: Fit, year: int, tolerance: float, kind: str) -> list[ControlRule]:
    """For the hunted area, and then for each of its regions if it has several, under that objective.

    The `past_rate` is left to the caller, since it is slow to find and seldom needed.
    """
    regions = list(fit.region_levels.values()) if len(fit.population.hunted_regions) > 1 else []
    if kind == TARGET:  # its own rule holds the chance of the limit
        return [ControlRule(one.limit, one.female_limit) for one in (fit.levels, *regions)]

    # A floor that sinks with the habitat cannot see a decline, so the past must.
    then = np.quantile(fit.perceived_in(trend_start(fit, year)).sum(axis=0), 1 - SURE)
    whole = replace(
        sustaining_rule(fit, fit.levels, tolerance), fallen_below=(1 - FALL) * float(then)
    )
    size = sum(one.reference for one in regions)
    return [whole, *(sustaining_rule(fit, one, tolerance, one.reference / size) for one in regions)]


def past_rate(fit: Fit, year: int) -> float:
    """To which the rate is held after a decline."""
    rates = known_rates(fit, year).iloc[-RATES_KEPT:]
    return float(rates.mean()) if len(rates) else fit.settings.priors.past_harvest_rate


def controlled(
    rules: Sequence[ControlRule], appraisal: Appraisal, wanted: Floats, age_discount: float
) -> Decision:
    """Of the take `wanted` in each region: what both its own rule and the whole area's allow."""
    ages = np.array([one.age for one in appraisal.regions])
    aged = (SURVEY_AGE,) if wanted[ages > 0].any() else ()
    wanted = wanted * (1 - age_discount) ** ages
    whole = rules[0].apply(float(wanted.sum()), appraisal.whole, appraisal.females)
    if {LIMIT, FEMALE_LIMIT} & set(whole.acted):
        return whole
    if len(rules) == 1:
        return whole._replace(acted=aged + whole.acted)
    parts = list(map(ControlRule.apply, rules[1:], wanted, appraisal.regions))
    takes = np.array([one.take for one in parts])
    low = tuple(n for n, one in enumerate(parts) if one.acted)
    if takes.sum() > whole.take:
        takes *= whole.take / takes.sum()
    binding = whole.acted if takes.sum() >= whole.take * (1 - 1e-9) else ()
    acted = aged + binding + (LOW_REGION,) * bool(low)
    return Decision(float(takes.sum()), acted, takes, low)
