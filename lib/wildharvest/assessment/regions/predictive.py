"""Posterior predictive checks: surveys simulated under the real driver and takes, beside the real.

A rival model can be put to them too, as the logarithms of the counts that it implies, (year, region,
draw). It is lent the fitted counting errors, since a model with none could match no survey.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wildharvest.assessment.checks import coverage, residual_checks
from wildharvest.assessment.hindcast import COLUMNS, score, zero_limit
from wildharvest.assessment.regions import dynamics, filtering
from wildharvest.assessment.regions.dynamics import Parameters
from wildharvest.assessment.regions.filtering import History
from wildharvest.assessment.regions.model import RegionsFit
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval

STATISTICS = ("sd", "slope", "autocorrelation")


def simulate_states(p: Parameters, record: History, rng: np.random.Generator) -> Floats:
    """Log abundance (year, region, draw), from the first year's prior."""
    first = filtering.first_state(p, record)
    start = first.sample(rng.standard_normal(first.mean.shape))[filtering.population_rows(p)]
    return filtering.run_on(p, record, 0, start, rng)[:, :-1]


def counting_errors(p: Parameters, record: History, kind: str, rng: np.random.Generator) -> Floats:
    """On the log scale, (year, region, draw)."""
    years = range(len(record.years))
    variances = (filtering.error_variances(p, record, kind, year) for year in years)
    errors = np.stack([sum(rng.normal(0, np.sqrt(part)) for part in both) for both in variances])
    if (sd := p.lasting_errors.get(kind)) is not None:
        errors += dynamics.lasting_error_path(sd, rng.normal(0, sd), len(years), rng)[:, None]
    return errors


def replicate(fit: RegionsFit) -> Floats:
    """The logarithms of new values of the main survey, (year, region, draw)."""
    p, record, kind = fit.parameters, fit.problem.record, fit.population.main_survey
    rng = fit.problem.stream("replicated")
    offsets = np.stack([filtering.offsets_in(p, record, kind, n) for n in range(len(record.years))])
    return simulate_states(p, record, rng) + offsets + counting_errors(p, record, kind, rng)


def _statistics(logs: Floats, driver: Floats) -> Floats:
    """(statistic, draw), of series (year, draw) that have NaN in the years not surveyed."""
    centred = logs - np.nanmean(logs, axis=0)
    squares = np.maximum(np.nansum(centred**2, axis=0), 1e-12)
    driver = driver - driver[~np.isnan(logs[:, 0])].mean()
    spread = np.sum(driver[~np.isnan(logs[:, 0])] ** 2) or np.nan
    slope = np.nansum(centred * driver[:, None], axis=0) / spread
    lagged = np.nansum(centred[1:] * centred[:-1], axis=0) / squares
    return np.stack([np.nanstd(logs, axis=0, ddof=1), slope, lagged])


def compare(fit: RegionsFit, simulated: Floats) -> pd.DataFrame:
    """subregion, statistic, observed, the simulated median, lower and upper, and is_inside.

    `simulated` is like the result of `replicate`, and may come from another model.
    """
    record, rows = fit.problem.record, []
    readings = record.readings[fit.population.main_survey]
    for region, name in enumerate(fit.population.regions):
        seen = readings.logs[:, region, None]
        if np.count_nonzero(~np.isnan(seen)) < 3:
            continue
        limit = np.nanmin(seen) if readings.is_zero[:, region].any() else -np.inf
        seen = np.where(np.isnan(simulated[:, region, :1]), np.nan, seen)
        made = np.where(np.isnan(seen), np.nan, np.maximum(simulated[:, region], limit))
        both = (_statistics(logs, record.driver[:, region]) for logs in (seen, made))
        for statistic, observed, values in zip(STATISTICS, *both, strict=True):
            key = {"subregion": name, "statistic": statistic, "observed": observed.item()}
            rows.append(key | interval(values))
    table = pd.DataFrame(
        rows, columns=["subregion", "statistic", "observed", "median", "lower", "upper"]
    )
    table = table.dropna()
    return table.assign(is_inside=table["observed"].between(table["lower"], table["upper"]))


class Verdicts(NamedTuple):
    replicated: pd.DataFrame  # `compare`, by `model`: "bare" or "with_errors"
    forecasts: pd.DataFrame  # `hindcast.COLUMNS`, with the method "rival"
    checks: pd.DataFrame  # those that need no refit


def judge(fit: RegionsFit, logs: Floats, tested: pd.DataFrame) -> Verdicts:
    """`tested` are the fitted model's hindcasts, whose years and regions the rival is scored on."""
    population, record = fit.population, fit.problem.record
    kind, rng = population.main_survey, fit.problem.stream("rival")
    noisy = logs + counting_errors(fit.parameters, record, kind, rng)
    tables = [
        compare(fit, values).assign(model=name)
        for name, values in (("bare", logs), ("with_errors", noisy))
    ]
    rows = []
    for row in tested[tested["method"] == "fitted"].itertuples():
        draws = noisy[record.years.index(row.year), population.regions.index(row.subregion)]
        if np.isfinite(draws).all():
            limit = zero_limit(population.surveys[kind], row.subregion, row.year)
            scores = score(draws, np.log(row.observed), limit)
            rows.append(["rival", row.subregion, row.year, *scores])
    forecasts = pd.DataFrame(rows, columns=COLUMNS)
    residuals = (record.readings[kind].logs - noisy.mean(axis=-1)) / noisy.std(axis=-1)
    checks = [*residual_checks(residuals), coverage(forecasts)]
    return Verdicts(pd.concat(tables, ignore_index=True), forecasts, pd.DataFrame(checks))
