"""One species' quota for the coming season: the recommended rate, tapered, and lowered if need be."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wildharvest._renamed import formerly
from wildharvest.advice import rates
from wildharvest.advice.model import Fitted, Model, NearFuture, Replicates
from wildharvest.assessment.outlook import HORIZONS, NewEstimate
from wildharvest.assessment.policy import Path, Policy, taper
from wildharvest.core.arrays import Floats

_LEVELS = np.geomspace(0.05, 4, 14)  # of the usual level, at which the near future is tried
FAR = 2  # an estimate is far outside the fitted range if it misses it by this factor


@dataclass(frozen=True)
class Schedule:
    """The share to bag at any estimate. It never falls as the estimate rises."""

    fit: Fitted
    long_run: rates.Recommendation
    levels: Floats  # estimates
    ceilings: Floats  # the highest rate, before the taper, from each level up to the next

    def ceiling(self, estimate: float) -> float:
        return float(self.ceilings[max(int((self.levels <= estimate).sum()) - 1, 0)])

    def rate(self, estimate: float) -> float:
        allowed = taper(estimate, self.fit.usual_level, self.fit.settings)
        return self.ceiling(estimate) * float(allowed)


@dataclass(frozen=True)
class Quota:
    """Rates and chances are shares.

    Attributes:
        year: That of the survey before the season.
        driver: That year's, in SDs from its mean; NaN if it is unknown.
        lowest_fitted: With `highest_fitted`, the range of the fitted yearly medians.
        full_rate: The recommended rate at this precision; NaN where a closed season is too risky.
        risk: The long-run risk of the rule at the full rate.
        harvest_rate: This season's share of the estimate.
        is_lowered: Whether it was cut, beyond the taper, for the chance of a low population.
        quota: Animals to bag; None where the surveys are only an index.
        low_1_closed: The chance of a low population after one closed season. The rest are
            under the rule, and within five years.
    """

    species: str
    year: int
    estimate: float
    cv: float
    is_surveyed: bool
    driver: float
    usual_level: float
    lowest_fitted: float
    highest_fitted: float
    full_rate: float
    mc_error: float
    risk: float
    is_highest_tried: bool
    harvest_rate: float
    is_lowered: bool
    quota: int | None
    crippling_loss: int | None
    low_1_closed: float
    low_1_hunted: float
    low_5_closed: float
    low_5_hunted: float

    @property
    def is_far_outside(self) -> bool:
        return not self.lowest_fitted / FAR <= self.estimate <= self.highest_fitted * FAR


def _low_within(projection: Replicates, years: int) -> rates.Fails:
    def fails(path: Path) -> np.ndarray:
        return np.asarray((path.abundance[:years] < projection.low_level).any(axis=0))

    return fails


def _ceilings(projection: Replicates, cv: float, full: Mapping[float, float]) -> list[float]:
    """For each tolerance, its full rate, or the highest that adds no more to a low's chance."""
    highest = max(full.values())
    closed, hunted = projection.run(0.0, cv), projection.run(highest, cv)
    found = list(full.values())
    for years in HORIZONS:
        is_low = _low_within(projection, years)
        added = rates.added_to(is_low(closed), is_low)
        if added(hunted).mean() > min(full):
            critical = rates.critical_rates(projection, cv, added, highest)
            found = [
                min(r, rates.rate_within(critical, t)) for r, t in zip(found, full, strict=True)
            ]
    return found


def schedules(
    outlook: NearFuture, projection: Replicates, cv: float, tolerances: Sequence[float]
) -> list[Schedule]:
    """One for each tolerance, at this precision. `projection` is the fit's long run."""
    fit, fails = outlook.fit, rates.below(projection.floor)
    fit.require_convergence()
    critical = rates.critical_rates(projection, cv, fails, projection.policy.highest_rate)
    long_runs = {t: rates.recommendation_at(projection, cv, fails, critical, t) for t in tolerances}
    full = {t: float(np.nan_to_num(found.harvest_rate)) for t, found in long_runs.items()}
    # Below the closure nothing is taken, so only the last level there can matter.
    first = np.searchsorted(_LEVELS, fit.settings.taper_closure, "right") - 1
    levels = _LEVELS[max(first, 0) :] * fit.usual_level
    found = np.array([_ceilings(near, cv, full) for near in outlook.projections(levels, cv)])
    # A lower estimate gets no more than any higher one would.
    ceilings = np.minimum.accumulate(found[::-1])[::-1].T
    return [Schedule(fit, long_runs[t], levels, row) for t, row in zip(full, ceilings, strict=True)]


