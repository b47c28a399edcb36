"""The rule that steers a population to its target, and the replacement yield.

The rule is a straight line of take against abundance. At the target it takes the replacement yield,
and its slope closes a set share of the gap each year. Its risk is judged as it will be used: this
season's quota, and then the line, applied to each year's simulated survey.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # which loads optimize only if it is used

from wildharvest.advice.control_rule import BELOW_TARGET, LOW_CHANCE, Decision, margin_for
from wildharvest.advice.evidence import Evidence, median_and_sd
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import Levels
from wildharvest.assessment.projection import Forecast, Projection
from wildharvest.core.arrays import Floats, Value

LOW = 0.8  # under this share of the target, a survey is low

_MOST_DOUBLINGS = 8
_LAST_ANIMAL = 0.5  # a target of zero aims for under one
_ABOVE = 1.5  # times the target: where the line's second point is found
_TRIAL_RATE, _CORRECTIONS = 0.2, 2  # of the search for the take that leads to a given number
_HALVINGS = 6  # of the search for a line that is safe

Run = Callable[[float], Floats]  # from a yearly take to the last year's abundance, by replicate


def whole_animals(value: float) -> int:
    """Rounded down, but not for an error in the last binary digit."""
    return math.floor(value + 1e-6)


# Constant takes


def largest_take(run: Run, wanted: Value, animals: float) -> float:
    """That leaves the `wanted` number at even odds, or zero. `animals` sets the search's scale."""

    def margin(take: float) -> float:
        return float(np.median(run(take) / wanted - 1))

    if margin(0.0) <= 0:
        return 0.0
    low, high = 0.0, animals / 8
    for _ in range(_MOST_DOUBLINGS):
        if margin(high) < 0:
            return float(scipy.optimize.brentq(margin, low, high, xtol=1e-7 * animals))
        low, high = high, 2 * high
    return animals  # newcomers replace whatever is taken


def whole_area(near: Projection, years: int) -> Run:
    return lambda take: near.unspared.forecast(years, take).total[-1]


def one_region(near: Projection, years: int, takes: Floats, region: int) -> Run:
    """While the others keep their `takes`."""
    is_own = np.arange(len(takes)) == region
    return lambda take: near.forecast(years, np.where(is_own, take, takes)).abundance[-1, region]


def steady_take(near: Projection) -> float:
    """Under which a fall next year is as likely as a rise."""
    now = near.now.sum(axis=0)
    return largest_take(whole_area(near, 1), now, float(np.median(now)))


def steady_on_arrival(fit: Fit, near: Projection) -> float:
    """With each replicate's numbers set to the target, and its habitat as it is now.

    NaN above any fitted year's numbers, unless the data show capacity.
    """
    if not (fit.levels.target and fit.levels.aim):
        return np.nan
    if fit.levels.aim > np.median(fit.hunted_abundance, axis=1).max() and not fit.shows_capacity:
        return np.nan
    return steady_take(near.scaled(fit.levels.aim / near.now.sum(axis=0)))


# The rule


def horizon(fit: Fit) -> int:
    """The most years that any target allows."""
    return max(one.years for one in (fit.levels, *fit.region_levels.values()) if one.target)


def pace(years: int) -> float:
    """The share of the gap that is closed each year.

    Advice is renewed with the same `years`, so a share of 1 / years would leave a third of the gap
    at the target's date. This leaves under a seventh, and none if `years` is 1.
    """
    return 2 / (years + 1)


def starting_level(levels: Levels, evidence: Evidence) -> float:
    """The model's estimate, unless the survey is low: that is taken at its word, however rough.

    Above that, the survey's hold fades, so that ordinary counting error does not bias the aim.
    """
    if not (levels.target and levels.limit):
        return evidence.modelled
    above_low = max(evidence.survey - LOW * levels.aim, 0)
    return min(evidence.modelled, evidence.survey + above_low)


class Line(NamedTuple):
    """One place's take is `slope` × (abundance − `closure` − `reserve`), in animals."""

    slope: float
    closure: float = 0.0
    reserve: float = 0.0  # held back to keep the chance of crossing the limit within the tolerance
    cost: float = 1.0  # animals fewer next year for each one taken, at the target
    growth: float = 1.0  # the factor by which a closed season would multiply them there

    def take(self, abundance: Value) -> Floats:
        return self.slope * np.maximum(abundance - self.closure - self.reserve, 0)

    def most(self, abundance: float, limit: float, sd: float, take_sd: float) -> float:
        """The take that leaves the limit standing next year, if the numbers and the take so err.

        The errors are shares, and add as independent ones do.
        """
        closed = self.growth * abundance
        spare, doubt = closed - limit, closed * sd
        if spare <= doubt:
            return 0.0
        # The lesser root of (spare − lost)² = doubt² + (take_sd × lost)².
        sure = spare**2 - doubt**2
        return sure / (spare + math.sqrt(spare**2 - (1 - take_sd**2) * sure)) / self.cost


