"""The parameters and their priors. A fit works on standard normal scores, one for each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wildharvest.assessment.population import Population
from wildharvest.assessment.settings import Priors
from wildharvest.core.arrays import Floats

_HIGHEST_PAST_RATE = 0.6
_UNKNOWN_FACTOR_SD = 1.0  # where the factor's median is only a guess from the data


@dataclass(frozen=True)
class Prior:
    """Normal on its `scale`. With an SD of 0 the parameter is fixed."""

    median: float
    sd: float
    scale: Literal["log", "logit", "plain"] = "log"

    def at(self, score: Floats) -> Floats:
        if self.scale == "log":
            return self.median * np.exp(self.sd * score)
        if self.scale == "logit":
            return expit(logit(self.median) + self.sd * score)
        return self.median + self.sd * score


@dataclass(frozen=True)
class Parameters:
    """Values for many draws at once. Each is (draw,), or (region, draw) where it says so."""

    max_growth_rate: Floats  # r
    density_curvature: Floats  # θ
    dispersal: Floats  # φ
    driver_on_capacity: Floats  # β
    driver_on_growth: Floats  # b
    driver_on_counts: Floats  # g
    shared_noise: Floats
    local_noise: Floats
    habitat_drift: Floats  # the SD of a step of u
    season_timing: Floats  # a
    log_capacity: Floats  # α, by region
    log_factor: Floats  # log q, by region
    past_harvest_rate: Floats  # by region
    errors: dict[str, tuple[Floats, Floats]]  # by kind of survey: the local and the shared SD

    def each(self, change: Callable[[Floats], Floats]) -> "Parameters":
        """With every array changed."""
        arrays = {name: change(value) for name, value in vars(self).items() if name != "errors"}
        errors = {kind: (change(one), change(other)) for kind, (one, other) in self.errors.items()}
        return Parameters(**arrays, errors=errors)


@dataclass(frozen=True)
class JointPrior:
    """A region's own parameter is named like `capacity:North`."""

    priors: dict[str, Prior]
    regions: list[str]
    kinds: list[str]

    @property
    def free(self) -> list[str]:
        return [name for name, prior in self.priors.items() if prior.sd > 0 and _can_vary(prior)]

    def values(self, scores: Floats) -> dict[str, Floats]:
        """Every parameter in its own unit, from scores (free parameter, draw)."""
        given, fixed = dict(zip(self.free, scores, strict=True)), np.zeros(scores.shape[1])
        return {name: prior.at(given.get(name, fixed)) for name, prior in self.priors.items()}

    def parameters(self, scores: Floats) -> Parameters:
        values = self.values(scores)

        def by_region(name: str) -> Floats:
            return np.stack([values.pop(f"{name}:{region}") for region in self.regions])

        capacity, factor, rate = map(by_region, ("capacity", "factor", "past_harvest_rate"))
        errors = {
            kind: (values.pop(f"{kind}_local_error"), values.pop(f"{kind}_shared_error"))
            for kind in self.kinds
        }
        return Parameters(
            **values,
            log_capacity=np.log(capacity),
            log_factor=np.log(factor),
            past_harvest_rate=rate,
            errors=errors,
        )


def _can_vary(prior: Prior) -> bool:
    return prior.scale == "plain" or prior.median > 0


