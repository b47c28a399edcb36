"""`grow`, `disperse` and `take` as compiled loops, with large numbers drawn as normals.

Tests hold each to the plain function of its name. These change the `animals` in place.
"""

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Singles, packed
from wildharvest.core.compiling import compiled
from wildharvest.core.draws import binomials, coarse_normals, poissons
from wildharvest.kangaroos.model import (
    ADULT_FEMALE,
    ADULT_MALE,
    JUVENILE,
    SUBADULT_FEMALE,
    SUBADULT_MALE,
)

_DRAWS = 7  # in a cell and year: the recruits, their sex, four stages' survivors, and the births


@compiled("i8[:,:,::1], f8[:,::1], f8[::1], f8[:,::1], f4[:,:,::1]")
def _grow(
    animals: Counts, rates: Floats, excess: Floats, capacity: Floats, normal: Singles
) -> None:
    stages, size, cells = animals.shape
    alive, kept = np.empty((stages, cells)), np.empty((stages, cells))
    damping, chance, males, births = (
        np.empty(cells),
        np.empty(cells),
        np.empty(cells),
        np.empty(cells),
    )
    for n in range(size):
        damping[:] = 0
        for stage in range(stages):
            for cell in range(cells):
                alive[stage, cell] = animals[stage, n, cell]
                damping[cell] += alive[stage, cell]
        for cell in range(cells):
            divisor = capacity[n, cell] + excess[n] * damping[cell]
            damping[cell] = capacity[n, cell] / divisor if divisor > 0 else 1.0
        young = rates[1, n] + rates[2, n]
        for stage in range(stages):
            survival = young if stage == JUVENILE else rates[2 + stage, n]
            for cell in range(cells):
                chance[cell] = min(survival * damping[cell], 1.0)
            binomials(alive[stage], chance, normal[1 + stage, n], kept[stage])
        chance[:] = rates[1, n] / max(young, 1e-300)
        binomials(kept[JUVENILE], chance, normal[0, n], males)
        for cell in range(cells):
            chance[cell] = rates[0, n] * damping[cell] * alive[ADULT_FEMALE, cell]
        poissons(chance, normal[-1, n], births)
        for cell in range(cells):
            animals[JUVENILE, n, cell] = births[cell]
            animals[SUBADULT_MALE, n, cell] = males[cell]
            animals[SUBADULT_FEMALE, n, cell] = kept[JUVENILE, cell] - males[cell]
            animals[ADULT_MALE, n, cell] = kept[SUBADULT_MALE, cell] + kept[ADULT_MALE, cell]
            animals[ADULT_FEMALE, n, cell] = kept[SUBADULT_FEMALE, cell] + kept[ADULT_FEMALE, cell]


def grow(
    animals: Counts, rates: Floats, growth: Floats, capacity: Floats, rng: np.random.Generator
) -> Counts:
    normal = coarse_normals(rng, (_DRAWS, *capacity.shape))
    rates = packed(np.maximum(rates, 0), rates.shape)
    _grow(animals, rates, np.maximum(growth - 1, 0), capacity, normal)
    return animals


@compiled("i8[:,:,::1], f4[:,:,::1], f8[:,::1]")
def _round(animals: Counts, expected: Singles, offsets: Floats) -> None:
    stages, size, cells = animals.shape
    for n in range(size):
        for stage in range(stages):
            total, whole = 0, 0.0
            for cell in range(cells):
                total += animals[stage, n, cell]
                whole += expected[n, stage, cell]
            scale, running, placed = total / max(whole, 1e-300), 0.0, 0
            for cell in range(cells - 1):
                running += expected[n, stage, cell]
                reached = min(int(running * scale + offsets[stage, n]), total)
                animals[stage, n, cell] = reached - placed
                placed = reached
            animals[stage, n, -1] = total - placed


@compiled("f4[:,:,::1], f4[:,:,::1], f4[:,:,::1]", sums_freely=True)
def _arrivals(rows: Singles, chances: Singles, arrived: Singles) -> None:
    """`chances` are (replicate, to, from). For only five stages, BLAS takes thrice as long."""
    size, _, cells = rows.shape
    for n in range(size):
        own = rows[n]
        for to in range(cells):
            a = b = c = d = e = np.float32(0)
            for cell in range(cells):
                chance = chances[n, to, cell]
                a += chance * own[0, cell]
                b += chance * own[1, cell]
                c += chance * own[2, cell]
                d += chance * own[3, cell]
                e += chance * own[4, cell]
            for stage, animals in enumerate((a, b, c, d, e)):
                arrived[n, stage, to] = animals


def disperse(animals: Counts, movement: Floats, rng: np.random.Generator) -> Counts:
    """`movement` is in single precision."""
    rows = animals.swapaxes(0, 1).astype(np.float32, order="C")
    if len(movement) == 1:
        expected = rows.reshape(-1, rows.shape[-1]) @ movement[0]
    else:
        _arrivals(rows, np.ascontiguousarray(movement.mT), expected := np.empty_like(rows))
    _round(animals, expected.reshape(rows.shape), rng.random(animals.shape[:2]))
    return animals


@compiled("i8[:,:,::1], f8[:,::1], f8[::1], f8[:,:,:,::1], i8[:,:,::1]")
def _take(animals: Counts, quota: Floats, male: Floats, offsets: Floats, taken: Counts) -> None:
    for sex in range(2):
        young, old = (SUBADULT_FEMALE, ADULT_FEMALE) if sex else (SUBADULT_MALE, ADULT_MALE)
        for n in range(quota.shape[0]):
            share = 1 - male[n] if sex else male[n]
            for cell in range(quota.shape[1]):
                subadults, adults = animals[young, n, cell], animals[old, n, cell]
                available = subadults + adults
                shot = int(min(quota[n, cell] * share + offsets[0, sex, n, cell], available))
                younger = int(shot * (subadults / max(available, 1)) + offsets[1, sex, n, cell])
                younger = min(max(younger, shot - adults), subadults, shot)
                animals[young, n, cell] = subadults - younger
                animals[old, n, cell] = adults - (shot - younger)
                taken[sex, n, cell] = shot


def take(animals: Counts, quota: Floats, male_share: Floats, rng: np.random.Generator) -> Counts:
    shape = animals.shape[1:]
    taken, offsets = np.empty((2, *shape), np.int64), rng.random((2, 2, *shape))
    _take(animals, packed(quota, shape), packed(male_share, shape[:1]), offsets, taken)
    return taken
