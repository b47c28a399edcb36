"""The fit as it would have been in earlier years: its hindcasts, and its retrospective pattern.

A hindcast is of the logarithm of a survey that the model has not seen, with that year's driver and
the take before it known. It is scored beside two naive forecasts. A zero stands at its region's
limit, and forecasts below the limit are raised to it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wildharvest.assessment import sampler
from wildharvest.assessment.fitting import Fit, HeldBack, starting_points
from wildharvest.assessment.population import Survey
from wildharvest.assessment.problem import Problem, Step
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import coverage, crps

METHODS = ("fitted", "last_count", "past_counts")
FEWEST_EARLIER_YEARS = 8
FEWEST_PAST_VALUES = 3  # of one series, from which a naive forecast is made
REFIT_EVERY = 5  # years
DRAWS = 400
_NORMAL = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)

PEELS = 5
COUNT = "count"  # the series of the main survey
COLUMNS = ["method", "subregion", "year", "observed", "median", "lower", "upper", "crps"]
COLUMNS += ["inside_80", "inside_95"]


def score(draws: Floats, observed: float, limit: float) -> list[float]:
    """The last seven of `COLUMNS`. All arguments are logarithms, and the results are not."""
    draws = np.maximum(draws, limit)
    forecast, inside = coverage(draws, observed)
    return [*np.exp([observed, *forecast]), crps(draws, observed), *inside]


def zero_limit(survey: Survey, region: str, year: int) -> float:
    """The log of the smallest value seen before that year; −∞ in a region that has no zeros."""
    if not (survey.values[region].to_numpy() == 0).any():
        return -np.inf
    return float(np.log(survey.until(year - 1).detection_limits[region]))


def resampled(since: list[Step], rng: np.random.Generator) -> np.ndarray:
    """Which draws to use, weighted by the surveys made since they were fitted."""
    logs = sum((term for step in since for term in step.log_likelihoods), np.zeros(DRAWS))
    logs = np.nan_to_num(logs, nan=-1e300)
    return sampler.resample(sampler.next_step(logs, 1.0) * logs, rng)


def naive_forecasts(earlier: pd.Series, year: int) -> dict[str, Floats]:
    """A random walk from the last value, and a normal distribution fitted to all past ones."""
    values, years = earlier.to_numpy(float), earlier.index.to_numpy()
    walk = np.sqrt(np.mean(np.diff(values) ** 2 / np.diff(years)) * (year - years[-1]))
    return {
        "last_count": values[-1] + walk * _NORMAL,
        "past_counts": values.mean() + values.std(ddof=1) * _NORMAL,
    }


def _held_back(whole: Fit, years: list[int]) -> Iterator[HeldBack]:
    """Nothing, if the years before these give no sound fit."""
    earlier = whole.population.until(years[0] - 1)
    if earlier.fault():
        return
    settings = whole.settings.model_copy(update={"draws": DRAWS})
    problem = whole.problem.of(earlier, settings, whole.problem.seed)
    part = whole.sampled(problem, starting_points(problem, 1))
    if part.has_converged:
        yield from whole.held_back(part, years)


def forecasts(whole: Fit, years: list[int]) -> Iterator[HeldBack]:
    """Of the surveys in these years, by a new fit for every few of them."""
    for first in range(0, len(years), REFIT_EVERY):
        yield from _held_back(whole, years[first : first + REFIT_EVERY])


def hindcast(whole: Fit) -> pd.DataFrame:
    """series, timing and `COLUMNS`, for each method, region and year; none if the record is short."""
    years, rows = whole.tested_years()[-whole.settings.hindcast_years :], []
    for one in forecasts(whole, years):
        for method, draws in ({"fitted": one.draws} | one.naive).items():
            key = [one.series, one.timing, method, one.region, one.year]
            rows.append(key + score(draws, one.observed, one.limit))
    return pd.DataFrame(rows, columns=["series", "timing", *COLUMNS])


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


def _at_mode(problem: Problem, fit: Fit) -> pd.DataFrame:
    mode = sampler.find_mode(problem.likelihood, fit.start_for(problem)).scores
    years, hunted = problem.population.years, problem.abundance_at(mode)
    return pd.DataFrame({"last_year": years[-1], "year": years, "abundance": hunted})


def retrospective_fits(fit: Fit) -> pd.DataFrame:
    """last_year, year and the hunted regions' abundance, at the mode of a fit up to that last year."""
    problem = fit.problem
    peeled = (fit.population.until(year - 1) for year in fit.population.survey_years[-PEELS:])
    problems = [replace(problem, population=one) for one in peeled if not one.fault()]
    return pd.concat([_at_mode(one, fit) for one in (*problems, problem)], ignore_index=True)


def last_year_shifts(peels: pd.DataFrame) -> list[float]:
    """The terms of Mohn's rho, for abundance as a share of the median of the years kept."""
    *parts, whole = (rows.set_index("year")["abundance"] for _, rows in peels.groupby("last_year"))

    def standing(abundance: pd.Series) -> float:
        return float(abundance.iloc[-1] / abundance.median())

    return [standing(part) / standing(whole.loc[: part.index[-1]]) - 1 for part in parts]