def joint_prior(population: Population, priors: Priors) -> JointPrior:
    """Parameters that cannot matter, such as dispersal with one region, are fixed."""
    is_linked, is_driven = len(population.regions) > 1, population.driver is not None
    has_index = "count" in population.surveys

    def pair(local: float, shared: float, sd: float) -> tuple[Prior, Prior]:
        if is_linked:
            return Prior(local, sd), Prior(shared, sd)
        return Prior(float(np.hypot(local, shared)), sd), Prior(0, 0)

    def own(value: float | None, default: float) -> float:
        return default if value is None else value

    local_noise, shared_noise = pair(priors.local_noise, priors.shared_noise, priors.noise_sd)
    dispersal = own(population.dispersal, priors.dispersal) if is_linked else 0
    on_counts = priors.driver_on_counts_sd if is_driven and has_index else 0
    found = {
        "max_growth_rate": Prior(
            population.growth_rate, own(population.growth_rate_sd, priors.growth_rate_sd)
        ),
        "density_curvature": Prior(priors.curvature, priors.curvature_sd),
        "dispersal": Prior(dispersal, priors.dispersal_sd if dispersal < 1 else 0, "logit"),
        "driver_on_capacity": Prior(0, priors.driver_on_capacity_sd * is_driven, "plain"),
        "driver_on_growth": Prior(0, priors.driver_on_growth_sd * is_driven, "plain"),
        "driver_on_counts": Prior(0, on_counts, "plain"),
        "shared_noise": shared_noise,
        "local_noise": local_noise,
        "habitat_drift": Prior(priors.habitat_drift, priors.noise_sd),
        "season_timing": Prior(priors.season_timing, priors.season_timing_sd),
    }
    for kind, survey in population.surveys.items():
        sizes = (priors.local_error, priors.shared_error)
        if survey.has_errors:
            sizes = (priors.extra_local_error, priors.extra_shared_error)
        found[f"{kind}_local_error"], found[f"{kind}_shared_error"] = pair(*sizes, priors.error_sd)

    factors = _factors(population, priors)
    abundance = _mean_abundance(population, factors)
    rates = _past_rates(population, abundance, priors)
    for name, by_region in (
        ("capacity", {r: Prior(abundance[r], priors.capacity_sd) for r in population.regions}),
        ("factor", factors),
        ("past_harvest_rate", rates),
    ):
        found |= {f"{name}:{region}": prior for region, prior in by_region.items()}
    return JointPrior(found, population.regions, list(population.surveys))


def _geometric_means(population: Population, kind: str) -> pd.Series:
    survey = population.surveys.get(kind)
    means = pd.Series(dtype=float) if survey is None else np.exp(survey.logs().mean())
    return means.reindex(population.regions)


def _factors(population: Population, priors: Priors) -> dict[str, Prior]:
    counts = _geometric_means(population, "count")
    found = dict.fromkeys(population.regions, Prior(1, 0))
    counted = list(counts.dropna().index)
    if population.factors is not None:
        sd = priors.correction_factor_sd
        return found | {name: Prior(population.factors[name], sd) for name in counted}
    ratios = (_geometric_means(population, "estimate") / counts).dropna()
    if len(ratios):
        guess = float(np.exp(np.log(ratios).mean()))
    elif population.takes is not None and population.has_takes and counted:
        # Only the takes give a scale. Guess that they have killed half the largest growth.
        takes = population.takes.values.mean().reindex(counted).dropna()
        kill = takes.sum() * (1 + population.crippling_loss)
        guess = kill / (population.growth_rate / 2) / counts[takes.index].sum()
    else:
        return found
    return found | {name: Prior(ratios.get(name, guess), _UNKNOWN_FACTOR_SD) for name in counted}


def _mean_abundance(population: Population, factors: dict[str, Prior]) -> pd.Series:
    medians = pd.Series({name: prior.median for name, prior in factors.items()})
    counted = _geometric_means(population, "count") * medians
    estimated = _geometric_means(population, "estimate")
    if population.main_survey == "count":
        return counted.fillna(estimated)
    return estimated.fillna(counted)


def _past_rates(population: Population, abundance: pd.Series, priors: Priors) -> dict[str, Prior]:
    """From a region's known takes if it has any, or else its stated rate, or else the setting."""
    rates = {
        name: population.harvest_rates.get(name, priors.past_harvest_rate)
        for name in population.regions
    }
    if population.takes is not None:
        takes = population.takes.values.reindex(columns=population.regions)
        animals = pd.DataFrame(np.nan, takes.index, takes.columns)
        if population.estimates is not None:
            animals = population.estimates.values.reindex_like(takes)
        known = (takes.where(takes > 0) / animals.where(animals > 0).fillna(abundance)).median()
        rates |= known.dropna().clip(upper=_HIGHEST_PAST_RATE).to_dict()
    return {name: Prior(rate, priors.past_harvest_sd) for name, rate in rates.items()}
