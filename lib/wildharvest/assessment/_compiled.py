"""The backward sampler of any model's states, as a compiled loop. Its plain twin is in the tests.

A draw's matrices are small, so every innermost loop runs over the draws.
"""

import numpy as np

from wildharvest.core.arrays import Floats
from wildharvest.core.compiling import compiled, helper


@helper
def _cholesky(matrix: Floats, jitter: float) -> None:
    """In place, in the lower triangle of (state, state, draw)."""
    size, _, draws = matrix.shape
    for j in range(size):
        for i in range(j, size):
            for k in range(j):
                for n in range(draws):
                    matrix[i, j, n] -= matrix[i, k, n] * matrix[j, k, n]
            for n in range(draws):
                if i == j:
                    matrix[j, j, n] = np.sqrt(max(matrix[j, j, n] + jitter, 1e-14))
                else:
                    matrix[i, j, n] /= matrix[j, j, n]


@helper
def _whiten(root: Floats, columns: Floats) -> None:
    """Solves by the lower triangle of `root`, in place."""
    size, width, draws = columns.shape
    for i in range(size):
        for j in range(width):
            for k in range(i):
                for n in range(draws):
                    columns[i, j, n] -= root[i, k, n] * columns[k, j, n]
            for n in range(draws):
                columns[i, j, n] /= root[i, i, n]


@compiled("f8[:,::1], f8[:,:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1]")
def step_back(
    mean: Floats, covariance: Floats, surprise: Floats, ahead: Floats, cross: Floats, normal: Floats
) -> None:
    """Turns this year's filtered `mean` into a draw, given next year's state. It spoils the rest.

    `surprise` is that state less its prediction, whose covariance is `ahead`, and whose covariance
    with this year's state is `cross`.
    """
    size, draws = mean.shape
    _cholesky(ahead, 0.0)
    _whiten(ahead, cross)
    _whiten(ahead, surprise.reshape(size, 1, draws))
    for i in range(size):
        for k in range(size):
            for n in range(draws):
                mean[i, n] += cross[k, i, n] * surprise[k, n]
            for j in range(i + 1):
                for n in range(draws):
                    covariance[i, j, n] -= cross[k, i, n] * cross[k, j, n]
    _cholesky(covariance, 1e-10)
    for i in range(size):
        for j in range(i + 1):
            for n in range(draws):
                mean[i, n] += covariance[i, j, n] * normal[j, n]