def whole_animals(value: float) -> int:
    """Rounded down, but not for a slip in the last binary digit."""
    return math.floor(value + 1e-6)


@formerly(projection="world")
@dataclass(frozen=True, eq=False)
class Adviser:
    """Sets one species' quota from a reading, and judges other rates in the same replicates."""

    fit: Model
    reading: NewEstimate
    policy: Policy

    @cached_property
    def outlook(self) -> NearFuture:
        return self.fit.outlook(self.reading, self.policy)

    @cached_property
    def projection(self) -> Replicates:
        return self.fit.projection(self.policy)

    @cached_property
    def schedule(self) -> Schedule:
        return schedules(
            self.outlook, self.projection, self.reading.cv, [self.policy.risk_tolerance]
        )[0]

    def risk_of_flat_rate(self, rate: float) -> float:
        """The long-run risk of taking this share every year, with no taper."""
        path = self.projection.run(rate, self.reading.cv, tapers=False)
        return float(rates.below(self.projection.floor)(path).mean())

    @cached_property
    def quota(self) -> Quota:
        fit, reading, schedule = self.fit, self.reading, self.schedule
        long_run, ceiling = schedule.long_run, schedule.ceiling(reading.estimate)
        (near,) = self.outlook.projections([reading.estimate], reading.cv)
        paths = {"closed": near.run(0.0, reading.cv), "hunted": near.run(ceiling, reading.cv)}
        rate, medians = schedule.rate(reading.estimate), np.median(fit.hunted_abundance, axis=1)
        bag = whole_animals(rate * reading.estimate) if fit.population.has_scale else None
        return Quota(
            species=fit.population.species,
            year=self.outlook.year,
            estimate=reading.estimate,
            cv=reading.cv,
            is_surveyed=reading.is_surveyed,
            driver=np.nan if self.outlook.driver is None else self.outlook.driver,
            usual_level=fit.usual_level,
            lowest_fitted=float(medians.min()),
            highest_fitted=float(medians.max()),
            full_rate=long_run.harvest_rate,
            mc_error=long_run.mc_error,
            risk=long_run.risk,
            is_highest_tried=long_run.is_highest_tried,
            harvest_rate=rate,
            is_lowered=ceiling < long_run.harvest_rate,
            quota=bag,
            crippling_loss=bag and round(bag * fit.population.crippling_loss),
            **{
                f"low_{years}_{name}": float(_low_within(near, years)(path).mean())
                for years in HORIZONS
                for name, path in paths.items()
            },
        )


def quota_table(quotas: Iterable[Quota]) -> pd.DataFrame:
    """A row for each, with the fields of `Quota`."""
    return pd.DataFrame(map(asdict, quotas), columns=list(Quota.__annotations__))


def rate_curve(adviser: Adviser, variants: pd.DataFrame) -> pd.DataFrame:
    """estimate and harvest_rate, from none to past both the reading and the usual level.

    `lowest` and `highest` scale it as the species' rates in `sensitivity.variants` are scaled.
    """
    estimates = np.linspace(0, 1.3 * max(adviser.reading.estimate, adviser.fit.usual_level), 131)
    curve = np.array([adviser.schedule.rate(estimate) for estimate in estimates])
    own = variants.loc[variants["species"] == adviser.quota.species, "harvest_rate"]
    ratios = own / own.iloc[0] if own.iloc[0] > 0 else pd.Series([1.0])
    ends = {"lowest": curve * ratios.min(), "highest": curve * ratios.max()}
    return pd.DataFrame({"estimate": estimates, "harvest_rate": curve, **ends})


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """The schedules for a new survey: survey_cv, risk_tolerance, full_rate, level and ceiling."""
    outlook = adviser.fit.outlook(
        NewEstimate(adviser.reading.estimate, adviser.reading.cv), adviser.policy
    )
    tolerances = sorted({*tolerances, adviser.policy.risk_tolerance})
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


def by_conditions(adviser: Adviser) -> pd.DataFrame:
    """The rows of `quota_table`, had the latest survey found fewer, or come in another kind of year."""
    fit, reading = adviser.fit, adviser.reading
    drivers = [None] if fit.population.driver is None else [-2.0, 0.0, 2.0]
    readings = [
        replace(reading, estimate=share * fit.usual_level, driver=driver, is_surveyed=True)
        for share in (0.25, 0.4, 1)
        for driver in drivers
    ]
    return quota_table(Adviser(fit, one, adviser.policy).quota for one in readings).drop(
        columns="species"
    )
