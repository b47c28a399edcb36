"""Line-transect detection functions: the chance g(x) of seeing a group at distance x.

    half-normal: exp(−x² / 2σ²)        hazard-rate: 1 − exp(−(x / σ)^−b), with b ≥ 1

Either key may be bent by cosine adjustments, 1 + Σ a_j cos(j π x / w), and is then rescaled so that
g(0) = 1 and held to fall with distance. Distances may be in any one unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.surveys.numerics import integrate, jacobian
from wildharvest.surveys.tables import FEWEST_SIGHTINGS

KEYS = {"half-normal": 1, "hazard-rate": 2}  # and their numbers of parameters
_CHECKED = np.linspace(0, 1, 101)  # shares of the width at which the curve must fall


@dataclass(frozen=True)
class Distances:
    """Distances within `width`. With `breaks`, each is known only to its class."""

    values: Floats
    width: float
    breaks: Floats | None = None

    def __post_init__(self) -> None:
        if len(self.values) < FEWEST_SIGHTINGS:
            raise InputError(
                f"A detection function needs {FEWEST_SIGHTINGS} sightings within the strip, and "
                f"there are {len(self.values)}. Add sightings, or widen the strip."
            )
        if not (np.min(self.values) >= 0 and np.max(self.values) <= self.width):
            raise InputError(f"Every distance must lie from 0 to the width of {self.width:g}.")

    def classes(self, breaks: Floats) -> Counts:
        """Each distance's class. One that lies on a break belongs to the nearer class."""
        return np.searchsorted(breaks[1:-1], self.values)


@dataclass(frozen=True)
class Curve:
    """`parameters` are log(σ / width), then log b for the hazard-rate, then each a_j."""

    key: str
    orders: tuple[int, ...]
    width: float
    parameters: Floats

    def __call__(self, distance: Floats) -> Floats:
        return self.unscaled(distance) / (1 + self.parameters[KEYS[self.key] :].sum())

    def unscaled(self, distance: Floats) -> Floats:
        x = np.maximum(np.asarray(distance) / self.width, 1e-12)
        z = np.log(x) - self.parameters[0]
        if self.key == "half-normal":
            key = np.exp(-np.exp(2 * z) / 2)
        else:
            key = -np.expm1(-np.exp(np.minimum(-np.exp(self.parameters[1]) * z, 50)))
        terms = zip(self.orders, self.parameters[KEYS[self.key] :], strict=True)
        return key * (1 + sum(a * np.cos(order * np.pi * x) for order, a in terms))

    def at(self, parameters: Floats) -> "Curve":
        return replace(self, parameters=parameters)

    @property
    def scale(self) -> float:
        return float(self.width * np.exp(self.parameters[0]))

    @property
    def probability(self) -> float:
        """The chance of seeing a group that is anywhere in the strip."""
        return float(integrate(self, 0.0, self.width) / self.width)

    def shares(self, breaks: Floats) -> Floats:
        """The share of sightings expected in each class."""
        areas = integrate(self, breaks[:-1], breaks[1:])
        return areas / areas.sum()

    def log_likelihoods(self, seen: Distances) -> Floats:
        if seen.breaks is None:
            chances = self(seen.values) / (self.probability * self.width)
        else:
            chances = self.shares(seen.breaks)[seen.classes(seen.breaks)]
        return np.log(np.maximum(chances, 1e-300))


