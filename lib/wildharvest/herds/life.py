"""The classes of a herd, and how its animals pass through them.

The model's animals are the young, the breeding females and the males, and then the females of each
age that are still waiting to breed. A model year runs from one hunt to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Floats, Value, cached_property
from wildharvest.herds.settings import HerdPriors

YOUNG, FEMALES, MALES = range(3)
TIMINGS = AFTER_HUNT, BEFORE_BIRTHS, BEFORE_HUNT = "after-hunt", "before-births", "before-hunt"
LATEST_BREEDING = 15


def with_odds(survival: Value, ratio: Value) -> Floats:
    """The survival of animals whose odds of dying are `ratio` times as high."""
    return np.asarray(survival / (survival + ratio * (1 - survival)))


@dataclass(frozen=True)
class LifeHistory:
    """As a user gives it: for females that are neither hunted nor crowded."""

    adult_survival: float
    first_breeding: float
    young_per_female: float
    survival_sd: float = 0.4  # in log odds

    @cached_property
    def classes(self) -> np.ndarray:
        """The class in which each of the model's animals is seen and shot."""
        waiting = max(math.ceil(self.first_breeding) - 2, 0)
        return np.array([YOUNG, FEMALES, MALES, *[FEMALES] * waiting])

    @cached_property
    def members(self) -> Floats:
        """(class, animal): 1 where it belongs."""
        return np.equal.outer(np.arange(3), self.classes).astype(float)

    @cached_property
    def breeding(self) -> Floats:
        """The share of each that gives birth. A first breeding at 2.5 is half at two, half at three."""
        ages = np.array([1, np.inf, -np.inf, *range(2, len(self.classes) - 1)])
        return np.clip(ages + 1 - self.first_breeding, 0, 1) * np.where(ages == 1, 0.5, 1)

    @cached_property
    def ageing(self) -> Floats:
        """(to, from), as the new young are born."""
        size = len(self.classes)
        matrix, line = np.zeros((size, size)), [YOUNG, *range(3, size), FEMALES]
        matrix[line[1:], line[:-1]] = 1
        matrix[line[1], YOUNG] = matrix[MALES, YOUNG] = 0.5
        matrix[FEMALES, FEMALES] = matrix[MALES, MALES] = 1
        return matrix

    def births_for(self, growth: Value, survival: Floats) -> Floats:
        """The young per female at which numbers multiply by `growth`. `survival` is by class."""
        kept = survival[FEMALES] / growth
        shares = [2 * self.breeding[YOUNG], *self.breeding[3:]]
        litters = sum(share * kept**n for n, share in enumerate(shares))
        litters = litters + kept ** len(shares) / (1 - kept)
        return np.asarray(2 * growth / (survival[YOUNG] * litters))

    def growth(self, births: Value, survival: Floats) -> Floats:
        """The yearly factor that those births give, by bisection."""
        low = survival[FEMALES]
        high = low + births + 1
        for _ in range(40):
            middle = (low + high) / 2
            is_over = self.births_for(middle, survival) > births
            low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
        return np.asarray(high)

    def survival(self, priors: HerdPriors) -> Floats:
        """By class, at the priors' medians."""
        ratios = np.array([priors.young_mortality, 1, priors.male_mortality])
        return with_odds(self.adult_survival, ratios)

    def growth_rate(self, priors: HerdPriors) -> float:
        return float(np.log(self.growth(self.young_per_female, self.survival(priors))))

    def settled(self, priors: HerdPriors) -> Floats:
        """(timing, animal): an unhunted herd that grows at half its fastest, of 1 before the hunt."""
        survival = self.survival(priors)
        births = self.births_for(np.exp(self.growth_rate(priors) / 2), survival)
        summer = self.ageing.copy()
        summer[YOUNG] = births * self.breeding
        values, vectors = np.linalg.eig(summer * survival[self.classes])
        autumn = np.abs(vectors[:, values.real.argmax()])
        spring = autumn * survival[self.classes]
        return np.array([autumn, spring, summer @ spring]) / (summer @ spring).sum()
