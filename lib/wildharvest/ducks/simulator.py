"""The yearly loop, run for many replicates at once: breed, census, survive, disperse.

Birds are whole, and come in two ages and two sexes. Survivors of both ages are adults by the next
breeding season, so only adults are carried over. Source: Prowse (2023), section 2.3.2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.ducks.demography import LifeHistory, breed, survive
from wildharvest.ducks.dispersal import Dispersal, disperse

# From the year (0, 1, …) and the census to the share of it that hunters try to bag. Both arrays
# are (subregion, replicate); the answer may also be (subregion, 1).
Hunting = Callable[[int, Counts], Floats]


@dataclass(frozen=True)
class Biology:
    """What the loop needs to know of a species. With no dispersal, subregions are closed."""

    life: LifeHistory
    dispersal: Dispersal | None
    crippling_loss: Value  # birds lost for each bird bagged


@dataclass(frozen=True)
class Flock:
    """The state between two years."""

    adults: Counts  # (sex, subregion, replicate), females first
    last_census: Counts | Floats  # Q, (subregion, replicate)


@dataclass(frozen=True)
class Trajectory:
    """What happened. Arrays are (year, subregion, replicate), in birds."""

    census: Counts
    capacity: Floats
    bag: Floats  # the harvest rate × the census
    bag_of_survivors: Floats  # the rate × the birds expected to survive natural deaths
    end: Flock


def flock_at_capacity(life: LifeHistory, capacity: Floats) -> Flock:
    """The adults whose young bring the census to `capacity`, (subregion, replicate)."""
    each_sex = np.rint(capacity / (2 + life.clutch_at_capacity)).astype(np.int64)
    return Flock(np.stack([each_sex, each_sex]), capacity)


def fixed_rates(rates: Floats) -> Hunting:
    """The same share of the census every year; `rates` is (subregion, 1 or replicate)."""
    return lambda year, census: rates


def project(
    biology: Biology, flock: Flock, capacity: Floats, hunting: Hunting, rng: np.random.Generator
) -> Trajectory:
    """Run one year for each row of `capacity`, (year, subregion, replicate)."""
    life, adults, last_census = biology.life, flock.adults, flock.last_census
    census = np.empty(capacity.shape, dtype=np.int64)
    young = np.empty(capacity.shape, dtype=np.int64)
    kill = np.empty(capacity.shape)
    killed_per_bird_bagged = 1 + biology.crippling_loss

    for year in range(len(capacity)):
        stop_if_cancelled()
        young[year] = breed(life, adults[0], last_census / capacity[year], rng)
        census[year] = last_census = young[year] + adults[0] + adults[1]
        kill[year] = np.minimum(1, hunting(year, last_census) * killed_per_bird_bagged)
        adults = survive(life, young[year], adults, kill[year], rng)
        if biology.dispersal is not None:
            adults = disperse(biology.dispersal, adults, capacity[year], rng)

    bagged = kill / killed_per_bird_bagged
    survivors = life.juvenile_survival * young + life.adult_survival * (census - young)
    end = Flock(adults, last_census)
    return Trajectory(census, capacity, bagged * census, bagged * survivors, end)
