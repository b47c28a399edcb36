"""Rolling one-year forecasts of the Gompertz model and its rivals, and their skill.

Given the persistence and the two SDs, the model is linear: a Kalman filter on (state, level,
effects) learns the rest exactly. We run one filter at each of many quasi-random values of those
three, and weight it by the counts so far. No forecast can then see a later count. A negative
binomial count is absorbed by matching two moments, and so is a harvest.

Forecasts are scored on the scale of log(count + 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import coverage, crps, negative_binomial, normal_nodes
from wildharvest.core.streams import stream
from wildharvest.ducks.tables import MIN_YEARS
from wildharvest.state_space.series import (
    EFFECT_PRIOR_SD,
    ISSUES,
    LEVEL_PRIOR,
    PERSISTENCE_PRIOR,
    Priors,
    Series,
    after_harvest,
    harvest_normal,
    observe,
)
from wildharvest.state_space.tables import StateSpace

GOMPERTZ, REGRESSION, LAST_YEAR = "State-space model", "Regression", "Same as last year"
MIN_FILTERS = 20  # effective ones; with fewer, a forecast is numerically unreliable
_DRAWS = 4000
_SCORES = ["count", "median", "lower", "upper", "error", "crps", "in_80", "in_95"]
COLUMNS = ["method", "issued", "year", *_SCORES, "filters"]
_WIDER = 1.7  # than the priors of the SDs, so that a posterior in their tails is still covered
_NODES, _CHANCES = normal_nodes(9)


@dataclass(frozen=True)
class FilteredState:
    """What the counts before `year` say. The last axis runs over the filters."""

    year: int
    weights: Floats
    persistence: Floats
    process_variance: Floats
    observation_variance: Floats
    mean: Floats  # last year's state, the level and the effects
    covariance: Floats

    @property
    def effective_filters(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def predict(self, weather: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of the year's log abundance and counting variance, one for each row of weather."""
        size = len(weather)
        picks = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(size))
        row = np.vstack([self.persistence[picks], 1 - self.persistence[picks], weather.T])
        variance = np.einsum("in,ijn,jn->n", row, self.covariance.take(picks, -1), row)
        sd = np.sqrt(variance + self.process_variance[picks])
        state = rng.normal((row * self.mean.take(picks, -1)).sum(axis=0), sd)
        return state, self.observation_variance[picks]

    def counts(self, series: Series, issued: str, size: int, rng: np.random.Generator) -> Floats:
        """Draws of the year's count."""
        state, variance = self.predict(series.weather(self.year, issued, size, rng), rng)
        state = after_harvest(state, series.harvest_before(self.year))
        known = series.survey_variance[series.is_counted & (series.years < self.year)]
        return observe(state, variance + known.mean(), series.has_zeros, rng)


