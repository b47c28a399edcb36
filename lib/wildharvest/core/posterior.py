"""Summaries and scores of posterior draws, and a likelihood that several models share."""

from typing import Any

import numpy as np
from scipy import special

from wildharvest.core.arrays import Floats


def interval(values: Floats) -> dict[str, Any]:
    """The median and 95% interval along the first axis."""
    found = np.quantile(values, [0.5, 0.025, 0.975], axis=0)
    return dict(zip(("median", "lower", "upper"), found, strict=True))


def quantiles(draws: Floats, shares: list[float]) -> Floats:
    """`np.quantile` of one row of draws, several times as fast."""
    if not np.isfinite(draws).all():
        return np.quantile(draws, shares)
    return np.interp(np.multiply(shares, len(draws) - 1), np.arange(len(draws)), np.sort(draws))


def coverage(draws: Floats, outcome: float) -> tuple[list[float], list[bool]]:
    """The median and 95% limits, and whether the 80% and 95% intervals hold the `outcome`."""
    median, lower, upper, low, high = quantiles(draws, [0.5, 0.025, 0.975, 0.1, 0.9])
    return [median, lower, upper], [low <= outcome <= high, lower <= outcome <= upper]


def crps(draws: Floats, outcome: float) -> float:
    """The continuous ranked probability score. For a single value it is the absolute error."""
    ranks = (2 * np.arange(len(draws)) + 1) / len(draws) - 1
    return float(np.abs(draws - outcome).mean() - (ranks * np.sort(draws)).mean())


def negative_binomial(
    count: Any, size: Any, log_odds: Any, *, arrays: Any = np, gammaln: Any = special.gammaln
) -> Any:
    """The log probability of a count, less log(count!). `log_odds` is log(mean / size).

    Under JAX, pass `jax.numpy` and its `gammaln`. NumPyro's own is much slower to differentiate.
    """
    kernel = count * log_odds - (count + size) * arrays.log1p(arrays.exp(log_odds))
    return kernel + gammaln(count + size) - gammaln(size)


def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite points and chances that stand in for a standard normal variable."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()
