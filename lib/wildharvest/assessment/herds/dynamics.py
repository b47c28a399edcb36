"""A herd's parameters, their priors, and the three steps of its year: winter, births and the hunt.

    winter   n' = n s^exp(v)
    births   young = B b exp(u + β z) / (1 + c (N / K)^θ) × r² / (r² + h²)
    hunt     n' = n (1 − k)

B are the breeding females, N all animals, and r the males for each female. The drifts are u, of
births, and v, of each sex's death rate: a class dies faster as it ages, which the model cannot see.
Animals are (animal, draw), and drifts (class, draw). The priors of its size are any population's.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from wildharvest.assessment.herds.herd import (
    FEMALES,
    MALE_RATIO,
    MALES,
    RATIOS,
    YOUNG,
    Herd,
    LifeHistory,
    classified,
    with_odds,
)
from wildharvest.assessment.population import Survey, is_index
from wildharvest.assessment.priors import (
    START,
    NamedPriors,
    Prior,
    capacity_priors,
    error_medians,
    error_sd,
    factor_name,
    first_year_priors,
    past_rate_priors,
    scales,
)
from wildharvest.assessment.problem import FEW
from wildharvest.assessment.settings import Priors
from wildharvest.core.arrays import Floats, Value, cached_property

PERSISTENCE = 0.9  # the autocorrelation of each drift
EXPOSURE = np.array([2.0, 1.0, 1.0])  # of each class to a winter's noise
FEWEST = 1e-9  # animals, so that a class that is gone still has a logarithm
MOST_DENSITY = 80  # on the log scale
FIRST_SD, FIRST_YOUNG_SD = 0.1, 0.4  # of the first year's logs, about their parameters
LEAST_VARIANCE = 1e-6  # of any step, so that the smoother can invert it

_SMOOTHING = 0.2  # of the turn at which a herd that cannot grow loses its density dependence


@dataclass(frozen=True)
class Vitals:
    """Each is (draw,), unless it says otherwise."""

    survival: Floats  # (class, draw)
    births: Floats  # young for each breeding female, when density is low
    density_dependence: Floats  # by how much they are over those that would hold numbers steady
    curvature: Floats
    capacity: Floats  # of all animals, before births
    driver_on_births: Floats
    driver_on_counts: Floats
    birth_noise: Floats
    shared_noise: Floats
    class_noise: Floats
    drift_steps: Floats  # (class, draw): of log births, and of each sex's log death rate
    past_harvest_rate: Floats
    female_bag_odds: Floats
    first: Floats  # (animal, draw)
    offsets: Floats  # (series, draw): what each adds to the log of what it measures
    errors: Floats  # (series, draw)

    def part(self, draws: slice | np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[..., draws] for f in fields(self)})


def density_dependence_of(births: Floats, steady_births: Floats) -> Floats:
    spare = births / steady_births - 1
    return (spare + np.hypot(spare, _SMOOTHING)) / 2


@dataclass(frozen=True)
class HerdPrior(NamedPriors):
    herd: Herd

    @cached_property
    def series(self) -> list[str]:
        """The kinds of count, and then the ratios that were surveyed."""
        return [*self.herd.surveys, *self.herd.ratio_names]

    def _first(self, values: dict[str, Floats]) -> Floats:
        animals = self.herd.settled[0][:, None] * np.ones_like(values["adult_survival"])
        females = self.herd.life.members[FEMALES] @ animals
        animals[MALES] = values["first_males_per_female"] * females
        return animals * values[f"first:{self.herd.region}"] / animals.sum(axis=0)

    def _offset(self, name: str, values: dict[str, Floats]) -> Floats:
        if name == MALE_RATIO:
            return np.log(values["male_sighting"])
        if name in (*RATIOS, "estimate"):
            return np.zeros_like(values["adult_survival"])
        return -np.log(values[f"{factor_name(name)}:{self.herd.region}"])

    def parameters(self, scores: Floats) -> Vitals:
        values, region = self.values(scores), self.herd.region
        births, drift = values["young_per_female"], values["mortality_drift"]
        ratios = [values["young_mortality"], np.ones_like(births), values["male_mortality"]]
        survival = with_odds(np.minimum(values["adult_survival"], 1 - 1e-9), np.array(ratios))
        return Vitals(
            survival=survival,
            births=births,
            density_dependence=density_dependence_of(
                births, self.herd.life.births_for(1.0, survival)
            ),
            curvature=values["density_curvature"],
            drift_steps=np.array([values["birth_drift"], drift, drift]),
            first=self._first(values),
            offsets=np.array([self._offset(name, values) for name in self.series]),
            errors=np.array([values[f"{name}_error"] for name in self.series]),
            **{name: values[f"{name}:{region}"] for name in ("capacity", "past_harvest_rate")},
            **{name: values[name] for name in _AS_NAMED},
        )


_AS_NAMED = ["driver_on_births", "driver_on_counts", "birth_noise", "shared_noise", "class_noise"]
_AS_NAMED += ["female_bag_odds"]

# Hunted herds run from a tenth of a male for each female to over one.
_FIRST_RATIO = Prior(0.6, 0.7)
_BAG_ODDS_SD = 0.8  # of the log of the females' odds in bags that are never given by class


def _as_whole(herd: Herd) -> Herd:
    """With each count of a class raised to the herd that it suggests."""
    classes = herd.life.members @ herd.settled.T

    def raised(kind: str, survey: Survey) -> Survey:
        if kind not in herd.surveys:
            return survey
        animals = classes[:, herd.phase_of(kind)]
        share = animals[herd.classes_of(kind)].sum() / animals.sum()
        return replace(survey, values=survey.values / share)

    return herd.with_surveys(raised)


def _sizes(herd: Herd, priors: Priors) -> dict[str, Prior]:
    whole = _as_whole(herd)
    scaled = scales(whole, priors.correction_factor_sd)
    found = scaled.priors | capacity_priors(scaled, priors)
    for kind, survey in herd.surveys.items():
        if survey.counted and not is_index(kind):  # or it would say nothing of the class's size
            found[f"{factor_name(kind)}:{herd.region}"] = Prior(1, 0)
    first = first_year_priors(whole, scaled, priors, found)
    if len(first) == 1:
        # The filter is linear about its mean, so the first size is a parameter, and not a state.
        ((name, prior),) = first.items()
        start = replace(prior, follows=((START, 1), *prior.follows))
        first = {START: Prior(prior.median, 1.0), name: start}
    return found | first | past_rate_priors(whole, scaled, priors)


def _errors(herd: Herd, priors: Priors) -> dict[str, Prior]:
    found = {}
    for kind, survey in herd.surveys.items():
        sizes = error_medians(survey, priors)
        found[f"{kind}_error"] = Prior(float(np.hypot(*sizes)), error_sd(survey, priors))
    for name, rows in herd.ratios.groupby("ratio"):
        has_sizes = rows["variance"].notna().any()
        size = herd.priors.extra_ratio_error if has_sizes else herd.priors.ratio_error
        found[f"{name}_error"] = Prior(size, herd.priors.noise_sd)
    return found


def herd_prior(herd: Herd, priors: Priors) -> HerdPrior:
    """Parameters that cannot matter, such as the sighting of males never classified, are fixed."""
    life, own = herd.life, herd.priors
    on_births = herd.driver is not None and set(herd.driver_acts_on or ["growth"]) != {"counts"}
    sighting_sd = own.male_sighting_sd * (MALE_RATIO in herd.ratio_names)
    noises = ("birth_noise", "shared_noise", "class_noise", "birth_drift", "mortality_drift")
    found = {
        "adult_survival": Prior(life.adult_survival, life.survival_sd, "logit"),
        "male_mortality": Prior(own.male_mortality, own.mortality_sd),
        "young_mortality": Prior(own.young_mortality, own.mortality_sd),
        "young_per_female": Prior(life.young_per_female, own.young_per_female_sd),
        "density_curvature": Prior(own.curvature, own.curvature_sd),
        "driver_on_births": Prior(0, priors.driver_on_growth_sd * on_births, "plain"),
        "driver_on_counts": Prior(
            0, priors.driver_on_counts_sd * bool(herd.driven_surveys), "plain"
        ),
        **{name: Prior(getattr(own, name), own.noise_sd) for name in noises},
        "male_sighting": Prior(own.male_sighting, sighting_sd),
        "female_bag_odds": Prior(1, 0 if len(classified(herd)) else _BAG_ODDS_SD),
        "first_males_per_female": _FIRST_RATIO,
    }
    return HerdPrior(found | _errors(herd, priors) | _sizes(herd, priors), herd)


def death_rates(p: Vitals, drifts: Floats) -> Floats:
    """Minus the log of survival, (..., class, draw). The young's drift is that of births."""
    return -np.log(p.survival) * np.exp(drifts * np.array([[0], [1], [1]]))


