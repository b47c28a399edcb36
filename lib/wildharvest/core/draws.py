"""Binomial, Poisson and multinomial draws that are normal where numbers are large.

Exact draws are most of a simulation's time. With a variance over `LEAST_VARIANCE`, a rounded normal
has the same mean, and a variance larger by a twelfth. Smaller numbers are drawn exactly, so chance
still ends a small population as it should.
"""

from typing import Any

import numpy as np

from wildharvest.core.arrays import Counts, Floats

LEAST_VARIANCE = 10


class _Approximate(np.random.Generator):
    """The last axis of every array holds `copies` runs of the same replicates, end to end.

    The copies share their normal draws, and each has its own stream of exact ones. So a run comes out
    the same whatever others are beside it.
    """

    def __init__(self, rng: np.random.Generator, copies: int) -> None:
        super().__init__(rng.bit_generator)
        seed = rng.integers(2**63)
        self._exact = [np.random.Generator(np.random.SFC64(seed)) for _ in range(copies)]

    def _draw(self, mean: Floats, variance: Floats, kind: str, *arguments: Any) -> Counts:
        shape, copies = mean.shape, len(self._exact)
        size = shape[-1] // copies
        few = np.flatnonzero((variance <= LEAST_VARIANCE) & (variance > 0))
        drawn = np.sqrt(variance).reshape(-1, copies, size)
        drawn *= self.standard_normal((len(drawn), 1, size))
        drawn += mean.reshape(drawn.shape)
        counts = np.rint(drawn, out=drawn).astype(np.int64).ravel()
        if len(few):
            values = [_at(one, shape, few) for one in arguments]
            owners = few // size % copies
            for copy in np.flatnonzero(np.bincount(owners)):
                own = owners == copy if copies > 1 else slice(None)
                counts[few[own]] = getattr(self._exact[copy], kind)(*(one[own] for one in values))
        return np.maximum(counts, 0, out=counts).reshape(shape)

    def binomial(self, n: Any, p: Any) -> Counts:  # type: ignore[override]
        mean = n * np.asarray(p, float)
        counts = self._draw(mean, mean * (1 - p), "binomial", n, p)
        return np.minimum(counts, n, out=counts)

    def poisson(self, lam: Any) -> Counts:  # type: ignore[override]
        return self._draw(lam, lam, "poisson", lam)

    def multinomial(self, n: Any, pvals: Any) -> Counts:  # type: ignore[override]
        shares = np.ascontiguousarray(pvals.T)
        parts = np.empty((len(shares), *n.shape), np.int64)
        rest = np.ones(shares.shape[1:])
        for part, share in zip(parts[:-1], shares, strict=False):
            part[:] = self.binomial(n, share / np.maximum(rest, np.maximum(share, 1e-300)))
            n, rest = n - part, rest - share
        parts[-1] = n
        return np.moveaxis(parts, 0, -1)


def _at(values: Any, shape: tuple[int, ...], places: Counts) -> Any:
    """The `values`, as if broadcast to `shape`, at these flat `places`."""
    values = np.asarray(values)
    if values.shape == shape[len(shape) - values.ndim :]:
        return values.take(places % values.size)
    return np.broadcast_to(values, shape)[np.unravel_index(places, shape)]


def demographic(rng: np.random.Generator, *, exact: bool, copies: int = 1) -> np.random.Generator:
    """The `rng` for arrays of births, deaths and moves: as it is if `exact`, and otherwise faster.

    The faster one can serve several `copies` of the same replicates at once.
    """
    return rng if exact else _Approximate(rng, copies)
