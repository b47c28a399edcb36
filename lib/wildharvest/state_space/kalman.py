"""Rolling Bayesian forecasts of the Gompertz model, in one pass through the years.

Given the persistence and the two SDs, the model is linear: a Kalman filter on (state, level,
effects) learns the rest exactly. We run one filter at each of many quasi-random values of those
three, and weight it by the counts so far. No forecast can then see a later count. A negative
binomial count is absorbed by matching two moments, and so is a harvest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import negative_binomial
from wildharvest.state_space.harvests import after_harvest, harvest_normal
from wildharvest.state_space.series import (
    EFFECT_PRIOR_SD,
    LEVEL_PRIOR,
    PERSISTENCE_PRIOR,
    Priors,
    Series,
    observe,
)
from wildharvest.state_space.settings import StateSpace

_WIDER = 1.7  # than the priors of the SDs, so that a posterior in their tails is still covered
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True)
class Belief:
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


def beliefs(series: Series, settings: StateSpace, rng: np.random.Generator) -> Iterator[Belief]:
    """The belief before each year but the first, and before the year after the last."""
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
    absorb = _absorb_count if series.has_zeros else _absorb_logarithm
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
        yield Belief(year, weights, persistence, process, error, mean, covariance)


def _absorb_logarithm(
    count: float, mean: Floats, variance: Floats, error: Floats
) -> tuple[Floats, Floats, Floats]:
    total, innovation = variance + error, np.log(count) - mean
    likelihood = -0.5 * (np.log(total) + innovation**2 / total)
    return mean + variance / total * innovation, variance * error / total, likelihood


def _absorb_count(
    count: float, mean: Floats, variance: Floats, error: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gauss-Hermite quadrature about the mode, which Newton's method finds."""
    size, log_error = 1 / error, np.log(error)
    mode = _absorb_logarithm(count + 0.5, mean, variance, error + 1 / (count + 0.5))[0]
    for _ in range(8):
        share = special.expit(mode + log_error)
        curvature = (count + size) * share * (1 - share) + 1 / variance
        slope = count - (count + size) * share - (mode - mean) / variance
        mode = mode + np.clip(slope / curvature, -1, 1)
    states = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = negative_binomial(count, size, states + log_error)
    logs += (np.log(_NODE_WEIGHTS) + _NODES**2 / 2)[:, None] - (states - mean) ** 2 / (2 * variance)
    top = logs.max(axis=0)
    weights = np.exp(logs - top)
    total = weights.sum(axis=0)
    centre = (weights * states).sum(axis=0) / total
    likelihood = top + np.log(total) - 0.5 * np.log(variance * curvature)
    return centre, (weights * (states - centre) ** 2).sum(axis=0) / total, likelihood
