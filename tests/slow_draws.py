"""The compiled loops' draws, made by SciPy, so that the plain simulators can be given the same."""

import numpy as np
from scipy import stats

from wildharvest.core.draws import LEAST_VARIANCE

Z = 4.5


def _at(law, normal, *arguments):
    normal, *arguments = np.broadcast_arrays(np.asarray(normal, float), *arguments)
    mean = np.prod(arguments, axis=0)
    variance = mean * (1 - arguments[1]) if law is stats.binom else mean
    drawn = np.maximum(np.rint(mean + np.sqrt(variance) * normal), 0)
    few = (variance > 0) & (variance <= LEAST_VARIANCE)
    drawn[few] = law.ppf(stats.norm.cdf(normal[few]), *(one[few] for one in arguments))
    return drawn.astype(np.int64)


def binomial_at(n, p, normal):
    return np.minimum(_at(stats.binom, normal, n, p), n)


def poisson_at(mean, normal):
    return _at(stats.poisson, normal, mean)


class Scripted:
    """A generator whose draws are those of the given normal values, one array for each call."""

    def __init__(self, normals):
        self._normals = iter(normals)

    def binomial(self, n, p):
        return binomial_at(n, p, next(self._normals))

    def poisson(self, mean):
        return poisson_at(mean, next(self._normals))

    def multinomial(self, n, shares):
        normal, parts = next(self._normals), []
        for place in range(shares.shape[-1]):
            chance = shares[:, place] / shares[:, place:].sum(axis=1)
            parts.append(binomial_at(n - sum(parts), chance, normal[:, place]))
        return np.stack(parts, axis=-1)


def assert_alike(one, other):
    """Means of the values, and of their squared deviations, within Monte Carlo error."""
    centre = np.mean([one, other])
    for a, b in ((one, other), ((one - centre) ** 2, (other - centre) ** 2)):
        assert abs(a.mean() - b.mean()) <= Z * np.sqrt((a.var() + b.var()) / len(a))
