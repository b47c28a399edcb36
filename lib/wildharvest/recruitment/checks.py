"""How far the counting method can be trusted: against the bag, a wrong sex ratio, and clumping."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.posterior import interval
from wildharvest.core.risk import Z_95
from wildharvest.core.streams import stream
from wildharvest.recruitment.rates import (
    METHODS,
    QUANTITIES,
    SEXES,
    Estimates,
    Records,
    draw_clumped_shares,
    draw_share,
    immature_share,
)

# The simulated flocks. These are assumptions, chosen to be like a small wintering population's.
WINTERS, VISITS, BIRDS_PER_VISIT, MALE_LIKE = 8, 4, 150, 0.4


def slope_through_origin(x: Floats, y: Floats) -> Value:
    """Total least squares over the first axis: the line nearest the points, at right angles."""
    return np.tan(np.arctan2(2 * (x * y).sum(axis=0), (x * x - y * y).sum(axis=0)) / 2)


def _paired(estimates: Estimates, quantity: str) -> tuple[Floats, Floats]:
    """Draws by counting and by sampling, (winter, draw), for the winters that have both."""
    index = estimates.draws.index
    rows = estimates.draws[index.get_level_values("quantity") == quantity]
    rows = rows[rows.index.droplevel("method").duplicated(keep=False)]
    counting, sampling = (rows[rows.index.get_level_values("method") == m] for m in METHODS)
    return counting.to_numpy(), sampling.to_numpy()


def compare_methods(estimates: Estimates) -> pd.DataFrame:
    """For each quantity: the slope of sampling on counting, and the correlation of the medians.

    The row `vulnerability` is the bag's immatures per adult over the counts', pooled over winters.
    """
    rows = []
    for quantity in QUANTITIES:
        counting, sampling = _paired(estimates, quantity)
        if not len(counting):
            continue
        x, y = np.median(counting, axis=1), np.median(sampling, axis=1)
        correlation = np.corrcoef(x, y)[0, 1] if len(x) > 2 and x.std() and y.std() else np.nan
        slope = np.asarray(slope_through_origin(counting, sampling))
        rows.append(
            {"quantity": quantity, "winters": len(x), "correlation": correlation} | interval(slope)
        )
        shares = counting.mean(axis=0), sampling.mean(axis=0)
        if quantity == "immature_share" and np.percentile(shares[0], 2.5) > 0:
            counted, bagged = (share / (1 - share) for share in shares)
            rows.append(
                {"quantity": "vulnerability", "winters": len(x)} | interval(bagged / counted)
            )
    return pd.DataFrame(
        rows, columns=["quantity", "winters", "correlation", "median", "lower", "upper"]
    )


def sex_ratio_effect(
    records: Records, estimates: Estimates, errors: Sequence[float]
) -> pd.DataFrame:
    """Each population's mean rates by counting, if the adults' male share were off by each error."""
    assumed, rows = np.median(estimates.adult_male), []
    growth = records.yearly.set_index(["population", "year"])["growth_rate"]
    for name in records.populations:
        shares = estimates.of(name, "counting", "immature_share").median(axis=1)
        male_like, steps = (1 - shares) * assumed, growth[name].reindex(shares.index)
        for error in (error for error in errors if len(shares) and 0 < assumed + error <= 1):
            share = pd.Series(immature_share(male_like, assumed + error))
            means = (share.mean(), (share * steps).mean(), ((1 - share) * steps).mean())
            rows.append((name, error, assumed + error, *means))
    quantities = ["immature_share", "recruitment_rate", "adult_survival"]
    return pd.DataFrame(rows, columns=["population", "error", "adult_male_share", *quantities])


def simulate_flocks(clumping: float, rng: np.random.Generator) -> Floats:
    """Counts (winter, visit, 2). Each visit meets a part of the flock with a share of its own."""
    shares = np.full((WINTERS, VISITS), MALE_LIKE)
    if clumping > 0:
        size = 1 / clumping - 1
        shares = rng.beta(shares * size, (1 - shares) * size)
    males = rng.binomial(BIRDS_PER_VISIT, shares)
    return np.stack([males, BIRDS_PER_VISIT - males], axis=-1).astype(float)


def clumping_study(levels: Iterable[float], studies: int, seed: int) -> pd.DataFrame:
    """Coverage and width of the male-like share's 95% interval, under each model of the counts."""
    rows = []
    for level in levels:
        rng = stream(seed, "flocks", str(level))
        for study in range(studies):
            counts = simulate_flocks(level, rng)
            models = {
                "binomial": np.stack([draw_share(m, f, 1000, rng) for m, f in counts.sum(axis=1)]),
                "beta-binomial": draw_clumped_shares(list(counts), 1000, rng)[0],
            }
            for model, draws in models.items():
                lower, upper = np.percentile(draws, [2.5, 97.5], axis=1)
                covered = np.mean((lower < MALE_LIKE) & (upper > MALE_LIKE))
                rows.append((level, model, study, covered, np.mean(upper - lower)))
    table = pd.DataFrame(rows, columns=["clumping", "model", "study", "coverage", "width"])
    return table.groupby(["clumping", "model"], sort=False, as_index=False).agg(
        coverage=("coverage", "mean"), mc_error=("coverage", "sem"), width=("width", "mean")
    )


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


def birds_needed(immature: float, margin: float, adult_male: float, adult_male_sd: float) -> float:
    """Birds to classify so that the immature share's 95% interval is ± `margin`.

    By the delta method. It is infinite where uncertainty in the sex ratio alone passes the margin.
    """
    male_like = adult_male * (1 - immature)
    spare = (margin / Z_95) ** 2 - (male_like * adult_male_sd / adult_male**2) ** 2
    return np.ceil(male_like * (1 - male_like) / adult_male**2 / spare) if spare > 0 else np.inf
