"""Posterior draws of shares. With uniform priors they are Beta, so no Markov chain is needed.

Only adult males look like males, so the immature share is

    1 − (male-like share of the count) / (male share of the adults)

Source: Tableau et al. (2022), Equations 1, 2 and 5.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, logsumexp, softmax

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.risk import Z_95

# Correlations between two birds of one count. Even steps in the root make the prior uniform on the
# extra standard deviation, and leave weight near zero, where the counts are binomial.
_CLUMPING = np.linspace(0.005, 0.6, 40) ** 2


def draw_share(these: float, others: float, draws: int, rng: np.random.Generator) -> Floats:
    return rng.beta(these + 1, others + 1, draws)


def immature_share(male_like: Value, adult_male: Value) -> Value:
    """It is negative where more birds look male than the sex ratio allows, and is left so."""
    return 1 - male_like / adult_male


def draw_clumped_shares(
    winters: Sequence[Floats], draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Beta-binomial draws: the male-like shares (winter, draw), and the clumping that they share.

    Each winter is an array (count, 2) of male-like and female-like birds. The posterior is summed
    on a grid, which is fine enough for the largest winter's binomial error.
    """
    points = int(np.clip(6 * np.sqrt(max(counts.sum() for counts in winters)), 150, 4000))
    share = (np.arange(points) + 0.5) / points
    size = (1 / _CLUMPING - 1)[:, None]
    male, female = share * size, (1 - share) * size
    nothing_seen = betaln(male, female)
    likelihoods = np.stack(
        [sum(betaln(male + m, female + f) - nothing_seen for m, f in counts) for counts in winters]
    )
    level = rng.choice(len(_CLUMPING), draws, p=softmax(logsumexp(likelihoods, axis=2).sum(axis=0)))
    shares = np.empty((len(winters), draws))
    for one in np.unique(level):
        is_at = level == one
        for winter, weights in enumerate(softmax(likelihoods[:, one], axis=1)):
            cell = rng.choice(points, is_at.sum(), p=weights)
            shares[winter, is_at] = (cell + rng.random(len(cell))) / points
    return shares, _CLUMPING[level]


def birds_needed(immature: float, margin: float, adult_male: float, adult_male_sd: float) -> float:
    """Birds to classify so that the immature share's 95% interval is ± `margin`.

    By the delta method. It is infinite where doubt about the sex ratio alone passes the margin.
    """
    male_like = adult_male * (1 - immature)
    spare = (margin / Z_95) ** 2 - (male_like * adult_male_sd / adult_male**2) ** 2
    return np.ceil(male_like * (1 - male_like) / adult_male**2 / spare) if spare > 0 else np.inf
