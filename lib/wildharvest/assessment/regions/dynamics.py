"""The parameters of linked regions, their priors, and one year: hunt, move, grow.

    n = N (1 − k)
    m_i = (1 − φ) n_i + φ (Σ n) K_i / Σ K
    log N'_i = log m_i + r − log(1 + (e^r − 1)(m_i / K_i)^θ) + b z_i
    log K_i = α_i + β z_i + u

Arrays are (..., region, draw).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wildharvest.assessment import msy
from wildharvest.assessment.population import Population, is_index
from wildharvest.assessment.priors import (
    NamedPriors,
    Prior,
    capacity_priors,
    dispersal_sd,
    error_medians,
    error_sd,
    factor_name,
    first_year_priors,
    past_rate_priors,
    scales,
    season_timing_prior,
)
from wildharvest.assessment.problem import FEW, bounded
from wildharvest.assessment.settings import Priors
from wildharvest.core.arrays import Floats, Value

DRIFT_PERSISTENCE = 0.95  # the autocorrelation of u
ERROR_PERSISTENCE = 0.9  # that of an index's lasting error
START_SD = 1.0  # of the first year's log abundance, about the first surveys
KNOWN_START_SD = 0.1  # the same, about a start that has a prior of its own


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
    log_first: Floats | None = None  # the first year's abundance, by region; by default, capacity
    other_log_factors: dict[str, Floats] = field(default_factory=dict)  # of further surveys
    lasting_errors: dict[str, Floats] = field(default_factory=dict)  # long-run SDs, by index

    def each(self, change: Callable[[Floats], Floats]) -> "Parameters":
        """With every array changed."""

        def changed(value: Any) -> Any:
            if isinstance(value, dict):
                return {kind: changed(one) for kind, one in value.items()}
            if isinstance(value, tuple):
                return tuple(map(change, value))
            return None if value is None else change(value)

        return Parameters(**changed(vars(self)))

    def log_factors(self, kind: str) -> Floats:
        """Of the animals present for each one that this survey finds, (region, draw)."""
        if kind == "estimate":
            return np.zeros_like(self.log_factor)
        return self.other_log_factors.get(kind, self.log_factor)


_SHARED = list(Parameters.__annotations__)[:10]


@dataclass(frozen=True)
class JointPrior(NamedPriors):
    """A region's own parameter is named like `capacity:North`."""

    regions: list[str]
    kinds: list[str]

    def parameters(self, scores: Floats) -> Parameters:
        values = self.values(scores)

        def by_region(name: str) -> Floats:
            return np.array([values[f"{name}:{region}"] for region in self.regions])

        errors = {k: (values[f"{k}_local_error"], values[f"{k}_shared_error"]) for k in self.kinds}
        lasting = filter(is_index, self.kinds) if "lasting_error" in values else ()
        return Parameters(
            **{name: values[name] for name in _SHARED},
            log_capacity=np.log(by_region("capacity")),
            log_factor=np.log(by_region("factor")),
            past_harvest_rate=by_region("past_harvest_rate"),
            errors=errors,
            lasting_errors={k: values["lasting_error"] * np.hypot(*errors[k]) for k in lasting},
            log_first=np.log(by_region("first")),
            other_log_factors={
                kind: np.log(by_region(factor_name(kind))) for kind in self.kinds if "[" in kind
            },
        )


def joint_prior(population: Population, priors: Priors) -> JointPrior:
    """Parameters that cannot matter, such as dispersal with one region, are fixed."""
    is_linked, is_driven = len(population.regions) > 1, population.driver is not None
    acts_on = population.driver_acts_on or ("capacity", "growth")

    def pair(local: float, shared: float, sd: float) -> tuple[Prior, Prior]:
        if is_linked:
            return Prior(local, sd), Prior(shared, sd)
        return Prior(float(np.hypot(local, shared)), sd), Prior(0, 0)

    def own(value: float | None, default: float) -> float:
        return default if value is None else value

    local_noise, shared_noise = pair(priors.local_noise, priors.shared_noise, priors.noise_sd)
    dispersal = own(population.dispersal, priors.dispersal) if is_linked else 0
    on_counts = priors.driver_on_counts_sd if population.driven_surveys else 0
    on_capacity = priors.driver_on_capacity_sd * is_driven * ("capacity" in acts_on)
    on_growth = priors.driver_on_growth_sd * is_driven * ("growth" in acts_on)
    found = {
        "max_growth_rate": Prior(
            population.growth_rate, own(population.growth_rate_sd, priors.growth_rate_sd)
        ),
        "density_curvature": Prior(priors.curvature, priors.curvature_sd),
        "dispersal": Prior(dispersal, dispersal_sd(population, priors) * (dispersal < 1), "logit"),
        "driver_on_capacity": Prior(0, on_capacity, "plain"),
        "driver_on_growth": Prior(0, on_growth, "plain"),
        "driver_on_counts": Prior(0, on_counts, "plain"),
        "shared_noise": shared_noise,
        "local_noise": local_noise,
        "habitat_drift": Prior(priors.habitat_drift, priors.noise_sd),
        "season_timing": season_timing_prior(population, priors),
    }
    for kind, survey in population.surveys.items():
        sizes = error_medians(survey, priors)
        found[f"{kind}_local_error"], found[f"{kind}_shared_error"] = pair(
            *sizes, error_sd(survey, priors)
        )
    # Only another index can tell one's lasting error from a change in the population.
    if priors.lasting_error and sum(map(is_index, population.surveys)) > 1:
        found["lasting_error"] = Prior(priors.lasting_error, priors.error_sd)

    scaled = scales(population, priors.correction_factor_sd)
    found |= scaled.priors | capacity_priors(scaled, priors)
    found |= first_year_priors(population, scaled, priors, found)
    found |= past_rate_priors(population, scaled, priors)
    return JointPrior(found, population.regions, list(population.surveys))


