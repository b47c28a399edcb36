"""From regulations to harvest, by least squares:

    log take = a + b_1 log bag limit + b_2 log season days + b_3 log licences + ε

Each b is an elasticity: the per cent by which the take changes for one per cent more.

Only studies whose notebook 11 dates from release 0.1.0 use this. See `assessment.regulations`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError

TERMS = {"daily_bag": "bag limit", "season_days": "season length", "licence_holders": "licences"}
FEWEST_SEASONS = 8  # twice the number of coefficients
_TAKE = "total_harvest"


def open_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    """The seasons that can be fitted: those that were open, and whose record is complete."""
    values = seasons[[*TERMS, _TAKE]].astype(float)
    return values[(values > 0).all(axis=1)]


def _design(seasons: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(seasons)), np.log(seasons[list(TERMS)].to_numpy(float))])


def why_not_fitted(seasons: pd.DataFrame) -> str:
    """What these seasons lack; empty if they can be fitted."""
    usable = open_seasons(seasons)
    if len(usable) < FEWEST_SEASONS:
        return (
            f"The fit needs at least {FEWEST_SEASONS} open seasons with complete records, and the "
            f"table has {len(usable)}. Add more."
        )
    if fixed := [words for term, words in TERMS.items() if usable[term].nunique() == 1]:
        return f"Every season has the same {' and '.join(fixed)}. Add seasons that differ."
    if np.linalg.matrix_rank(_design(usable)) <= len(TERMS):
        return (
            "The bag limit, season length and licences move in step, so their effects cannot be "
            "told apart. Add seasons in which they do not."
        )
    return ""


def _fit(seasons: pd.DataFrame) -> Any:
    from statsmodels.regression.linear_model import OLS

    if reason := why_not_fitted(seasons):
        raise InputError(f"victorian_harvest: {reason}")
    usable = open_seasons(seasons)
    return OLS(np.log(usable[_TAKE].to_numpy()), _design(usable)).fit()


def elasticities(seasons: pd.DataFrame) -> pd.DataFrame:
    """Each term's estimate, with its 95% interval."""
    fit = _fit(seasons)
    lower, upper = fit.conf_int()[1:].T
    return pd.DataFrame(
        {"term": list(TERMS), "estimate": fit.params[1:], "lower": lower, "upper": upper}
    )


def predict_take(seasons: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """The median take of each planned open season, with its 95% prediction interval."""
    if not (planned[list(TERMS)].astype(float) > 0).all(axis=None):
        raise InputError(f"A planned season needs {', '.join(TERMS)} above 0.")
    prediction = _fit(seasons).get_prediction(_design(planned))
    lower, upper = np.exp(prediction.conf_int(obs=True)).T
    return planned.assign(take=np.exp(prediction.predicted_mean), lower=lower, upper=upper)


def example_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    """The lowest, middle and highest bag limits and lengths seen, with the latest licences."""
    usable = open_seasons(seasons)
    levels = {
        term: usable[term].quantile([0, 0.5, 1], interpolation="lower").unique()
        for term in ("daily_bag", "season_days")
    }
    grid = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return grid.to_frame(index=False).assign(licence_holders=usable["licence_holders"].iloc[-1])


def simulate_seasons(
    count: int, true_elasticities: Mapping[str, float], take_sd: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Made-up seasons of about Victoria's size, whose regulations vary independently."""
    seasons = pd.DataFrame(
        {
            "daily_bag": rng.integers(2, 11, count),
            "season_days": rng.integers(20, 91, count),
            "licence_holders": rng.integers(18_000, 28_001, count),
        }
    )
    logged = _design(seasons)[:, 1:]
    effect = (logged - logged.mean(axis=0)) @ [true_elasticities[term] for term in TERMS]
    return seasons.assign(**{_TAKE: 350_000 * np.exp(effect + rng.normal(0, take_sd, count))})
