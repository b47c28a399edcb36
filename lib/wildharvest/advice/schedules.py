"""The tables behind the calculator: the quota for any survey, and next year's numbers for any take."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from wildharvest.advice import rates, targets
from wildharvest.advice.control_rule import margin_for
from wildharvest.advice.quotas import FAR, TOTAL, Adviser
from wildharvest.assessment.herds.herd import FEMALES
from wildharvest.assessment.herds.model import HerdFit
from wildharvest.assessment.herds.projection import HerdProjection
from wildharvest.assessment.outlook import unstated_cv
from wildharvest.assessment.population import NewEstimate
from wildharvest.assessment.projection import Forecast, Projection
from wildharvest.core.arrays import Floats

SCORES = 0.49 * np.arange(-6, 7)  # the normal scores of the quantiles kept, with ±1.96 among them
HERD_STATE = ("young", "females", "males", "sex_ratio", "counted_females")

_SURVEYS = 9  # that are tried, evenly spaced on the log scale
_SHARES = (*np.arange(1, 11) / 10, 1.5)  # that are taken, of all the animals
_CLASS_SHARES = (0.15, 0.3, 0.5, 0.75, 1.0)
_LATEST = ["year", "count", "is_surveyed", "unit", "quota", "quota_mc_error", "harvest_rate"]
_LATEST += ["target_low", "target_high"]


def _coming(adviser: Adviser, is_cv_assumed: bool) -> Adviser:
    """After an ordinary survey next year, with the CV that `quota` would give an index."""
    fit, policy, cv = adviser.fit, adviser.policy, adviser.reading.cv
    if is_index := fit.population.unit_survey == "count":
        cv = unstated_cv(fit, "count", policy.survey_cv, is_cv_assumed)
    return Adviser(fit, NewEstimate(fit.usual_level, cv, count=1.0 if is_index else None), policy)


def _lines(rule: targets.TargetRule) -> list[dict[str, Any]]:
    """For the hunted area, and then for its regions if they have lines of their own."""
    lines = [
        {f"line_{name}": value for name, value in line._asdict().items()}
        | {"is_cleared": is_cleared, "take_cv": rule.take_cv}
        | {"low_survey": targets.LOW * levels.aim if levels.target and levels.limit else np.nan}
        for levels, line, is_cleared in zip(rule.places, rule.lines, rule.is_cleared, strict=True)
    ]
    return lines if len(lines) == 1 else [{}, *lines]


def _places(adviser: Adviser, coming: Adviser) -> list[dict[str, Any]]:
    whole, regions, _ = coming.predictions
    predictions = {TOTAL: whole, **regions}
    places = [
        {"region": name, **asdict(rule), **prediction._asdict()}
        for (name, prediction), rule in zip(predictions.items(), coming.rules, strict=True)
    ]
    if not adviser.has_target:
        places[0]["past_rate"] = coming.past_rate
        return places
    steering = adviser if adviser.reading == coming.latest.reading else coming
    for place, line in zip(places, _lines(steering.target_rule), strict=False):
        place |= line
    return places


def _full_rates(adviser: Adviser, cv: float, tolerances: Sequence[float]) -> list[float]:
    if adviser.has_target:
        return [np.nan]
    if len(tolerances) == 1 and rates.rounded_cv(cv) == adviser.survey_cv:
        return [adviser.quota.full_rate]
    return [one.harvest_rate for one in rates.rule_rates(adviser.projection, cv, tolerances)]


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float], *, is_cv_assumed: bool
) -> pd.DataFrame:
    """All that sets the quota from next year's survey, by survey_cv, risk_tolerance and region.

    The columns are the full_rate, and the fields of `ControlRule`, `Prediction`, a target's `Line`,
    a herd's `Split` and the latest `Quota`. One of the unit of the new survey is `per_count`
    animals. A target's line is for the study's own tolerance alone.
    """
    fit, quota, coming = adviser.fit, adviser.quota, _coming(adviser, is_cv_assumed)
    is_index = coming.reading.count is not None
    constants = {
        "female_share": coming.predictions.female_share,
        "per_count": fit.animals_per(coming.reading) if is_index else 1,
        "usual_per_count": fit.per_count,
        "usual_cv": coming.reading.cv,
        "survey_year": coming.outlook.year,
        "lowest_ordinary": quota.lowest_fitted / FAR,
        "highest_ordinary": quota.highest_fitted * FAR,
        **{f"latest_{name}": getattr(quota, name) for name in _LATEST},
        **{f"latest_take_{name}": take for name, take in adviser.by_class.items()},
    }
    if isinstance(fit, HerdFit):
        constants |= {f"split_{name}": value for name, value in fit.split._asdict().items()}
    tolerances = sorted(
        {*(() if adviser.has_target else tolerances), adviser.policy.risk_tolerance}
    )
    places = _places(adviser, coming)
    return pd.DataFrame(
        {"survey_cv": cv, "risk_tolerance": tolerance, "full_rate": rate}
        | place
        | constants
        | {"margin": margin_for(tolerance)}
        for cv in sorted({*cvs, coming.reading.cv})
        for tolerance, rate in zip(tolerances, _full_rates(adviser, cv, tolerances), strict=True)
        for place in places
    )


def _forecasts(near: Projection, state: dict[str, float]) -> Iterator[tuple[str, float, Forecast]]:
    """With no take, and then with each share of all the animals, or of one class of a herd."""
    yield "none", 0.0, near.forecast(1)
    if not near.problem.population.has_scale:
        yield from (("all", share, near.forecast(1, rate=share)) for share in _SHARES)
    elif not isinstance(near, HerdProjection):
        yield from (("all", share, near.forecast(1, share * state["all"])) for share in _SHARES)
    else:
        for name, only in zip(HERD_STATE, np.eye(3), strict=False):
            for share in _CLASS_SHARES:
                yield name, share, near.forecast(1, only * share * state[name])


def _outcomes(near: Projection) -> Iterator[dict[str, Any]]:
    state = {"all": max(float(np.median(near.now.sum(axis=0))), 1e-9)}
    if isinstance(near, HerdProjection):
        state |= dict(zip(HERD_STATE, near.typical, strict=True))
    ranks = ndtr(SCORES) * (near.size - 1)

    def quantiles(name: str, animals: Floats) -> dict[str, float]:
        found = np.interp(ranks, np.arange(near.size), np.sort(animals))  # np.quantile is slower
        shares = (found / state["all"]).round(4)
        return {f"{name}_{n}": share for n, share in enumerate(shares.tolist())}

    for taken, share, ahead in _forecasts(near, state):
        row = {"taken": taken, "share": share, **quantiles("total", ahead.total[0])}
        if ahead.classes is not None:
            row |= quantiles("females", females := ahead.classes[0, FEMALES])
            if not share:
                row["correlation"] = np.corrcoef(np.log([ahead.total[0], females]))[0, 1]
        yield row if share else row | state


def outcome_table(adviser: Adviser, cvs: Iterable[float], *, is_cv_assumed: bool) -> pd.DataFrame:
    """Next year's numbers, by the new survey and its survey_cv, and the `share` of what is `taken`.

    The first rows have no survey, and start from the latest. Those with no take hold the medians
    now: `all`, and the `HERD_STATE`. total_N and females_N are the quantiles at the `SCORES`, as
    shares of `all`.
    """
    quota, coming = adviser.quota, _coming(adviser, is_cv_assumed)
    lowest = min(quota.lowest_fitted, adviser.fit.levels.limit or np.inf) / FAR
    surveys = np.geomspace(lowest, 1.5 * FAR * quota.highest_fitted, _SURVEYS)
    rows = [{"survey_cv": np.nan, "survey": np.nan} | row for row in _outcomes(adviser.near(1))]
    rows += [
        {"survey_cv": cv, "survey": survey} | row
        for cv in sorted({*cvs, coming.reading.cv})
        for survey in surveys
        for row in _outcomes(coming.outlook.projection(survey, cv, 1))
    ]
    return pd.DataFrame(rows)
