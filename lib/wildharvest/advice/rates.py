"""The recommended rate: the highest at which the rule keeps its risk within the tolerance.

Under common random numbers, a higher rate only lowers a replicate's population. So each replicate
has a *critical rate*, the highest that it bears, and the risk of a rate is the share of replicates
whose critical rate is lower.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.projection import Path, Projection
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.risk import Z_95

STEPS = 1000  # rates are whole tenths of a per cent
CV_STEPS = 20  # a rule’s rate is for the survey’s CV rounded up to a twentieth
Fails = Callable[[Path], NDArray[np.bool_]]  # which replicates crossed the floor


@dataclass(frozen=True)
class Recommendation:
    """Rates and risks are shares.

    Attributes:
        harvest_rate: NaN where even a closed season is too risky.
        risk: The chance of ever crossing the floor, at that rate or else with a closed season.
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


def search(projection: Projection, survey_cv: float, fails: Fails | None = None) -> Recommendation:
    """Against the policy's floor, unless `fails` gives another test."""
    policy, fails = projection.policy, fails or below(projection.floor)
    critical = critical_rates(projection, survey_cv, fails, policy.highest_rate)
    return recommendation_at(projection, survey_cv, fails, critical, policy.risk_tolerance)


def rounded_cv(survey_cv: float) -> float:
    return math.ceil(survey_cv * CV_STEPS - 1e-6) / CV_STEPS


def rule_rates(
    projection: Projection, survey_cv: float, tolerances: Iterable[float]
) -> list[Recommendation]:
    """The control rule's full rate at each tolerance.

    It must hold at every better precision too, or Monte Carlo error could favour a rougher survey.
    """
    cv, fails = rounded_cv(survey_cv), below(projection.floor)
    critical = critical_rates(projection, cv, fails, projection.policy.highest_rate)
    better = np.arange(round(cv * CV_STEPS)) / CV_STEPS
    return [recommendation_at(projection, cv, fails, critical, t, better) for t in tolerances]


def rule_rate(projection: Projection, survey_cv: float) -> Recommendation:
    return rule_rates(projection, survey_cv, [projection.policy.risk_tolerance])[0]


def recommendation_at(
    projection: Projection,
    survey_cv: float,
    fails: Fails,
    critical: Floats,
    tolerance: float,
    other_cvs: Iterable[float] = (),
) -> Recommendation:
    """The recommendation at any tolerance, once the critical rates are known."""
    step = round(STEPS * rate_within(critical, tolerance))
    # The taper can spare a replicate at one rate and not at a lower, so the answer is run as it is.
    for cv in (*other_cvs, survey_cv):
        while True:
            path = projection.run(max(step, 0) / STEPS, cv)
            if (risk := fails(path).mean()) <= tolerance or step < 0:
                break
            step -= 1
    rate = step / STEPS if step >= 0 else np.nan
    error = rate_error(critical, tolerance, projection.effective_draws)
    return Recommendation(
        harvest_rate=rate,
        risk=float(risk),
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
            risk, bag = below(projection.floor)(path).mean(), mean_harvest(projection, path)
            rows.append((species, rate, risk, depletion(projection, path), bag))
    return pd.DataFrame(
        rows, columns=["species", "harvest_rate", "risk", "depletion", "mean_harvest"]
    )
