"""A study of one's own, as the hunt that the assessment is fitted to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.growth import growth_from_survival, growth_spread
from wildharvest.assessment.hunt import OLD_SURVEY, Hunt
from wildharvest.assessment.outlook import surveyed
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.settings import Priors
from wildharvest.core.words import several
from wildharvest.errors import InputError
from wildharvest.inputs.classes import CLASSES
from wildharvest.inputs.phrases import year_spans
from wildharvest.study.own import OwnStudy
from wildharvest.study.own_herds import as_herd, herd_limits, herd_problems, herd_warnings
from wildharvest.study.own_objectives import (
    CONFIRMATION,
    objective_of,
    objective_problems,
    own_keys,
    shared_out,
    size_of,
)
from wildharvest.study.own_settings import Removals
from wildharvest.study.own_surveys import AFTER_HUNT, shifted, survey_of, surveys
from wildharvest.study.own_tables import yearly_driver

_REGULATIONS = [
    "daily_bag",
    "season_days",
    "licence_holders",
    "disrupted",
    "active_share",
    "days_per_hunter",
]
MOST_UNITS = 500
_UNIT = "total"
_ASSUMED_CV = 0.2  # of a survey that states none
_LARGE_COUNT = 10  # the fewest otherwise seen, from which a zero is odd


def _growth(study: OwnStudy, species: str) -> dict[str, Any]:
    growth, settings = study.growth(species), study.settings
    if growth.adult_survival is None or growth.first_breeding is None:
        return {"growth_rate": growth.growth_rate}
    spread = growth_spread(
        growth.adult_survival, settings.growth.survival_sd, growth.first_breeding
    )
    return {
        "growth_rate": growth_from_survival(growth.adult_survival, growth.first_breeding),
        "growth_rate_sd": float(np.hypot(spread, settings.assessment.priors.growth_rate_sd)),
    }


def _driver(study: OwnStudy) -> pd.DataFrame | None:
    if study.source("drivers") is None:
        return None
    yearly = yearly_driver(study.table("drivers"), study.settings.study.survey_month)
    if "" in yearly:
        return pd.DataFrame(dict.fromkeys(study.regions, yearly[""]))
    return yearly.reindex(columns=study.regions)


def _takes(study: OwnStudy, counts: pd.DataFrame) -> pd.DataFrame:
    """year, species, region, harvest and cv. A pooled take is split as the mean counts are."""
    numbers = ["harvest", *CLASSES]
    takes = study.table("harvests").astype(dict.fromkeys([*numbers, "se"], float))
    takes = takes.dropna(subset=numbers, how="all")
    takes = takes.assign(cv=takes["se"] / takes["harvest"].where(takes["harvest"] > 0))
    pooled = [column for column in ("species", "region") if takes[column].eq("").all()]
    if not pooled or takes.empty:
        return takes
    means = counts.groupby(["species", "region"])[["estimate", "count"]].mean()
    weights = means["estimate"].fillna(means["count"]).rename("weight").reset_index()
    if "region" in pooled:
        weights = weights[weights["region"].isin(study.hunted)]
    kept = [column for column in ("species", "region") if column not in pooled]
    takes = takes.drop(columns=pooled).assign(row=range(len(takes)))
    split = takes.merge(weights, on=kept) if kept else takes.merge(weights, how="cross")
    share = split["weight"] / split.groupby("row")["weight"].transform("sum")
    if "species" in pooled and weights["species"].nunique() > 1:
        split["cv"] = np.hypot(split["cv"].fillna(0), study.settings.assessment.borrowed_share_cv)
    return split.assign(**{name: split[name] * share for name in numbers})


def _seasons(study: OwnStudy, lag: int) -> dict[str, pd.DataFrame]:
    """The hunted regions' seasons. A total that lacks one of its usual rows is unknown."""
    rows = study.table("harvests")
    rows = rows.assign(year=rows["year"] - lag)
    if (rows := rows[rows["region"].isin(["", *study.hunted])]).empty:
        return {}
    parts = rows.pivot(index="year", columns=["species", "region"], values="harvest").astype(float)
    parts = parts.dropna(how="all", axis=1)
    total = parts.sum(axis=1, skipna=False, min_count=1)
    by_species = parts.T.groupby("species").sum().T.drop(columns="", errors="ignore")
    seasons = rows.groupby("year")[_REGULATIONS].max().astype(float).assign(take=total)
    shares = by_species.div(total.where(total > 0), axis=0)
    if len(study.modelled) == 1 and shares.empty:
        shares = (total / total).to_frame(study.modelled[0])
    return {"seasons": seasons, "shares": shares}


def _stated_cv(populations: dict[str, Population]) -> float:
    """The median of the surveys' own; NaN if they state none."""
    readings = (r for one in populations.values() for r in surveyed(one, one.unit_survey).values())
    return round(
        pd.Series([r.cv for r in readings], dtype=float).clip(upper=1).dropna().median(), 2
    )


