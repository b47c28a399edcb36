"""The good and bad years that separate populations share, and the totals that allow for them.

Each population is fitted alone, so its replicates are independent of the others'. Before they are
added up they are put in a new order, by a Gaussian copula. That changes no population's own chances.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from wildharvest.advice.model import Fitted
from wildharvest.advice.trend import known_takes
from wildharvest.core.arrays import Floats

Order = NDArray[np.intp]  # (year, replicate): the replicate that stands in each place
_UNKNOWN = 0.5  # the correlation of populations with no year in common
_MOST_TAKEN = 0.9


class Shocks(NamedTuple):
    """A population's yearly growth, beyond what its numbers and its takes account for."""

    fitted: pd.Series  # by year: the posterior mean, scaled to a variance of 1
    reliability: float  # the share of the true shocks' variance that the surveys reveal


def shocks_of(fit: Fitted) -> Shocks:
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

    seen: (
        float  # of the fitted shocks, which the errors of the fitted numbers are taken to have too
    )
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
