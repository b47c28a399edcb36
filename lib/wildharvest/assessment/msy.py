"""The maximum sustainable yield (MSY) of each draw, in a constant world."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wildharvest.core.arrays import Floats

DRAWS = 400
_MORTALITIES = 0.1, 10.0  # those searched, in multiples of the largest growth rate
_NARROWINGS = 12  # each by the golden ratio, which leaves an error of under 1%
_GOLDEN = (np.sqrt(5) - 1) / 2


class Equilibrium(NamedTuple):
    """Where a fixed harvest rate leads. Both are (hunted region, draw)."""

    bag: Floats
    abundance: Floats  # at the survey

    @property
    def harvest_rate(self) -> Floats:
        return self.bag.sum(axis=0) / self.abundance.sum(axis=0)


def thinned(draws: np.ndarray) -> np.ndarray:
    """At most `DRAWS` of them, evenly spaced, as neighbours may share an ancestor."""
    return draws[:: -(-len(draws) // DRAWS)]


def years_to_settle(growth_rates: Floats) -> int:
    return int(np.clip(20 / max(np.median(growth_rates), 1e-9), 40, 1000))


def largest(settled: Callable[[Floats], Equilibrium], growth_rates: Floats) -> Equilibrium:
    """By a golden-section search in every draw at once. `settled` is given the share taken."""

    def at(log_multiple: Floats) -> Equilibrium:
        return settled(-np.expm1(-np.exp(log_multiple) * growth_rates))

    # `best` is one of the two golden points between `low` and `high`, and is mirrored to the other.
    low, high = np.outer(np.log(_MORTALITIES), np.ones_like(growth_rates))
    best = high - _GOLDEN * (high - low)
    most = at(best).bag.sum(axis=0)
    for _ in range(_NARROWINGS):
        tried = low + high - best
        bag = at(tried).bag.sum(axis=0)
        is_better = bag > most
        best, worse = np.where(is_better, [tried, best], [best, tried])
        low, high = np.where(worse < best, [worse, high], [low, worse])
        most = np.maximum(bag, most)
    return at(best)
