"""Taking a quota, and the ways to set one. Source: Scroggie & Ramsey (2020), section 2.2.4."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.rules import Manager
from wildharvest.kangaroos.demography import (
    ADULT_FEMALE,
    ADULT_MALE,
    SUBADULT_FEMALE,
    SUBADULT_MALE,
)
from wildharvest.kangaroos.zones import with_zones

# From the year (0, 1, …) and the animals on harvestable land to the quota, both (replicate, cell).
Hunting = Callable[[int, Floats], Floats]
_SUBADULTS, _ADULTS = [SUBADULT_MALE, SUBADULT_FEMALE], [ADULT_MALE, ADULT_FEMALE]


def take(animals: Counts, quota: Floats, male_share: Floats, rng: np.random.Generator) -> Counts:
    """The males and females taken, (sex, replicate, cell). They are removed from `animals`.

    Each sex's part of the quota is shared between its sub-adults and adults by their numbers.
    Where a sex runs out, the shortfall is left untaken.
    """
    subadults, adults = animals[_SUBADULTS], animals[_ADULTS]
    available = subadults + adults
    offsets = rng.random((2, *available.shape))  # rounding down after adding these has no bias
    wanted = quota * np.stack([male_share, 1 - male_share])[:, :, None]
    taken = np.minimum(wanted + offsets[0], available).astype(np.int64)
    younger = (taken * (subadults / np.maximum(available, 1)) + offsets[1]).astype(np.int64)
    younger = np.clip(younger, taken - adults, np.minimum(subadults, taken))
    animals[_SUBADULTS] = subadults - younger
    animals[_ADULTS] = adults - (taken - younger)
    return taken


def known_rates(rates: Value) -> Hunting:
    """Quotas from a perfect count. `rates` is one number, or (year, replicate or 1, cell or 1)."""
    return lambda year, animals: (rates[year] if isinstance(rates, np.ndarray) else rates) * animals


def surveyed(manager: Manager, zones: Counts) -> Hunting:
    """A quota for each zone from its own survey, spread over its cells as the animals are.

    The manager's replicates are this model's replicates times its zones.
    """
    membership = np.eye(zones.max() + 1)[zones]

    def hunting(year: int, animals: Floats) -> Floats:
        totals = animals @ membership
        quotas = manager.take(year, totals.ravel()).reshape(totals.shape)
        return animals * (quotas / np.maximum(totals, 1))[:, zones]

    return hunting


def planned_rates(plan: pd.DataFrame, grid: pd.DataFrame, years: int) -> Floats:
    """Rates (year, 1, cell) from kangaroo_plan. A row holds until a later one for the same place.

    A cell's own rows outrank its zone's, and those outrank rows that name no place.
    """
    rates, grid = np.zeros((years, 1, len(grid))), with_zones(grid)
    rank = 2 * plan["cell"].notna() + (plan["zone"] != "")
    for row in plan.assign(rank=rank).sort_values(["rank", "from_year"]).itertuples():
        is_zone = grid["zone"].str.casefold() == row.zone.casefold()
        chosen = (grid["cell"].notna(), is_zone, grid["cell"] == row.cell)[row.rank]
        rates[row.from_year - 1 :, 0, chosen.to_numpy()] = row.harvest_rate
    return rates
