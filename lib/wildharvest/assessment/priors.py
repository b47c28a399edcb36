"""The priors that every model shares: the surveys' scales, capacity, the first year, past harvest.

A fit works on the parameters' standard normal scores.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wildharvest.assessment.objective import highest_mean
from wildharvest.assessment.population import Population, Survey, is_index, of_regions, on_grid
from wildharvest.assessment.settings import Priors
from wildharvest.core.arrays import Floats, Value, cached_property

CONVERSION = "animals_per_count"
_GUESSED_SD = 1.0  # of a factor whose median is only a guess from the data
_FEWEST_TAKES = 10  # from which the usual take of a year can be told
_DELIBERATE = 2.5  # SDs. A take further than this from the usual one was decided, and tells nothing
_NEAREST = 3  # the values by which two surveys that never overlap are joined

_HIGHEST_PAST_RATE = 0.6
_PEAK_YEARS = _FIRST_YEARS = 3
_RISE_YEARS, _MOST_RISE = 10, 10
# In log odds. Where nothing is known of the species, regions may exchange almost none or most.
# With many regions, the widest prior gives a posterior in two parts that the sampler cannot weigh.
_KNOWN_DISPERSAL_SD, _UNKNOWN_DISPERSAL_SD = 0.7, 2.5
_FEW_REGIONS = 4
START = "first_abundance"  # a parameter only where the first surveys cannot stand for it
# For each timing of the count: the share of the year's largest growth that comes before the
# hunt, and the SD of the log of the animals then alive.
_TIMINGS = {
    None: (0.0, 0.25),
    "before-hunt": (0.0, 0.1),
    "before-births": (1.0, 0.15),
    "after-hunt": (0.5, 0.15),
}


@dataclass(frozen=True)
class Prior:
    """Normal on its `scale`. With an SD of 0 the parameter is fixed.

    It `follows` other parameters: it is multiplied by each one's ratio to its median, to a power.
    """

    median: float
    sd: float
    scale: Literal["log", "logit", "plain"] = "log"
    follows: tuple[tuple[str, float], ...] = ()

    def at(self, score: Floats) -> Floats:
        if self.scale == "log":
            return self.median * np.exp(self.sd * score)
        if self.scale == "logit":
            return expit(logit(self.median) + self.sd * score)
        return self.median + self.sd * score

    def score(self, value: Floats) -> Floats:
        """The inverse of `at`."""
        to_normal = {"log": np.log, "logit": logit, "plain": np.positive}[self.scale]
        return np.asarray((to_normal(value) - to_normal(self.median)) / self.sd)


def _can_vary(prior: Prior) -> bool:
    return prior.scale == "plain" or prior.median > 0


def factor_name(kind: str) -> str:
    """`factor` for the counts, and `factor[thermal]` for a further survey."""
    return "factor" + "".join(kind.partition("[")[1:])


@dataclass(frozen=True)
class NamedPriors(ABC):
    """Those of any model's parameters."""

    priors: dict[str, Prior]

    @cached_property
    def free(self) -> list[str]:
        return [name for name, prior in self.priors.items() if prior.sd > 0 and _can_vary(prior)]

    def values(self, scores: Floats) -> dict[str, Floats]:
        """Every parameter in its own unit, from scores (free parameter, draw)."""
        given, ones = dict(zip(self.free, scores, strict=True)), np.ones(scores.shape[1])
        values: dict[str, Floats] = {}
        for name, prior in self.priors.items():  # one that is followed comes first
            values[name] = prior.at(given[name]) if name in given else prior.median * ones
            for other, power in prior.follows:
                values[name] = values[name] * (values[other] / self.priors[other].median) ** power
        return values

    def scores(self, values: dict[str, Floats]) -> Floats:
        """The inverse of `values`."""

        def followed(name: str) -> Value:
            links = self.priors[name].follows
            return math.prod((values[k] / self.priors[k].median) ** power for k, power in links)

        return np.array([self.priors[k].score(values[k] / followed(k)) for k in self.free])

    @abstractmethod
    def parameters(self, scores: Floats) -> Any:
        """The same values, in the form that the model's step takes."""

    def ends(self, name: str) -> Floats:
        """A prior's median and 95% interval, with the uncertainty of the parameters that it follows."""

        def variance(one: Prior) -> float:
            return one.sd**2 + sum(n**2 * variance(self.priors[k]) for k, n in one.follows)

        prior = self.priors[name]
        return replace(prior, sd=np.sqrt(variance(prior))).at(np.array([0, -1.96, 1.96]))


