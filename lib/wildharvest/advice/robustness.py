"""The risk of the advice under robustness scenarios, which the data cannot show. There is no refit.

One is the mixed bag. A species' share of it is uncertain, and an error in it lasts. Hunters who are
expected to take its whole quota may therefore take far more, year after year. Its *exposure* gives
the part of its quota that it can safely supply.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from wildharvest.advice import rates, targets
from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.objective import YIELD, ByClass, Policy
from wildharvest.core.arrays import Floats, Value

AS_ASSUMED = "none"


class Scenario(NamedTuple):
    description: str
    assumption: str  # what the advice takes for granted in its place


_USUAL_SHARES = "each species makes up its expected share of the bag"
SCENARIOS = {
    AS_ASSUMED: Scenario("all is as assumed", ""),
    "slow_growth": Scenario(
        "the animals multiply a third more slowly than fitted", "the growth rate is right"
    ),
    "unreported_kills": Scenario(
        "40% of kills go unreported from now on", "every kill is reported"
    ),
    "survey_drift": Scenario(
        "the survey drifts upwards by 2% a year, unnoticed", "the survey stays accurate"
    ),
    "fewer_animals": Scenario(
        "there are half as many animals as the takes suggest",
        "the takes show how many animals there are",
    ),
    "kept_split": Scenario(
        "this season’s split of the bag is kept for good, whatever the sex ratio does",
        "the bag is split afresh each year",
    ),
    "mixed_bag": Scenario(
        "its share of the mixed bag has a lasting error, as large as our uncertainty in it",
        _USUAL_SHARES,
    ),
    "twice_as_vulnerable": Scenario("hunters take it twice as readily as assumed", _USUAL_SHARES),
}
COLUMNS = ["species", "fault", "description", "risk"]


def _scenarios(adviser: Adviser) -> Iterator[tuple[str, Policy, float]]:
    """Each that could apply, with the policy and the factor on growth that stand for it."""
    policy, population = adviser.policy, adviser.fit.population
    yield AS_ASSUMED, policy, 1.0
    yield "slow_growth", policy, 2 / 3
    if not population.unreported_share:
        yield "unreported_kills", replace(policy, take_bias=policy.take_bias / 0.6), 1.0
    yield "survey_drift", replace(policy, survey_drift=0.02), 1.0
    if any(adviser.by_class.values()):
        yield "kept_split", replace(policy, kept_split=ByClass(**adviser.by_class)), 1.0
    if population.is_scaled_by_takes:
        yield "fewer_animals", replace(policy, take_bias=2 * policy.take_bias), 1.0


def risk(adviser: Adviser, policy: Policy, growth: float = 1.0, part: Value = 1.0) -> float:
    """That of the objective, with that `part` of each quota taken, which may be one a replicate."""
    if adviser.has_target:
        policy = replace(policy, take_bias=policy.take_bias * part)
        path = adviser.steered(targets.horizon(adviser.fit), policy, growth).against_limit
        return float((path.min(axis=0) < adviser.fit.levels.limit).mean())
    projection = adviser.projection.under(policy, growth)
    rate = part * np.nan_to_num(adviser.quota.full_rate)
    return rates.risk_in(projection)(projection.run(rate, adviser.survey_cv))


def _table(adviser: Adviser, risks: dict[str, float]) -> pd.DataFrame:
    species = adviser.fit.population.species
    rows = [(species, name, SCENARIOS[name].description, risk) for name, risk in risks.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def fault_risks(adviser: Adviser) -> pd.DataFrame:
    """The risk is that of the quota's own objective."""
    risks = {name: risk(adviser, policy, growth) for name, policy, growth in _scenarios(adviser)}
    return _table(adviser, risks)


def mixed_bag_risks(adviser: Adviser, part: float, with_share_error: float) -> pd.DataFrame:
    """Where hunters are expected to take that `part` of the species' quota."""
    doubled = risk(adviser, adviser.policy, part=2 * part)
    return _table(adviser, {"mixed_bag": with_share_error, "twice_as_vulnerable": doubled})


