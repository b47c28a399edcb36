"""Brownie's model of bands returned by hunters, and how harvest bears on survival.

A bird banded in year i is recovered in year j with probability

    survival[i] * ... * survival[j - 1] * recovery[j]

A young bird has its own rates for one year, and is then an adult. Axes of age are (adult, young).

Each age and year has its own recovery rate f. With a reporting rate λ and a crippling loss c, the
kill rate is k = f (1 + c) / λ, and survival is that of Anderson & Burnham (1976):

    S = S₀ (1 − β k) e^u

so β is 1 if harvest adds to other deaths, and 0 if it is wholly compensated. The process error u
is normal, and the ages share it. The fit is by maximum likelihood, with normal intervals that allow
for overdispersion.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit, logit, xlogy

from wildharvest.core.arrays import Floats
from wildharvest.core.risk import Z_95
from wildharvest.state_space.tables import AGES, Simulated

_TINY = 1e-9
_WELL_FILLED = 2  # expected bands, for a cell to count towards the overdispersion


@dataclass(frozen=True)
class Bands:
    released: Floats  # (age, year)
    recovered: Floats  # (age, year banded, year recovered)
    collected: Floats  # (year): 1 where bands were collected, and 0 in a closed season


def tabulate_bands(rows: pd.DataFrame, years: range) -> Bands:
    """Arrays from one species' rows. A recovery year that no row names had no season."""
    size = len(years)
    age = rows["age"].map(AGES.index).to_numpy(int)
    start, end = (rows[c].to_numpy(int) - years.start for c in ("release_year", "recovery_year"))
    bands = Bands(np.zeros((2, size)), np.zeros((2, size, size)), np.zeros(size))
    bands.released[age, start] = rows["released"].to_numpy(float)
    bands.recovered[age, start, end] = rows["recovered"].to_numpy(float)
    bands.collected[end] = 1
    return bands


@dataclass(frozen=True)
class BandFit:
    """`constants` and `yearly` have quantity, age, median, lower and upper; `yearly` has year too."""

    constants: pd.DataFrame
    yearly: pd.DataFrame
    overdispersion: float
    has_converged: bool

    @property
    def additivity(self) -> pd.Series:
        """β, with its 95% interval."""
        return self.constants.set_index("quantity").loc["additivity", ["median", "lower", "upper"]]


def recovery_chances(survival: Floats, recovery: Floats) -> Floats:
    """(age, year banded, year recovered, and then never), from `survival` and `recovery` (age, year)."""
    logs, is_later = np.log(survival), ~np.tri(survival.shape[-1], dtype=bool)
    through = logs[..., :1, :].cumsum(axis=-1)
    passed = (logs - through)[..., None] + (through - logs[..., :1, :])[..., None, :]
    chances = (
        np.exp(passed, where=is_later, out=np.zeros(passed.shape)) * recovery[..., :1, None, :]
    )
    chances += recovery[..., None] * np.eye(len(is_later))
    return np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)


def _slopes(function: Callable[[Floats], Floats], at: Floats, step: float) -> Floats:
    """(value, parameter), by forward differences of a `function` that takes many points at once."""
    values = function(at + step * np.eye(len(at) + 1, len(at), -1))
    return (values[1:] - values[0]).T / step


