"""`simulator.project` as compiled loops, with large numbers drawn as normals.

Tests hold the two to the same birds, year by year, when both are given the same draws.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Singles, packed
from wildharvest.core.compiling import compiled, helper
from wildharvest.core.draws import binomials, poissons
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.streams import stream
from wildharvest.ducks.simulator import NO_BIRDS, Biology, Flock, Hunting, Trajectory

# The draws of one year in one subregion. The last three are a pair each, females first.
BIRTHS, RECRUITS, SEXES, SURVIVORS, ROAMERS, SETTLERS, DRAWS = 0, 1, 2, 3, 5, 7, 9
_MOST_CACHED = 1_000_000  # normal values of one run


def normals(seed: int, labels: tuple[str | int, ...], shape: tuple[int, ...]) -> Iterable[Singles]:
    """Each year's (draw, subregion, replicate), for a run of this `shape` on the named stream."""
    if DRAWS * np.prod(shape) <= _MOST_CACHED:
        return _cached(seed, labels, shape)
    rng = stream(seed, *labels)
    return (rng.standard_normal((DRAWS, *shape[1:]), np.float32) for _ in range(shape[0]))


@lru_cache(16)  # every harvest that is tried on a batch meets the same ones
def _cached(seed: int, labels: tuple[str | int, ...], shape: tuple[int, ...]) -> Singles:
    return stream(seed, *labels).standard_normal((shape[0], DRAWS, *shape[1:]), np.float32)


@helper
def _hunted(survival: Floats, additive: Floats, kill: Floats, chance: Floats) -> None:
    for n in range(len(chance)):
        chance[n] = min(survival[n] * (1 - additive[n] * kill[n]), 1 - kill[n])


@helper
def _kill_by_age(
    vulnerability: Floats, young: Floats, census: Floats, of_young: Floats, of_adults: Floats
) -> None:
    """Both ages come with the kill of all birds, and leave with their own."""
    for n in range(len(census)):
        if vulnerability[n] != 1:
            share = young[n] / max(census[n], 1.0)
            adult = of_adults[n] / (1 + (vulnerability[n] - 1) * share)
            juvenile = vulnerability[n] * adult
            unmet = max(juvenile - 1, 0.0) * share + max(adult - 1, 0.0) * (1 - share)
            of_young[n] = min(1.0, juvenile + unmet / max(share, NO_BIRDS))
            of_adults[n] = min(1.0, adult + unmet / max(1 - share, NO_BIRDS))


@helper
def _move(birds: Floats, origin: Floats, destination: Floats) -> None:
    for n in range(len(birds)):
        origin[n] -= birds[n]
        destination[n] += birds[n]


@compiled("f8[:,::1], f8[:,:,::1], f8[:,::1], f8[:,::1], f4[:,:,::1], i8[:,::1]")
def _breed(
    rates: Floats, adults: Floats, last: Floats, capacity: Floats, normal: Singles, census: Counts
) -> None:
    """Fills the `census`, and leaves it in `last` too."""
    places, size = census.shape
    most, strength, curvature = rates[0], rates[1], rates[2]
    expected, young = np.empty(size), np.empty(size)
    for place in range(places):
        for n in range(size):
            expected[n] = last[place, n] / capacity[place, n]
        for n in range(size):
            if curvature[n] != 1:
                expected[n] **= curvature[n]
        for n in range(size):
            expected[n] = most[n] / (1 + strength[n] * expected[n]) * adults[0, place, n]
        poissons(expected, normal[BIRTHS, place], young)
        for n in range(size):
            last[place, n] = young[n] + adults[0, place, n] + adults[1, place, n]
            census[place, n] = last[place, n]


