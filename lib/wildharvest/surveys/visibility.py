"""Visibility bias: two ways to measure the animals that are missed even on the line.

Double observers (the trial design, with full independence). Each group that the second observer sees
is a trial for the first, whose successes follow a logistic regression on distance and any covariates.
It assumes that the covariates are all that makes both miss a group.

Calibration against ground counts (Ramsey et al. 2017, appendix): √aerial = a + b √ground + error.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from wildharvest.core.arrays import Floats, Value
from wildharvest.errors import InputError
from wildharvest.surveys.abundance import Detectability
from wildharvest.surveys.detection import KEYS, Distances, integrate, jacobian, search
from wildharvest.surveys.tables import FEWEST_WETLANDS


@dataclass(frozen=True)
class DoubleObserver:
    """Parameters are the intercept, the slope on distance, and one for each covariate."""

    detectability: Detectability  # of each group that the first observer saw
    aic: float
    on_the_line: float  # g(0), averaged over the groups in the strip

    @property
    def groups(self) -> float:
        """In the strip, seen or not."""
        return float(np.sum(self._weights(self.detectability.parameters)))

    @property
    def probability(self) -> float:
        return float(1 / self._weights(self.detectability.parameters).mean())

    @property
    def cv(self) -> float:
        """Of the probability, from the error in the parameters."""
        slope = jacobian(lambda p: self._weights(p).sum(), self.detectability.parameters)
        return float(np.sqrt(slope @ self.detectability.covariance @ slope) / self.groups)

    def _weights(self, parameters: Floats) -> Floats:
        return 1 / np.asarray(self.detectability.probability(parameters))


def fit_double_observer(
    sightings: pd.DataFrame, width: float, covariates: Sequence[str] = ()
) -> DoubleObserver:
    """`sightings` has a row a group: distance, first and second (seen or not), and the covariates."""
    from statsmodels.discrete.discrete_model import Logit

    first, second = (sightings[name].to_numpy(bool) for name in ("first", "second"))
    design = sightings.assign(intercept=1.0)[["intercept", "distance", *covariates]].to_numpy(float)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # statsmodels only warns of separation
            fit = Logit(first[second].astype(float), design[second]).fit(disp=False)
            covariance = fit.cov_params()
    except (Warning, ValueError, np.linalg.LinAlgError):
        raise InputError(
            "The double-observer model did not converge. It needs groups that the second observer "
            "saw and the first both saw and missed, at overlapping distances."
        ) from None

    seen = design[first]
    probability = partial(_mean_detection, seen, width)
    chances = probability(fit.params)
    # The likelihood has the trials, and the distances at which the first observer saw groups.
    of_distances = np.log(expit(seen @ fit.params) / (chances * width)).sum()
    at_zero = expit(seen @ fit.params - fit.params[1] * seen[:, 1])
    return DoubleObserver(
        Detectability(probability, fit.params, covariance),
        aic=2 * len(fit.params) - 2 * (fit.llf + of_distances),
        on_the_line=float(np.average(at_zero, weights=1 / chances)),
    )


def _mean_detection(seen: Floats, width: float, parameters: Floats) -> Floats:
    level = seen @ parameters - parameters[1] * seen[:, 1]
    return integrate(lambda x: expit(level[:, None] + parameters[1] * x), 0.0, width) / width


def seen_by_either(first_only: Value, second_only: Value, both: Value) -> Value:
    """The share that at least one of two independent observers sees, where there are no distances."""
    first, second = both / (both + second_only), both / (both + first_only)
    return 1 - (1 - first) * (1 - second)


def compare_observers(trials: pd.DataFrame, width: float) -> pd.DataFrame:
    """The first observer's sightings, corrected by distances alone and by the second observer.

    `trials` has distance, which may be blank throughout, and first and second.
    """
    seen, columns = (
        trials[trials["first"] == 1],
        ["seen_on_the_line", "seen_in_the_strip", "groups"],
    )
    if trials["distance"].isna().all():
        if not (share := trials.loc[trials["second"] == 1, "first"].mean()) > 0:
            raise InputError("observer_trials: no group was seen by both observers. Add sightings.")
        rows = {"Two observers": (np.nan, share, len(seen) / share)}
    else:
        double = fit_double_observer(trials, width)
        fits, _ = search(Distances(seen["distance"].to_numpy(float), width), KEYS, "cosine")
        single = fits[0].probability
        rows = {
            "Distances alone": (1.0, single, len(seen) / single),
            "Two observers": (double.on_the_line, double.probability, double.groups),
        }
    return pd.DataFrame.from_dict(rows, "index", columns=columns).reset_index(names="method")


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
