"""Forecasts of years that the model has not seen, scored beside two naive ones.

Each is of the logarithm of the main survey's value, with that year's driver and the take before it
known. A zero stands
at its region's limit, and forecasts below the limit are raised to it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wildharvest.assessment import filtering, sampling
from wildharvest.assessment.fitting import Fit, fit
from wildharvest.assessment.population import Survey
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import coverage, crps

METHODS = ("fitted", "last_count", "past_counts")
FEWEST_EARLIER_YEARS = 8
REFIT_EVERY = 5  # years
DRAWS = 400
_NORMAL = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
COLUMNS = ["method", "subregion", "year", "observed", "median", "lower", "upper", "crps"]
COLUMNS += ["inside_80", "inside_95"]


def tested_years(whole: Fit) -> list[int]:
    population = whole.population
    years = list(population.surveys[population.main_survey].logs().dropna(how="all").index)
    return years[FEWEST_EARLIER_YEARS:][-whole.problem.settings.hindcast_years :]


def score(draws: Floats, observed: float, limit: float) -> list[float]:
    """The last seven of `COLUMNS`. All arguments are logarithms, and the results are not."""
    draws = np.maximum(draws, limit)
    forecast, inside = coverage(draws, observed)
    return [*np.exp([observed, *forecast]), crps(draws, observed), *inside]


def zero_limit(survey: Survey, region: str, year: int) -> float:
    """The log of the smallest value seen before that year; −∞ in a region that has no zeros."""
    if not (survey.values[region] == 0).any():
        return -np.inf
    return float(np.log(survey.until(year - 1).detection_limits[region]))


def resampled(since: list[filtering.Step], rng: np.random.Generator) -> np.ndarray:
    """Which draws to use, weighted by the surveys made since they were fitted."""
    logs = sum((term for step in since for term in step.log_likelihoods), np.zeros(DRAWS))
    logs = np.nan_to_num(logs, nan=-1e300)
    return sampling.resample(sampling.next_step(logs, 1.0) * logs, rng)


def _fitted(whole: Fit, years: list[int]) -> Iterator[tuple[int, str, Floats]]:
    """Fit to the years before these. The states then follow each year's counts as they come."""
    population, kind = whole.population, whole.population.main_survey
    earlier = population.until(years[0] - 1)
    if earlier.fault() or kind not in earlier.surveys:
        return
    settings = whole.problem.settings.model_copy(update={"draws": DRAWS})
    if not (part := fit(earlier, settings, seed=whole.problem.seed, starts=1)).has_converged:
        return
    parameters, rng = part.parameters, whole.problem.stream("hindcast", int(years[0]))
    steps: list[filtering.Step] = []
    last = None
    for year in years:
        known = replace(population.until(year - 1).restricted_to(earlier), takes=population.takes)
        record = part.problem.record_of(known, year)
        if shared_years := record.years_shared(last) if last else 0:
            del steps[shared_years:]
            steps += filtering.resume_filter(parameters, record, len(steps) - 1, steps[-1].updated)
        else:
            steps = list(filtering.run_filter(parameters, record))
        step, last = steps[-1], record
        stated = part.problem.record_of(population.restricted_to(earlier), year).readings[kind]
        local, shared = filtering.error_variances(
            parameters, replace(record, readings={kind: stated}), kind, -1
        )
        mean = step.predicted.mean[:-1] + filtering.offsets_in(parameters, record, kind, -1)
        variance = np.diagonal(step.predicted.covariance).T[:-1] + local + shared
        chosen = resampled(steps[len(earlier.years) :], rng)
        forecasts = rng.normal(mean[:, chosen], np.sqrt(variance[:, chosen]))
        for region, draws in zip(earlier.regions, forecasts, strict=True):
            yield year, region, draws


def naive_forecasts(earlier: pd.Series, year: int) -> dict[str, Floats]:
    """A random walk from the last value, and a normal distribution fitted to all past ones."""
    steps = np.diff(earlier) / np.sqrt(np.diff(earlier.index))
    walk = np.sqrt(np.mean(steps**2) * (year - earlier.index[-1]))
    return {
        "last_count": earlier.iloc[-1] + walk * _NORMAL,
        "past_counts": earlier.mean() + earlier.std() * _NORMAL,
    }


def hindcast(whole: Fit) -> pd.DataFrame:
    """A row of `COLUMNS` for each method, region and year; none if the series is too short."""
    survey, years = whole.population.surveys[whole.population.main_survey], tested_years(whole)
    rows, logs_before = [], {year: survey.until(year - 1).logs() for year in years}
    for first in range(0, len(years), REFIT_EVERY):
        for year, region, draws in _fitted(whole, years[first : first + REFIT_EVERY]):
            past = logs_before[year].get(region, pd.Series()).dropna()
            if len(past) < 3 or np.isnan(value := survey.values.loc[year, region]):
                continue
            limit = zero_limit(survey, region, year)
            observed = max(np.log(value), limit) if value else limit
            for method, forecast in ({"fitted": draws} | naive_forecasts(past, year)).items():
                rows.append([method, region, year, *score(forecast, observed, limit)])
    return pd.DataFrame(rows, columns=COLUMNS)


def skill(record: pd.DataFrame) -> pd.DataFrame:
    """species, method, forecasts, crps, coverage_80 and coverage_95, from rows of `hindcast`.

    `excess` is the method's CRPS less the fitted model's. Its `excess_error` treats each year as
    one test, since regions share their errors.
    """
    keys = ["species", "subregion", "year"]
    own = record[record["method"] == "fitted"].set_index(keys)["crps"].rename("own")
    record = record.join(own, on=keys).assign(excess=lambda rows: rows["crps"] - rows["own"])
    table = record.groupby(["species", "method"], sort=False).agg(
        forecasts=("crps", "size"),
        crps=("crps", "mean"),
        coverage_80=("inside_80", "mean"),
        coverage_95=("inside_95", "mean"),
        excess=("excess", "mean"),
    )
    yearly = record.groupby(["species", "method", "year"])["excess"].mean()
    return table.assign(excess_error=yearly.groupby(["species", "method"]).sem()).reset_index()
