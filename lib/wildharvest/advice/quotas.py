"""One species' quota for the coming season, under its objective."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest._renamed import formerly
from wildharvest.advice import rates, takes, targets
from wildharvest.advice.decision import (
    FEMALE_LIMIT,
    LIMIT,
    LOW_CHANCE,
    STEADY_GUARD,
    TAPER,
    Decision,
)
from wildharvest.advice.guards import Guards
from wildharvest.advice.model import Model, NearFuture, Replicates
from wildharvest.advice.schedule import Schedule, low_within, schedules
from wildharvest.assessment.outlook import HORIZONS, NewEstimate
from wildharvest.assessment.policy import Policy
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.lazy import cached_property
from wildharvest.core.rounding import apportion
from wildharvest.herds.herd import Herd
from wildharvest.herds.life import FEMALES
from wildharvest.inputs.classes import CLASSES

FAR = 2  # an estimate is far outside the fitted range if it misses it by this factor
_LOWS = [f"low_{years}_{name}" for years in HORIZONS for name in ("closed", "hunted")]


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
        objective: "sustain" or "target". For a target, `full_rate` is this season's rate, and
            `risk` the chance of crossing the limit on the way.
        unit: "animals" or "index": that of the count, the levels and the target that follow.
        acted: The guards and limits that lowered the quota, parted by spaces.
        steady_on_arrival: The steady take once the target is reached.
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
    objective: str = "sustain"
    unit: str = "animals"
    count: float = math.nan
    reference_level: float = math.nan
    limit: float = math.nan
    target_low: float = math.nan
    target_high: float = math.nan
    target_years: int | None = None
    acted: str = ""
    quota_mc_error: float = math.nan
    other_removals: float = 0.0
    is_projected: bool = False
    steady_on_arrival: float = math.nan

    @property
    def is_far_outside(self) -> bool:
        return not self.lowest_fitted / FAR <= self.estimate <= self.highest_fitted * FAR


@formerly(projection="world")
@dataclass(frozen=True, eq=False)
class Adviser:
    """Sets one species' quota from a reading, and judges other rates in the same replicates."""

    fit: Model
    reading: NewEstimate
    policy: Policy

    def __getstate__(self) -> dict[str, object]:
        """Its answers, without the replicates behind them."""
        kept: tuple[str, ...] = (
            "fit",
            "reading",
            "policy",
            "decision",
            "quota",
            "closed_regions",
            "region_shares",
        )
        kept += ("by_class",)
        return {name: vars(self)[name] for name in kept if name in vars(self)}

    @cached_property
    def outlook(self) -> NearFuture:
        return self.fit.outlook(self.reading, self.policy)

    @cached_property
    def projection(self) -> Replicates:
        return self.fit.projection(self.policy)

    def near(self, years: int, estimate: float | None = None) -> Replicates:
        """The next `years`, from this reading or from another estimate in its place."""
        estimate = self.reading.estimate if estimate is None else estimate
        return next(self.outlook.projections([estimate], self.reading.cv, years))

    @cached_property
    def _critical(self) -> Floats:
        fails, highest = rates.below(self.projection.floor), self.policy.highest_rate
        return rates.critical_rates(self.projection, self.reading.cv, fails, highest)

    def had_it_found(self, estimate: float, driver: float | None) -> "Adviser":
        """After a survey of the same year and precision, which therefore has the same long run."""
        surveyed = replace(self.reading, is_surveyed=True, count=None, last_survey=None)
        other = replace(self, reading=replace(surveyed, estimate=estimate, driver=driver))
        vars(other).update(projection=self.projection, _critical=self._critical)
        return other

    def _schedule_from(self, lowest: float) -> Schedule:
        cv, tolerances = self.reading.cv, [self.policy.risk_tolerance]
        return schedules(self.outlook, self.projection, cv, tolerances, lowest, self._critical)[0]

    @cached_property
    def schedule(self) -> Schedule:
        return self._schedule_from(0.0)

    @cached_property
    def _schedule_ahead(self) -> Schedule:
        """No level under this year's estimate bears on its quota."""
        return vars(self).get("schedule") or self._schedule_from(self.reading.estimate)

    @cached_property
    def guards(self) -> Guards:
        return Guards(self.fit, self.outlook, self.reading.cv)

    @property
    def has_target(self) -> bool:
        return self.fit.population.objective.has_target

    @property
    def is_at_limit(self) -> bool:
        """A projection does not reopen a season that the last survey would close."""
        last = self.reading.last_survey
        return (
            min(self.reading.estimate, math.inf if last is None else last) <= self.fit.levels.limit
        )

    @property
    def can_advise(self) -> bool:
        return self.fit.has_converged or self.is_at_limit

    def risk_of_flat_rate(self, rate: float) -> float:
        """The long-run risk of taking this share every year, with no taper."""
        path = self.projection.run(rate, self.reading.cv, tapers=False)
        return float(rates.below(self.projection.floor)(path).mean())

    def _sustain(self, estimate: float, schedule: Schedule, with_error: bool) -> Decision:
        long_run, allowed = schedule.long_run, schedule.rate(estimate) * estimate
        take = max(allowed - self.fit.population.other_removals, 0.0)
        error = allowed * long_run.mc_error / long_run.harvest_rate if take else 0.0
        acted = [TAPER] * bool(estimate < self.guards.trigger)
        acted += [LOW_CHANCE] * bool(schedule.ceiling(estimate) < long_run.harvest_rate)
        caps = self.guards.caps(estimate) if take else {}
        acted += [guard for guard, cap in caps.items() if cap < take]
        if (least := min(caps.values(), default=math.inf)) < take:
            take, error = least, 0.0
            is_steady = least == caps.get(STEADY_GUARD) or self.guards.past_rate is None
            if with_error and least and is_steady:
                near = self.near(1, estimate)
                steady = takes.steady(near.now.sum(axis=0))
                error = takes.take_error(
                    takes.whole_area(near, 1), steady, estimate, near.effective_draws
                )
        return Decision(take, error, tuple(acted))

    def _lacks_females(self, estimate: float) -> bool:
        limit = self.fit.levels.female_limit
        classes = self.near(1, estimate).classes_now if limit else None
        return classes is not None and bool(np.median(classes[FEMALES]) <= limit)

    def decide(self, estimate: float, *, with_error: bool = True) -> Decision:
        """What the objective would allow, had the estimate been this."""
        fit = self.fit
        if estimate <= fit.levels.limit:
            return Decision(0.0, acted=(LIMIT,))
        fit.require_convergence()
        if self._lacks_females(estimate):
            return Decision(0.0, acted=(FEMALE_LIMIT,))
        near = self.near(targets.horizon(fit), estimate) if self.has_target else None
        if near and fit.levels.target:
            whole = targets.to_target(fit, near, with_error)
        else:
            is_ahead = estimate >= self.reading.estimate
            whole = self._sustain(
                estimate, self._schedule_ahead if is_ahead else self.schedule, with_error
            )
        if near and any(one.target for one in fit.region_levels.values()):
            return targets.to_regional_targets(fit, near, whole)
        return whole

    @cached_property
    def decision(self) -> Decision:
        return self.decide(0.0 if self.is_at_limit else self.reading.estimate)

    @cached_property
    def closed_regions(self) -> list[str]:
        """Those of several whose fitted numbers are at or below a limit of their own."""
        if len(self.fit.population.hunted_regions) < 2 or not self.fit.has_converged:
            return []
        levels, animals = self.fit.region_levels, np.median(self.near(1).now, axis=1)
        return [name for name, n in zip(levels, animals, strict=True) if n <= levels[name].limit]

    @cached_property
    def region_shares(self) -> Floats:
        """Of the quota: by their own targets, or else by abundance, with none for a closed one."""
        weights = self.decision.by_region
        if weights is None or not weights.any():
            weights = np.median(self.near(1).now, axis=1)
            is_open = ~np.isin(self.fit.population.hunted_regions, self.closed_regions)
            weights = weights * is_open if is_open.any() else weights
        return weights / weights.sum()

    @property
    def by_region(self) -> dict[str, int]:
        """Whole animals that add to the quota; empty for one region, or with no quota."""
        regions, quota = self.fit.population.hunted_regions, self.quota.quota
        if len(regions) < 2 or quota is None:
            return {}
        return dict(zip(regions, apportion(quota, self.region_shares), strict=True))

    @cached_property
    def by_class(self) -> dict[str, int]:
        """Whole animals that add to the quota; empty unless it is a herd's."""
        if not isinstance(self.fit.population, Herd):
            return {}
        split = self.near(1).forecast(1, self._take).take if self._take else None
        return dict(zip(CLASSES, map(int, split or (0, 0, 0)), strict=True))

    @property
    def _take(self) -> float:
        take = self.decision.take
        return takes.whole_animals(take) if self.fit.population.has_scale else take

    @property
    def advised_take(self) -> Value:
        """The quota, as `Replicates.forecast` takes it."""
        is_split = self.decision.by_region is not None or bool(self.closed_regions)
        return self._take * self.region_shares if is_split else self._take

    def _long_run(self) -> dict[str, Any]:
        """The fields of a quota that tell of the rule, and of the years ahead."""
        reading, fit, decision = self.reading, self.fit, self.decision
        if not fit.has_converged:
            return dict.fromkeys(("full_rate", "mc_error", "risk", *_LOWS), math.nan)
        if self.has_target:
            years = targets.horizon(fit)
            near, estimate = self.near(max(years, *HORIZONS)), reading.estimate or math.inf
            paths = {
                name: near.forecast(max(years, *HORIZONS), take).against_limit
                for name, take in (("closed", 0.0), ("hunted", self.advised_take))
            }
            lows = {
                k: np.logical_or.accumulate(v < near.low_level).mean(axis=1)
                for k, v in paths.items()
            }
            return {
                "full_rate": decision.take / estimate,
                "mc_error": decision.error / estimate,
                "steady_on_arrival": targets.steady_on_arrival(fit, near),
                "risk": float(lows["hunted"][years - 1]),
                **{f"low_{n}_{k}": float(v[n - 1]) for n in HORIZONS for k, v in lows.items()},
            }
        schedule, near = self._schedule_ahead, self.near(max(HORIZONS))
        tried = {"closed": 0.0, "hunted": schedule.ceiling(reading.estimate)}
        runs = {name: near.run(rate, reading.cv) for name, rate in tried.items()}
        return {
            "full_rate": schedule.long_run.harvest_rate,
            **{
                key: getattr(schedule.long_run, key)
                for key in ("mc_error", "risk", "is_highest_tried")
            },
            **{
                f"low_{years}_{name}": float(low_within(near, years)(path).mean())
                for years in HORIZONS
                for name, path in runs.items()
            },
        }

    @cached_property
    def quota(self) -> Quota:
        fit, reading, decision = self.fit, self.reading, self.decision
        population, levels, per_count = fit.population, fit.levels, fit.per_count
        medians = np.median(fit.hunted_abundance, axis=1)
        low, high = levels.target or (math.nan, math.nan)
        bag = int(self._take) if population.has_scale else None
        return Quota(
            species=population.species,
            year=self.outlook.year,
            estimate=reading.estimate,
            cv=reading.cv,
            is_surveyed=reading.is_surveyed,
            driver=np.nan if self.outlook.driver is None else self.outlook.driver,
            usual_level=fit.usual_level,
            lowest_fitted=float(medians.min()),
            highest_fitted=float(medians.max()),
            harvest_rate=decision.take and round(decision.take / reading.estimate, 12),
            is_lowered=LOW_CHANCE in decision.acted,
            quota=bag,
            crippling_loss=bag and round(bag * population.crippling_loss),
            **{"is_highest_tried": False} | self._long_run(),
            objective="target" if self.has_target else "sustain",
            unit=population.unit,
            count=reading.estimate / per_count if reading.count is None else reading.count,
            reference_level=levels.reference / per_count,
            limit=levels.limit / per_count,
            target_low=low / per_count,
            target_high=high / per_count,
            target_years=targets.horizon(fit) if self.has_target else None,
            acted=" ".join(decision.acted),
            quota_mc_error=math.nan if bag is None else decision.error,
            other_removals=population.other_removals,
            is_projected=reading.last_survey is not None,
        )


def quota_table(quotas: Iterable[Quota]) -> pd.DataFrame:
    """A row for each, with the fields of `Quota`."""
    return pd.DataFrame(map(asdict, quotas), columns=list(Quota.__annotations__))