class Year(NamedTuple):
    """Next year's log abundance, and the steps on the way that the filter differentiates."""

    log_abundance: Floats
    moved: Floats  # m
    habitat_share: Floats  # K_i / Σ K
    density_dependence: Floats  # (e^r − 1)(m / K)^θ


def wanted_kill(parameters: Parameters, rate: Value, crippling_loss: float) -> Floats:
    """The share of the animals alive at the season that a bag of `rate` × the survey would kill."""
    return rate * ((1 + crippling_loss) / parameters.season_timing)


def demographic_variance(animals: Floats) -> Floats:
    """Of next year's log abundance, from demographic stochasticity."""
    return 1 / (animals + FEW)


def log_capacity(parameters: Parameters, driver: Value, drift: Value) -> Floats:
    return parameters.log_capacity + parameters.driver_on_capacity * driver + drift


def habitat_share(log_capacities: Floats) -> Floats:
    capacity = np.exp(log_capacities)
    return capacity / capacity.sum(axis=-2, keepdims=True)


def advance(
    parameters: Parameters, survivors: Floats, log_capacities: Floats, shares: Floats, driver: Value
) -> Year:
    """From the survivors of the hunt, under the coming year's capacity and driver."""
    roaming = parameters.dispersal * survivors.sum(axis=-2, keepdims=True)
    moved = np.maximum((1 - parameters.dispersal) * survivors + roaming * shares, 1e-30)
    log_moved, growth = np.log(moved), parameters.max_growth_rate
    density_dependence = np.expm1(growth) * np.exp(
        np.minimum(parameters.density_curvature * (log_moved - log_capacities), 80)
    )
    grown = (
        log_moved + growth - np.log(1 + density_dependence) + parameters.driver_on_growth * driver
    )
    return Year(grown, moved, shares, density_dependence)


def drift_sd(parameters: Parameters) -> Floats:
    """The long-run SD of u."""
    return parameters.habitat_drift / np.sqrt(1 - DRIFT_PERSISTENCE**2)


def process_noise(parameters: Parameters, years: int, rng: np.random.Generator) -> Floats:
    """(year, region, draw)."""
    regions, draws = parameters.log_capacity.shape
    normal = rng.standard_normal((years, regions + 1, draws))  # more years change no earlier one
    return parameters.shared_noise * normal[:, :1] + parameters.local_noise * normal[:, 1:]


def drift_path(
    parameters: Parameters, start: Floats, years: int, rng: np.random.Generator
) -> Floats:
    """u in each of the years after `start`, (year, 1, draw)."""
    path = parameters.habitat_drift * rng.standard_normal((years, 1, len(start)))
    for year in range(years):
        path[year] += DRIFT_PERSISTENCE * (path[year - 1] if year else start)
    return path


def lasting_error_path(sd: Floats, start: Floats, years: int, rng: np.random.Generator) -> Floats:
    """An index's lasting error in each of the years after `start`, (year, draw)."""
    path = sd * np.sqrt(1 - ERROR_PERSISTENCE**2) * rng.standard_normal((years, len(start)))
    for year in range(years):
        path[year] += ERROR_PERSISTENCE * (path[year - 1] if year else start)
    return path


def max_sustained_take(parameters: Parameters, population: Population) -> msy.Equilibrium:
    """At the largest yearly bag that the hunted regions could yield for ever."""
    p, hunted, loss = parameters, population.is_hunted, population.unbagged
    elsewhere = bounded(wanted_kill(p, p.past_harvest_rate, loss))
    capacities, shares = np.exp(p.log_capacity), habitat_share(p.log_capacity)

    def settled(share: Floats) -> msy.Equilibrium:
        kill = np.where(hunted[:, None], bounded(share), elsewhere)
        if hunted.all():  # each region then holds the same share of its capacity, and moves cancel
            spare = ((1 - kill) * np.exp(p.max_growth_rate) - 1) / np.expm1(p.max_growth_rate)
            animals = capacities * np.maximum(spare, 0) ** (1 / p.density_curvature) / (1 - kill)
        else:
            animals = capacities
            for _ in range(msy.years_to_settle(p.max_growth_rate)):
                year = advance(p, animals * (1 - kill), p.log_capacity, shares, 0.0)
                animals = np.exp(year.log_abundance)
        bag = animals * kill / wanted_kill(p, 1.0, loss)
        return msy.Equilibrium(bag[hunted], animals[hunted])

    return msy.largest(settled, p.max_growth_rate)
