"""Stock status: where a population stands, in the hunted area and in each of its regions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import targets
from wildharvest.advice.evidence import trend_start
from wildharvest.advice.quotas import TOTAL, Adviser
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.herds.herd import FEMALES, MALES, YOUNG
from wildharvest.assessment.herds.model import HerdFit
from wildharvest.assessment.msy import thinned
from wildharvest.assessment.objective import Levels
from wildharvest.assessment.population import known_takes
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.inputs.headings import CLASSES

COLUMNS = ["species", "region", "year", "unit", "median", "lower", "upper", "reference_level"]
COLUMNS += ["limit", "trend", "chance_declining", "last_take", "steady_take", "steady_rate"]
COLUMNS += ["trend_years", "last_take_year", "chance_below_limit", "target_low", "target_high"]
COLUMNS += ["chance_below_target", "chance_above_target", "share_of_capacity", "yearly_change"]
_MSY, _ENDS = ("msy", "harvest_rate_msy", "abundance_msy"), ("", "_lower", "_upper")
FEMALE_COLUMNS = [f"females{end}" for end in _ENDS]
MSY_COLUMNS = [name + end for name in _MSY for end in _ENDS]


def table_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """The usual `columns`, and after them those that only a herd's rows have."""
    return pd.DataFrame(rows, columns=list(dict.fromkeys(chain(columns, *rows))))


def take_columns(prefix: str, take: Sequence[float] | Floats | None) -> dict[str, float]:
    """Such as take_young, take_females and take_males."""
    numbers = [math.nan] * 3 if take is None else take
    return {f"{prefix}_{name}": number for name, number in zip(CLASSES, numbers, strict=True)}


def class_columns(classes: Floats) -> dict[str, float]:
    """The median ratios, and each class's median and interval, from (class, replicate)."""
    found = {
        "males_per_female": float(np.median(classes[MALES] / classes[FEMALES])),
        "young_per_female": float(np.median(classes[YOUNG] / classes[FEMALES])),
    }
    for name, values in zip(CLASSES, classes, strict=True):
        found |= zip(
            (name, f"{name}_lower", f"{name}_upper"), interval(values).values(), strict=True
        )
    return found


@dataclass(frozen=True)
class StockStatus:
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

        For a herd, it is `judged` on the females too: see `projection.Path`.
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
            "yearly_change": math.expm1(np.median(change)),
            "chance_declining": float(np.mean(change < 0)),
            "steady_take": targets.whole_animals(self.steady_take) if self.has_scale else math.nan,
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