@dataclass(frozen=True)
class TargetRule:
    """Its places are the hunted area alone, or else each of its regions."""

    places: Sequence[Levels]
    lines: Sequence[Line]
    margin: float  # as in `ControlRule`
    take_cv: float

    @property
    def is_cleared(self) -> list[bool]:
        """For each place, whether its target is zero."""
        return [one.target == (0, 0) for one in self.places]

    def by_place(self, by_region: Floats) -> Floats:
        """From (..., region, replicate)."""
        return by_region if len(self.places) > 1 else by_region.sum(axis=-2, keepdims=True)

    def wanted(self, evidence: Sequence[Evidence]) -> Decision:
        """This season's take, from each place's evidence."""
        takes, is_lowered, is_short = [], False, False
        for levels, line, own in zip(self.places, self.lines, evidence, strict=True):
            start = starting_level(levels, own)
            take, unguarded = float(line.take(start)), line.slope * (start - line.closure)
            if levels.target and levels.limit:
                errors = self.margin * own.sd, self.margin * self.take_cv
                take = min(take, line.most(start, levels.limit, *errors))
            takes.append(math.ceil(take) if levels.target == (0, 0) else take)
            is_lowered, is_short = is_lowered or take < unguarded, is_short or unguarded < 0
        acted = (LOW_CHANCE,) * bool(is_lowered) + (BELOW_TARGET,) * bool(
            is_short and not any(takes)
        )
        return Decision(float(sum(takes)), acted, np.array(takes, float))

    def forecast(self, near: Projection, first: Value) -> Forecast:
        """Under the `first` take, and then the rule. A place that is to be cleared keeps its first."""
        is_cleared, kept = self.is_cleared, np.reshape(first, -1)
        if all(is_cleared):
            return near.forecast(near.years, first)

        def quota(surveys: Floats) -> Floats:
            takes = np.array(list(map(Line.take, self.lines, self.by_place(surveys))))
            if any(is_cleared):
                takes[is_cleared] = kept[is_cleared, None]
            return takes if len(takes) > 1 else takes[0]

        ahead = near.renewed(first, quota)
        if any(is_cleared):  # a closed loop never takes the last animals
            exact = near.forecast(near.years, first).abundance
            ahead.abundance[:, is_cleared] = exact[:, is_cleared]
        return ahead

    def with_reserves(self, reserves: Floats) -> "TargetRule":
        lines = [
            one._replace(reserve=float(n)) for one, n in zip(self.lines, reserves, strict=True)
        ]
        return replace(self, lines=lines)

    def risks(self, near: Projection, evidence: Sequence[Evidence]) -> Floats:
        """Each place's chance of crossing its limit."""
        first = self.wanted(evidence).by_region
        assert first is not None
        ahead = self.forecast(near, first if len(first) > 1 else first.item())
        paths = ahead.abundance if len(first) > 1 else ahead.against_limit[:, None]
        return (paths.min(axis=0) < [[one.limit] for one in self.places]).mean(axis=1)


def _takes_for(near: Projection, rule: TargetRule, wanted: Floats) -> tuple[Floats, Floats, Floats]:
    """By place: the take that leaves the `wanted` median next year, and `Line`'s cost and growth.

    The take is negative where a closed season would leave fewer. A place with no target keeps to
    its own line meanwhile.
    """
    now = np.median(rule.by_place(near.now), axis=1)
    has_target = [bool(one.target) for one in rule.places]

    def after(takes: Floats) -> Floats:
        takes = np.where(has_target, takes, list(map(Line.take, rule.lines, now)))
        ahead = near.unspared.forecast(1, takes if len(takes) > 1 else takes.item())
        return np.median(rule.by_place(ahead.abundance[0]), axis=1)

    closed, trial = after(0 * now), _TRIAL_RATE * now
    cost = np.maximum((closed - after(trial)) / trial, 0.01)
    takes = (closed - wanted) / cost
    for _ in range(_CORRECTIONS):
        takes = np.maximum(takes, 0)
        takes += (after(takes) - wanted) / cost
    return takes, cost, closed / now


