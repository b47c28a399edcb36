"""Populations that are fitted apart, and their totals, which allow for the years that they share.

Each is fitted alone, so its replicates are independent of the others'. Before they are added up they
are put in a new order, by a Gaussian copula. That changes no population's own chances.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from wildharvest.advice.quotas import TOTAL, Quota, quota_table
from wildharvest.advice.status import StockStatus
from wildharvest.advice.targets import whole_animals
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import ByClass, Levels, Take
from wildharvest.assessment.population import known_takes
from wildharvest.core.arrays import Floats, apportion

Order = NDArray[np.intp]  # (year, replicate): the replicate that stands in each place
_UNKNOWN = 0.5  # the correlation of populations with no year in common
_MOST_TAKEN = 0.9


class Shocks(NamedTuple):
    """A population's yearly growth, beyond what its numbers and its takes account for."""

    fitted: pd.Series  # by year: the posterior mean, scaled to a variance of 1
    reliability: float  # the share of the true shocks' variance that the surveys reveal


def shocks_of(fit: Fit) -> Shocks:
    """They include the driver's effect, since the weather ahead is shared too."""
    years, animals = list(fit.population.years)[:-1], fit.hunted_abundance
    takes = known_takes(fit.population).sum(axis=1).reindex(years).to_numpy(float)
    taken = pd.Series(takes / np.median(animals[:-1], axis=1)).clip(upper=_MOST_TAKEN)
    survival = 1 - taken.fillna(taken.mean()).fillna(0).to_numpy()[:, None]
    before, after = (
        logs - logs.mean(axis=0) for logs in (np.log(animals[:-1] * survival), np.log(animals[1:]))
    )
    shocks = after - before * (before * after).sum(axis=0) / (before**2).sum(axis=0)
    mean = shocks.mean(axis=1)
    return Shocks(pd.Series(mean / mean.std(), years), float(mean.var() / shocks.var()))


@dataclass(frozen=True)
class SharedYears:
    """Correlations between populations, averaged over pairs in proportion to their numbers."""

    seen: float  # of the fitted shocks, and so of the errors in the fitted numbers
    ahead: float  # of the true shocks, which survey error hides in part

    def order(self, path: Floats, lead: Floats) -> Order:
        """For a population's `path` (year, replicate), which starts now.

        The shared years follow the `lead`, a path that is the same for every population.
        """
        own = _normal_scores(path)
        inherited = (own @ own[0] / (own[0] @ own[0]))[:, None] ** 2  # from the error in today's
        return _order(own, lead, self.ahead - (self.ahead - self.seen) * inherited)


def shared_years(shocks: Sequence[Shocks], sizes: Sequence[float]) -> SharedYears:
    """A negative correlation is taken for chance, so no total is surer than under independence."""
    table = pd.concat([one.fitted for one in shocks], axis=1)
    weights = table.notna() * np.asarray(sizes)

    def over_pairs(values: pd.DataFrame) -> float:
        return float((values.sum(axis=1) ** 2 - (values**2).sum(axis=1)).sum())

    if not (table.notna().sum(axis=1) > 1).any():
        return SharedYears(_UNKNOWN, _UNKNOWN)
    seen = over_pairs(weights * table) / over_pairs(weights)
    most = over_pairs(weights * np.sqrt([one.reliability for one in shocks])) / over_pairs(weights)
    return SharedYears(*np.clip([seen, seen / most], 0, 1).tolist())


def order_at(correlation: float, values: Floats, lead: Floats) -> Order:
    """For values (row, replicate) that have one correlation throughout."""
    return _order(_normal_scores(values), lead, np.array(correlation))


def reordered(values: NDArray, order: Order) -> NDArray:
    """`values` are (year, ..., replicate)."""
    places = np.expand_dims(order, tuple(range(1, values.ndim - 1)))
    return np.take_along_axis(values, places, axis=-1)


def _ranks(values: Floats) -> Order:
    return values.argsort(axis=-1).argsort(axis=-1)


def _normal_scores(values: Floats) -> Floats:
    size = values.shape[-1]
    return ndtri((np.arange(size) + 0.5) / size)[_ranks(values)]


def _order(own: Floats, lead: Floats, correlation: Floats) -> Order:
    # Neighbouring replicates may share an ancestor, but those half the draws apart do not.
    shared = np.roll(_normal_scores(lead), lead.shape[-1] // 2, axis=-1)
    mixed = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    return np.take_along_axis(own.argsort(axis=-1), _ranks(mixed), axis=-1)


def _in_step(part: StockStatus, lead: StockStatus, shared: SharedYears) -> StockStatus:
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


def together(parts: Sequence[StockStatus], shared: SharedYears) -> StockStatus:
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
            whole_animals(p.steady_take) if p.has_scale else p.steady_take for p in parts
        ),
        last_take_year=years.pop() if len(years) == 1 else math.nan,
        has_scale=all(part.has_scale for part in parts),
        **{name: total(name) for name in ("now", "capacity", "animals", "last_take")},
        **{name: total(name) for name in ("classes", "steady_bag", "last_bag")},
    )


_ADDED = (
    "estimate",
    "usual_level",
    "lowest_fitted",
    "highest_fitted",
    "count",
    "reference_level",
    "limit",
    "target_low",
    "target_high",
    "other_removals",
    "steady_on_arrival",
)
_WORST = ("survey_age", "risk", "low_1_closed", "low_1_hunted", "low_5_closed", "low_5_hunted")


def added(species: str, quotas: list[Quota]) -> Quota:
    """Numbers are summed, and a chance is that of the unit at most risk."""
    table = quota_table(quotas)
    estimate, has_numbers = table["estimate"].sum() or math.inf, table["quota"].notna().all()

    def weighted(column: str) -> pd.Series:
        return table[column].fillna(0) * table["estimate"] / estimate

    fields: dict[str, Any] = {name: table[name].sum(skipna=False) for name in _ADDED}
    fields |= {name: table[name].max() for name in _WORST}
    fields |= {name: float(weighted(name).sum()) for name in ("full_rate", "harvest_rate")}
    fields |= {name: float(np.linalg.norm(weighted(name))) for name in ("cv", "mc_error")}
    fields |= {n: int(table[n].sum()) if has_numbers else None for n in ("quota", "crippling_loss")}
    return replace(
        quotas[0],
        species=species,
        **fields,
        is_projected=bool(table["is_projected"].any()),
        is_surveyed=bool(table["is_surveyed"].all()),
        driver=float(table["driver"].mean()),
        objective="target" if table["objective"].eq("target").any() else quotas[0].objective,
        target_years=max((one.target_years or 0) for one in quotas) or None,
        acted=" ".join(dict.fromkeys(" ".join(table["acted"]).split())),
        quota_mc_error=float(np.linalg.norm(table["quota_mc_error"])),
    )


def shared_out(take: Take, units: list[StockStatus]) -> Sequence[Take]:
    """A take by class is shared as each class is."""
    if not isinstance(take, ByClass):
        return _shared(take, np.array([one.animals for one in units]))
    sizes = [
        one.animals * np.median(one.classes / one.now, axis=1)
        for one in units
        if one.classes is not None
    ]
    parts = map(_shared, take, np.transpose(sizes))
    return [ByClass(*own) for own in zip(*parts, strict=True)]


def _shared(take: float, animals: np.ndarray) -> Sequence[float]:
    """A proposed total falls on the units in proportion to their numbers."""
    return (
        apportion(int(take), animals) if take == int(take) else list(take * animals / animals.sum())
    )
