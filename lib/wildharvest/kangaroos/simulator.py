"""The yearly loop, run for many replicates at once: grow, disperse, harvest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Batch, stop_if_cancelled
from wildharvest.core.streams import stream
from wildharvest.kangaroos.demography import (
    ADULT_MALE,
    SUBADULT_MALE,
    asymptotics,
    vital_rates,
)
from wildharvest.kangaroos.harvest import Hunting
from wildharvest.kangaroos.landscape import Landscape
from wildharvest.kangaroos.zones import Culls, Zones

BATCH_SIZE = 50  # smaller than the ducks', since each replicate has hundreds of cells
# What is recorded of Victoria each year, after the harvest unless it says otherwise.
RECORDS = (
    "animals",
    "harvestable_before",
    "quota",
    "males_taken",
    "females_taken",
    "land_without_males",  # the share of the open country whose cells have none old enough to take
)


@dataclass(frozen=True)
class World:
    """What all the kangaroo scenarios share: the land, the years of harvest and the seed."""

    landscape: Landscape
    years: int
    seed: int
    zones: Zones | None = None  # each adds a record of its animals
    culls: Culls | None = None
    exact_draws: bool = True


def project(world: World, parameters: pd.DataFrame, hunting: Hunting, batch: Batch) -> Floats:
    """The `RECORDS`, and then each zone's animals: (record, year, replicate).

    `parameters` has a row for each replicate: the settings' parameters, and capacity_multiple. The
    weather has a stream of its own, so every harvest meets the same good and bad years.
    """
    land, values = world.landscape, {name: parameters[name].to_numpy(float) for name in parameters}
    rates = vital_rates(values)
    growth, structure = asymptotics(rates)
    capacity = values["capacity_multiple"][:, None] * land.abundance
    # A matrix for each replicate is much to read from memory each year.
    movement = land.movement(values["dispersal_km"], float if world.exact_draws else np.float32)
    weather = stream(world.seed, "kangaroo weather", batch.number)
    noise = 1 + values["environmental_noise"] * weather.standard_normal((world.years, *rates.shape))
    rng = stream(world.seed, "kangaroo demography", batch.number)
    if world.exact_draws:
        from wildharvest.kangaroos.demography import grow
        from wildharvest.kangaroos.harvest import take
        from wildharvest.kangaroos.landscape import disperse
    else:
        from wildharvest.kangaroos._compiled import disperse, grow, take

    # A cell that straddles the border gives Victoria its share of the cell's take.
    of_take = land.victorian_open / np.maximum(land.harvestable, 1e-12)
    open_land = land.victorian_open * land.land
    open_land = open_land / (open_land.sum() or 1)
    animals = np.rint(structure[:, :, None] * land.abundance).astype(np.int64, order="C")
    watched = np.empty((0, len(land.land))) if world.zones is None else world.zones.whole
    records = np.empty((len(RECORDS) + len(watched), world.years, len(parameters)))
    for year in range(world.years):
        stop_if_cancelled()
        animals = grow(animals, rates * noise[year], growth, capacity, rng)
        animals = disperse(animals, movement, rng)
        before = animals.sum(axis=0)
        quota = hunting(year, before * land.harvestable)
        if world.culls is None:
            taken = take(animals, quota, values["male_share_of_harvest"], rng)
        else:
            culled = world.culls.wanted(before * land.harvestable, quota)
            taken = take(animals, culled, np.full(len(culled), world.culls.male_share), rng)
            taken += take(
                animals, np.maximum(quota - culled, 0), values["male_share_of_harvest"], rng
            )
        after = before - taken.sum(axis=0)
        records[:, year] = (
            after @ land.victorian,
            before @ land.victorian_open,
            quota @ of_take,
            *taken @ of_take,
            (animals[SUBADULT_MALE] + animals[ADULT_MALE] == 0) @ open_land,
            *watched @ after.T,
        )
    return records
