"""Small numerical tools that the survey estimators share."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads its slow parts when they are first used

from wildharvest.core.arrays import Floats, Value

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def integrate(function: Callable[[Floats], Floats], lower: Value, upper: Value) -> Floats:
    """Gauss–Legendre integrals. `function` gets its points along a new last axis."""
    half = (np.asarray(upper, dtype=float) - lower) / 2
    points = np.asarray(lower)[..., None] + half[..., None] * (_NODES + 1)
    return function(points) @ _WEIGHTS * half


def jacobian(function: Callable[[Floats], Value], at: Floats) -> Floats:
    """Central differences, with the parameters along the last axis."""
    if not len(at):
        return np.zeros((*np.shape(function(at)), 0))
    steps = 1e-5 * np.eye(len(at))
    return np.stack([(np.subtract(function(at + h), function(at - h))) / 2e-5 for h in steps], -1)


def lognormal_interval(estimate: float, cv: float, freedom: float = np.inf) -> dict[str, float]:
    """The 95% interval of a positive estimate, on Student's t if its variance has few degrees."""
    spread = np.exp(scipy.stats.t.ppf(0.975, freedom) * np.sqrt(np.log1p(cv**2)))
    return {"lower": estimate / spread, "upper": estimate * spread}
