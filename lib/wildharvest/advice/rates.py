"""The recommended rate: the highest at which the rule keeps its risk within the tolerance.

To sustain, the risk is that of ever crossing the floor. Under common random numbers, a higher rate
only lowers a replicate's population. So each replicate has a *critical rate*, the highest that it
bears, and the risk of a rate is the share of replicates whose critical rate is lower.

For yield, the risk is that of low numbers in the worst year, and the rate is at most that of the
maximum sustainable yield (MSY).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest.advice.evidence import median_and_sd
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.msy import thinned
from wildharvest.assessment.objective import SUSTAIN, YIELD, Policy
from wildharvest.assessment.projection import Path, Projection
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.risk import Z_95

STEPS = 1000  # rates are whole tenths of a per cent
CV_STEPS = 20  # a rule’s rate is for the survey’s CV rounded up to a twentieth
# For yield, numbers are low under this share of the unhunted, too. The limit alone would not guard a
# population that was depleted throughout its record, as the limit is set from that record.
DEPLETED = 0.2
Fails = Callable[[Path], NDArray[np.bool_]]  # which replicates crossed the floor
Risk = Callable[[Path], float]


@dataclass(frozen=True)
class Recommendation:
    """Rates and risks are shares.

    Attributes:
        harvest_rate: NaN where even a closed season is too risky.
        risk: That of the objective, at that rate or else with a closed season.
        mc_error: The Monte Carlo standard error of the rate.
        lower: With `upper`, its 95% Monte Carlo interval.
        depletion: How far the mean population sits below the unhunted one.
        mean_harvest: Animals bagged a year; NaN where the data do not show capacity.
        is_highest_tried: If so, the search stopped short of the true rate.
    """

    harvest_rate: float
    risk: float
    mc_error: float
    lower: float
    upper: float
    depletion: float
    mean_harvest: float
    is_highest_tried: bool


def below(floor: Value) -> Fails:
    return lambda path: np.asarray((path.against_floor < floor).any(axis=0))


def under_limit(limit: float, years: int | None = None) -> Fails:
    """In the first `years`, or ever."""
    return lambda path: np.asarray((path.against_limit[:years] < limit).any(axis=0))


def added_to(anyway: NDArray[np.bool_], fails: Fails) -> Fails:
    """Counts only the replicates that would not have failed without the hunt."""
    return lambda path: fails(path) & ~anyway


def critical_rates(
    projection: Projection, survey_cv: float, fails: Fails, highest: float
) -> Floats:
    """By bisection. A replicate that fails under a closed season gets a rate below zero."""
    borne = np.full(projection.size, -1)
    failed = np.full_like(borne, round(highest * STEPS) + 1)
    while (is_open := failed - borne > 1).any():
        tried = np.maximum((borne + failed) // 2, 0)
        has_failed = fails(projection.run(tried / STEPS, survey_cv))
        borne = np.where(is_open & ~has_failed, tried, borne)
        failed = np.where(is_open & has_failed, tried, failed)
    return borne / STEPS


def rate_within(critical: Floats, tolerance: float) -> float:
    """The highest rate that all but `tolerance` of the replicates bear."""
    allowed = int(np.clip(tolerance * len(critical) + 1e-9, 0, len(critical) - 1))
    return float(np.partition(critical, allowed)[allowed])


def rate_error(critical: Floats, tolerance: float, effective_draws: float) -> float:
    error = Z_95 * np.sqrt(tolerance * (1 - tolerance) / max(effective_draws, 1))
    lower, upper = (max(rate_within(critical, tolerance + side * error), 0) for side in (-1, 1))
    return (upper - lower) / (2 * Z_95)


def kind_of(projection: Projection) -> str:
    """The objective that sets its rate. Beside a target, that is to sustain."""
    return YIELD if projection.problem.population.objective.kind == YIELD else SUSTAIN


def _share_that(fails: Fails) -> Risk:
    return lambda path: float(fails(path).mean())


def _worst_year(projection: Projection, tolerance: float, among: Any = slice(None)) -> Risk:
    """The highest of the years' chances of being under the limit or depleted, `among` those replicates.

    Numbers may be low with no hunt, as when they start so. That chance counts only up to half the
    tolerance, which leaves the other half for what the hunt adds.
    """

    depleted = DEPLETED * projection.unhunted

    def chances(path: Path) -> Floats:
        is_low = (path.against_limit < projection.low_level) | (path.against_floor < depleted)
        return is_low[:, among].mean(axis=1)

    excused = np.maximum(chances(projection.closed) - tolerance / 2, 0)
    return lambda path: float((chances(path) - excused).max())


def risk_in(projection: Projection, tolerance: float | None = None) -> Risk:
    """That of the projection's own objective."""
    if kind_of(projection) == YIELD:
        return _worst_year(projection, tolerance or projection.policy.risk_tolerance)
    return _share_that(below(projection.floor))