Follows = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Scales:
    priors: dict[str, Prior]  # of every survey's factors
    logs: pd.DataFrame  # (year, region): log abundance, at the factors' medians
    follows: dict[str, Follows]  # by region, the factor on which those logs mostly rest
    unit_logs: pd.DataFrame  # like `logs`, from the survey that gives the unit alone


def _from_takes(population: Population, logs: pd.DataFrame) -> float | None:
    """A guess that the takes have killed the whole of the largest growth.

    Steady counts look much the same under light hunting as under heavy. So the guess is the
    fewest animals that could have borne the takes, and the counts must show that there are more.
    """
    if not population.is_scaled_by_takes:
        return None
    takes = population.surveyed_takes.mean().reindex(logs.columns).dropna()
    kill = takes.sum() * (1 + population.unbagged) + population.other_removals
    counted = np.exp(logs.mean())[takes.index].sum()
    largest_rate = -np.expm1(-population.growth_rate)
    return float(kill / largest_rate / counted) if kill and counted else None


def take_surprises(population: Population, logs: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """How far each log take lay from what the record foretold, and each region's variance of that.

    Hunters take more when there are more animals than the survey found. So a large take tends to
    be followed by a large count, which hides its effect and makes the population seem larger.
    """
    surprises, variances = {}, {}
    for name, takes in population.surveyed_takes.items():
        counted = logs[name].reindex(population.years).ffill()
        taken = np.log(takes.where(takes > 0)).reindex(population.years)
        known = [taken, taken.shift(), counted, counted.shift()]
        rows = pd.concat(known, axis=1, ignore_index=True).assign(level=1.0).dropna()
        if len(rows) < _FEWEST_TAKES:
            continue
        taken, predictors = rows.pop(0), rows.to_numpy()
        gaps = taken - predictors @ np.linalg.lstsq(predictors, taken)[0]
        variances[name] = (gaps**2).sum() / (len(rows) - predictors.shape[1])
        surprises[name] = gaps.where(gaps**2 < _DELIBERATE**2 * variances[name], 0.0)
    return pd.DataFrame(surprises, dtype=float), pd.Series(variances, dtype=float)


def _gap(known: pd.Series, new: pd.Series) -> float:
    """The mean difference of two series, where they overlap or come nearest to it."""
    known, new = known.dropna(), new.dropna()
    if known.empty or len(shared := (known - new).dropna()):
        return np.nan if known.empty else float(shared.mean())
    apart = np.abs(np.subtract.outer(known.index.to_numpy(), new.index.to_numpy()))
    ours, theirs = (np.argsort(apart.min(axis), kind="stable")[:_NEAREST] for axis in (1, 0))
    return float(known.iloc[ours].mean() - new.iloc[theirs].mean())


def _factors(
    population: Population, kind: str, sd: float, known: Scales | None
) -> dict[str, Prior]:
    logs = population.surveys[kind].logs()
    if kind == "count" and population.factors is not None:
        return {name: Prior(population.factors[name], sd) for name in logs}
    if kind == "count" and population.conversion is not None:
        return dict.fromkeys(logs, Prior(population.conversion[0], 0, follows=((CONVERSION, 1),)))
    if known is None:
        guess = _from_takes(population, logs) if is_index(kind) else None
        return dict.fromkeys(logs, Prior(guess, _GUESSED_SD) if guess else Prior(1, 0))
    gaps = pd.Series({name: _gap(known.logs[name], logs[name]) for name in logs})
    gaps = gaps.fillna(gaps.mean()).fillna(0)
    return {
        name: Prior(float(np.exp(gaps[name])), _GUESSED_SD, follows=known.follows[name])
        for name in logs
    }


def scales(population: Population, correction_factor_sd: float) -> Scales:
    """The survey that gives the unit comes first, and each of the rest is matched to those before."""
    regions, fixed = population.regions, Prior(1, 0)
    priors = {} if "count" in population.surveys else {f"factor:{name}": fixed for name in regions}
    if population.conversion is not None and "count" in population.surveys:
        median, cv = population.conversion
        priors[CONVERSION] = Prior(median, float(np.sqrt(np.log1p(cv**2))))
    found, tables = None, []
    follows: dict[str, Follows] = dict.fromkeys(regions, ())
    most = dict.fromkeys(regions, 0)
    for kind in dict.fromkeys([population.unit_survey, *population.surveys]):
        logs = population.surveys[kind].logs()
        if kind != "estimate":
            factors = _factors(population, kind, correction_factor_sd, found)
            priors |= {f"{factor_name(kind)}:{name}": factors.get(name, fixed) for name in regions}
            logs = logs + np.log([factors[name].median for name in logs])
        for name, count in logs.count().items():
            if count > most[name]:
                link = () if kind == "estimate" else ((f"{factor_name(kind)}:{name}", 1.0),)
                most[name], follows = count, follows | {name: link}
        tables.append(logs.reindex(columns=regions))
        pooled = pd.concat(tables).groupby(level=0).mean() if len(tables) > 1 else tables[0]
        found = Scales(priors, pooled, follows, tables[0])
    assert found is not None
    return found


def dispersal_sd(population: Population, priors: Priors) -> float:
    if priors.dispersal_sd is not None:
        return priors.dispersal_sd
    if population.dispersal is not None:
        return _KNOWN_DISPERSAL_SD
    share = min(1.0, _FEW_REGIONS / len(population.regions))
    return max(share * _UNKNOWN_DISPERSAL_SD, _KNOWN_DISPERSAL_SD)


def season_timing_prior(population: Population, priors: Priors) -> Prior:
    share, timed_sd = _TIMINGS[population.timing]
    median, sd = priors.season_timing, priors.season_timing_sd
    return Prior(
        float(np.exp(share * population.growth_rate)) if median is None else median,
        timed_sd if sd is None else sd,
    )


def error_medians(survey: Survey, priors: Priors) -> tuple[float, float]:
    """The local and the shared error: on top of those stated, or else the whole of them."""
    if survey.has_errors:
        return priors.extra_local_error, priors.extra_shared_error
    return priors.local_error, priors.shared_error


def error_sd(survey: Survey, priors: Priors) -> float:
    return _extra_error_sd(priors) if survey.has_errors else priors.error_sd


def _extra_error_sd(priors: Priors) -> float:
    """Any wider, and a crash that a precise survey found would pass for a counting error."""
    return min(priors.error_sd, 1.0) if priors.extra_error_sd is None else priors.extra_error_sd


def widened_priors(population: Population, priors: Priors, factor: float) -> Priors:
    """Every SD times the `factor`, whether it is given or worked out for this population."""
    values = dict(priors) | {
        "season_timing_sd": season_timing_prior(population, priors).sd,
        "extra_error_sd": _extra_error_sd(priors),
        "dispersal_sd": dispersal_sd(population, priors),
    }
    wider = {name: factor * value for name, value in values.items() if name.endswith("_sd")}
    return priors.model_copy(update=wider)


def _ahead(logs: pd.Series) -> float:
    """The highest three-year mean, times its own rise over the last ten years.

    A population that is still breaking its records has shown no ceiling near them.
    """
    earlier = max(np.count_nonzero(logs.index <= logs.index[-1] - _RISE_YEARS), _PEAK_YEARS)
    peak, before = (
        highest_mean(np.exp(part.to_numpy()), _PEAK_YEARS) for part in (logs, logs.iloc[:earlier])
    )
    return peak * min(peak / before, _MOST_RISE)


def capacity_priors(scaled: Scales, priors: Priors) -> dict[str, Prior]:
    found = {}
    for name, follows in scaled.follows.items():
        logs = scaled.logs[name].dropna().to_numpy()
        if priors.is_capacity_at_mean:
            prior = Prior(float(np.exp(logs.mean())), priors.capacity_sd)
        else:
            median = _ahead(scaled.logs[name].dropna()) * np.exp(priors.capacity_over_peak)
            prior = Prior(float(median), priors.capacity_over_peak_sd, follows=follows)
        found[f"capacity:{name}"] = prior
    return found


def _once_larger(population: Population) -> float:
    """Where the takes give the scale, larger ones before the surveys came from more animals."""
    if population.takes is None or not population.is_scaled_by_takes:
        return 1.0
    earlier = population.takes.values.loc[population.years[0] : population.survey_years[0] - 1]
    return max(1.0, float(earlier.mean().sum() / population.surveyed_takes.mean().sum()))


def first_year_priors(
    population: Population, scaled: Scales, priors: Priors, known: dict[str, Prior]
) -> dict[str, Prior]:
    """About the first surveys, and free of capacity unless the depletion is known."""
    # It is that of the record's first year, which the model of an index with no scale may leave out.
    takes = population.takes
    if (depletion := priors.first_depletion) and not (
        takes and (takes.until(population.years[0] - 1).values > 0).any(axis=None)
    ):
        return {"first_depletion": Prior(depletion, priors.first_depletion_sd)} | {
            f"first:{name}": Prior(
                depletion * known[f"capacity:{name}"].median,
                0,
                follows=(("first_depletion", 1), (f"capacity:{name}", 1)),
            )
            for name in population.regions
        }
    larger = _once_larger(population)
    medians = {
        name: larger * float(np.exp(scaled.logs[name].dropna().to_numpy()[:_FIRST_YEARS].mean()))
        for name in population.regions
    }
    found: dict[str, Prior] = {}
    shared: Follows = ()
    # The filter is linear about its mean, which would not do through years of takes and no survey.
    if population.years[0] < population.survey_years[0]:
        found, shared = {START: Prior(sum(medians.values()), 1.0)}, ((START, 1),)
    return found | {
        f"first:{name}": Prior(median, 0, follows=shared + scaled.follows[name])
        for name, median in medians.items()
    }


def past_rate_priors(population: Population, scaled: Scales, priors: Priors) -> dict[str, Prior]:
    """From a region's known takes if it has any, or else its stated rate, or else the setting."""
    known: dict[str, float] = {}
    if population.takes is not None and population.has_scale:
        regions, years = population.regions, population.takes.values.index.tolist()
        takes, logs = (
            on_grid(one, years, regions) for one in (population.takes.values, scaled.unit_logs)
        )
        usual = np.nanmean(of_regions(scaled.logs, regions), axis=0)
        rates = takes / np.exp(np.where(np.isnan(logs), usual, logs))
        for name, own in zip(regions, rates.T, strict=True):
            if (own > 0).any():
                known[name] = min(float(np.median(own[own > 0])), _HIGHEST_PAST_RATE)
    found = {}
    for name in population.regions:
        rate = known.get(name, population.harvest_rates.get(name, priors.past_harvest_rate))
        # Where only the takes give the scale, more animals mean that they were a smaller share.
        is_relative = name in known and not population.has_known_scale
        follows = tuple((other, -1.0) for other, _ in scaled.follows[name] if is_relative)
        found[f"past_harvest_rate:{name}"] = Prior(rate, priors.past_harvest_sd, follows=follows)
    return found


_PARAMETER_NAMES = {
    "max_growth_rate": "Growth rate, r",
    "density_curvature": "Curvature, θ",
    "dispersal": "Dispersal, φ",
    "driver_on_capacity": "Driver on capacity, β",
    "driver_on_growth": "Driver on growth, b",
    "driver_on_counts": "Driver on counts, g",
    "season_timing": "Season timing, a",
    "factor": "Correction factor, q",
    "lasting_error": "Indices’ lasting error, over their yearly one",
    "max_sustained_take": "Maximum sustainable yield (MSY)",
    "adult_survival": "Female survival",
    "male_mortality": "Males’ odds of dying, over females’",
    "young_mortality": "Young’s odds of dying, over females’",
    "young_per_female_error": "Error of the young’s ratio",
    "males_per_female_error": "Error of the males’ ratio",
}


def parameter_name(parameter: str) -> str:
    name, survey, rest = parameter.partition("[")
    if survey:
        survey, _, rest = rest.rpartition("]")
    name, _, region = (name + rest).partition(":")
    words = _PARAMETER_NAMES.get(name, name.replace("_", " ").capitalize())
    words = words.replace("noise", "process error")
    return f"{words} ({', '.join(filter(None, (survey, region)))})" if survey or region else words
