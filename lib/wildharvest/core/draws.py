"""Binomial and Poisson draws for compiled loops, each made from one standard normal value.

With a variance over `LEAST_VARIANCE`, a rounded normal has the same mean, and a variance larger by a
twelfth. Smaller numbers are drawn exactly, at the normal value's quantile, so chance still ends a
small population as it should. Either way, runs that share their normal values share their good and
bad years, however their numbers differ. Counts are held as floats.
"""

import math

import numpy as np
from scipy.special import ndtri

from wildharvest.core.arrays import Floats, Singles
from wildharvest.core.compiling import helper

LEAST_VARIANCE = 10
_NEGLIGIBLE = 1e-18  # a chance that ends the search, where rounding has kept the sum below 1
_QUANTILES = ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def coarse_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Singles:
    """From 65,536 equally likely values, out to 4.3 SDs. That is fine enough for whole animals."""
    size = math.prod(shape)
    places = rng.bit_generator.random_raw(-(-size // 4)).view(np.uint16)[:size]
    return _QUANTILES.take(places, mode="wrap").reshape(shape)


@helper
def _quantile(normal: float, chance: float, ratio: float, fall: float) -> float:
    """Given the `chance` of 0, and P(k + 1) / P(k) = (`ratio` − `fall` · k) / (k + 1)."""
    left, count = 0.5 * math.erfc(-normal / math.sqrt(2)) - chance, 0.0
    while left > 0 and chance > _NEGLIGIBLE:
        chance *= (ratio - fall * count) / (count + 1)
        left -= chance
        count += 1
    return count


@helper
def _few(trials: float, chance: float, normal: float) -> float:
    rarer = min(chance, 1 - chance)
    odds, none = rarer / (1 - rarer), math.exp(trials * math.log1p(-rarer))
    count = min(_quantile(normal if chance <= 0.5 else -normal, none, trials * odds, odds), trials)
    return count if chance <= 0.5 else trials - count


@helper
def binomials(trials: Floats, chances: Floats, normals: Singles, drawn: Floats) -> None:
    """Fills `drawn`, which must be none of the other rows."""
    few = 0
    for n in range(len(drawn)):  # with no branch, so that the processor takes several at once
        mean = trials[n] * chances[n]
        variance = max(mean * (1 - chances[n]), 0.0)
        few += (variance > 0) & (variance <= LEAST_VARIANCE)
        drawn[n] = min(max(np.rint(mean + math.sqrt(variance) * normals[n]), 0.0), trials[n])
    for n in range(len(drawn) if few else 0):
        if 0 < trials[n] * chances[n] * (1 - chances[n]) <= LEAST_VARIANCE:
            drawn[n] = _few(trials[n], chances[n], np.float64(normals[n]))


@helper
def poissons(means: Floats, normals: Singles, drawn: Floats) -> None:
    """Fills `drawn`, likewise."""
    for n in range(len(drawn)):
        drawn[n] = max(np.rint(means[n] + math.sqrt(means[n]) * normals[n]), 0.0)
    for n in range(len(drawn)):
        if 0 < means[n] <= LEAST_VARIANCE:
            drawn[n] = _quantile(np.float64(normals[n]), math.exp(-means[n]), means[n], 0.0)
