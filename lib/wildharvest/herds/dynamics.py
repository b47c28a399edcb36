"""The three steps of a herd's year, without their noise: winter, births and the hunt.

    winter   n' = n s^exp(v)
    births   young = B b exp(u + β z) / (1 + c (N / K)^θ) × r² / (r² + h²)
    hunt     n' = n (1 − k)

B are the breeding females, N all animals, and r the males for each female. The drifts are u, of
births, and v, of each sex's death rate: a class dies faster as it ages, which the model cannot see.
Animals are (animal, draw), and drifts (class, draw).
"""

from typing import NamedTuple

import numpy as np

from wildharvest.assessment.dynamics import FEW
from wildharvest.core.arrays import Floats, Value
from wildharvest.herds.life import FEMALES, MALES, YOUNG, LifeHistory
from wildharvest.herds.parameters import Vitals

PERSISTENCE = 0.9  # the autocorrelation of each drift
EXPOSURE = np.array([2.0, 1.0, 1.0])  # of each class to a winter's noise
FEWEST = 1e-9  # animals, so that a class that is gone still has a logarithm
MOST_CROWDED = 80  # on the log scale
FIRST_SD, FIRST_YOUNG_SD = 0.1, 0.4  # of the first year's logs, about their parameters
LEAST_VARIANCE = 1e-6  # of any step, so that the smoother can invert it


def death_rates(p: Vitals, drifts: Floats) -> Floats:
    """Minus the log of survival, (..., class, draw). The young's drift is that of births."""
    return -np.log(p.survival) * np.exp(drifts * np.array([[0], [1], [1]]))


def winter_variance(p: Vitals, survival: Floats, classes: Floats) -> Floats:
    """Of each class's log survival, apart from what the classes share."""
    return (EXPOSURE[:, None] * p.class_noise) ** 2 + (1 - survival) / (survival * classes + FEW)


class Births(NamedTuple):
    """The young, and the steps on the way that the filter differentiates."""

    young: Floats
    crowding: Floats  # c (N / K)^θ
    mated: Floats  # the share of the females that found a male


def births(p: Vitals, life: LifeHistory, animals: Floats, boost: Value, scarce: float) -> Births:
    """`boost` is u + β z."""
    fullness = p.curvature * np.log(animals.sum(axis=0) / p.capacity)
    crowding = p.crowding * np.exp(np.minimum(fullness, MOST_CROWDED))
    mated = 1 / (1 + (scarce * (life.members[FEMALES] @ animals) / animals[MALES]) ** 2)
    young = life.breeding @ animals * p.births * np.exp(boost) * mated / (1 + crowding)
    return Births(np.maximum(young, FEWEST), crowding, mated)


def birth_variance(p: Vitals, young: Floats) -> Floats:
    return p.birth_noise**2 + 1 / (young + FEW)


def aged(life: LifeHistory, animals: Floats, young: Floats) -> Floats:
    """Last year's young join the adults, as these take their place."""
    animals = life.ageing @ animals
    animals[YOUNG] = young
    return animals


def wanted_kill(bag: Floats, classes: Floats, unbagged: float, removals: float) -> Floats:
    """The share of each class that this bag would kill. Other removals fall on all alike."""
    return bag * (1 + unbagged) / classes + removals / classes.sum(axis=0)