@dataclass(frozen=True)
class Detection:
    """A fitted curve."""

    curve: Curve
    seen: Distances
    covariance: Floats  # from the outer product of the scores, as R's Distance has it

    @property
    def name(self) -> str:
        orders = ", ".join(map(str, self.curve.orders))
        return self.curve.key + f" + cosine {orders}" * bool(orders)

    @property
    def aic(self) -> float:
        fit = self.curve.log_likelihoods(self.seen).sum()
        return float(2 * len(self.curve.parameters) - 2 * fit)

    @property
    def cv(self) -> float:
        """Of the probability of detection."""
        slope = jacobian(lambda p: self.curve.at(p).probability, self.curve.parameters)
        return float(np.sqrt(slope @ self.covariance @ slope) / self.curve.probability)

    def goodness_of_fit(self) -> float:
        """A p-value: chi-square for classes (NaN with no freedom left), else Cramér–von Mises."""
        seen, curve = self.seen, self.curve
        if seen.breaks is None:
            area = curve.probability * curve.width
            return float(
                stats.cramervonmises(
                    seen.values, lambda x: integrate(curve, 0 * x, x) / area
                ).pvalue
            )
        counts = np.bincount(seen.classes(seen.breaks), minlength=len(seen.breaks) - 1)
        expected = len(seen.values) * curve.shares(seen.breaks)
        freedom = len(counts) - 1 - len(curve.parameters)
        misfit = np.sum((counts - expected) ** 2 / np.maximum(expected, 1e-12))
        return float(stats.chi2.sf(misfit, freedom)) if freedom > 0 else np.nan


def fit_detection(seen: Distances, key: str, orders: Sequence[int] = ()) -> Detection:
    """Maximum likelihood, from several starts. Raises InputError if no fit is sound."""
    blank = Curve(key, tuple(orders), seen.width, np.zeros(KEYS[key] + len(orders)))
    if seen.breaks is not None and len(blank.parameters) > len(seen.breaks) - 2:
        raise InputError(f"The {key} has more parameters than the distance classes can fix.")

    def falls(parameters: Floats) -> Floats:
        heights = blank.at(parameters).unscaled(_CHECKED * seen.width)
        return np.append(-np.diff(heights), heights[-1])

    bounds = [(-6.0, 4.0), (0.0, 3.5)][: KEYS[key]] + [(-0.45, 2.0)] * len(orders)
    fits = [
        optimize.minimize(
            lambda parameters: -blank.at(parameters).log_likelihoods(seen).mean(),
            np.array([scale, 0.8][: KEYS[key]] + [0.0] * len(orders)),
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "ineq", "fun": falls}] if orders else [],
            options={"ftol": 1e-12, "maxiter": 300},
        )
        for scale in (-2.0, -0.8, 0.2)
    ]
    # A scale on its lower bound has run away to a spike. The upper one is a flat curve, and sound.
    sound = [fit for fit in fits if fit.success and fit.x[0] > bounds[0][0] + 1e-3]
    if sound:
        curve = blank.at(min(sound, key=lambda fit: fit.fun).x)
        scores = jacobian(lambda p: curve.at(p).log_likelihoods(seen), curve.parameters)
        is_spread = seen.breaks is None or len(np.unique(seen.classes(seen.breaks))) > 1
        if is_spread and np.ptp(seen.values) > 0:
            covariance = np.linalg.pinv(scores.T @ scores, rcond=1e-10)
            return Detection(curve, seen, covariance.astype(float))
    raise InputError(
        f"The {key} detection function did not converge. Check that the distances vary and are not "
        "heaped at zero, or group them in wider classes."
    )


def candidates(seen: Distances) -> list[Detection]:
    """Each key with cosine adjustments up to order 3, best AIC first. Unsound fits are left out."""
    fits, errors = [], []
    for key in KEYS:
        for orders in ((), (2,), (2, 3)):
            try:
                fits.append(fit_detection(seen, key, orders))
            except InputError as error:
                errors.append(error)
    if not fits:
        raise errors[0]
    return sorted(fits, key=lambda fit: fit.aic)


def compare(fits: Sequence[Detection]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "model": fit.name,
            "aic": fit.aic,
            "probability": fit.curve.probability,
            "cv": fit.cv,
            "fit_p_value": fit.goodness_of_fit(),
        }
        for fit in fits
    )
    return table.assign(delta_aic=table["aic"] - table["aic"].min())
