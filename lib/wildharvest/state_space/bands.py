"""Brownie's model of bands returned by hunters, for birds banded as adults and as young.

A bird banded in year i is recovered in year j with probability

    survival[i] * ... * survival[j - 1] * recovery[j]

A young bird has its own rates for one year, and is then an adult. Axes of age are (adult, young).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.state_space._libraries import jnp
from wildharvest.state_space.field_tables import AGES


@dataclass(frozen=True)
class Bands:
    released: Floats  # (age, year)
    recovered: Floats  # (age, year banded, year recovered)
    collected: Floats  # (year): 1 where bands were collected, and 0 in a closed season


def tabulate_bands(rows: pd.DataFrame, years: range) -> Bands:
    """Arrays from one species' rows. A recovery year that no row names had no season."""
    size = len(years)
    age = rows["age"].map(AGES.index).to_numpy(int)
    start, end = (rows[c].to_numpy(int) - years.start for c in ("release_year", "recovery_year"))
    bands = Bands(np.zeros((2, size)), np.zeros((2, size, size)), np.zeros(size))
    bands.released[age, start] = rows["released"].to_numpy(float)
    bands.recovered[age, start, end] = rows["recovered"].to_numpy(float)
    bands.collected[end] = 1
    return bands


def band_log_likelihood(
    survival: Any, recovery: Any, released: Any, recovered: Any, collected: Any
) -> Any:
    """The multinomial log likelihood, less its constant. `survival` is (age, year); `recovery` (age)."""
    size = len(collected)
    logs = jnp.log(survival)
    through = np.tri(size) @ logs[0]  # adult survival to the end of each year
    later = (logs - through)[:, :, None] + (through - logs[0]) + jnp.log(recovery[0])
    is_later = np.triu(np.ones((size, size), bool), 1)
    log_chances = jnp.where(is_later, later, jnp.log(recovery)[:, None, None])
    is_possible = np.triu(np.ones((size, size))) * collected
    ever = (jnp.exp(log_chances) * is_possible).sum(axis=2)
    never = released - recovered.sum(axis=2)
    return (recovered * log_chances).sum() + (never * jnp.log1p(-ever)).sum()
