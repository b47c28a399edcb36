"""The risk of the advice under faults that the data cannot show. The fit is left as it is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest.advice import rates, targets
from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.policy import ByClass, Policy
from wildharvest.core.arrays import Value

AS_ASSUMED = "none"
DESCRIPTIONS = {
    AS_ASSUMED: "all is as assumed",
    "slow_growth": "the animals multiply a third more slowly than fitted",
    "unreported_kills": "40% of kills go unreported from now on",
    "survey_drift": "the survey drifts upwards by 2% a year, unnoticed",
    "fewer_animals": "there are half as many animals as the takes suggest",
    "kept_split": "this season’s split of the bag is kept for good, whatever the sex ratio does",
    "mixed_bag": "its share of the mixed bag has a lasting error, as large as our uncertainty in it",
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
    if population.is_scaled_by_takes:
        yield "fewer_animals", replace(policy, take_bias=2 * policy.take_bias), 1.0


def failures(
    adviser: Adviser, policy: Policy, growth: float = 1.0, part: Value = 1.0
) -> NDArray[np.bool_]:
    """Which replicates fail with that `part` of the quota taken, which may be one for each."""
    if adviser.has_target:
        years = targets.horizon(adviser.fit)
        near = adviser.near(years).under(replace(policy, take_bias=policy.take_bias * part), growth)
        path = near.forecast(years, adviser.advised_take).against_limit
        return path.min(axis=0) < near.low_level
    projection = adviser.projection.under(policy, growth)
    rate = part * np.nan_to_num(adviser.quota.full_rate)
    return rates.below(projection.floor)(projection.run(rate, adviser.survey_cv))


def _table(adviser: Adviser, risks: dict[str, float]) -> pd.DataFrame:
    species = adviser.fit.population.species
    rows = [(species, name, DESCRIPTIONS[name], risk) for name, risk in risks.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def fault_risks(adviser: Adviser) -> pd.DataFrame:
    """The risk is that of the quota's own objective."""
    risks = {
        name: failures(adviser, policy, growth).mean() for name, policy, growth in _faults(adviser)
    }
    return _table(adviser, risks)


def mixed_bag_risks(adviser: Adviser, part: float, with_share_error: float) -> pd.DataFrame:
    """Where hunters are expected to take that `part` of the species' quota."""
    doubled = failures(adviser, adviser.policy, part=2 * part).mean()
    return _table(adviser, {"mixed_bag": with_share_error, "twice_as_vulnerable": doubled})