def _limits(study: OwnStudy, populations: dict[str, Population]) -> list[str]:
    harvests, settings, said = study.table("harvests"), study.settings, []
    if harvests["harvest"].isna().all():
        said.append(
            "No harvest is on record, so the past harvest rate is assumed to have been about "
            f"{settings.assessment.priors.past_harvest_rate:.0%}."
        )
    else:
        for column, names in (("species", study.modelled), ("region", study.hunted)):
            if len(names) > 1 and harvests[column].eq("").all():
                said.append(
                    f"The harvest is not given by {column}, and is split as the mean counts are."
                )
        if harvests.groupby("year")[_REGULATIONS[:3]].nunique().gt(1).any(axis=None):
            said.append(
                "Where a year’s rows differ in their regulations, the highest values are used."
            )
    if converted := [one for one in populations.values() if one.conversion and one.counts]:
        factor, cv = converted[0].conversion or (1, 0)
        name = converted[0].counts and converted[0].counts.name
        said.append(
            f"Each one counted{f' by “{name}”' if name else ''} is assumed to stand for {factor:g} "
            f"{settings.study.animals}{f', with a CV of {cv:.0%}' if cv else ''}."
        )
    if not settings.harvest.crippling_loss:
        said.append("We assume that none are hit and lost. Any such loss would lower the quota.")
    if study.has_separate_regions and len(study.hunted) > 1:
        said.append(
            "Each region is fitted on its own. Totals assume that the regions will share good "
            "and bad years as closely as they have in the counts."
        )
    elif (
        len(study.regions) > 1
        and not study.has_separate_regions
        and settings.assessment.priors.dispersal
    ):
        said.append("The regions are assumed to exchange animals.")
    if len(study.regions) > 1 and not all(one.has_scale for one in populations.values()):
        said.append(
            "The index is assumed to stand for as many animals in one region as in another."
        )
    return [*said, *herd_limits(study, populations)]


def _zero_warnings(study: OwnStudy, populations: dict[str, Population]) -> Iterator[str]:
    """A zero among large counts may be a year that was not surveyed."""
    if study.settings.assessment.zeros == "missing":
        return
    places = []
    for name, population in populations.items():
        for survey in population.surveys.values():
            is_large = survey.detection_limits >= _LARGE_COUNT
            is_odd = ((survey.values == 0) & is_large).any(axis=1)
            if population.collapse_year:
                is_odd |= survey.values.index >= population.collapse_year
            if is_odd.any():
                places.append(f"{name} in {year_spans(is_odd.index[is_odd])}")
    if places:
        yield (
            f"The counts have a zero for {several(places)}, among much larger numbers. It is read as "
            "none seen. A year that was not surveyed must be left blank."
        )


def _unused_settings(study: OwnStudy) -> Iterator[str]:
    priors = study.settings.assessment.priors
    if not priors.is_capacity_at_mean and priors.capacity_sd != Priors().capacity_sd:
        yield (
            'assessment.priors.capacity_sd does nothing unless capacity_centre is "mean". Set that '
            "too, or change capacity_over_peak_sd instead."
        )


def _population(
    study: OwnStudy,
    animal: str,
    region: str,
    counts: pd.DataFrame,
    takes: pd.DataFrame,
    **fields: Any,
) -> Population:
    """The `region` is the one that a herd would have."""
    settings, about, is_herd = study.settings, study.settings.study, study.is_herd(animal)
    if is_herd:
        counts, takes = (rows[rows["region"].isin(fields["hunted"])] for rows in (counts, takes))
    seen, taken = surveys(counts, about.count_timing, is_herd=is_herd), survey_of(takes, "harvest")
    conversion = about.animals_per_count
    population = Population(
        takes=taken and shifted(taken, -int(seen["timing"] == AFTER_HUNT)),
        crippling_loss=settings.harvest.crippling_loss,
        unreported_share=settings.harvest.unreported_share,
        conversion=None if conversion is None else (conversion, about.animals_per_count_cv),
        driver_acts_on=None if about.driver_acts_on is None else tuple(about.driver_acts_on),
        **seen | _growth(study, animal) | fields,
    )
    return as_herd(study, population, animal, region, takes) if is_herd else population


def _removals(study: OwnStudy, species: str) -> float:
    own = own_keys(study.settings.species, species, Removals)
    return own.get("other_removals", study.settings.harvest.other_removals)


def _linked(study: OwnStudy, counts: pd.DataFrame, takes: pd.DataFrame) -> dict[str, Population]:
    driver = _driver(study)
    return {
        name: _population(
            study,
            name,
            study.hunted[0],
            counts[counts["species"] == name],
            takes[takes["species"] == name],
            hunted=tuple(study.hunted),
            driver=driver,
            other_removals=_removals(study, name),
            objective=objective_of(study.settings, name, study.hunted),
            species=name,
        )
        for name in study.modelled
    }


