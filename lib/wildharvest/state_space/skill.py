"""One-year forecasts made from earlier counts alone, scored on the scale of log(count + 1)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import coverage, crps
from wildharvest.core.streams import stream
from wildharvest.ducks.tables import MIN_YEARS
from wildharvest.state_space.kalman import beliefs
from wildharvest.state_space.posterior import ISSUES
from wildharvest.state_space.series import Series
from wildharvest.state_space.settings import StateSpace

GOMPERTZ, REGRESSION, LAST_YEAR = "State-space model", "Regression", "Same as last year"
MIN_FILTERS = 20  # effective ones; with fewer, a forecast is numerically unreliable
_DRAWS = 4000
_SCORES = ["count", "median", "lower", "upper", "error", "crps", "in_80", "in_95"]
COLUMNS = ["method", "issued", "year", *_SCORES, "filters"]


def _score(logs: Floats, count: float) -> list[float]:
    logs, outcome = np.maximum(logs, 0), np.log1p(count)
    (median, lower, upper), inside = coverage(logs, outcome)
    limits = np.expm1(np.minimum([median, lower, upper], 100))
    return [count, *limits, median - outcome, crps(logs, outcome), *inside]


def _pairs(series: Series, year: int) -> np.ndarray:
    """Positions before `year` that were counted, as was the year before them."""
    return 1 + np.flatnonzero(
        (series.is_counted[1:] & series.is_counted[:-1]) & (series.years[1:] < year)
    )


def scored_years(series: Series, latest: int) -> list[int]:
    """Those of the `latest` years that every method can forecast, and that have a count."""
    years = series.years[_pairs(series, series.years[-1] + 1)][MIN_YEARS - 1 :]
    return [int(year) for year in years if year > series.years[-1] - latest]


def model_forecasts(
    series: Series, settings: StateSpace, seed: int, issues: tuple[str, ...] = ISSUES
) -> pd.DataFrame:
    """The Gompertz model's record. All models meet the same random numbers."""
    years, rows = scored_years(series, settings.skill_years), []
    # A zero changes the model of the counts, but only for the forecasts made after it.
    first_zero = series.years[series.counts == 0].min(initial=series.years[-1])
    for group in ([y for y in years if y <= first_zero], [y for y in years if y > first_zero]):
        if not group:
            continue
        known = replace(series, counts=np.where(series.years < group[-1], series.counts, 1.0))
        for belief in beliefs(known, settings, stream(seed, "filters")):
            for issued in issues if belief.year in group else ():
                draws = belief.counts(known, issued, _DRAWS, stream(seed, "skill", belief.year))
                scores = _score(np.log1p(draws), series.counts[belief.year - series.years[0]])
                rows.append([GOMPERTZ, issued, belief.year, *scores, belief.effective_filters])
    return pd.DataFrame(rows, columns=COLUMNS)


def simple_forecasts(series: Series, latest: int, seed: int) -> pd.DataFrame:
    """The records of last year's count, and of least squares on it and the covariates."""
    logs, rows = np.log1p(series.counts), []
    design = np.column_stack([np.ones(len(logs)), np.roll(logs, 1), series.covariates])
    for year in scored_years(series, latest):
        t, past = year - series.years[0], _pairs(series, year)
        inverse = np.linalg.pinv(design[past])
        slopes, degrees_of_freedom = (
            inverse @ logs[past],
            len(past) - np.linalg.matrix_rank(design[past]),
        )
        variance = np.sum((logs[past] - design[past] @ slopes) ** 2) / degrees_of_freedom
        step = np.sqrt(np.mean((logs[past] - logs[past - 1]) ** 2))
        for issued in ISSUES:
            rng = stream(seed, "skill", year)
            weather = series.weather(year, issued, _DRAWS, rng)
            at = np.column_stack([np.tile(design[t, :2], (_DRAWS, 1)), weather])
            sd = np.sqrt(variance * (1 + ((at @ inverse) ** 2).sum(axis=1)))
            draws = {
                REGRESSION: at @ slopes + sd * rng.standard_t(degrees_of_freedom, _DRAWS),
                LAST_YEAR: logs[t - 1] + step * rng.standard_t(len(past), _DRAWS),
            }
            for method, values in draws.items():
                rows.append([method, issued, year, *_score(values, series.counts[t]), np.nan])
    return pd.DataFrame(rows, columns=COLUMNS)


def all_forecasts(series: Series, settings: StateSpace, seed: int) -> pd.DataFrame:
    """The model's record and its rivals', over the same years."""
    records = [
        model_forecasts(series, settings, seed),
        simple_forecasts(series, settings.skill_years, seed),
    ]
    return pd.concat(records, ignore_index=True)


def summarise(record: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """For each group: forecasts, root mean square and median error, mean CRPS and coverage."""
    numbers = record.astype(dict.fromkeys(["error", "crps", "in_80", "in_95", "filters"], float))
    summary = numbers.groupby(list(keys), sort=False).agg(
        forecasts=("year", "size"),
        rmse=("error", lambda errors: np.sqrt(np.mean(errors**2))),
        median_error=("error", lambda errors: errors.abs().median()),
        crps=("crps", "mean"),
        in_80=("in_80", "mean"),
        in_95=("in_95", "mean"),
        filters=("filters", "min"),
    )
    return summary.reset_index()


def advantage(record: pd.DataFrame, column: str, ours: str, theirs: str) -> tuple[float, float]:
    """How much lower our mean CRPS is, and its standard error.

    Species share their good and bad years, so the year is the unit of replication.
    """
    yearly = record.astype({"crps": float}).groupby(["year", column])["crps"].mean().unstack()
    gains = yearly[theirs] - yearly[ours]
    return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))


def is_clear(gain: float, error: float) -> bool:
    """Whether a `gain` from `advantage` is more than twice its standard `error`."""
    return bool(gain > 2 * error)
