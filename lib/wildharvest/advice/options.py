"""What each of several takes would do, on common random numbers: a herd's by class too."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import targets
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.separate_regions import Order, reordered
from wildharvest.advice.status import StockStatus, class_columns, take_columns
from wildharvest.assessment.herds.herd import FEMALES, MALES
from wildharvest.assessment.objective import SUSTAIN, YIELD, Take
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.core.arrays import Floats, Value, apportion
from wildharvest.core.posterior import interval

CLOSED, RECOMMENDED, LAST_TAKE = "closed", "recommended", "last_take"
STEADY, PROPOSED = "steady", "proposed"
MIXED_BAG = "mixed_bag"  # a species' part of the season's total, where RECOMMENDED is its own quota
NAMES = CLOSED, RECOMMENDED, LAST_TAKE, STEADY, SUSTAIN, YIELD, PROPOSED
COLUMNS = ["species", "region", "option", "take", "years", "median", "lower", "upper"]
COLUMNS += ["chance_decline", "chance_below_limit", "chance_below_target", "chance_above_target"]
COLUMNS += ["rate", "chance_too_few"]


@dataclass(frozen=True)
class Option:
    """One place's future under one take."""

    name: str
    take: float  # a year, in animals; for a rate or a target, in the first year
    rate: float  # NaN, unless the option is a rate
    path: Floats  # (year, replicate), in the unit of the counts
    is_short: np.ndarray  # likewise: whether there were too few animals for it
    # The rest are a herd's, as in `projection.Forecast`.
    judged: Floats | None = None
    classes: Floats | None = None
    bag: Floats | None = None

    def in_order(self, order: Order) -> "Option":
        """With each year's replicates in the order of `SharedYears.order`."""
        names = ["path", "is_short"] + ["judged", "classes"] * (self.bag is not None)
        moved: dict[str, Any] = {name: reordered(getattr(self, name), order) for name in names}
        return replace(self, **moved)

    def __add__(self, other: "Option") -> "Option":
        """That of two separate populations together, once both are `in_order`."""
        rate = self.rate if self.rate == other.rate else math.nan
        is_short = self.is_short | other.is_short
        names = ["take", "path"] + ["judged", "classes", "bag"] * (self.bag is not None)
        sums = {name: getattr(self, name) + getattr(other, name) for name in names}
        return replace(self, rate=rate, is_short=is_short, **sums)

    def rows(self, status: StockStatus, horizons: Sequence[int]) -> Iterator[dict[str, Any]]:
        for years in horizons:
            then, judged = (
                self.path[years - 1],
                None if self.judged is None else self.judged[:years],
            )
            yield {
                "species": status.species,
                "region": status.region,
                "option": self.name,
                "take": self.take if status.has_scale else math.nan,
                "years": years,
                **interval(then),
                "chance_decline": float(np.mean(then < status.now)),
                **status.against_levels(self.path[:years], judged),
                "rate": self.rate,
                "chance_too_few": float(self.is_short[:years].any(axis=0).mean()),
            } | self._by_class(years)

    def _by_class(self, years: int) -> dict[str, float]:
        if self.classes is None:
            return {}
        return take_columns("take", self.bag) | class_columns(self.classes[years - 1])


def options(
    adviser: Adviser,
    places: Sequence[StockStatus],
    years: int,
    proposed_takes: Sequence[Take] = (),
    proposed_rates: Sequence[float] = (),
) -> list[list[Option]]:
    """For each of the `places` of `status.stock_statuses`, the usual options and then those proposed."""
    near, per_count, (whole, *regions) = adviser.near(years), adviser.fit.per_count, places
    animals = np.array([one.animals for one in regions or places])

    def split(take: float) -> Floats:
        is_whole = whole.has_scale and take == int(take)
        return (
            np.array(apportion(int(take), animals)) if is_whole else take * animals / animals.sum()
        )

    def advised(name: str, by: Adviser) -> tuple[str, Value, float]:
        if not whole.has_scale:
            return name, 0.0, by.decision.take / whole.animals
        if np.ndim(take := by.advised_take):
            take = np.array(apportion(round(np.sum(take)), by.region_shares))
        return name, take, math.nan

    tried = [(CLOSED, 0.0, math.nan), advised(RECOMMENDED, adviser)]
    if whole.has_scale:
        if not math.isnan(whole.last_take):
            last = np.array([one.last_take for one in regions]) if regions else whole.last_take
            tried.append((LAST_TAKE, last if whole.last_bag is None else whole.last_bag, math.nan))
        tried.append((STEADY, targets.whole_animals(whole.steady_take), math.nan))
    else:
        tried.append((STEADY, 0.0, whole.steady_take / whole.animals))
    tried += [advised(kind, adviser.had_it_sought(kind)) for kind in (SUSTAIN, YIELD)]
    tried += [(PROPOSED, np.array(take, float), math.nan) for take in proposed_takes]
    tried += [(PROPOSED, 0.0, rate) for rate in proposed_rates]

    found: list[list[Option]] = [[] for _ in places]
    for name, take, rate in tried:
        ahead = near.forecast(years, take, np.nan_to_num(rate))
        if name == RECOMMENDED and adviser.has_target:
            ahead = adviser.steered(years)._replace(take=ahead.take)
        path, is_short = ahead.abundance, ahead.is_short
        total = float(np.sum(take)) if math.isnan(rate) else round(rate * whole.animals)
        option = Option(name, total, rate, ahead.total / per_count, is_short)
        if ahead.classes is not None:
            judged, classes = ahead.against_limit / per_count, ahead.classes / per_count
            option = replace(option, judged=judged, classes=classes, bag=np.array(ahead.take))
        found[0].append(option)
        parts = take if np.ndim(take) else split(total)
        for n in range(len(regions)):
            part = float(np.asarray(parts)[n])
            found[n + 1].append(Option(name, part, rate, path[:, n] / per_count, is_short))
    return found


_RESPONSE_COLUMNS = [
    "years",
    "take_young",
    "take_females",
    "take_males",
    "median",
    "males_per_female",
]
_RESPONSE_COLUMNS += ["chance_below_limit"]
_STEPS = 9
_WIDEST = 1.5  # times the largest take that the grid must hold


def response(adviser: Adviser, held: pd.DataFrame) -> pd.DataFrame:
    """Over a grid that holds the take_females and take_males of `held`, with the young as advised."""
    near, young, rows = adviser.near(max(HORIZONS)), adviser.by_class["young"], []
    assert near.classes_now is not None
    least = np.median(near.classes_now, axis=1)[[FEMALES, MALES]] / 10
    tops = _WIDEST * np.fmax(held[["take_females", "take_males"]].max().to_numpy(float), least)
    grids = (np.arange(_STEPS) * np.ceil(top / (_STEPS - 1)) for top in tops)
    for females, males in product(*grids):
        ahead = near.forecast(max(HORIZONS), np.array([young, females, males]))
        assert ahead.classes is not None
        for years in HORIZONS:
            then, is_low = ahead.classes[years - 1], ahead.against_limit[:years] < near.low_level
            medians = np.median(
                [then.sum(axis=0) / adviser.fit.per_count, then[MALES] / then[FEMALES]], axis=1
            )
            rows.append((years, young, females, males, *medians, is_low.any(axis=0).mean()))
    return pd.DataFrame(rows, columns=_RESPONSE_COLUMNS)