def _separate(
    study: OwnStudy, counts: pd.DataFrame, takes: pd.DataFrame
) -> tuple[dict[str, Population], dict[str, Any]]:
    """A population for each hunted region. Its one region is called the total, whatever its name."""
    driver, taken = _driver(study), dict(list(takes.groupby(["species", "region"])))
    hunted, populations, units, unfitted = set(study.hunted), {}, {}, {}
    for species in study.modelled:
        parts = {}
        for region, rows in counts[counts["species"] == species].groupby("region"):
            if region not in hunted:
                continue
            name = f"region {region}" if len(study.modelled) == 1 else f"{species} in {region}"
            own_takes = taken.get((species, region), takes[:0])
            unit = _population(
                *(
                    study,
                    species,
                    str(region),
                    rows.assign(region=_UNIT),
                    own_takes.assign(region=_UNIT),
                ),
                species=name,
                hunted=(_UNIT,),
                driver=None if driver is None else driver[region].to_frame(_UNIT),
            )
            if fault := unit.fault():
                unfitted[name] = fault.replace(f" in {_UNIT}", "").replace("the species", "it")
            else:
                parts[str(region)], units[name] = unit, (species, str(region))
        objectives = shared_out(objective_of(study.settings, species, study.hunted), parts)
        sizes = {region: size_of(unit, unit.regions).mean() for region, unit in parts.items()}
        for region, unit in parts.items():
            removed = _removals(study, species) * sizes[region] / sum(sizes.values())
            populations[unit.species] = replace(
                unit, objective=objectives[region], other_removals=removed
            )
    return populations, {"units": units, "unfitted": unfitted}


def _problems(study: OwnStudy, populations: dict[str, Population]) -> Iterator[str]:
    about, source = study.settings.study, study.source("counts")
    is_confirmed = CONFIRMATION in study.settings.reading.confirmed
    for name, population in populations.items():
        if fault := population.fault():
            yield f"{source}: {name} {fault}"
        else:
            yield from objective_problems(population, is_confirmed)
    yield from herd_problems(study, populations)
    if about.animals_per_count and populations and not any(p.counts for p in populations.values()):
        yield (
            f"Settings, study.animals_per_count: {source} has estimates of animals, and no index to "
            'convert. Leave it out, or head the column "count".'
        )
    if study.has_separate_regions and len(study.hunted) > MOST_UNITS:
        yield f"{source}: has over {MOST_UNITS} regions, the limit. Split the study."


def own_hunt(study: OwnStudy) -> Hunt:
    study.check()
    settings, about, rules = study.settings, study.settings.study, study.settings.rules
    everything = study.table("counts").reset_index(drop=True)
    counts, takes = everything[everything["region"].isin(study.regions)], _takes(study, everything)
    takes = takes[takes["region"].isin(study.regions)]
    apart: dict[str, Any] = {}
    if study.has_separate_regions and len(study.hunted) > 1:
        populations, apart = _separate(study, counts, takes)
    else:
        populations = _linked(study, counts, takes)
    unfitted = [f"{name}, which {fault}" for name, fault in apart.get("unfitted", {}).items()]
    if not populations:
        raise InputError(
            *(f"{study.source('counts')}: cannot fit {line}" for line in unfitted[:10])
        )
    if problems := list(_problems(study, populations)):
        raise InputError(*problems)
    survey_cv = _stated_cv(populations) if rules.survey_cv is None else rules.survey_cv
    is_cv_assumed = bool(np.isnan(survey_cv))
    shared = ("threshold", "risk_tolerance", "highest_rate", "survey_bias", "survey_interval")
    policy = Policy(
        years=settings.simulation.years,
        survey_cv=_ASSUMED_CV if is_cv_assumed else float(survey_cv),
        **{key: getattr(rules, key) for key in shared},
    )
    heading = study.table("drivers").attrs.get("heading", "driver")
    lag = int(all(one.timing == AFTER_HUNT for one in populations.values()))
    return Hunt(
        populations,
        settings.assessment,
        policy,
        survey_cvs=sorted({*rules.survey_cvs, policy.survey_cv}),
        seed=settings.simulation.seed,
        place=study.place,
        animals=about.animals,
        driver_name=about.driver_name or heading,
        limits=_limits(study, populations),
        season_lag=lag,
        accepts_old_surveys=OLD_SURVEY in settings.reading.confirmed,
        warnings=[
            *study.warnings(),
            *_unused_settings(study),
            *_zero_warnings(study, populations),
            *herd_warnings(study, populations),
            *(f"There is no advice for {line}" for line in unfitted),
        ],
        reading=study.reading(),
        index_name=about.index_name or "on the index",
        is_cv_assumed=is_cv_assumed,
        **_seasons(study, lag) | apart,
    )