def yield_rate(
    projection: Projection, survey_cv: float, tolerance: float, among: np.ndarray | None = None
) -> tuple[float, float]:
    """The median rate of MSY, lowered until its risk is within the tolerance, and its error."""
    best = (projection.msy if among is None else projection.msy_of(thinned(among))).harvest_rate
    risk = _worst_year(projection, tolerance, slice(None) if among is None else among)
    draws = projection.effective_draws * (1 if among is None else len(among) / projection.size)
    median, sd = median_and_sd(np.nan_to_num(best) / projection.policy.survey_bias)
    highest = math.floor(STEPS * min(median, projection.policy.highest_rate) + 1e-9)
    risks, borne, failed, tried = {0: risk(projection.closed)}, 0, highest + 1, highest
    while failed - borne > 1:
        risks[tried] = risk(projection.run(tried / STEPS, survey_cv))
        borne, failed = (tried, failed) if risks[tried] <= tolerance else (borne, tried)
        tried = (borne + failed) // 2
    if borne == highest:
        return borne / STEPS, median * sd * math.sqrt(math.pi / 2 / min(draws, len(best)))
    # The rates that were tried trace the risk's rise, and so turn its error into the rate's.
    steps, error = sorted(risks), math.sqrt(tolerance * (1 - tolerance) / max(draws, 1))
    rising = np.maximum.accumulate([risks[step] for step in steps])
    low, high = np.interp([tolerance - error, tolerance + error], rising, steps)
    return borne / STEPS, float(max(borne - low, high - borne)) / STEPS


def _recommendations(
    projection: Projection,
    survey_cv: float,
    tolerances: Iterable[float],
    fails: Fails | None,
    other_cvs: Sequence[float] = (),
) -> Iterator[Recommendation]:
    """At each tolerance: against the test that a replicate `fails`, or with none, for yield."""
    if fails:
        critical = critical_rates(projection, survey_cv, fails, projection.policy.highest_rate)
    for tolerance in tolerances:
        if fails:
            rate, risk = rate_within(critical, tolerance), _share_that(fails)
            error = rate_error(critical, tolerance, projection.effective_draws)
        else:
            rate, error = yield_rate(projection, survey_cv, tolerance)
            risk = _worst_year(projection, tolerance)
        yield _confirmed(projection, (*other_cvs, survey_cv), risk, tolerance, rate, error)


def _floor_test(projection: Projection, kind: str | None) -> Fails | None:
    return None if (kind or kind_of(projection)) == YIELD else below(projection.floor)


def search(projection: Projection, survey_cv: float, fails: Fails | None = None) -> Recommendation:
    """For the projection's own objective, unless `fails` gives another test."""
    tolerances, fails = [projection.policy.risk_tolerance], fails or _floor_test(projection, None)
    return next(_recommendations(projection, survey_cv, tolerances, fails))


def rounded_cv(survey_cv: float) -> float:
    return math.ceil(survey_cv * CV_STEPS - 1e-6) / CV_STEPS