def winter_variance(p: Vitals, survival: Floats, classes: Floats) -> Floats:
    """Of each class's log survival, apart from what the classes share."""
    return (EXPOSURE[:, None] * p.class_noise) ** 2 + (1 - survival) / (survival * classes + FEW)


class Births(NamedTuple):
    """The young, and the steps on the way that the filter differentiates."""

    young: Floats
    density_dependence: Floats  # c (N / K)^θ
    mated: Floats  # the share of the females that found a male


def births(p: Vitals, life: LifeHistory, animals: Floats, boost: Value, scarce: float) -> Births:
    """`boost` is u + β z."""
    fullness = p.curvature * np.log(animals.sum(axis=0) / p.capacity)
    density_dependence = p.density_dependence * np.exp(np.minimum(fullness, MOST_DENSITY))
    mated = 1 / (1 + (scarce * (life.members[FEMALES] @ animals) / animals[MALES]) ** 2)
    young = life.breeding @ animals * p.births * np.exp(boost) * mated / (1 + density_dependence)
    return Births(np.maximum(young, FEWEST), density_dependence, mated)


def birth_variance(p: Vitals, young: Floats) -> Floats:
    return p.birth_noise**2 + 1 / (young + FEW)


def aged(life: LifeHistory, animals: Floats, young: Floats) -> Floats:
    """Last year's young join the adults, as these take their place."""
    animals = life.ageing @ animals
    animals[YOUNG] = young
    return animals


def wanted_kill(bag: Floats, classes: Floats, unbagged: float, removals: float) -> Floats:
    """The share of each class that this bag would kill. Other removals fall on all alike."""
    return bag * (1 + unbagged) / classes + removals / classes.sum(axis=0)