def _steering(rule: TargetRule, near: Projection) -> list[Line]:
    """Through two points: at the target, and well above it. Any other place keeps its line."""
    now = np.maximum(np.median(rule.by_place(near.now), axis=1), 1e-9)
    is_steered = [bool(one.target and one.aim) for one in rule.places]
    if not any(is_steered):
        return list(rule.lines)
    aims = np.array([one.aim if one.target else n for one, n in zip(rule.places, now, strict=True)])
    aims = np.where(aims, aims, _LAST_ANIMAL)
    paces, gaps = np.array([pace(one.years) for one in rule.places]), (_ABOVE - 1) * aims
    steady, cost, growth = _takes_for(near.scaled((aims / now)[:, None]), rule, aims)
    high = near.scaled(((aims + gaps * is_steered) / now)[:, None])
    above, *_ = _takes_for(high, rule, aims + (1 - paces) * gaps)
    # Crowding may close the gap unaided, but the share taken must still rise with the numbers.
    least = np.maximum(steady, 0) / aims + paces / 2 / (1 + near.problem.population.unbagged)
    slopes = np.maximum((above - steady) / gaps, least)
    found = np.transpose([slopes, aims - steady / slopes, 0 * aims, cost, growth]).tolist()
    return [Line(*found[n]) if is_steered[n] else line for n, line in enumerate(rule.lines)]


def _clearing(rule: TargetRule, near: Projection) -> TargetRule:
    """A target of zero takes the share that, kept up as a number, would leave none on time."""
    lines, now = list(rule.lines), np.median(rule.by_place(near.now), axis=1)
    takes = np.array(list(map(Line.take, lines, now)))
    for n in np.flatnonzero(rule.is_cleared).tolist():
        years = rule.places[n].years
        run = one_region(near, years, takes, n) if len(now) > 1 else whole_area(near, years)
        takes[n] = largest_take(run, _LAST_ANIMAL, now[n])
        lines[n] = Line(takes[n] / max(now[n], 1e-9))
    return replace(rule, lines=lines)


def _guarded(rule: TargetRule, near: Projection) -> TargetRule:
    """With the least reserves that hold the risk, or else those that close this season."""
    medians = map(median_and_sd, rule.by_place(near.now))
    evidence, tolerance = [Evidence(n, n, sd) for n, sd in medians], near.policy.risk_tolerance
    spare = np.array(
        [e.modelled - one.closure for e, one in zip(evidence, rule.lines, strict=True)]
    )
    is_judged = (spare > 0) & [bool(one.target and one.limit) for one in rule.places]
    if not is_judged.any():
        return rule
    risky, safe = 0 * spare, spare * (is_judged & (rule.risks(near, evidence) > tolerance))
    for _ in range(_HALVINGS if safe.any() else 0):
        tried = (risky + safe) / 2
        is_safe = rule.with_reserves(tried).risks(near, evidence) <= tolerance
        risky, safe = np.where(is_safe, [risky, tried], [tried, safe])
    return rule.with_reserves(safe)


def target_rule(fit: Fit, near: Projection, sustained_rate: Callable[[], float]) -> TargetRule:
    """`near` runs from the study's latest survey to the `horizon`.

    Beside regions that have targets, one that has none follows the sustained rate.
    """
    terms = margin_for(near.policy.risk_tolerance), fit.settings.take_cv

    def solved(places: list[Levels], lines: list[Line]) -> TargetRule:
        rule = TargetRule(places, lines, *terms)
        return _guarded(_clearing(replace(rule, lines=_steering(rule, near)), near), near)

    regions = list(fit.region_levels.values()) if len(near.now) > 1 else []
    if not any(one.target for one in regions):
        return solved([fit.levels], [Line(0.0)])
    rate = 0.0 if all(one.target for one in regions) else sustained_rate()
    return solved(regions, [Line(rate)] * len(regions))


def line_error(rule: TargetRule, near: Projection) -> float:
    """The Monte Carlo standard error of the take, from those of the medians now and next year."""
    now, closed = (rule.by_place(one) for one in (near.now, near.forecast(1).abundance[0]))
    errors = [
        np.median(own) * math.hypot(line.slope * median_and_sd(own)[1], growth_sd / line.cost)
        for line, own, (_, growth_sd) in zip(
            rule.lines, now, map(median_and_sd, closed / now), strict=True
        )
    ]
    return float(np.linalg.norm(errors) * np.sqrt(np.pi / 2 / near.effective_draws))