def rule_rates(
    projection: Projection, survey_cv: float, tolerances: Iterable[float], kind: str | None = None
) -> list[Recommendation]:
    """The control rule's full rate at each tolerance, by default for the projection's objective.

    It must hold at every better precision too, or Monte Carlo error could favour a rougher survey.
    """
    cv = rounded_cv(survey_cv)
    better = [step / CV_STEPS for step in range(round(cv * CV_STEPS))]
    return list(_recommendations(projection, cv, tolerances, _floor_test(projection, kind), better))


def rule_rate(projection: Projection, survey_cv: float, kind: str | None = None) -> Recommendation:
    return rule_rates(projection, survey_cv, [projection.policy.risk_tolerance], kind)[0]


def _confirmed(
    projection: Projection,
    survey_cvs: Iterable[float],
    risk_of: Risk,
    tolerance: float,
    found: float,
    error: float,
) -> Recommendation:
    """The rate that was `found`, lowered until it holds at each precision. The last is reported."""
    step = round(STEPS * found)
    # The taper can spare a replicate at one rate and not at a lower, so the answer is run as it is.
    for cv in survey_cvs:
        while True:
            path = projection.run(max(step, 0) / STEPS, cv)
            if (risk := risk_of(path)) <= tolerance or step < 0:
                break
            step -= 1
    rate = step / STEPS if step >= 0 else np.nan
    return Recommendation(
        harvest_rate=rate,
        risk=risk,
        mc_error=error,
        lower=float(np.maximum(rate - Z_95 * error, 0)),
        upper=rate + Z_95 * error,
        depletion=depletion(projection, path),
        mean_harvest=mean_harvest(projection, path),
        is_highest_tried=step == round(projection.policy.highest_rate * STEPS),
    )


def mean_harvest(projection: Projection, path: Path) -> float:
    """NaN if it rests on the prior of capacity, which says how far the population can grow."""
    bag = float(path.bag.mean(dtype=float))
    return bag if projection.shows_capacity or not bag else np.nan


def depletion(projection: Projection, path: Path) -> float:
    return float(
        1 - (path.abundance.mean(axis=0) / projection.unhunted.mean(axis=0)).mean(dtype=float)
    )


def recommend(fit: Fit, policy: Policy | None = None) -> Recommendation:
    """The recommended rate, under the whole posterior.

    Args:
        fit: A fit that has converged.
        policy: The floor, the tolerance and the survey's precision; by default, the shipped ones.

    Returns:
        The harvest rate, as a share of the estimate, with its risk and its Monte Carlo error.
    """
    fit.require_convergence()
    policy = policy or Policy()
    return rule_rate(fit.projection(policy), policy.survey_cv)


def recommended_rates(
    projections: Mapping[str, Projection], survey_cvs: Iterable[float]
) -> pd.DataFrame:
    """species, survey_cv, and the fields of `Recommendation`."""
    rows = [
        {"species": species, "survey_cv": cv, **asdict(rule_rate(projection, cv))}
        for cv in sorted(set(survey_cvs))
        for species, projection in projections.items()
    ]
    return pd.DataFrame(rows, columns=["species", "survey_cv", *Recommendation.__annotations__])


def rates_around(recommended: pd.Series) -> Floats:
    """Rates that show the risk's rise: from none to twice the highest recommended."""
    return np.linspace(0, 2 * np.nanmax([0.005, *recommended]), 21)


def outcomes(projections: Mapping[str, Projection], rates: Iterable[float]) -> pd.DataFrame:
    """species, harvest_rate, risk, depletion and mean_harvest, at the policy's survey precision."""
    rows = []
    for rate in rates:
        for species, projection in projections.items():
            path = projection.run(rate, projection.policy.survey_cv)
            risk, bag = risk_in(projection)(path), mean_harvest(projection, path)
            rows.append((species, rate, risk, depletion(projection, path), bag))
    return pd.DataFrame(
        rows, columns=["species", "harvest_rate", "risk", "depletion", "mean_harvest"]
    )
