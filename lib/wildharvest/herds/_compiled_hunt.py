"""The years of `HerdProjection.run` as one compiled loop. Tests hold it to `outcome`, its plain twin."""

import math

import numpy as np

from wildharvest.assessment.dynamics import FEW, MOST_KILLED
from wildharvest.core.arrays import Floats
from wildharvest.core.compiling import compiled, helper
from wildharvest.herds.dynamics import EXPOSURE, FEWEST, MOST_CROWDED
from wildharvest.herds.life import FEMALES, MALES, YOUNG
from wildharvest.herds.splitting import Split, shared_kill

_BIRTHS, _CROWDING, _CURVATURE, _CAPACITY, _BIRTH_NOISE, _CLASS_NOISE, _RATE, _MISJUDGED = range(8)
_shared_kill = helper(shared_kill)


@helper
def _by_class(animals: Floats, classes: np.ndarray, sums: Floats) -> None:
    sums[:] = 0
    for animal in range(len(classes)):
        own = classes[animal]
        for n in range(animals.shape[1]):
            sums[own, n] += animals[animal, n]


@helper
def _scale(animals: Floats, classes: np.ndarray, by: Floats, sums: Floats) -> None:
    for animal in range(len(classes)):
        own = classes[animal]
        for n in range(animals.shape[1]):
            animals[animal, n] = max(animals[animal, n] * by[own, n], FEWEST)
    _by_class(animals, classes, sums)


@helper
def _births(
    p: Floats,
    life: Floats,
    boost: Floats,
    normal: Floats,
    scarce: float,
    animals: Floats,
    sums: Floats,
) -> Floats:
    """The young's row of `life` is the share that breeds."""
    new = np.zeros_like(animals)
    for i in range(len(life)):
        for j in range(len(life)):
            for n in range(animals.shape[1] if life[i, j] else 0):
                new[i, n] += life[i, j] * animals[j, n]
    for n in range(animals.shape[1]):
        total = sums[YOUNG, n] + sums[FEMALES, n] + sums[MALES, n]
        fullness = min(p[_CURVATURE, n] * math.log(total / p[_CAPACITY, n]), MOST_CROWDED)
        unmated = 1 + (scarce * sums[FEMALES, n] / sums[MALES, n]) ** 2
        young = new[YOUNG, n] * p[_BIRTHS, n] * math.exp(boost[n])
        young = max(young / (unmated * (1 + p[_CROWDING, n] * math.exp(fullness))), FEWEST)
        sd = math.sqrt(p[_BIRTH_NOISE, n] ** 2 + 1 / (young + FEW))
        new[YOUNG, n] = young * math.exp(sd * normal[n])
    return new


@compiled(
    "f8[:,::1], f8[:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,:,::1], f8[:,::1], "
    "f8[:,:,::1], i8[::1], f8[:,::1], f8[::1], f8[::1], i8, i8, f8[:,:,::1]"
)
def hunt(
    animals: Floats,
    counted: Floats,
    p: Floats,
    survival: Floats,
    shared: Floats,
    boost: Floats,
    normals: Floats,
    misread: Floats,
    errors: Floats,
    classes: np.ndarray,
    life: Floats,
    terms: Floats,
    rule: Floats,
    interval: int,
    phase: int,
    path: Floats,
) -> None:
    """Fills the `path` of the total, the females and the bag.

    `animals` are those before the first hunt, and `counted` the classes at the count before it.
    `terms` are the `Split`. `rule` is the estimates at which the taper closes and starts, any first
    estimate, the other removals, the loss for each one bagged, and the ratio at which males are scarce.
    """
    closure, trigger, first, removals, lost = rule[0], rule[1], rule[2], rule[3], 1 + rule[4]
    split = Split(
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
        terms[6],
        terms[7],
        terms[8],
        terms[9],
    )
    size = p.shape[1]
    estimate, sums, kept = np.empty(size), np.empty((3, size)), np.empty((3, size))
    _by_class(animals, classes, sums)
    for year in range(len(survival)):
        for n in range(size if year % interval == 0 else 0):
            reckoned = (counted[YOUNG, n] + counted[FEMALES, n] + counted[MALES, n]) * p[
                _MISJUDGED, n
            ]
            estimate[n] = reckoned * errors[0, year, n] if year or math.isnan(first) else first
        for n in range(size):
            allowed = min(max((estimate[n] - closure) / (trigger - closure), 0.0), 1.0)
            kill = (
                max(p[_RATE, n] * estimate[n] * allowed - removals, 0.0) * errors[1, year, n] * lost
            )
            ratio = counted[MALES, n] * misread[year, n] / counted[FEMALES, n]
            kept[YOUNG, n], kept[FEMALES, n], kept[MALES, n] = _shared_kill(
                split,
                kill,
                sums[YOUNG, n],
                sums[FEMALES, n],
                sums[MALES, n] * misread[year, n],
                ratio,
                counted[FEMALES, n] * p[_MISJUDGED, n] * errors[0, year, n],
            )
            path[2, year, n] = -removals
        for own in range(3):
            for n in range(size):
                total = sums[YOUNG, n] + sums[FEMALES, n] + sums[MALES, n]
                wanted = min(kept[own, n] / sums[own, n] + removals / total, 100.0)
                kill = wanted / math.sqrt(math.sqrt(math.sqrt(1 + (wanted / MOST_KILLED) ** 8)))
                kept[own, n] = 1 - kill
                path[2, year, n] += kill * sums[own, n]
        for step in range(3):
            if step == 0:
                _scale(animals, classes, kept, sums)
            elif step == 1:
                for own in range(3):
                    for n in range(size):
                        usual = survival[year, own, n]
                        luck = (1 - usual) / (usual * sums[own, n] + FEW)
                        sd = math.sqrt((EXPOSURE[own] * p[_CLASS_NOISE, n]) ** 2 + luck)
                        noise = shared[year, own, n] + sd * normals[year, own, n]
                        kept[own, n] = usual * math.exp(noise)
                _scale(animals, classes, kept, sums)
            else:
                animals = _births(p, life, boost[year], normals[year, 3], rule[5], animals, sums)
                _by_class(animals, classes, sums)
            for own in range(3 if step == phase else 0):
                for n in range(size):
                    counted[own, n] = sums[own, n]
        for n in range(size):
            total = counted[YOUNG, n] + counted[FEMALES, n] + counted[MALES, n]
            path[0, year, n] = total * p[_MISJUDGED, n]
            path[1, year, n] = counted[FEMALES, n] * p[_MISJUDGED, n]
            path[2, year, n] = max(path[2, year, n], 0.0) / lost
