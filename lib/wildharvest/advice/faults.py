"""The risk of the advice under faults that the data cannot show. The fit is left as it is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.advice import rates, targets
from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.policy import ByClass, Policy
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.management import lognormal_error

AS_ASSUMED = "none"
DESCRIPTIONS = {
    AS_ASSUMED: "all is as assumed",
    "slow_growth": "the animals multiply a third more slowly than fitted",
    "unreported_kills": "40% of kills go unreported from now on",
    "survey_drift": "the survey drifts upwards by 2% a year, unnoticed",
    "fewer_animals": "there are half as many animals as the takes suggest",
    "kept_split": "this season’s split of the bag is kept for good, whatever the sex ratio does",
    "mixed_bag": "its share of the mixed bag has a lasting error, as large as our doubt of it",
    "twice_as_vulnerable": "hunters take it twice as readily as assumed",
}
COLUMNS = ["species", "fault", "description", "risk"]


def _faults(adviser: Adviser) -> Iterator[tuple[str, Policy, float]]:
    """Each that could apply, with the policy and the factor on growth that stand for it."""
    policy, population = adviser.policy, adviser.fit.population
    yield AS_ASSUMED, policy, 1.0
    yield "slow_growth", policy, 2 / 3
    if not population.unreported_share:
        yield "unreported_kills", replace(policy, take_bias=policy.take_bias / 0.6), 1.0
    if not adviser.has_target:  # a constant take does not follow the survey
        yield "survey_drift", replace(policy, survey_drift=0.02), 1.0
        if any(adviser.by_class.values()):
            yield "kept_split", replace(policy, kept_split=ByClass(**adviser.by_class)), 1.0
    if population.has_scale and not population.has_known_scale:
        yield "fewer_animals", replace(policy, take_bias=2 * policy.take_bias), 1.0


def _risk(adviser: Adviser, policy: Policy, growth: float = 1.0, part: Value = 1.0) -> float:
    """With that `part` of the quota taken, which may be one for each replicate."""
    if adviser.has_target:
        years = targets.horizon(adviser.fit)
        near = adviser.near(years).under(replace(policy, take_bias=policy.take_bias * part), growth)
        path = near.forecast(years, adviser.advised_take).against_limit
        return float(np.mean(path.min(axis=0) < near.low_level))
    projection = adviser.projection.under(policy, growth)
    rate = part * np.nan_to_num(adviser.quota.full_rate)
    return float(rates.below(projection.floor)(projection.run(rate, adviser.reading.cv)).mean())


def _table(adviser: Adviser, risks: dict[str, float]) -> pd.DataFrame:
    species = adviser.fit.population.species
    rows = [(species, name, DESCRIPTIONS[name], risk) for name, risk in risks.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def fault_risks(adviser: Adviser) -> pd.DataFrame:
    """The risk is that of the quota's own objective."""
    risks = {name: _risk(adviser, policy, growth) for name, policy, growth in _faults(adviser)}
    return _table(adviser, risks)


def mixed_bag_risks(adviser: Adviser, part: float, cv: float, normal: Floats) -> pd.DataFrame:
    """Where hunters are expected to take that `part` of the species' quota, with this doubt."""
    parts: dict[str, Value] = {
        "mixed_bag": part * lognormal_error(cv, normal),
        "twice_as_vulnerable": 2 * part,
    }
    return _table(adviser, {k: _risk(adviser, adviser.policy, part=v) for k, v in parts.items()})
