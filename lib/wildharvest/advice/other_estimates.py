"""The advice had the survey found another number, or had it come in another kind of year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from wildharvest.advice.guards import Guards
from wildharvest.advice.model import NearFuture
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.schedule import schedules
from wildharvest.assessment.outlook import NewEstimate
from wildharvest.core.arrays import Floats

SCHEDULE_COLUMNS = ["survey_cv", "risk_tolerance", "full_rate", "level", "ceiling"]
SCHEDULE_COLUMNS += ["most_rate", "most_take"]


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
    """Of an index, where that is the unit of the counts."""
    fit, reading = adviser.fit, adviser.reading
    count = reading.estimate / fit.per_count if fit.population.unit_survey == "count" else None
    return fit.outlook(NewEstimate(reading.estimate, reading.cv, count=count), adviser.policy)


def _caps(guards: Guards, levels: Floats) -> pd.DataFrame:
    """The guards as steps: from each level up to the next, the most that they allow."""
    steps = guards.steady_steps(guards.fit.levels.limit)
    edges = np.unique([0.0, *levels, guards.fallen_below, *(level for level, _ in steps)])
    is_fallen = (edges < guards.fallen_below) & (guards.past_rate is not None)
    most = [next((cap for level, cap in steps if level <= edge), steps[-1][1]) for edge in edges]
    return pd.DataFrame(
        {
            "level": edges,
            "most_rate": np.where(is_fallen, guards.past_rate or 0.0, np.nan),
            "most_take": np.where(edges < guards.steady_below, most, np.nan),
        }
    )


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """The rule for a new survey, by survey_cv and risk_tolerance, with its full_rate.

    From each `level` of the estimate up to the next, the rate before the taper is the `ceiling`,
    and the guards allow `most_rate` and `most_take`.
    """
    outlook, tolerances = _new_survey(adviser), sorted({*tolerances, adviser.policy.risk_tolerance})
    tables = []
    for cv in sorted({*cvs, adviser.reading.cv}):
        found = schedules(outlook, adviser.projection, cv, tolerances)
        caps = _caps(Guards(adviser.fit, outlook, cv), found[0].levels)
        tables += [
            caps.assign(
                survey_cv=cv,
                risk_tolerance=tolerance,
                full_rate=one.long_run.harvest_rate,
                ceiling=caps["level"].map(one.ceiling),
            )
            for tolerance, one in zip(tolerances, found, strict=True)
        ]
    return pd.concat(tables, ignore_index=True)[SCHEDULE_COLUMNS]


def by_conditions(adviser: Adviser) -> pd.DataFrame:
    """The rows of `quota_table`, had the latest survey found fewer, or come in another kind of year."""
    drivers = [None] if adviser.fit.population.driver is None else [-2.0, 0.0, 2.0]
    quotas = (
        adviser.had_it_found(share * adviser.fit.levels.reference, driver).quota
        for share in (0.25, 0.4, 1)
        for driver in drivers
    )
    return quota_table(quotas).drop(columns="species")
