"""The advice had the survey found another number, or had it come in another kind of year."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd

from wildharvest.advice import rates
from wildharvest.advice.control_rule import margin_for
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.outlook import NewEstimate


def rate_curve(adviser: Adviser, variants: pd.DataFrame) -> pd.DataFrame:
    """estimate and harvest_rate, from none to past both the reading and the reference level.

    `lowest` and `highest` scale it as the species' rates in `sensitivity.variants` are scaled.
    """
    top = 1.3 * max(adviser.reading.estimate, adviser.fit.levels.reference)
    estimates = np.linspace(0, top, 14 if adviser.has_target else 131)
    anew = adviser.had_it_found(top)
    curve = np.array([n and anew.had_it_found(n).decision.take / n for n in estimates])
    own = variants.loc[variants["species"] == adviser.quota.species, "harvest_rate"]
    ratios = own / own.iloc[0] if len(own) and own.iloc[0] > 0 else pd.Series([1.0])
    ends = {"lowest": curve * ratios.min(), "highest": curve * ratios.max()}
    return pd.DataFrame({"estimate": estimates, "harvest_rate": curve, **ends})


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """All that sets the quota from next year's survey, by survey_cv, risk_tolerance and region.

    The columns are the full_rate, and the fields of `ControlRule` and `Prediction`. One of the
    unit of the counts is `per_count` animals.
    """
    fit, policy = adviser.fit, adviser.policy
    is_index = fit.population.unit_survey == "count"
    reading = NewEstimate(fit.usual_level, adviser.reading.cv, count=1.0 if is_index else None)
    coming = Adviser(fit, reading, policy)
    whole, regions, female_share = coming.predictions
    places = [
        {"region": name, **asdict(rule), **prediction._asdict()}
        for (name, prediction), rule in zip(
            {TOTAL: whole, **regions}.items(), coming.rules, strict=True
        )
    ]
    constants = {
        "female_share": female_share,
        "per_count": fit.animals_per(reading) if is_index else 1,
    }
    tolerances = sorted({*tolerances, policy.risk_tolerance})
    return pd.DataFrame(
        {"survey_cv": cv, "risk_tolerance": tolerance, "full_rate": found.harvest_rate}
        | place
        | constants
        | {"margin": margin_for(tolerance)}
        for cv in sorted({*cvs, reading.cv})
        for tolerance, found in zip(
            tolerances, rates.rule_rates(adviser.projection, cv, tolerances), strict=True
        )
        for place in places
    )


def by_conditions(adviser: Adviser) -> pd.DataFrame:
    """The rows of `quota_table`, had the latest survey found fewer, or come in another kind of year."""
    drivers = [None] if adviser.fit.population.driver is None else [-2.0, 0.0, 2.0]
    quotas = (
        adviser.had_it_found(share * adviser.fit.levels.reference, driver).quota
        for share in (0.25, 0.4, 1)
        for driver in drivers
    )
    return quota_table(quotas).drop(columns="species")
