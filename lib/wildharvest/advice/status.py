"""Where a population stands: in the hunted area, and in each of its regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import takes
from wildharvest.advice.classes import class_columns, table_of, take_columns
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.shared_years import SharedYears, order_at
from wildharvest.advice.trend import known_takes, trend_start
from wildharvest.assessment.objective import Levels
from wildharvest.core.arrays import Floats, apportion
from wildharvest.core.posterior import interval
from wildharvest.herds.bags import known_bags
from wildharvest.herds.herd import Herd
from wildharvest.herds.life import FEMALES

TOTAL = "total"
COLUMNS = ["species", "region", "year", "unit", "median", "lower", "upper", "reference_level"]
COLUMNS += ["limit", "trend", "chance_declining", "last_take", "steady_take", "steady_rate"]
COLUMNS += ["trend_years", "last_take_year", "chance_below_limit", "target_low", "target_high"]
COLUMNS += ["chance_below_target", "chance_above_target", "share_of_capacity"]


@dataclass(frozen=True)
class Standing:
    """Abundance and levels are in the unit of the counts, by replicate. Takes are in animals."""

    species: str
    region: str
    year: int
    unit: str
    levels: Levels
    now: Floats
    then: Floats  # `trend_years` ago
    trend_years: int
    capacity: Floats  # NaN where the data do not show it
    animals: float  # the median now
    steady_take: float  # for an index with no scale, in its own unit
    last_take: float
    last_take_year: float
    has_scale: bool
    # The rest are a herd's.
    classes: Floats | None = None  # (class, replicate)
    steady_bag: Floats | None = None
    last_bag: Floats | None = None

    def against_levels(self, path: Floats, judged: Floats | None = None) -> dict[str, float]:
        """The chances for the last year of a path (year, replicate). The limit counts in any year.

        For a herd, it is `judged` on the females too: see `policy.Path`.
        """
        lowest = (path if judged is None else judged).min(axis=0)
        low, high = self.levels.target or (math.nan, math.nan)
        has_target = self.levels.target is not None
        # Under one animal is none.
        above = high or np.median(self.now) / self.animals
        return {
            "chance_below_limit": float(np.mean(lowest < self.levels.limit)),
            "chance_below_target": float(np.mean(path[-1] < low)) if has_target else math.nan,
            "chance_above_target": float(np.mean(path[-1] > above)) if has_target else math.nan,
        }

    def row(self) -> dict[str, Any]:
        low, high = self.levels.target or (math.nan, math.nan)
        change = np.log(self.now / self.then) / max(self.trend_years, 1)
        named = ("species", "region", "year", "unit", "last_take", "last_take_year", "trend_years")
        return {
            **{name: getattr(self, name) for name in named},
            **interval(self.now),
            **self.against_levels(self.now[None]),
            "reference_level": self.levels.reference,
            "limit": self.levels.limit,
            "trend": float(np.median(change)),
            "chance_declining": float(np.mean(change < 0)),
            "steady_take": takes.whole_animals(self.steady_take) if self.has_scale else math.nan,
            "steady_rate": self.steady_take / self.animals,
            "target_low": low,
            "target_high": high,
            "share_of_capacity": np.median(self.now / self.capacity),
        } | self._by_class()

    def _by_class(self) -> dict[str, float]:
        if self.classes is None:
            return {}
        is_low = (self.now < self.levels.limit) | (self.classes[FEMALES] < self.levels.female_limit)
        return {
            "chance_below_limit": float(is_low.mean()),
            **class_columns(self.classes),
            "female_limit": self.levels.female_limit,
            **take_columns("last", self.last_bag),
            **take_columns("steady", self.steady_bag),
        }


def _in_counts(levels: Levels, per_count: float) -> Levels:
    def scaled(value: float) -> float:
        return float(f"{value / per_count:.12g}")  # so that a target comes back as it was given

    target = levels.target and (scaled(levels.target[0]), scaled(levels.target[1]))
    limit, female_limit = scaled(levels.limit), scaled(levels.female_limit)
    return Levels(scaled(levels.reference), limit, target, levels.years, female_limit)


def standings(adviser: Adviser) -> list[Standing]:
    """The hunted area, and then each of its regions if it has several."""
    fit, near, year = adviser.fit, adviser.near(1), adviser.outlook.year
    fit.require_convergence()
    population, per_count, start = fit.population, fit.per_count, trend_start(fit, year)
    now, then, known = near.now, fit.reckoned_in(start), known_takes(population)
    last = known.iloc[-1].to_numpy() if len(known) else np.full(len(now), np.nan)
    capacity = np.where(fit.shows_capacity, fit.capacity, np.nan)

    def standing(region: str, rows: slice, levels: Levels, steady: float) -> Standing:
        here = now[rows].sum(axis=0)
        return Standing(
            *(population.species, region, year, population.unit),
            levels=_in_counts(levels, per_count),
            now=here / per_count,
            then=then[rows].sum(axis=0) / per_count,
            trend_years=year - start,
            capacity=capacity[rows].sum(axis=0) / per_count,
            animals=float(np.median(here)),
            steady_take=steady,
            last_take=float(last[rows].sum()),
            last_take_year=known.index[-1] if len(known) else math.nan,
            has_scale=population.has_scale,
        )

    found = [standing(TOTAL, slice(None), fit.levels, takes.steady_take(near))]
    if isinstance(population, Herd) and (classes := near.classes_now) is not None:
        bags = known_bags(population).to_numpy()
        steady_bag = np.array(near.forecast(1, takes.whole_animals(found[0].steady_take)).take)
        last_bag = np.array(apportion(round(bags[-1].sum()), bags[-1])) if len(bags) else None
        return [
            replace(found[0], classes=classes / per_count, steady_bag=steady_bag, last_bag=last_bag)
        ]
    animals = np.median(now, axis=1)
    shared = found[0].steady_take * animals / animals.sum()
    for n, (region, levels) in enumerate(fit.region_levels.items() if len(now) > 1 else ()):
        run = takes.one_region(near, 1, shared, n)
        steady = takes.largest_take(run, takes.steady(now[n]), animals[n])
        found.append(standing(region, slice(n, n + 1), levels, steady))
    return found


def _in_step(part: Standing, lead: Standing, shared: SharedYears) -> Standing:
    """With its replicates in the order that the shared years give them."""
    now, then = order_at(
        shared.seen, np.array([part.now, part.then]), np.array([lead.now, lead.then])
    )
    # What the data leave unknown of capacity comes from one prior, so its errors do not cancel.
    (capacity,) = order_at(1.0, part.capacity[None], lead.capacity[None])
    return replace(
        part,
        now=part.now[now],
        then=part.then[then],
        capacity=part.capacity[capacity],
        classes=None if part.classes is None else part.classes[:, now],
    )


def together(parts: Sequence[Standing], shared: SharedYears) -> Standing:
    """Separate populations as one. The largest leads the years that they share."""
    lead = max(parts, key=lambda part: part.animals)
    parts = [_in_step(part, lead, shared) for part in parts]

    def total(name: str) -> Any:
        values = [getattr(part, name) for part in parts]
        return None if any(one is None for one in values) else sum(values)

    levels = [part.levels for part in parts]
    targets = np.sum([one.target or (np.nan, np.nan) for one in levels], axis=0)
    span = max(part.trend_years for part in parts)
    years = {part.last_take_year for part in parts}
    return replace(
        parts[0],
        region=TOTAL,
        levels=Levels(
            sum(one.reference for one in levels),
            sum(one.limit for one in levels),
            None if np.isnan(targets).any() else (float(targets[0]), float(targets[1])),
            female_limit=sum(one.female_limit for one in levels),
        ),
        # A shorter record is carried back at its own trend, so that all span the same years.
        then=np.sum([p.now * (p.then / p.now) ** (span / max(p.trend_years, 1)) for p in parts], 0),
        trend_years=span,
        steady_take=sum(
            takes.whole_animals(p.steady_take) if p.has_scale else p.steady_take for p in parts
        ),
        last_take_year=years.pop() if len(years) == 1 else math.nan,
        has_scale=all(part.has_scale for part in parts),
        **{name: total(name) for name in ("now", "capacity", "animals", "last_take")},
        **{name: total(name) for name in ("classes", "steady_bag", "last_bag")},
    )


def status_table(found: Sequence[Standing]) -> pd.DataFrame:
    return table_of([one.row() for one in found], COLUMNS)
