"""The prior of each parameter, from the settings and from the scale of the surveys."""

import numpy as np
import pandas as pd

from wildharvest.assessment.objective import highest_mean
from wildharvest.assessment.parameters import JointPrior, Prior
from wildharvest.assessment.population import Population
from wildharvest.assessment.scales import Follows, Scales, scales
from wildharvest.assessment.settings import Priors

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
    on_counts = priors.driver_on_counts_sd if population.swayed_surveys else 0
    on_capacity = priors.driver_on_capacity_sd * is_driven * ("capacity" in acts_on)
    on_growth = priors.driver_on_growth_sd * is_driven * ("growth" in acts_on)
    found = {
        "max_growth_rate": Prior(
            population.growth_rate, own(population.growth_rate_sd, priors.growth_rate_sd)
        ),
        "density_curvature": Prior(priors.curvature, priors.curvature_sd),
        "dispersal": Prior(dispersal, _dispersal_sd(population, priors) * (dispersal < 1), "logit"),
        "driver_on_capacity": Prior(0, on_capacity, "plain"),
        "driver_on_growth": Prior(0, on_growth, "plain"),
        "driver_on_counts": Prior(0, on_counts, "plain"),
        "shared_noise": shared_noise,
        "local_noise": local_noise,
        "habitat_drift": Prior(priors.habitat_drift, priors.noise_sd),
        "season_timing": _season_timing(population, priors),
    }
    for kind, survey in population.surveys.items():
        sizes = (priors.local_error, priors.shared_error)
        if survey.has_errors:
            sizes = (priors.extra_local_error, priors.extra_shared_error)
        found[f"{kind}_local_error"], found[f"{kind}_shared_error"] = pair(*sizes, priors.error_sd)

    scaled = scales(population, priors.correction_factor_sd)
    found |= scaled.priors | capacity_priors(scaled, priors)
    found |= first_year_priors(population, scaled, priors, found)
    found |= past_rate_priors(population, scaled, priors)
    return JointPrior(found, population.regions, list(population.surveys))


def _dispersal_sd(population: Population, priors: Priors) -> float:
    if priors.dispersal_sd is not None:
        return priors.dispersal_sd
    if population.dispersal is not None:
        return _KNOWN_DISPERSAL_SD
    share = min(1.0, _FEW_REGIONS / len(population.regions))
    return max(share * _UNKNOWN_DISPERSAL_SD, _KNOWN_DISPERSAL_SD)


def _season_timing(population: Population, priors: Priors) -> Prior:
    share, timed_sd = _TIMINGS[population.timing]
    median, sd = priors.season_timing, priors.season_timing_sd
    return Prior(
        float(np.exp(share * population.growth_rate)) if median is None else median,
        timed_sd if sd is None else sd,
    )


def widened_priors(population: Population, priors: Priors, factor: float) -> Priors:
    """Every SD times the `factor`, whether it is given or worked out for this population."""
    values = dict(priors) | {
        "season_timing_sd": _season_timing(population, priors).sd,
        "dispersal_sd": _dispersal_sd(population, priors),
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
    is_cut = takes is not None and (takes.values.loc[: population.years[0] - 1] > 0).any(axis=None)
    if (depletion := priors.first_depletion) and not is_cut:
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
        name: larger * float(np.exp(scaled.logs[name].dropna().iloc[:_FIRST_YEARS].mean()))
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
    known = pd.Series(dtype=float)
    if population.takes is not None and population.has_scale:
        takes = population.takes.values.reindex(columns=population.regions)
        animals = np.exp(scaled.unit_logs.reindex(takes.index).fillna(scaled.logs.mean()))
        known = (takes.where(takes > 0) / animals).median().dropna().clip(upper=_HIGHEST_PAST_RATE)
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
    return f"{words} ({', '.join(filter(None, (survey, region)))})" if survey or region else words
