"""Likelihoods that several models share, for NumPy's arrays or JAX's."""

from typing import Any

import numpy as np
from scipy import special


def negative_binomial(
    count: Any, size: Any, log_odds: Any, *, arrays: Any = np, gammaln: Any = special.gammaln
) -> Any:
    """The log probability of a count, less log(count!). `log_odds` is log(mean / size).

    Under JAX, pass `jax.numpy` and its `gammaln`. NumPyro's own is much slower to differentiate.
    """
    kernel = count * log_odds - (count + size) * arrays.log1p(arrays.exp(log_odds))
    return kernel + gammaln(count + size) - gammaln(size)
