"""Puts a population's surveys on one scale, as far as that can be done before it is fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.assessment.parameters import Prior, factor_name
from wildharvest.assessment.population import Population, is_index

CONVERSION = "animals_per_count"
_GUESSED_SD = 1.0  # of a factor whose median is only a guess from the data
_FEWEST_TAKES = 10  # from which the usual take of a year can be told
_DELIBERATE = 2.5  # SDs. A take further than this from the usual one was decided, and tells nothing
_NEAREST = 3  # the values by which two surveys that never overlap are joined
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
    be followed by a large count, which hides its toll and makes the population seem larger.
    """
    surprises, variances = {}, {}
    for name, takes in population.surveyed_takes.items() if population.is_scaled_by_takes else ():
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
