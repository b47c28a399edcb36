"""The advice had the survey found another number, or had it come in another kind of year."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.advice.guards import Guards
from wildharvest.advice.model import NearFuture
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.schedule import schedules
from wildharvest.assessment.outlook import NewEstimate

GUARD_COLUMNS = ["survey_cv", "below", "most_rate", "most_take"]


def rate_curve(adviser: Adviser, variants: pd.DataFrame) -> pd.DataFrame:
    """estimate and harvest_rate, from none to past both the reading and the reference level.

    `lowest` and `highest` scale it as the species' rates in `sensitivity.variants` are scaled.
    """
    top = 1.3 * max(adviser.reading.estimate, adviser.fit.levels.reference)
    estimates = np.linspace(0, top, 14 if adviser.has_target else 131)
    curve = np.array([n and adviser.decide(n, with_error=False).take / n for n in estimates])
    own = variants.loc[variants["species"] == adviser.quota.species, "harvest_rate"]
    ratios = own / own.iloc[0] if len(own) and own.iloc[0] > 0 else pd.Series([1.0])
    ends = {"lowest": curve * ratios.min(), "highest": curve * ratios.max()}
    return pd.DataFrame({"estimate": estimates, "harvest_rate": curve, **ends})


def _new_survey(adviser: Adviser) -> NearFuture:
    reading = adviser.reading
    return adviser.fit.outlook(NewEstimate(reading.estimate, reading.cv), adviser.policy)


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """The schedules for a new survey: survey_cv, risk_tolerance, full_rate, level and ceiling."""
    outlook, tolerances = _new_survey(adviser), sorted({*tolerances, adviser.policy.risk_tolerance})
    rows = [
        (cv, tolerance, one.long_run.harvest_rate, level, ceiling)
        for cv in sorted({*cvs, adviser.reading.cv})
        for tolerance, one in zip(
            tolerances, schedules(outlook, adviser.projection, cv, tolerances), strict=True
        )
        for level, ceiling in zip(one.levels, one.ceilings, strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["survey_cv", "risk_tolerance", "full_rate", "level", "ceiling"]
    )


def guard_table(adviser: Adviser, cvs: Iterable[float]) -> pd.DataFrame:
    """The guards for a new survey. Each row caps the rate or the take of estimates `below` its level."""
    outlook, rows = _new_survey(adviser), []
    for cv in sorted({*cvs, adviser.reading.cv}):
        guards = Guards(adviser.fit, outlook, cv)
        if guards.past_rate is not None:
            rows.append((cv, guards.fallen_below, guards.past_rate, np.nan))
        steps = guards.steady_steps(adviser.fit.levels.limit)
        rows += [(cv, steps[max(n - 1, 0)][0], np.nan, cap) for n, (_, cap) in enumerate(steps)]
    return pd.DataFrame(rows, columns=GUARD_COLUMNS)


def by_conditions(adviser: Adviser) -> pd.DataFrame:
    """The rows of `quota_table`, had the latest survey found fewer, or come in another kind of year."""
    fit, reading = adviser.fit, adviser.reading
    drivers = [None] if fit.population.driver is None else [-2.0, 0.0, 2.0]
    surveyed = replace(reading, is_surveyed=True, count=None, last_survey=None)
    readings = [
        replace(surveyed, estimate=share * fit.levels.reference, driver=driver)
        for share in (0.25, 0.4, 1)
        for driver in drivers
    ]
    return quota_table(Adviser(fit, one, adviser.policy).quota for one in readings).drop(
        columns="species"
    )
