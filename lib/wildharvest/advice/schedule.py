"""The share to take at any estimate: the recommended rate, tapered, and lowered if need be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wildharvest.advice import rates
from wildharvest.advice.model import Fitted, NearFuture, Replicates
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.assessment.policy import taper
from wildharvest.core.arrays import Floats

_LEVELS = np.geomspace(0.05, 4, 14)  # of the reference level, at which the near future is tried


@dataclass(frozen=True)
class Schedule:
    """The share to take at any estimate, before the guards. It never falls as the estimate rises."""

    fit: Fitted
    long_run: rates.Recommendation
    levels: Floats  # estimates
    ceilings: Floats  # the highest rate, before the taper, from each level up to the next

    def ceiling(self, estimate: float) -> float:
        return float(self.ceilings[max(int((self.levels <= estimate).sum()) - 1, 0)])

    def rate(self, estimate: float) -> float:
        levels = self.fit.levels
        allowed = taper(estimate, levels.reference, self.fit.settings) * (estimate > levels.limit)
        return self.ceiling(estimate) * float(allowed)


def low_within(projection: Replicates, years: int) -> rates.Fails:
    return rates.under_limit(projection.low_level, years)


def _ceilings(projection: Replicates, cv: float, full: Mapping[float, float]) -> list[float]:
    """For each tolerance, its full rate, or the highest that adds no more to a low's chance."""
    highest = max(full.values())
    closed, hunted = projection.run(0.0, cv), projection.run(highest, cv)
    found = list(full.values())
    for years in HORIZONS:
        is_low = low_within(projection, years)
        added = rates.added_to(is_low(closed), is_low)
        if added(hunted).mean() > min(full):
            critical = rates.critical_rates(projection, cv, added, highest)
            found = [
                min(r, rates.rate_within(critical, t)) for r, t in zip(found, full, strict=True)
            ]
    return found


def schedules(
    outlook: NearFuture,
    projection: Replicates,
    cv: float,
    tolerances: Sequence[float],
    lowest: float = 0.0,
    critical: Floats | None = None,
) -> list[Schedule]:
    """One for each tolerance, at this precision. `projection` is the fit's long run.

    Each holds for estimates from the `lowest` up. `critical` are the long run's rates, if known.
    """
    fit, fails = outlook.fit, rates.below(projection.floor)
    fit.require_convergence()
    if critical is None:
        critical = rates.critical_rates(projection, cv, fails, projection.policy.highest_rate)
    long_runs = {t: rates.recommendation_at(projection, cv, fails, critical, t) for t in tolerances}
    full = {t: float(np.nan_to_num(found.harvest_rate)) for t, found in long_runs.items()}
    # Below the closure nothing is taken, so only the last level there can matter.
    reference = fit.levels.reference
    levels, least = _LEVELS * reference, max(fit.settings.taper_closure * reference, lowest)
    levels = levels[max(np.searchsorted(levels, least, "right") - 1, 0) :]
    found = np.array([_ceilings(near, cv, full) for near in outlook.projections(levels, cv)])
    # A lower estimate gets no more than any higher one would.
    ceilings = np.minimum.accumulate(found[::-1])[::-1].T
    return [Schedule(fit, long_runs[t], levels, row) for t, row in zip(full, ceilings, strict=True)]