@compiled("f8[:,::1], f8[:,:,::1], f8[:,::1], f8[:,::1], f4[:,:,::1], f8[:,::1], f8[:,::1]")
def _survive(
    rates: Floats,
    adults: Floats,
    census: Floats,
    wanted: Floats,
    normal: Singles,
    bag: Floats,
    bag_of_survivors: Floats,
) -> None:
    places, size = census.shape
    juvenile, adult, additive, killed = rates[0], rates[1], rates[2], rates[3]
    vulnerability, of_young = rates[4], np.empty(size)
    rows = np.empty((6, size))
    kill, young, chance, recruits, females, kept = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
    )
    for place in range(places):
        for n in range(size):
            kill[n] = of_young[n] = min(1.0, wanted[place, n] * killed[n])
            young[n] = census[place, n] - adults[0, place, n] - adults[1, place, n]
        for n in range(size):
            bagged, birds = kill[n] / killed[n], census[place, n]
            bag[place, n] = bagged * birds
            survivors = juvenile[n] * young[n] + adult[n] * (birds - young[n])
            bag_of_survivors[place, n] = bagged * survivors
        _kill_by_age(vulnerability, young, census[place], of_young, kill)
        _hunted(juvenile, additive, of_young, chance)
        binomials(young, chance, normal[RECRUITS, place], recruits)
        chance[:] = 0.5
        binomials(recruits, chance, normal[SEXES, place], females)
        _hunted(adult, additive, kill, chance)
        for sex in range(2):
            binomials(adults[sex, place], chance, normal[SURVIVORS + sex, place], kept)
            for n in range(size):
                adults[sex, place, n] = kept[n] + (recruits[n] - females[n] if sex else females[n])


@compiled("f8[::1], f8[:,:,::1], f8[:,::1], f4[:,:,::1]")
def _disperse(roaming: Floats, adults: Floats, capacity: Floats, normal: Singles) -> None:
    places, size = capacity.shape
    # Each subregion takes its share of the birds that the earlier ones did not.
    shares, room, drawn = np.empty((places, size)), np.zeros(size), np.empty(size)
    for place in range(places - 1, -1, -1):
        for n in range(size):
            room[n] += capacity[place, n]
            shares[place, n] = capacity[place, n] / room[n] if room[n] > 0 else 1.0
    for sex in range(2):
        moving = np.zeros(size)
        for place in range(places):
            binomials(adults[sex, place], roaming, normal[ROAMERS + sex, place], drawn)
            _move(drawn, adults[sex, place], moving)
        for place in range(places - 1):
            binomials(moving, shares[place], normal[SETTLERS + sex, place], drawn)
            _move(drawn, moving, adults[sex, place])
        for n in range(size):  # the last takes all that are left
            adults[sex, places - 1, n] += moving[n]


def project(
    biology: Biology, flock: Flock, capacity: Floats, hunting: Hunting, draws: Iterable[Singles]
) -> Trajectory:
    """As `simulator.project`, with the `draws` from `normals` in place of a generator."""
    life, shape, size = biology.life, capacity.shape[1:], capacity.shape[-1:]
    strength = life.max_clutch / life.clutch_at_capacity - 1
    survival = (life.juvenile_survival, life.adult_survival)
    vulnerability = life.juvenile_vulnerability
    births, deaths = (
        np.array([packed(rate, size) for rate in rates])
        for rates in (
            (life.max_clutch, strength, life.density_curvature),
            (*survival, 1 - life.compensation, 1 + biology.crippling_loss, vulnerability),
        )
    )
    roaming = None if biology.dispersal is None else packed(biology.dispersal.roaming, size)
    adults, last = packed(flock.adults, (2, *shape)), packed(flock.last_census, shape)
    rooms, wanted = np.require(capacity, float, ["C", "W"]), np.empty(shape)
    census = np.empty(capacity.shape, np.int64)
    bag, bag_of_survivors = np.empty((2, *capacity.shape))

    for year, normal in enumerate(draws):
        stop_if_cancelled()
        _breed(births, adults, last, rooms[year], normal, census[year])
        wanted[...] = hunting(year, census[year])
        _survive(deaths, adults, last, wanted, normal, bag[year], bag_of_survivors[year])
        if roaming is not None:
            _disperse(roaming, adults, rooms[year], normal)

    end = Flock(adults.astype(np.int64), last)
    return Trajectory(census, capacity, bag, bag_of_survivors, end)
