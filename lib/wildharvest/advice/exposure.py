"""The part of its own quota that a species can safely supply to a mixed bag.

Its share of the bag is uncertain, and an error in it lasts. Hunters who are expected to take its
whole quota may therefore take far more, year after year.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from wildharvest.advice import faults, rates
from wildharvest.advice.quotas import Adviser
from wildharvest.core.arrays import Floats

COLUMNS = ["survey_cv", "risk_tolerance", "safe_part"]
_PARTS = np.arange(101) / 100
_MOST_BORNE, _HALVINGS = 16.0, 11  # of the search for the multiple of a take that is borne


@dataclass(frozen=True, eq=False)
class Exposure:
    """One species' risk, by the part of its quota that hunters are expected to take."""

    borne: Floats  # the largest multiple of the advice that each replicate bears
    share_sd: float  # of the log of its share of the bag

    def risk(self, part: float) -> float:
        """Averaged over a lognormal error in the share, whose mean is 1."""
        sd, least = max(self.share_sd, 1e-9), 1e-100
        excess = np.log(max(part, least) / np.maximum(self.borne, least**2))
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


def _of_take(adviser: Adviser, share_sd: float) -> Exposure:
    borne = np.zeros(adviser.near(1).size)
    for halving in range(1, _HALVINGS + 1):
        tried = borne + _MOST_BORNE / 2**halving
        borne = np.where(faults.failures(adviser, adviser.policy, part=tried), borne, tried)
    return Exposure(borne + (borne > 0) * _MOST_BORNE / 2 ** (_HALVINGS + 1), share_sd)


def exposure_of(adviser: Adviser, share_sd: float) -> Exposure:
    """The risk is that of the quota's own objective."""
    if adviser.has_target:
        return _of_take(adviser, share_sd)
    critical = _critical_rates(adviser, adviser.survey_cv)
    return _of_rate(adviser, critical, adviser.policy.risk_tolerance, share_sd)


def safe_parts(
    adviser: Adviser, share_sd: float, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """For the calculator: at the adviser's own precision and tolerance, and at these others."""
    rows, tolerances = [], sorted({*tolerances, adviser.policy.risk_tolerance})
    for cv in sorted({*cvs, adviser.reading.cv}):
        critical = _critical_rates(adviser, rates.rounded_cv(cv))
        rows += [(cv, t, _of_rate(adviser, critical, t, share_sd).safe_part(t)) for t in tolerances]
    return pd.DataFrame(rows, columns=COLUMNS)