_PART_COLUMNS = ["survey_cv", "risk_tolerance", "safe_part"]
_PARTS = np.arange(101) / 100
_MULTIPLES = 2.0 ** (np.arange(-12, 13) / 3)  # of the advice, at which its risk is traced
_LEVELS = (np.arange(2000) + 0.5) / 2000  # of risk


@dataclass(frozen=True, eq=False)
class Exposure:
    """One species' risk, by the part of its quota that hunters are expected to take."""

    borne: Floats  # the largest multiple of the advice that each replicate bears
    share_sd: float  # of the log of its share of the bag

    def risk(self, part: float) -> float:
        """Averaged over a lognormal error in the share, whose mean is 1."""
        sd, least = max(self.share_sd, 1e-9), 1e-100
        excess = np.log(max(part, least)) - np.log(np.maximum(self.borne, least**2))
        return float(ndtr(excess / sd - sd / 2).mean())

    def safe_part(self, tolerance: float) -> float:
        """The largest whole per cent whose risk is within the tolerance."""
        return next((float(p) for p in _PARTS[::-1] if self.risk(p) <= tolerance + 1e-12), 0.0)


def _critical_rates(adviser: Adviser, cv: float) -> Floats:
    projection = adviser.projection
    return rates.critical_rates(projection, cv, rates.below(projection.floor), highest=1.0)


def _of_rate(adviser: Adviser, critical: Floats, tolerance: float, share_sd: float) -> Exposure:
    advised = min(rates.rate_within(critical, tolerance), adviser.policy.highest_rate)
    # A critical rate was rounded down to a step, so the middle of that step stands for it.
    return Exposure((critical + 0.5 / rates.STEPS) / max(advised, 1 / rates.STEPS), share_sd)


def _of_curve(risks: list[float], share_sd: float) -> Exposure:
    """From the risk at each of the `_MULTIPLES`, whose inverse stands for what replicates bear."""
    rising = np.maximum.accumulate(risks)
    return Exposure(np.interp(_LEVELS, rising, _MULTIPLES, left=0, right=np.inf), share_sd)


def _exposures(
    adviser: Adviser, cv: float, tolerances: Iterable[float], share_sd: float
) -> Iterator[Exposure]:
    """Of the rate at each tolerance."""
    projection, cv = adviser.projection, rates.rounded_cv(cv)
    if adviser.kind != YIELD:
        critical = _critical_rates(adviser, cv)
        yield from (_of_rate(adviser, critical, one, share_sd) for one in tolerances)
        return
    for tolerance in tolerances:
        rate, _ = rates.yield_rate(projection, cv, tolerance)
        risk_of = rates.risk_in(projection, tolerance)
        yield _of_curve([risk_of(projection.run(rate * m, cv)) for m in _MULTIPLES], share_sd)


def exposure_of(adviser: Adviser, share_sd: float) -> Exposure:
    """The risk is that of the quota's own objective."""
    if adviser.has_target:
        return _of_curve([risk(adviser, adviser.policy, part=m) for m in _MULTIPLES], share_sd)
    return next(_exposures(adviser, adviser.reading.cv, [adviser.policy.risk_tolerance], share_sd))


def safe_parts(
    adviser: Adviser, share_sd: float, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """For the calculator: at the adviser's own precision and tolerance, and at these others."""
    own = adviser.policy.risk_tolerance
    if adviser.has_target:  # its part depends on the survey, so the latest's must stand for it
        row = adviser.reading.cv, own, exposure_of(adviser, share_sd).safe_part(own)
        return pd.DataFrame([row], columns=_PART_COLUMNS)
    tolerances = sorted({*tolerances, own})
    rows = [
        (cv, tolerance, exposed.safe_part(tolerance))
        for cv in sorted({*cvs, adviser.reading.cv})
        for tolerance, exposed in zip(
            tolerances, _exposures(adviser, cv, tolerances, share_sd), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=_PART_COLUMNS)
