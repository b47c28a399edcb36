"""What a fitted Gompertz model says: its parameters, states, forecasts and predictive checks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.state_space.harvests import after_harvest
from wildharvest.state_space.series import Series, observe

Draws = Mapping[str, Floats]
ISSUES = ("October", "July")
CHECKS = ("spread", "autocorrelation", "trend", "lowest")


def parameters(series: Series, draws: Draws) -> pd.DataFrame:
    """parameter, median, lower, upper. A covariate's effect goes by its name."""
    named = {name: draws[name] for name in ("level", "persistence", "process_sd", "observation_sd")}
    named |= dict(zip(series.climate, draws["effects"].T, strict=True))
    return pd.DataFrame([{"parameter": name, **interval(one)} for name, one in named.items()])


def states(series: Series, draws: Draws) -> pd.DataFrame:
    index = interval(np.exp(draws["state"]))
    return pd.DataFrame({"year": series.years, "count": series.counts, **index})


def as_median_count(series: Series, draws: Draws, table: pd.DataFrame) -> pd.DataFrame:
    """A `table` of the index of a `series`, on the scale of its median count under these `draws`.

    The index is the median of a lognormal count, but the mean of a negative binomial one.
    """
    size = np.median(draws["observation_sd"]) ** -2
    ratio = stats.gamma.median(size) / size if series.has_zeros else 1.0
    return table.assign(**{end: ratio * table[end] for end in ("median", "lower", "upper")})


def _grow(draws: Draws, state: Floats, weather: Floats, rng: np.random.Generator) -> Floats:
    expected = draws["level"] + draws["persistence"] * (state - draws["level"])
    return rng.normal(expected + (draws["effects"] * weather).sum(axis=-1), draws["process_sd"])


def forecast(series: Series, draws: Draws, issued: str, rng: np.random.Generator) -> Floats:
    """Draws of next year's index, free of counting error and after `series.next_harvest`."""
    weather = series.weather(series.years[-1] + 1, issued, len(draws["level"]), rng)
    grown = _grow(draws, draws["state"][:, -1], weather, rng)
    return np.exp(after_harvest(grown, series.next_harvest))


def forecasts(series: Series, draws: Draws, rng: np.random.Generator) -> pd.DataFrame:
    """The October forecast and, if next year's covariates are in, the July one."""
    year = series.years[-1] + 1
    return pd.DataFrame(
        {"year": year, "issued": issued, **interval(forecast(series, draws, issued, rng))}
        for issued in ISSUES[: 1 + series.knows(year)]
    )


def replicate(series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
    """New histories of counts, (draw, year), under the same weather and harvests."""
    stationary = draws["process_sd"] / np.sqrt(1 - draws["persistence"] ** 2)
    state, path = rng.normal(draws["level"], stationary), []
    for weather, harvest in zip(series.covariates, series.harvest, strict=True):
        grown = np.exp(_grow(draws, state, weather, rng))
        state = np.log(np.maximum(grown - harvest, 1e-9))
        path.append(state)
    variance = draws["observation_sd"][:, None] ** 2 + series.survey_variance
    counts = observe(np.stack(path, axis=1), variance, series.has_zeros, rng)
    return np.where(series.is_counted, counts, np.nan)


def _statistics(counts: Floats) -> Floats:
    logs = np.log1p(counts)
    centred = logs - np.nanmean(logs, axis=1, keepdims=True)
    time = np.where(np.isnan(logs[0]), np.nan, np.arange(logs.shape[1]))
    time -= np.nanmean(time)
    squares = np.maximum(np.nansum(centred**2, axis=1), 1e-12)
    lagged = np.nansum(centred[:, 1:] * centred[:, :-1], axis=1) / squares
    trend = np.nansum(centred * time, axis=1) / np.nansum(time**2)
    return np.column_stack([np.nanstd(logs, axis=1), lagged, trend, np.nanmin(logs, axis=1)])


def predictive_checks(series: Series, draws: Draws, rng: np.random.Generator) -> pd.DataFrame:
    """Statistics of log(count + 1), and the share of replicates below each. Ties count half."""
    seen, replicated = _statistics(series.counts[None]), _statistics(replicate(series, draws, rng))
    below = (replicated < seen).mean(axis=0) + (replicated == seen).mean(axis=0) / 2
    table = pd.DataFrame({"check": CHECKS, "observed": seen[0], **interval(replicated)})
    return table.assign(share_below=below, is_extreme=np.abs(below - 0.5) > 0.475)
