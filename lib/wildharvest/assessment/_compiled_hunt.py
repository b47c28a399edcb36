"""The years of `Projection.run` as one compiled loop. Tests hold it to `dynamics.advance`."""

import math

import numpy as np

from wildharvest.assessment.dynamics import FEW, MOST_KILLED
from wildharvest.core.arrays import Floats, Singles
from wildharvest.core.compiling import compiled, helper

_FEWEST, _MOST_CROWDED = math.exp(-40), math.exp(80)


@helper
def _advance(
    animals: Floats, rates: Floats, year: Singles, roaming: Floats, crowding: Singles
) -> None:
    """From the survivors. `year` is that year of `Projection._habitat`."""
    regions, size = animals.shape
    dispersal, curvature, strength = rates[0], rates[1], rates[2]
    roaming[:] = 0
    for region in range(regions):
        for n in range(size):
            roaming[n] += dispersal[n] * animals[region, n]
    for region in range(regions):
        own, share, capacity, growth = (
            animals[region],
            year[0, region],
            year[1, region],
            year[2, region],
        )
        for n in range(size):
            own[n] = max((1 - dispersal[n]) * own[n] + roaming[n] * share[n], 1e-30)
            crowding[n] = own[n] / capacity[n]
        for n in range(size):
            crowding[n] **= np.float32(curvature[n])
        for n in range(size):
            crowded = 1 + strength[n] * min(crowding[n], _MOST_CROWDED)
            own[n] = max(own[n] * growth[n] / crowded, _FEWEST)
        for n in range(size if len(year) > 3 else 0):
            # A quarter of the shock, so that three terms of its exponential are enough.
            part = year[3, region, n] / (4 * math.sqrt(own[n] + FEW))
            own[n] *= (1 + part * (1 + part / 2)) ** 4


@compiled(
    "f8[:,::1], f8[:,::1], f4[:,:,:,::1], b1[::1], f8[:,:,::1], f8[:,:,::1], f8[::1], i8, f8[:,:,::1]"
)
def hunt(
    animals: Floats,
    rates: Floats,
    habitat: Singles,
    is_hunted: np.ndarray,
    regional: Floats,
    errors: Floats,
    rule: Floats,
    interval: int,
    path: Floats,
) -> None:
    """Fills the `path` of abundance and bag.

    `rates` are φ, θ, e^r − 1, the share killed for each share bagged, the harvest rate, and the
    other removals over a. `regional` is the survival where the rule does not apply, and the animals
    reckoned for each real one. `errors` are the survey's and the take's. `rule` is the estimates at
    which the taper closes and starts, any first estimate, and the other removals.
    """
    regions, size = animals.shape
    per_rate, rate, closure, trigger, first = rates[3], rates[4], rule[0], rule[1], rule[2]
    elsewhere, misjudged, removed, removals = regional[0], regional[1], rates[5], rule[3]
    estimate, present, kill = np.empty(size), np.empty(size), np.empty(size)
    reckoned = np.empty(size)
    roaming, crowding = np.empty(size), np.empty(size, np.float32)
    for year in range(len(habitat) + 1):
        present[:] = 0
        reckoned[:] = 0
        for region in range(regions):
            for n in range(size if is_hunted[region] else 0):
                present[n] += animals[region, n]
                reckoned[n] += animals[region, n] * misjudged[region, n]
        for n in range(size if year else 0):
            path[0, year - 1, n] = reckoned[n]
        if year == len(habitat):
            break
        for n in range(size if year % interval == 0 else 0):
            estimate[n] = reckoned[n] * errors[0, year, n] if year or math.isnan(first) else first
        for n in range(size):
            allowed = min(max((estimate[n] - closure) / (trigger - closure), 0.0), 1.0)
            quota = max(rate[n] * estimate[n] * allowed - removals, 0.0)
            wanted = min(
                (quota * errors[1, year, n] * per_rate[n] + removed[n]) / present[n], 100.0
            )
            kill[n] = wanted / math.sqrt(math.sqrt(math.sqrt(1 + (wanted / MOST_KILLED) ** 8)))
        for n in range(size):
            path[1, year, n] = max(kill[n] * present[n] - removed[n], 0.0) / per_rate[n]
        for region in range(regions):
            for n in range(size):
                animals[region, n] *= 1 - kill[n] if is_hunted[region] else elsewhere[region, n]
        _advance(animals, rates, habitat[year], roaming, crowding)
