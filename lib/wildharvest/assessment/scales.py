"""Puts a population's surveys on one scale, as far as that can be done before it is fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.assessment.parameters import Prior, factor_name
from wildharvest.assessment.population import Population, is_index

CONVERSION = "animals_per_count"
_GUESSED_SD = 1.0  # of a factor whose median is only a guess from the data
_NEAREST = 3  # the values by which two surveys that never overlap are joined
Follows = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Scales:
    priors: dict[str, Prior]  # of every survey's factors
    logs: pd.DataFrame  # (year, region): log abundance, at the factors' medians
    follows: dict[str, Follows]  # by region, the factor on which those logs mostly rest
    unit_logs: pd.DataFrame  # like `logs`, from the survey that gives the unit alone


def _from_takes(population: Population, logs: pd.DataFrame) -> float | None:
    """A guess that the takes have killed half the largest growth."""
    if population.takes is None or not population.has_takes:
        return None
    takes = population.takes.values.mean().reindex(logs.columns).dropna()
    kill = takes.sum() * (1 + population.unbagged) + population.other_removals
    counted = np.exp(logs.mean())[takes.index].sum()
    return float(kill / (population.growth_rate / 2) / counted) if kill and counted else None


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