def fit_bands(
    rows: pd.DataFrame, *, reporting_rate: float, crippling_loss: float, survival_sd: float
) -> BandFit:
    """Fit one species' `rows` of band_recoveries.

    `reporting_rate` is the share of bagged bands that are reported, in years whose rows give none.
    `crippling_loss` is the birds killed and lost for each one bagged. `survival_sd` is that of u.
    """
    years = range(rows["release_year"].min(), rows["recovery_year"].max() + 1)
    bands, size = tabulate_bands(rows, years), len(years)
    given = rows.reindex(columns=["recovery_year", "reporting_rate"]).astype(float)
    reported = (
        given.groupby("recovery_year")["reporting_rate"]
        .mean()
        .reindex(years)
        .fillna(reporting_rate)
        .to_numpy(float)
    )
    seen = np.dstack([bands.recovered, bands.released - bands.recovered.sum(axis=2)])
    is_free = np.array([bands.recovered.any(axis=(0, 1)), bands.released[1] > 0]) & (
        bands.collected > 0
    )
    ages = 1 + int(bands.released[1].any())
    is_cell = (bands.released[:, :, None] > 0) & np.triu(np.ones((size, size + 1), bool))

    # The parameters are β, log S₀ by age, u by year in SDs, and the free recovery rates' log odds.
    # These functions take one set of them, or a row for each of many.
    def rates(x: Floats) -> tuple[Floats, Floats, Floats]:
        recovery = np.zeros((*x.shape[:-1], 2, size))
        recovery[..., is_free] = expit(x[..., 1 + ages + size :])
        kill = recovery * (1 + crippling_loss) / reported
        chance = np.exp(survival_sd * x[..., None, 1 + ages : 1 + ages + size])
        survival = np.exp(x[..., 1 : 1 + ages, None]) * (1 - x[..., :1, None] * kill) * chance
        return np.maximum(survival, _TINY), recovery, kill

    def expected(x: Floats) -> Floats:
        means = bands.released[:, :, None] * recovery_chances(*rates(x)[:2])
        return np.maximum(means[..., is_cell], _TINY)

    def residuals(x: Floats) -> Floats:
        mean, count = expected(x), seen[is_cell]
        deviance = 2 * np.maximum(xlogy(count, count / mean) - count + mean, 0)
        process_errors = x[..., 1 + ages : 1 + ages + size]
        return np.concatenate([np.sign(count - mean) * np.sqrt(deviance), process_errors], axis=-1)

    start = np.concatenate(
        [[0.5], np.full(ages, np.log(0.6)), np.zeros(size), logit(_direct(bands))[is_free]]
    )
    best = least_squares(
        residuals, start, partial(_slopes, residuals, step=1e-7), x_scale="jac", max_nfev=200
    )
    mean = expected(best.x)
    is_filled = mean >= _WELL_FILLED
    degrees_of_freedom = is_filled.sum() - (bands.released > 0).sum() - is_free.sum() - ages - 1
    pearson = ((seen[is_cell] - mean) ** 2 / mean)[is_filled].sum()
    overdispersion = max(1.0, pearson / degrees_of_freedom) if degrees_of_freedom > 0 else 1.0

    def reported_values(x: Floats) -> Floats:
        by_year = (rate.reshape(*x.shape[:-1], -1) for rate in rates(x))
        return np.concatenate([x[..., :1], np.exp(x[..., 1 : 1 + ages]), *by_year], axis=-1)

    slopes, effects = (_slopes(function, best.x, 1e-6) for function in (expected, reported_values))
    information = slopes.T @ (slopes / mean[:, None]) / overdispersion
    prior = np.full(len(start), _TINY)
    prior[1 + ages : 1 + ages + size] = 1
    errors = np.sqrt(
        (effects * np.linalg.solve(information + np.diag(prior), effects.T).T).sum(axis=1)
    )
    values = reported_values(best.x)
    table = pd.DataFrame(
        {"median": values, "lower": values - Z_95 * errors, "upper": values + Z_95 * errors}
    )
    labels = pd.DataFrame(
        {"quantity": ["additivity", *["unhunted_survival"] * ages], "age": ["", *AGES[:ages]]}
    )
    levels = [("survival", "recovery_rate", "kill_rate"), AGES, years]
    cells = pd.MultiIndex.from_product(levels, names=["quantity", "age", "year"])
    yearly = table.iloc[1 + ages :].set_axis(cells)[np.tile(is_free.ravel(), 3)].reset_index()
    return BandFit(labels.join(table), yearly, overdispersion, bool(best.success))


def _direct(bands: Bands) -> Floats:
    """Recovery rates in the season of banding, drawn towards their mean where bands are few."""
    first = np.diagonal(bands.recovered, axis1=1, axis2=2)
    usual = (first.sum() + 1) / (bands.released.sum() + 2)
    return (first + 50 * usual) / (bands.released + 50)


def simulate_bands(
    additivity: float,
    effort: Simulated,
    reporting_rate: float,
    crippling_loss: float,
    survival_sd: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """band_recoveries under a true `additivity`, with the `effort`'s birds and usual rates.

    Seasons range from a fifth of the usual recovery rate to 1.8 times it. The other arguments are
    those of `fit_bands`, and `rng` draws the fates.
    """
    usual = np.array([[effort.adult_recovery], [effort.young_recovery]])
    recovery = np.minimum(
        usual * rng.uniform(0.2, 1.8, effort.years), 0.5 * reporting_rate / (1 + crippling_loss)
    )
    kill = recovery * (1 + crippling_loss) / reporting_rate
    unhunted = np.array([[effort.adult_survival], [effort.young_survival]])
    survival = unhunted * (1 - additivity * kill) * np.exp(rng.normal(0, survival_sd, effort.years))
    fates = rng.multinomial(
        effort.banded, recovery_chances(np.minimum(survival, 1 - kill), recovery)
    )
    start, end = np.triu_indices(effort.years)
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "age": age,
                    "release_year": start,
                    "released": effort.banded,
                    "recovery_year": end,
                    "recovered": own[start, end],
                }
            )
            for age, own in zip(AGES, fates, strict=True)
        ],
        ignore_index=True,
    )
