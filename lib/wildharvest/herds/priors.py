"""The prior of each of a herd's parameters. Those of its size are as for any population."""

from dataclasses import replace

import numpy as np

from wildharvest.assessment.parameters import Prior, factor_name
from wildharvest.assessment.population import Survey, is_index
from wildharvest.assessment.priors import (
    START,
    capacity_priors,
    first_year_priors,
    past_rate_priors,
)
from wildharvest.assessment.scales import scales
from wildharvest.assessment.settings import Priors
from wildharvest.herds.bags import classified
from wildharvest.herds.herd import MALE_RATIO, Herd
from wildharvest.herds.parameters import HerdPrior

_FIRST_RATIO = Prior(
    0.6, 0.7
)  # hunted herds run from a tenth of a male for each female to over one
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
        sizes = (priors.local_error, priors.shared_error)
        if survey.has_errors:
            sizes = (priors.extra_local_error, priors.extra_shared_error)
        found[f"{kind}_error"] = Prior(float(np.hypot(*sizes)), priors.error_sd)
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
            0, priors.driver_on_counts_sd * bool(herd.swayed_surveys), "plain"
        ),
        **{name: Prior(getattr(own, name), own.noise_sd) for name in noises},
        "male_sighting": Prior(own.male_sighting, sighting_sd),
        "female_bag_odds": Prior(1, 0 if len(classified(herd)) else _BAG_ODDS_SD),
        "first_males_per_female": _FIRST_RATIO,
    }
    return HerdPrior(found | _errors(herd, priors) | _sizes(herd, priors), herd)
