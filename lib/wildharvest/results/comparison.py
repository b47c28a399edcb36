"""`compare`: fits of the same counts, ranked by their forecasts of surveys that they had not seen."""

import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from wildharvest.assessment import hindcast
from wildharvest.assessment.fitting import Fit, HeldBack
from wildharvest.assessment.herds.herd import TIMINGS, Herd
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import crps
from wildharvest.core.streams import stream
from wildharvest.errors import InputError, WildharvestError
from wildharvest.results.result import FitResult

FEWEST_YEARS = 3  # scored, for their spread to give a standard error
_BOOTSTRAPS = 10_000
_KEYS = ["year", "species", "region", "survey"]
_USAGE = "Give two or more results of fit by name, like compare(with_rain=one, without=other)."


def _counts(result: FitResult) -> pd.DataFrame:
    """Each `value` as it was given, and the log `limit` at which its forecast is censored."""
    rows = []
    for name in result.fits:
        population = result.hunt.populations[name]
        species, unit = result.hunt.units.get(name, (name, None))
        for kind, survey in population.surveys.items():
            for (year, region), value in survey.values.stack().dropna().items():
                limit = hindcast.zero_limit(survey, region, year)
                if isinstance(population, Herd):
                    year = population.calendar_year(year, TIMINGS[population.phase_of(kind)])
                rows.append((year, species, unit or region, kind, value, limit))
    return pd.DataFrame(rows, columns=[*_KEYS, "value", "limit"]).set_index(_KEYS)


def _same_counts(results: Mapping[str, FitResult]) -> pd.DataFrame:
    (first, counts), *others = ((name, _counts(one)) for name, one in results.items())
    for name, other in others:
        both = pd.concat({first: counts["value"], name: other["value"]}, axis=1).sort_index()
        if len(unlike := both[~np.isclose(both[first], both[name], rtol=1e-9, atol=0)]):
            (year, species, region, kind), values = next(unlike.iterrows())
            one, two = ("missing" if np.isnan(value) else f"{value:,.12g}" for value in values)
            raise InputError(
                f"compare: the fits are of different counts. The {kind} of {species} in {region} "
                f"in {year} is {one} in {first!r}, and {two} in {name!r}. Fit both to one table."
            )
    return counts


def _forecasts(fit: Fit, most_years: int) -> pd.DataFrame:
    """The counts alone choose the years, so a herd is fitted again when a plain model is."""
    kind = fit.population.main_survey
    surveyed = fit.population.surveys[kind].logs().dropna(how="all").index
    years = list(surveyed[hindcast.FEWEST_EARLIER_YEARS :][-most_years:])
    found = (one for one in hindcast.forecasts(fit, years) if one.series == hindcast.COUNT)
    rows = [(one.year, one.region, kind, one) for one in found]
    return pd.DataFrame(rows, columns=["year", "region", "survey", "forecast"])


def _offered(result: FitResult, most_years: int) -> pd.Series:
    table = result.each(partial(_forecasts, most_years=most_years), result.fits)
    if "subregion" in table:  # the names of separate regions
        table["region"] = table["subregion"]
    return table.set_index(_KEYS)["forecast"]


def score(forecast: HeldBack, value: float, limit: float) -> tuple[float, float]:
    """The log score and the CRPS. Of a value at or under the log `limit`, only that is scored."""
    observed = max(np.log(value), limit) if value else limit
    log_chance = stats.norm.logpdf if observed > limit else stats.norm.logcdf
    logs = log_chance(observed, *forecast.normals)
    log_score = special.logsumexp(logs) - np.log(len(logs))
    return float(log_score), crps(np.maximum(forecast.draws, limit), observed)


def weights(yearly: Floats) -> Floats:
    """Pseudo-BMA+, from log scores (year, model): a Bayesian bootstrap of whole years."""
    shares = stream(0, "compare").dirichlet(np.ones(len(yearly)), _BOOTSTRAPS)
    return np.asarray(special.softmax(len(yearly) * shares @ yearly, axis=1).mean(axis=0))


def _quota(name: str, result: FitResult) -> float:
    try:
        return float(result.quota()["quota"].astype(float).sum(skipna=False))
    except WildharvestError as refusal:  # its forecasts can still be ranked
        warnings.warn(f"{name!r} has no quota. {refusal}", stacklevel=3)
        return np.nan


def compare(*unnamed: FitResult, **results: FitResult) -> pd.DataFrame:
    """Rank fits of the same counts by their one-step-ahead forecasts of the same held-back values.

    Args:
        unnamed: Refused, since each row needs a name.
        results: Two or more results of `fit`, by name. They may differ in anything but the counts.

    Returns:
        A row for each `model`, best first. `log_score` is the mean log predictive density of a log
        count, and higher is better. `log_score_se` is the error of that score, not of a difference,
        with each year as one test. A lower `crps` is better. `weight` is pseudo-BMA+, which allows
        for the error of the differences. `quota` is summed over species and separate regions.
    """
    if unnamed or len(results) < 2:
        raise InputError(f"compare: {_USAGE}")
    for name, result in results.items():
        if not isinstance(result, FitResult):
            raise InputError(f"compare: {name!r} is of type {type(result).__name__}. {_USAGE}")
    counts = _same_counts(results)
    most_years = max(one.hunt.settings.hindcast_years for one in results.values())
    offered = pd.concat({name: _offered(one, most_years) for name, one in results.items()}, axis=1)
    shared = offered.dropna()
    if (years := shared.index.get_level_values("year").nunique()) < FEWEST_YEARS:
        raise InputError(
            f"compare: too few years can be scored: {years}, where {FEWEST_YEARS} are needed. The "
            f"first {hindcast.FEWEST_EARLIER_YEARS} surveyed years are only fitted, each fit to "
            "earlier years must converge, and assessment.hindcast_years limits the rest."
        )
    if len(shared) < len(offered):
        lacking = ", ".join(map(repr, offered.columns[offered.isna().any()]))
        said = f"Only {len(shared)} of {len(offered)} values are scored: {lacking} forecast fewer."
        warnings.warn(said, stacklevel=2)

    seen, rows, yearly = counts.loc[shared.index], [], []
    for name, result in results.items():
        scores = map(score, shared[name], seen["value"], seen["limit"])
        own = pd.DataFrame(scores, shared.index, ["log_score", "crps"])
        logs = own["log_score"]
        error = (logs - logs.mean()).groupby("year").sum().std() * np.sqrt(years) / len(logs)
        rows.append((name, logs.mean(), error, own["crps"].mean(), _quota(name, result)))
        yearly.append(logs.groupby("year").sum())
    table = pd.DataFrame(rows, columns=["model", "log_score", "log_score_se", "crps", "quota"])
    table.insert(4, "weight", weights(np.column_stack(yearly)))
    return table.sort_values("log_score", ascending=False, kind="stable", ignore_index=True)
