"""How long a manager takes to tell additive from compensatory harvest, by survey precision.

Each year the manager sets the rate that is best for the latest estimate and weights. Each
hypothesis filters the estimates for itself, so that a survey's error is not mistaken for a change
in the population.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.adaptive.cycle import Cycle, LogNormal
from wildharvest.adaptive.policy import normal_nodes
from wildharvest.adaptive.settings import Adaptive, AdaptiveSettings
from wildharvest.adaptive.stock import (
    HYPOTHESES,
    Policies,
    Stock,
    optimal_rates,
    value_of_information,
)
from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.rules import lognormal_error
from wildharvest.core.streams import stream

_UNHUNTED_YEARS = 20
_POINTS, _CHANCES = normal_nodes(3)
_Normal = tuple[Floats, Floats]  # the mean and variance of a log abundance, (replicate,)


@dataclass(frozen=True)
class _Knowledge:
    census: dict[str, _Normal]  # as each hypothesis sees it
    weather: Counts
    next_weather: Counts  # known by the time of the next survey; never used to choose a rate


def _through(change: Callable[[Floats], Floats], mean: Floats, variance: Floats) -> _Normal:
    values = change(mean + np.sqrt(variance) * _POINTS[:, None])
    centre = (_CHANCES[:, None] * values).sum(axis=0)
    return centre, (_CHANCES[:, None] * (values - centre) ** 2).sum(axis=0)


def _predict(name: str, stock: Stock, noise: float, known: _Knowledge, rate: Floats) -> LogNormal:
    """The next estimate, whose logarithm has an error of variance `noise`."""
    mean, variance = _through(
        lambda x: stock.survivors(x, known.weather, rate), *known.census[name]
    )
    variance = variance + stock.process_sd**2
    mean, variance = _through(lambda x: stock.breed(x, known.next_weather), mean, variance)
    return LogNormal(mean - noise / 2, variance + noise)


def _correct(prediction: LogNormal, estimate: Floats, noise: float) -> _Normal:
    """Kalman's update of the log census."""
    gain = 1 - noise / np.asarray(prediction.log_variance)
    mean = prediction.log_mean + noise / 2 + gain * (np.log(estimate) - prediction.log_mean)
    return mean, gain * noise


def simulate_learning(
    stocks: dict[str, Stock],
    policies: Policies,
    settings: Adaptive,
    *,
    truth: str,
    survey_cv: float,
    rng: np.random.Generator,
) -> Floats:
    """The weight on the `truth` after each season, (year, replicate)."""
    real, size, noise = stocks[truth], settings.replicates, float(np.log1p(survey_cv**2))
    thresholds = real.weather.cumsum(axis=1)[:, :-1]

    def advance(census: Floats, weather: Counts, rate: Floats) -> tuple[Floats, Counts]:
        then = (rng.random((size, 1)) > thresholds[weather]).sum(axis=1)
        adults = real.survivors(census, weather, rate) + rng.normal(0, real.process_sd, size)
        return real.breed(adults, then), then

    def survey(census: Floats) -> Floats:
        return np.exp(census) * lognormal_error(survey_cv, rng.standard_normal(size))

    def policy(state: tuple[Floats, Counts], weights: Floats) -> Floats:
        return policies.rate(np.log(state[0]), state[1], weights[0])

    weather = rng.integers(len(real.spei), size=size)
    census = real.log_capacity[weather]
    for _ in range(_UNHUNTED_YEARS):
        census, weather = advance(census, weather, np.zeros(size))
    estimate = survey(census)
    beliefs = dict.fromkeys(HYPOTHESES, (np.log(estimate) + noise / 2, np.full(size, noise)))
    models = {name: partial(_predict, name, stocks[name], noise) for name in HYPOTHESES}
    prior = np.outer([settings.additive_weight, 1 - settings.additive_weight], np.ones(size))
    cycle = Cycle.start(models, policy, prior)

    history = np.empty((settings.learning_years, size))
    for year in range(settings.learning_years):
        rate = cycle.choose((estimate, weather))
        census, then = advance(census, weather, rate)
        predictions = cycle.predict(_Knowledge(beliefs, weather, then), rate)
        estimate, weather = survey(census), then
        cycle = cycle.update(cycle.observe(predictions, estimate))
        beliefs = {name: _correct(seen, estimate, noise) for name, seen in predictions.items()}
        history[year] = cycle.weights[HYPOTHESES.index(truth)]
    return history


def years_to_learn(history: Floats, confidence: float) -> dict[str, float]:
    """Quartiles of the first year in which the truth has this weight; NaN if after the last.

    `misled` is the share of replicates in which the wrong hypothesis got there first.
    """
    right, wrong = (
        np.where(reached.any(axis=0), reached.argmax(axis=0) + 1, np.inf)
        for reached in (history >= confidence, history <= 1 - confidence)
    )
    quartiles = np.quantile(right, [0.25, 0.5, 0.75], method="inverted_cdf")
    lower, median, upper = np.where(np.isfinite(quartiles), quartiles, np.nan)
    shares = {"learnt": np.isfinite(right).mean(), "misled": (wrong < right).mean()}
    return {"median": median, "lower": lower, "upper": upper, **shares}


def learning_table(
    stocks: dict[str, Stock], policies: Policies, settings: Adaptive, cvs: list[float], seed: int
) -> pd.DataFrame:
    """`years_to_learn` by truth and survey CV. Every case shares common random numbers."""
    rows = []
    for truth in HYPOTHESES:
        for cv in cvs:
            rng = stream(seed, "learning")
            path = simulate_learning(stocks, policies, settings, truth=truth, survey_cv=cv, rng=rng)
            rows.append(
                {"truth": truth, "survey_cv": cv, **years_to_learn(path, settings.confidence)}
            )
    return pd.DataFrame(rows)


def learning_by_noise(
    stocks: dict[str, Stock], noises: Iterable[float], settings: AdaptiveSettings
) -> pd.DataFrame:
    """`learning_table` of the `stocks` at the usual survey CV, for each of the `noises`.

    It adds process_sd, and value_share from `value_of_information`.
    """
    tables, adaptive, rules = [], settings.adaptive, settings.rules
    for noise in noises:
        noisy = with_noise(stocks, noise)
        policies = optimal_rates(noisy, rules.highest_rate)
        worth = value_of_information(policies.mean_bag, adaptive.additive_weight)["value_share"]
        table = learning_table(
            noisy, policies, adaptive, [rules.survey_cv], settings.simulation.seed
        )
        tables.append(table.assign(process_sd=noise, value_share=worth))
    return pd.concat(tables, ignore_index=True)


def with_noise(stocks: dict[str, Stock], process_sd: float) -> dict[str, Stock]:
    """The `stocks`, with this `process_sd` of log abundance."""
    return {name: replace(stock, process_sd=process_sd) for name, stock in stocks.items()}