def stock_statuses(adviser: Adviser) -> list[StockStatus]:
    """The hunted area, and then each of its regions if it has several."""
    fit, near, year = adviser.fit, adviser.near(1), adviser.outlook.year
    fit.require_convergence()
    population, per_count, start = fit.population, fit.per_count, trend_start(fit, year)
    now, then, known = near.now, fit.perceived_in(start), known_takes(population)
    last = known.iloc[-1].to_numpy() if len(known) else np.full(len(now), np.nan)
    capacity = np.where(fit.shows_capacity, fit.capacity, np.nan)

    def status_of(region: str, rows: slice, levels: Levels, steady: float) -> StockStatus:
        here = now[rows].sum(axis=0)
        return StockStatus(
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

    found = [status_of(TOTAL, slice(None), fit.levels, targets.steady_take(near))]
    if (classes := near.classes_now) is not None:
        steady_bag = np.array(near.forecast(1, targets.whole_animals(found[0].steady_take)).take)
        whole = replace(found[0], classes=classes / per_count)
        return [replace(whole, steady_bag=steady_bag, last_bag=fit.last_bag)]
    animals = np.median(now, axis=1)
    shared = found[0].steady_take * animals / animals.sum()
    for n, (region, levels) in enumerate(fit.region_levels.items() if len(now) > 1 else ()):
        run = targets.one_region(near, 1, shared, n)
        steady = targets.largest_take(run, now[n], animals[n])
        found.append(status_of(region, slice(n, n + 1), levels, steady))
    return found


def status_table(found: Sequence[StockStatus]) -> pd.DataFrame:
    return table_of([one.row() for one in found], COLUMNS)


def class_table(status: pd.DataFrame) -> pd.DataFrame:
    """A row for each class of each herd in the `status`; none if there is no herd."""
    if "females" not in status:
        return pd.DataFrame(columns=["species", "region", "class", "quota"])
    herds, parts = status.dropna(subset="females"), []
    for name in CLASSES:
        own = {f"quota_{name}": "quota", name: "median"}
        own |= {f"{name}_{end}": end for end in ("lower", "upper")}
        own |= {f"{kind}_{name}": f"{kind}_take" for kind in ("last", "steady")}
        part = herds[["species", "region", *own]].rename(columns=own)
        part.insert(2, "class", name)
        ratio = herds.get(f"{name}_per_female", np.nan)
        limit = herds["female_limit"] if name == "females" else np.nan
        parts.append(part.assign(per_female=ratio, limit=limit))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def msy_points(fit: Fit) -> dict[str, Floats]:
    """By place: the MSY, its rate and its abundance, each with a median, a lower and an upper limit.

    A region's are at the rate that is best for the whole area. Empty unless the data show capacity.
    """
    if not (fit.has_converged and fit.shows_capacity):
        return {}
    regions = fit.population.hunted_regions
    places = {TOTAL: slice(None)} | {n: slice(i, i + 1) for i, n in enumerate(regions)}
    found = {}
    for name, rows in places.items():
        bag, animals = (one[rows].sum(axis=0) for one in fit.msy)
        in_animals = bag if fit.population.has_scale else np.nan * bag
        draws = np.transpose([in_animals, bag / animals, animals / fit.per_count])
        found[name] = np.transpose(list(interval(draws).values()))
    return found


def msy_together(parts: Sequence[Floats]) -> Floats:
    """Of separate populations. They share their priors, so their errors do not cancel."""
    bags, rates, animals = np.swapaxes(parts, 0, 1)
    return np.array([bags.sum(axis=0), np.average(rates, 0, animals[:, 0]), animals.sum(axis=0)])


KOBE_COLUMNS = ["year", *(f"{name}_ratio{end}" for name in ("abundance", "rate") for end in _ENDS)]


def kobe_table(fit: Fit) -> pd.DataFrame:
    """Abundance and the harvest rate, over those of MSY, in each fitted year with a known take.

    It has no rows unless the data show capacity, and the takes have a scale.
    """
    population, rows = fit.population, []
    if fit.has_converged and fit.shows_capacity and population.has_scale:
        takes = known_takes(population).sum(axis=1) + population.other_removals
        yearly = fit.perceived_years.sum(axis=1)[:, thinned(np.arange(fit.draws))]
        for year, animals in zip(population.years, yearly, strict=True):
            if year in takes.index:
                stock = interval(animals / fit.msy.abundance.sum(axis=0))
                rate = interval(takes[year] / animals / fit.msy.harvest_rate)
                rows.append((year, *stock.values(), *rate.values()))
    return pd.DataFrame(rows, columns=KOBE_COLUMNS)


def fitted_totals(fit: Fit, region: str = TOTAL) -> pd.DataFrame:
    """year, median, lower, upper and the `survey`, in the unit of the counts; and a herd's females."""
    population = fit.population
    regions = population.hunted_regions if region == TOTAL else [region]
    is_here = np.isin(population.hunted_regions, regions)
    totals = np.array([fit.perceived_in(year)[is_here].sum(axis=0) for year in population.years])
    survey = population.surveys[population.unit_survey]
    seen = {} if survey.counted else survey.totals(regions)
    table = pd.DataFrame({"year": population.years, **interval(totals.T / fit.per_count)})
    if isinstance(fit, HerdFit):
        classes = np.array([fit.classes_in(year) for year in population.years])
        females = totals * classes[:, FEMALES] / classes.sum(axis=1)
        table[FEMALE_COLUMNS] = np.transpose(list(interval(females.T / fit.per_count).values()))
    return table.assign(survey=table["year"].map(seen))
