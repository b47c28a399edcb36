"""Line-transect detection functions: the chance g(x) of seeing a group at distance x.

    uniform: 1        half-normal: exp(−x² / 2σ²)        hazard-rate: 1 − exp(−(x / σ)^−b), b ≥ 1

A key may be bent by adjustments, 1 + Σ a_j f_j(x / w), and is then rescaled so that g(0) = 1.
Covariates add to log σ. Distances may be in any one unit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts when they are first used

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.errors import InputError
from wildharvest.surveys.numerics import integrate

FEWEST_SIGHTINGS = 10  # for a detection function
KEY_SIZES = {"half-normal": 1, "hazard-rate": 2, "uniform": 0}  # their numbers of parameters
SERIES = {
    "cosine": lambda order, x: np.cos(order * np.pi * x),
    "polynomial": lambda order, x: x**order,
    "hermite": lambda order, x: scipy.special.eval_hermitenorm(order, x),
}
_MOST_SCALES = 150  # with more distinct ones than this, their integrals are interpolated


@dataclass(frozen=True)
class Distances:
    """Distances from `left` to `width`. With `breaks`, each is known only to its class.

    `covariates` is (sighting, covariate), each standardised, and `names` are those of the model.
    """

    values: Floats
    width: float
    breaks: Floats | None = None
    left: float = 0.0
    covariates: Floats | None = None
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.values) < FEWEST_SIGHTINGS:
            raise InputError(
                f"A detection function needs {FEWEST_SIGHTINGS} sightings within the strip, and "
                f"there are {len(self.values)}. Add sightings, or widen the strip."
            )
        if not (np.min(self.values) >= self.left and np.max(self.values) <= self.width):
            raise InputError(
                f"Every distance must lie from {self.left:g} to the width of {self.width:g}."
            )

    def classes(self, breaks: Floats) -> Counts:
        """Each distance's class, among these `breaks`. One on a break belongs to the nearer class."""
        return np.searchsorted(breaks[1:-1], self.values)

    @cached_property
    def patterns(self) -> tuple[Floats, Counts]:
        """The distinct rows of covariates, and which each sighting has."""
        if self.covariates is None:
            return np.zeros((1, 0)), np.zeros(len(self.values), dtype=np.int64)
        rows, which = np.unique(self.covariates, axis=0, return_inverse=True)
        return rows, which.ravel()


@dataclass(frozen=True)
class Curve:
    """`parameters` are log(σ / width), log b for the hazard-rate, each a_j, and each covariate's slope.

    A `shift` is what the covariates add to log σ.
    """

    key: str
    orders: tuple[int, ...]
    width: float
    parameters: Floats
    series: str = "cosine"
    left: float = 0.0

    def __call__(self, distance: Floats, shift: Value = 0.0) -> Floats:
        return self.unscaled(distance, shift) / self._bend(0.0)

    def _bend(self, x: Value) -> Value:
        terms = zip(self.orders, self.parameters[KEY_SIZES[self.key] :], strict=False)
        return 1 + sum(a * SERIES[self.series](order, x) for order, a in terms)

    def unscaled(self, distance: Floats, shift: Value = 0.0) -> Floats:
        x = np.maximum(np.asarray(distance) / self.width, 1e-12)
        if self.key == "uniform":
            return np.ones_like(x + shift) * self._bend(x)
        z = np.log(x) - self.parameters[0] - shift
        if self.key == "half-normal":
            key = np.exp(-np.exp(np.minimum(2 * z, 50)) / 2)
        else:
            key = -np.expm1(-np.exp(np.minimum(-np.exp(self.parameters[1]) * z, 50)))
        return key * self._bend(x)

    def at(self, parameters: Floats) -> "Curve":
        return replace(self, parameters=parameters)

    @property
    def scale(self) -> float:
        return np.inf if self.key == "uniform" else float(self.width * np.exp(self.parameters[0]))

    @property
    def probability(self) -> float:
        """The chance of seeing a group that is anywhere in the strip, at the mean covariates."""
        return float(integrate(self, self.left, self.width) / (self.width - self.left))

    def shares(self, breaks: Floats) -> Floats:
        """The share of sightings expected in each class."""
        areas = integrate(self, breaks[:-1], breaks[1:])
        return areas / areas.sum()

    def shifts(self, seen: Distances) -> Floats:
        """For each of its patterns of covariates."""
        return seen.patterns[0] @ self.parameters[KEY_SIZES[self.key] + len(self.orders) :]

    def areas(self, breaks: Floats, shifts: Floats) -> Floats:
        """Under the curve, (shift, class)."""
        if len(shifts) > _MOST_SCALES:
            knots = np.linspace(shifts.min() - 1e-6, shifts.max() + 1e-6, _MOST_SCALES)
            return scipy.interpolate.CubicSpline(knots, self.areas(breaks, knots))(shifts)
        return integrate(lambda x: self(x, shifts[:, None, None]), breaks[:-1], breaks[1:])

    def probabilities(self, seen: Distances) -> Floats:
        """For each sighting, the chance of seeing such a group anywhere in the strip."""
        areas = self.areas(np.array([self.left, self.width]), self.shifts(seen))
        return areas[seen.patterns[1], 0] / (self.width - self.left)

    def log_likelihoods(self, seen: Distances) -> Floats:
        shifts, pattern = self.shifts(seen), seen.patterns[1]
        if seen.breaks is None:
            heights = self(seen.values, shifts[pattern])
            wholes = self.probabilities(seen) * (self.width - self.left)
        else:
            areas = self.areas(seen.breaks, shifts)
            heights, wholes = areas[pattern, seen.classes(seen.breaks)], areas.sum(axis=1)[pattern]
        return np.log(np.clip(heights / np.maximum(wholes, 1e-300), 1e-300, 1e300))
