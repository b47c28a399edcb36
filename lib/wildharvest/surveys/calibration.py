"""Aerial counts in terms of ground counts.

    √aerial = a + b √ground + error

Source: Ramsey et al. (2017), appendix.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.surveys.tables import FEWEST_WETLANDS


@dataclass(frozen=True)
class Calibration:
    intercept: float
    slope: float
    error: float  # the residual standard deviation
    roots: Floats  # of the ground counts that it was fitted to

    @property
    def _margin(self) -> float:
        return stats.t.ppf(0.975, len(self.roots) - 2) * self.error

    @property
    def _spread(self) -> float:
        return float(np.sum((self.roots - self.roots.mean()) ** 2))

    def aerial(self, ground: Floats) -> pd.DataFrame:
        """The median aerial count of a new wetland, and its 95% prediction interval."""
        root = np.sqrt(ground)
        leverage = 1 / len(self.roots) + (root - self.roots.mean()) ** 2 / self._spread
        return _squared(self.intercept + self.slope * root, self._margin * np.sqrt(1 + leverage))

    def ground(self, aerial: Floats) -> pd.DataFrame:
        """The ground count behind a new aerial one, and all those whose interval would hold it."""
        centre = self.roots.mean()
        gap = np.sqrt(aerial) - self.intercept - self.slope * centre
        firmness = self.slope**2 - self._margin**2 / self._spread
        if self.slope <= 0 or firmness <= 0:
            raise InputError(
                "Aerial counts do not clearly rise with ground counts, so one cannot be turned into "
                "the other. Count more wetlands both ways, over a wider range of sizes."
            )
        half = self._margin * np.sqrt(firmness * (1 + 1 / len(self.roots)) + gap**2 / self._spread)
        table = _squared(centre + self.slope * gap / firmness, half / firmness)
        return table.assign(estimate=np.maximum(centre + gap / self.slope, 0) ** 2)


def _squared(middle: Floats, half: Floats) -> pd.DataFrame:
    roots = {"estimate": middle, "lower": middle - half, "upper": middle + half}
    return pd.DataFrame(roots).clip(lower=0) ** 2


def calibrate(aerial: Floats, ground: Floats) -> Calibration:
    x, y = np.sqrt(np.asarray(ground, float)), np.sqrt(np.asarray(aerial, float))
    if len(x) < FEWEST_WETLANDS or np.ptp(x) == 0:
        raise InputError(
            f"Calibration needs {FEWEST_WETLANDS} wetlands, whose ground counts differ."
        )
    slope, intercept = np.polyfit(x, y, 1)
    error = np.sqrt(np.sum((y - intercept - slope * x) ** 2) / (len(x) - 2))
    return Calibration(intercept, slope, error, x)
