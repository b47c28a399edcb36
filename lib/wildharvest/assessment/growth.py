"""The largest growth rate, from adult survival and the age at first breeding."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit


def growth_from_survival(survival: float, first_breeding: float) -> float:
    """r = log λ, where λ = exp(1 / (A + s / (λ − s))), after Niel & Lebreton (2005).

    The survival must be that of adults that are not hunted, in good conditions.
    """

    def gap(rate: float) -> float:
        return rate - 1 / (first_breeding + survival / (np.exp(rate) - survival))

    return float(brentq(gap, 0, 1 / first_breeding))


def growth_spread(survival: float, survival_sd: float, first_breeding: float) -> float:
    """The SD of log r that follows from an SD of the survival, in log odds."""
    low, high = expit(logit(survival) + np.array([-1, 1]) * survival_sd)
    ratio = growth_from_survival(low, first_breeding) / growth_from_survival(high, first_breeding)
    return float(np.log(ratio) / 2)
