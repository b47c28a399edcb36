"""Whether the adults' sex ratio differs among years, and draws of it that allow for that."""

import numpy as np
import pandas as pd
from scipy.special import betaln, softmax
from scipy.stats import chi2_contingency

from wildharvest.core.arrays import Floats

SEXES = ["adult_males_shot", "adult_females_shot"]
FEWEST_YEARS = 3  # to learn how much years differ
_MEANS = np.linspace(0.001, 0.999, 999)
# Correlations between two adults of one year, evenly spread in their root, as for clumping.
_CORRELATIONS = np.linspace(0.002, 0.4, 100) ** 2


def heterogeneity(sexed: pd.DataFrame) -> pd.DataFrame:
    """Pearson's test that each population's years in `sexed` share one sex ratio.

    Columns: population, years, adults, chi_square and p_value.
    """
    rows = []
    for name, own in sexed.groupby("population", sort=False):
        counts = own[SEXES].to_numpy(float)
        counts = counts[counts.sum(axis=1) > 0]
        if len(counts) > 1 and counts.sum(axis=0).all():
            test = chi2_contingency(counts, correction=False)
            rows.append((name, len(counts), counts.sum(), test.statistic, test.pvalue))
    return pd.DataFrame(rows, columns=["population", "years", "adults", "chi_square", "p_value"])


def draw_mean_and_size(
    samples: Floats, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """`draws` by `rng` of the beta distribution of years' male shares, from `samples` (year, sex)."""
    size = 1 / _CORRELATIONS[:, None] - 1
    male, female = _MEANS * size, (1 - _MEANS) * size
    likelihood = sum(betaln(male + m, female + f) - betaln(male, female) for m, f in samples)
    level, mean = np.divmod(
        rng.choice(male.size, draws, p=softmax(np.ravel(likelihood))), len(_MEANS)
    )
    return _MEANS[mean] + rng.uniform(-0.0005, 0.0005, draws), size[level, 0]