def filtered_states(
    series: Series, settings: StateSpace, rng: np.random.Generator
) -> Iterator[FilteredState]:
    """The filtered state before each year but the first, and before the year after the last."""
    priors, power = Priors.of(settings), (settings.filters - 1).bit_length()
    points = stats.qmc.Sobol(3, rng=rng).random_base2(power).T.clip(1e-9, 1 - 1e-9)
    persistence = 2 * stats.beta.ppf(points[0], *PERSISTENCE_PRIOR) - 1
    normal = _WIDER * stats.norm.ppf(points[1:])
    log_weights = -0.5 * (1 - _WIDER**-2) * (normal**2).sum(axis=0)
    medians = np.array([[priors.process_sd], [priors.observation_sd]])
    process, error = (medians * np.exp(priors.spread * normal)) ** 2

    effects, ones = series.climate.shape[1], np.ones_like(process)
    mean = np.outer([0, LEVEL_PRIOR[0], *[0] * effects], ones)
    covariance = np.diag([0, LEVEL_PRIOR[1], *[EFFECT_PRIOR_SD] * effects])[..., None] ** 2 * ones
    absorb = absorb_count if series.has_zeros else _absorb_logarithm
    for t, weather in enumerate(series.covariates):
        kept = persistence * (t > 0)
        row = np.vstack([kept, 1 - kept, np.outer(weather, ones)])
        shared = np.einsum("ijn,jn->in", covariance, row)
        noise = process if t else process / (1 - persistence**2)
        shared[0] = (row * shared).sum(axis=0) + noise
        grown = (row * mean).sum(axis=0)
        if series.harvest[t]:
            grown, variance, slope = harvest_normal(grown, shared[0], series.harvest[t])
            shared = np.vstack([variance, slope * shared[1:]])
        mean, covariance = mean.copy(), covariance.copy()
        mean[0], covariance[0], covariance[:, 0] = grown, shared, shared
        if series.is_counted[t]:
            centre, variance, likelihood = absorb(
                series.counts[t], mean[0], shared[0], error + series.survey_variance[t]
            )
            slope = shared / shared[0]
            mean += slope * (centre - mean[0])
            covariance += slope[:, None] * slope * (variance - shared[0])
            log_weights = log_weights + likelihood
        weights, year = special.softmax(log_weights), int(series.years[t]) + 1
        yield FilteredState(year, weights, persistence, process, error, mean, covariance)


def _absorb_logarithm(
    count: float, mean: Floats, variance: Floats, error: Floats
) -> tuple[Floats, Floats, Floats]:
    total, innovation = variance + error, np.log(count) - mean
    likelihood = -0.5 * (np.log(total) + innovation**2 / total)
    return mean + variance / total * innovation, variance * error / total, likelihood


def absorb_count(
    count: float, mean: Floats, variance: Floats, error: Floats
) -> tuple[Floats, Floats, Floats]:
    """A normal log abundance after a negative binomial count: its mean, variance and log likelihood.

    `error` is the count's squared CV beyond Poisson error. The integrals are by Gauss-Hermite
    quadrature about the mode, which Newton's method finds.
    """
    size, log_error = 1 / error, np.log(error)
    mode = _absorb_logarithm(count + 0.5, mean, variance, error + 1 / (count + 0.5))[0]
    for _ in range(8):
        share = special.expit(mode + log_error)
        curvature = (count + size) * share * (1 - share) + 1 / variance
        slope = count - (count + size) * share - (mode - mean) / variance
        mode = mode + np.clip(slope / curvature, -1, 1)
    states = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = negative_binomial(count, size, states + log_error) - special.gammaln(count + 1)
    logs += (np.log(_CHANCES) + _NODES**2 / 2)[:, None] - (states - mean) ** 2 / (2 * variance)
    top = logs.max(axis=0)
    weights = np.exp(logs - top)
    total = weights.sum(axis=0)
    centre = (weights * states).sum(axis=0) / total
    likelihood = top + np.log(total) - 0.5 * np.log(variance * curvature)
    return centre, (weights * (states - centre) ** 2).sum(axis=0) / total, likelihood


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
        for filtered in filtered_states(known, settings, stream(seed, "filters")):
            for issued in issues if filtered.year in group else ():
                draws = filtered.counts(known, issued, _DRAWS, stream(seed, "skill", filtered.year))
                scores = _score(np.log1p(draws), series.counts[filtered.year - series.years[0]])
                rows.append([GOMPERTZ, issued, filtered.year, *scores, filtered.effective_filters])
    return pd.DataFrame(rows, columns=COLUMNS)


def simple_forecasts(series: Series, latest: int, seed: int) -> pd.DataFrame:
    """The records of last year's count, and of least squares on it and the covariates."""
    logs, rows = np.log1p(series.counts), []
    design = np.column_stack([np.ones(len(logs)), np.roll(logs, 1), series.covariates])
    for year in scored_years(series, latest):
        t, past = year - series.years[0], _pairs(series, year)
        inverse = np.linalg.pinv(design[past])
        slopes = inverse @ logs[past]
        degrees_of_freedom = len(past) - np.linalg.matrix_rank(design[past])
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
