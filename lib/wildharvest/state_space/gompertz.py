"""The Gompertz state-space model with covariates and harvest (Ramsey et al. 2017, Eqns 1, 2, 7).

    log(N_t + harvest_t) = level + persistence · (log N_{t−1} − level) + effects · z_t + error

so the harvest comes off on the abundance scale, and N stays positive. The paper's β1 is
`persistence`, and its β0 is level · (1 − persistence). The first year is drawn from the stationary
distribution. A count is lognormal about N or, in a series with zeros, negative binomial.

With neither zeros nor harvest, a Kalman filter integrates the states out. Otherwise they are sampled.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval, negative_binomial
from wildharvest.state_space._jax import dist, gammaln, jax, jnp, norm, numpyro
from wildharvest.state_space.sampler import Fit, Sampler
from wildharvest.state_space.series import (
    EFFECT_PRIOR_SD,
    ISSUES,
    LEVEL_PRIOR,
    PERSISTENCE_PRIOR,
    Priors,
    Series,
    after_harvest,
    observe,
)
from wildharvest.state_space.tables import StateSpace

Draws = Mapping[str, Floats]
CHECKS = ("spread", "autocorrelation", "trend", "lowest")
_PADDED_COVARIATES = 3  # so that models with fewer share one compilation
_LONGER = 4  # times as many draws, for a series with zeros
_PARAMETERS = ("level", "persistence", "effects", "process_sd", "observation_sd")


class Gompertz:
    """Fits series. Keep one for many fits: it compiles once for each length of series."""

    def __init__(self, settings: StateSpace) -> None:
        self.priors = Priors.of(settings)
        self._filtered = Sampler(_filtered_model, settings)
        self._latent = Sampler(_latent_model, settings, _LONGER)

    def fit(self, series: Series, rng: np.random.Generator, priors: Priors | None = None) -> Fit:
        """Draws by `rng` for a `series`, under other `priors` if they are given.

        They are of level, persistence, effects, process_sd, observation_sd and state, on the log scale.
        """
        priors = priors or self.priors
        covariates = series.covariates
        used = covariates.shape[1]
        counts = np.where(series.is_counted, series.counts, 1.0)
        data: dict[str, Any] = {
            "log_counts": np.log(counts + 0.5 * series.has_zeros),
            "is_counted": series.is_counted,
            "survey_variance": series.survey_variance,
            "covariates": np.pad(covariates, [(0, 0), (0, max(0, _PADDED_COVARIATES - used))]),
            "priors": np.array([priors.process_sd, priors.observation_sd, priors.spread], float),
        }
        if series.has_zeros or series.harvest.any():
            harvest = series.harvest.astype(float)
            data |= {"counts": counts, "harvest": harvest, "as_count": series.has_zeros}
            # Zeros can be put down to either error, and a chain crosses slowly between the two.
            # A longer chain has more chances to diverge, so it takes smaller steps.
            length, accept = (_LONGER, 0.95) if series.has_zeros else (1, 0.9)
            fit = self._latent.fit(rng, data, target_accept=accept, length=length)
            state = fit.draws["state"]
        else:
            fit = self._filtered.fit(rng, data, target_accept=0.93)
            state = _sample_backwards(fit, covariates, rng)
        draws = {name: fit.draws[name] for name in _PARAMETERS}
        return replace(fit, draws=draws | {"effects": draws["effects"][:, :used], "state": state})


def kalman_filter(
    deviations: Any,
    is_counted: Any,
    forcing: Any,
    persistence: Any,
    process_variance: Any,
    observation_variance: Any,
) -> tuple[Any, Any, Any]:
    """The log likelihood of log counts less their level, and the filtered means and variances.

    `forcing` is the covariates' effect. It and `observation_variance` have a value for each year.
    """

    def step(predicted: Any, year: Any) -> Any:
        seen, counted, push, error = year
        mean, variance = predicted[0] + push, predicted[1]
        gain = counted * variance / (variance + error)
        after = mean + gain * (seen - mean), (1 - gain) * variance
        ahead = jnp.stack([persistence * after[0], persistence**2 * after[1] + process_variance])
        return ahead, jnp.stack([mean, variance, *after])

    first = jnp.stack([0.0, process_variance / (1 - persistence**2)])
    _, path = jax.lax.scan(step, first, (deviations, is_counted, forcing, observation_variance))
    each = norm.logpdf(deviations, path[:, 0], jnp.sqrt(path[:, 1] + observation_variance))
    return jnp.sum(is_counted * each), path[:, 2], path[:, 3]


def _sample_parameters(
    log_counts: Any, is_counted: Any, covariates: Any, priors: Any
) -> tuple[Any, ...]:
    # A stretched beta prior, written out because NumPyro's gamma sampler is slow to compile.
    share = numpyro.sample("share", dist.Uniform(0.0, 1.0))
    a, b = PERSISTENCE_PRIOR
    numpyro.factor("share_prior", (a - 1) * jnp.log(share) + (b - 1) * jnp.log1p(-share))
    persistence = numpyro.deterministic("persistence", 2 * share - 1)
    free = numpyro.sample("free", dist.Normal().expand([3 + covariates.shape[1]]))
    process = numpyro.deterministic("process_sd", priors[0] * jnp.exp(priors[2] * free[0]))
    error = numpyro.deterministic("observation_sd", priors[1] * jnp.exp(priors[2] * free[1]))
    effects = numpyro.deterministic("effects", EFFECT_PRIOR_SD * free[3:])

    # The level is sampled in units of its rough standard error, which grows with persistence.
    # The factor swaps that unit normal for the real prior, so the posterior is unchanged.
    years = is_counted.sum()
    information = 1 - persistence**2 + (years - 1) * (1 - persistence) ** 2
    variance = process**2 / information + error**2 / years
    scale = (1 / variance + 1 / LEVEL_PRIOR[1] ** 2) ** -0.5
    pushed = (is_counted * (covariates @ effects)).sum() / (1 - persistence + 2 / years)
    centre = ((is_counted * log_counts).sum() - pushed) / years
    level = numpyro.deterministic("level", centre + scale * free[2])
    swap = norm.logpdf(level, *LEVEL_PRIOR) + jnp.log(scale) - norm.logpdf(free[2])
    numpyro.factor("level_prior", swap)
    return level, persistence, covariates @ effects, process**2, error**2


def _filtered_model(
    log_counts: Any, is_counted: Any, survey_variance: Any, covariates: Any, priors: Any
) -> None:
    level, persistence, forcing, process, error = _sample_parameters(
        log_counts, is_counted, covariates, priors
    )
    likelihood, mean, variance = kalman_filter(
        log_counts - level, is_counted, forcing, persistence, process, error + survey_variance
    )
    numpyro.factor("counts", likelihood)
    numpyro.deterministic("filtered_mean", mean)
    numpyro.deterministic("filtered_variance", variance)


def _sample_backwards(fit: Fit, covariates: Floats, rng: np.random.Generator) -> Floats:
    """A path of log abundance for each draw, from its filtered means and variances."""
    draws = fit.draws
    mean, variance = draws["filtered_mean"], draws["filtered_variance"]
    persistence, process = draws["persistence"], draws["process_sd"] ** 2
    forcing = draws["effects"][:, : covariates.shape[1]] @ covariates.T
    state = rng.normal(mean, np.sqrt(variance))
    for t in reversed(range(mean.shape[1] - 1)):
        ahead = persistence**2 * variance[:, t] + process
        innovation = state[:, t + 1] - persistence * mean[:, t] - forcing[:, t + 1]
        centre = mean[:, t] + persistence * variance[:, t] / ahead * innovation
        state[:, t] = rng.normal(centre, np.sqrt(variance[:, t] * process / ahead))
    return state + draws["level"][:, None]


def _latent_model(
    log_counts: Any,
    is_counted: Any,
    survey_variance: Any,
    covariates: Any,
    priors: Any,
    counts: Any,
    harvest: Any,
    as_count: Any,
) -> None:
    level, persistence, forcing, process, error = _sample_parameters(
        log_counts, is_counted, covariates, priors
    )
    is_first = jnp.arange(len(counts)) == 0
    process = jnp.where(is_first, process / (1 - persistence**2), process)
    error = error + survey_variance

    # Each state is sampled as a step from a rough filter's estimate, in units of that filter's
    # error. This removes the funnels between the states and the two SDs, and changes no density.
    rough = jnp.exp(
        jnp.where(is_counted, log_counts, (is_counted * log_counts).sum() / is_counted.sum())
    )
    left = rough / (rough + harvest)
    from_count = is_counted / (error + as_count / rough)
    precision = left**2 / process + from_count
    weight = from_count / precision
    steps = numpyro.sample("steps", dist.Normal().expand([len(counts)]).mask(False))
    pushes = (
        (1 - weight) * (forcing + jnp.log(left))
        + weight * (log_counts - level)
        + steps / jnp.sqrt(precision)
    )
    _, deviation = jax.lax.scan(
        lambda last, year: (year[0] * last + year[1],) * 2,
        jnp.zeros(()),
        ((1 - weight) * persistence, pushes),
    )
    state = numpyro.deterministic("state", level + deviation)

    before_harvest = jnp.log(jnp.exp(state) + harvest)
    expected = level + persistence * jnp.append(0.0, deviation[:-1]) + forcing
    jacobian = state - before_harvest - 0.5 * jnp.log(precision)
    numpyro.factor("process", norm.logpdf(before_harvest, expected, jnp.sqrt(process)) + jacobian)

    size, odds = 1 / error, state + jnp.log(error)
    binomial = negative_binomial(counts, size, odds, arrays=jnp, gammaln=gammaln)
    lognormal = norm.logpdf(log_counts, state, jnp.sqrt(error))
    numpyro.factor("surveys", is_counted * jnp.where(as_count, binomial, lognormal))


def parameters(series: Series, draws: Draws) -> pd.DataFrame:
    """parameter, median, lower, upper. A covariate's effect goes by its name."""
    named = {name: draws[name] for name in ("level", "persistence", "process_sd", "observation_sd")}
    named |= dict(zip(series.climate, draws["effects"].T, strict=True))
    return pd.DataFrame([{"parameter": name, **interval(one)} for name, one in named.items()])


def states(series: Series, draws: Draws) -> pd.DataFrame:
    """year, count, and the fitted index with its 95% interval."""
    index = interval(np.exp(draws["state"]))
    table = pd.DataFrame({"year": series.years, "count": series.counts, **index})
    return as_median_count(series, draws, table)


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
    table = pd.DataFrame(
        {"year": year, "issued": issued, **interval(forecast(series, draws, issued, rng))}
        for issued in ISSUES[: 1 + series.knows(year)]
    )
    return as_median_count(series, draws, table)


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
