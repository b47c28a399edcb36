"""The one path from a study's ordinary tables to what the assessment is fitted to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.herds.herd import AFTER_HUNT
from wildharvest.assessment.inputs import OLD_SURVEY, AssessmentInputs
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.population import (
    Population,
    Survey,
    growth_from_survival,
    growth_spread,
    survey_sums,
)
from wildharvest.assessment.settings import Priors
from wildharvest.core.words import region_name, several
from wildharvest.errors import InputError
from wildharvest.inputs.cells import year_spans
from wildharvest.inputs.headings import CLASSES
from wildharvest.study.herds import as_herd, herd_limits, herd_problems, herd_warnings
from wildharvest.study.objectives import (
    CONFIRMATION,
    objective_of,
    objective_problems,
    own_keys,
    shared_out,
    size_of,
)
from wildharvest.study.opening import Study
from wildharvest.study.settings import Removals
from wildharvest.study.tables import Tables, yearly_driver

_REGULATIONS = [
    "daily_bag",
    "season_days",
    "licence_holders",
    "disrupted",
    "active_share",
    "days_per_hunter",
]
MOST_UNITS = 500
_COUNTED = ["year", "region", "survey", "class", "timing", "estimate", "count", "cv"]
_TAKEN = ["year", "region", "harvest", "cv", *CLASSES]
_UNIT = "total"
_ASSUMED_CV = 0.2  # of a survey that states none
_LARGE_COUNT = 10  # the fewest otherwise seen, from which a zero is odd

# A table by column. With thousands of populations, slicing a DataFrame for each takes minutes.
Rows = dict[str, np.ndarray]


def open_hunt(study: Study) -> AssessmentInputs:
    """All that the fit and the advice need of a study. Refuses what cannot be fitted."""
    study.check()
    tables = study.adapter.ordinary()
    if tables.has_separate_regions and len(tables.hunted) > MOST_UNITS:
        source = tables.sources["counts"]
        raise InputError(f"{source}: has over {MOST_UNITS} regions, the limit. Split the study.")
    settings, about, rules = tables.settings, tables.settings.study, tables.settings.rules
    counts, takes = (
        rows[rows["region"].isin(tables.regions)] for rows in (tables.counts, _takes(tables))
    )
    apart: dict[str, Any] = {}
    if tables.has_separate_regions and len(tables.hunted) > 1:
        populations, apart = _separate(tables, counts, takes)
    else:
        populations = _linked(tables, counts, takes)
    unfitted = [f"{name}, which {fault}" for name, fault in apart.get("unfitted", {}).items()]
    if not populations:
        raise InputError(
            *(f"{tables.sources['counts']}: cannot fit {line}" for line in unfitted[:10])
        )
    if problems := list(_problems(tables, populations)):
        raise InputError(*problems)
    survey_cv = _stated_cv(populations) if rules.survey_cv is None else rules.survey_cv
    is_cv_assumed = bool(np.isnan(survey_cv))
    shared = ("threshold", "risk_tolerance", "highest_rate", "survey_bias", "survey_interval")
    policy = Policy(
        years=settings.simulation.years,
        survey_cv=_ASSUMED_CV if is_cv_assumed else float(survey_cv),
        take_cv=tables.take_cv,
        **{key: getattr(rules, key) for key in shared},
    )
    heading = tables.drivers.attrs.get("heading", "driver")
    lag = int(all(one.timing == AFTER_HUNT for one in populations.values()))
    hunt = AssessmentInputs(
        populations,
        settings.assessment,
        policy,
        survey_cvs=sorted({*rules.survey_cvs, policy.survey_cv}),
        seed=settings.simulation.seed,
        place=tables.place,
        animals=about.animals,
        driver_name=about.driver_name or heading,
        limits=_limits(tables, populations),
        season_lag=lag,
        mse=study.settings.mse,
        accepts_old_surveys=OLD_SURVEY in settings.reading.confirmed,
        warnings=[
            *study.warnings(),
            *_unused_settings(tables),
            *_zero_warnings(tables, populations),
            *herd_warnings(tables, populations),
            *(f"There is no advice for {line}" for line in unfitted),
        ],
        reading=tables.reading,
        index_name=about.index_name or "on the index",
        is_cv_assumed=is_cv_assumed,
        **_seasons(tables, lag) | apart,
    )
    return replace(hunt, **tables.particulars)


# The populations


def _rows(table: pd.DataFrame) -> Rows:
    return {str(name): column.to_numpy() for name, column in table.items()}


def _select(rows: Rows, which: np.ndarray | slice) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def _linked(tables: Tables, counts: pd.DataFrame, takes: pd.DataFrame) -> dict[str, Population]:
    driver = _driver(tables)
    return {
        name: _population(
            tables,
            name,
            tables.hunted[0],
            _rows(counts[counts["species"] == name]),
            _rows(takes[takes["species"] == name]),
            hunted=tuple(tables.hunted),
            driver=driver,
            other_removals=_removals(tables, name),
            objective=objective_of(tables.settings, name, tables.hunted),
            species=name,
        )
        for name in tables.modelled
    }


def _separate(
    tables: Tables, counts: pd.DataFrame, takes: pd.DataFrame
) -> tuple[dict[str, Population], dict[str, Any]]:
    """A population for each hunted region. Its one region is called the total, whatever its name."""
    driver = _driver(tables)
    counted, taken = (table.groupby(["species", "region"]).indices for table in (counts, takes))
    all_counts, all_takes = (
        _rows(table.assign(region=_UNIT)) for table in (counts[_COUNTED], takes[_TAKEN])
    )
    populations, units, unfitted = {}, {}, {}
    names = {region: region_name(region) for region in tables.hunted}
    if len(set(names.values())) < len(names):  # as with "4" and "region 4"
        names = {region: region for region in names}
    for species in tables.modelled:
        parts = {}
        for region, called in names.items():
            if (species, region) not in counted:
                continue
            name = called if len(tables.modelled) == 1 else f"{species} in {called}"
            unit = _population(
                tables,
                species,
                region,
                _select(all_counts, counted[species, region]),
                _select(all_takes, taken.get((species, region), slice(0))),
                species=name,
                hunted=(_UNIT,),
                driver=None if driver is None else driver[region].to_frame(_UNIT),
            )
            if fault := unit.fault():
                unfitted[name] = fault.replace(f" in {_UNIT}", "").replace("the species", "it")
            else:
                parts[region], units[name] = unit, (species, region)
        objectives = shared_out(objective_of(tables.settings, species, tables.hunted), parts)
        sizes = {region: size_of(unit, unit.regions).mean() for region, unit in parts.items()}
        removals, whole = _removals(tables, species), sum(sizes.values())
        for region, unit in parts.items():
            removed = removals * sizes[region] / whole
            populations[unit.species] = replace(
                unit, objective=objectives[region], other_removals=removed
            )
    return populations, {"units": units, "unfitted": unfitted}


def _population(
    tables: Tables,
    animal: str,
    region: str,
    counts: Rows,
    takes: Rows,
    **fields: Any,
) -> Population:
    """The `region` is the one that a herd would have."""
    settings, about = tables.settings, tables.settings.study
    is_herd = settings.is_herd(animal)
    if is_herd:
        counts, takes = (
            _select(rows, np.isin(rows["region"], fields["hunted"])) for rows in (counts, takes)
        )
    seen = _surveys(counts, tables.regions, about.count_timing, is_herd=is_herd)
    taken = _survey(takes, tables.regions, "harvest")
    conversion = about.animals_per_count
    population = Population(
        takes=taken and _shifted(taken, -int(seen["timing"] == AFTER_HUNT)),
        crippling_loss=settings.harvest.crippling_loss,
        unreported_share=settings.harvest.unreported_share,
        conversion=None if conversion is None else (conversion, about.animals_per_count_cv),
        driver_acts_on=None if about.driver_acts_on is None else tuple(about.driver_acts_on),
        **seen | _growth(tables, animal) | {**tables.priors.get(animal, {}), **fields},
    )
    if is_herd:
        return as_herd(tables, population, animal, region, pd.DataFrame(takes))
    return population


def _removals(tables: Tables, species: str) -> float:
    own = own_keys(tables.settings.species, species, Removals)
    return own.get("other_removals", tables.settings.harvest.other_removals)


def _growth(tables: Tables, species: str) -> dict[str, Any]:
    growth, settings = tables.settings.growth_of(species), tables.settings
    if growth.adult_survival is None or growth.first_breeding is None:
        return {"growth_rate": growth.growth_rate}
    spread = growth_spread(
        growth.adult_survival, settings.growth.survival_sd, growth.first_breeding
    )
    return {
        "growth_rate": growth_from_survival(growth.adult_survival, growth.first_breeding),
        "growth_rate_sd": float(np.hypot(spread, settings.assessment.priors.growth_rate_sd)),
    }


# Their surveys, drivers and takes


def _survey(rows: Rows, regions: list[str], values: str, name: str = "") -> Survey | None:
    numbers = rows[values].astype(float)
    if not (is_known := ~np.isnan(numbers)).any():
        return None
    years, in_year = np.unique(rows["year"][is_known], return_inverse=True)
    places = rows["region"][is_known]
    present = set(places)
    # The order fixes the draws.
    ordered = list(present) if len(present) == 1 else [one for one in regions if one in present]
    table, cvs = np.full((2, len(years), len(ordered)), np.nan)
    for column, region in enumerate(ordered):
        is_here = places == region
        table[in_year[is_here], column] = numbers[is_known][is_here]
        cvs[in_year[is_here], column] = rows["cv"][is_known][is_here]
    assert np.count_nonzero(~np.isnan(table)) == len(places), "the reader lets no row repeat"
    axes = pd.Index(years, name="year"), _region_index(*ordered)
    return Survey(pd.DataFrame(table, *axes), pd.DataFrame(cvs, *axes), name)


@lru_cache(maxsize=1)
def _region_index(*regions: str) -> pd.Index:
    return pd.Index(regions, name="region")


def _shifted(survey: Survey, years: int) -> Survey:
    if not years:
        return survey
    values, cvs = (
        t if t is None else t.set_axis(t.index + years) for t in (survey.values, survey.cvs)
    )
    return replace(survey, values=values, cvs=cvs)


def _rank(kind: str, survey: Survey) -> tuple[bool, bool, bool, int, int]:
    """Of like surveys, the one that is still made gives the unit; of two such, the longer."""
    last, known = survey.values.index[-1], survey.values.count().sum()
    return bool(survey.seen_regions), kind == "estimate", not survey.counted, last, known


def _surveys(
    rows: Rows, regions: list[str], usual_timing: str | None, *, is_herd: bool = False
) -> dict[str, Any]:
    """The fields of a `Population` that its counts give.

    A model year runs from one hunt to the next, and is dated as the survey that gives the unit is.
    """
    found: list[tuple[str, Survey, str | None]] = []
    for name, counted in dict.fromkeys(zip(rows["survey"], rows["class"], strict=True)):
        part = _select(rows, (rows["survey"] == name) & (rows["class"] == counted))
        timing = max(set(part["timing"])) or usual_timing
        label = " ".join(filter(None, (str(name), str(counted))))
        is_index = np.isnan(part["estimate"].astype(float))
        if counted and not is_herd:  # a class of animals is only an index of them all
            count = np.where(is_index, part["count"], part["estimate"])
            counts = part = part | {"count": count, "estimate": np.full(len(count), np.nan)}
        else:
            counts = part | {"cv": np.where(is_index, part["cv"], np.nan)}
        for kind, source in (("estimate", part), ("count", counts)):
            if survey := _survey(source, regions, kind, label):
                placed = replace(survey, timing=timing, counted=str(counted)) if is_herd else survey
                found.append((kind, placed, timing))
    if len(found) > 1:
        found.sort(key=lambda one: _rank(*one[:2]), reverse=True)
    main_timing = found[0][2] if found else usual_timing
    keyed: dict[str, Survey] = {}
    for kind, survey, timing in found:
        years = int((timing or main_timing) == AFTER_HUNT) - int(main_timing == AFTER_HUNT)
        is_taken = f"count[{survey.name}]" in keyed or f"estimate[{survey.name}]" in keyed
        key = (
            kind if kind not in keyed else f"{kind}[{survey.name}{', ' + kind if is_taken else ''}]"
        )
        keyed[key] = _shifted(survey, years)
    return {
        "counts": keyed.pop("count", None),
        "estimates": keyed.pop("estimate", None),
        "other_surveys": keyed,
        "timing": main_timing,
    }


def _driver(tables: Tables) -> pd.DataFrame | None:
    if "drivers" not in tables.sources:
        return None
    yearly = yearly_driver(tables.drivers, tables.settings.study.survey_month)
    if "" in yearly:
        return pd.DataFrame(dict.fromkeys(tables.regions, yearly[""]))
    return yearly.reindex(columns=tables.regions)


def _takes(tables: Tables) -> pd.DataFrame:
    """year, species, region, harvest and cv. A pooled take is split as the mean counts are."""
    numbers = ["harvest", *CLASSES]
    takes = tables.harvests.astype(dict.fromkeys([*numbers, "cv"], float))
    takes = takes.dropna(subset=numbers, how="all")
    pooled = [column for column in ("species", "region") if takes[column].eq("").all()]
    if not pooled or takes.empty:
        return takes
    means = tables.counts.groupby(["species", "region"])[["estimate", "count"]].mean()
    weights = means["estimate"].fillna(means["count"]).rename("weight").reset_index()
    if "region" in pooled:
        weights = weights[weights["region"].isin(tables.hunted)]
    kept = [column for column in ("species", "region") if column not in pooled]
    takes = takes.drop(columns=pooled).assign(row=range(len(takes)))
    split = takes.merge(weights, on=kept) if kept else takes.merge(weights, how="cross")
    share = split["weight"] / split.groupby("row")["weight"].transform("sum")
    if "species" in pooled and weights["species"].nunique() > 1:
        split["cv"] = np.hypot(split["cv"].fillna(0), tables.settings.assessment.borrowed_share_cv)
    return split.assign(**{name: split[name] * share for name in numbers})


def _seasons(tables: Tables, lag: int) -> dict[str, pd.DataFrame]:
    """The hunted regions' seasons. A total that lacks one of its usual rows is unknown."""
    rows = tables.harvests
    rows = rows.assign(year=rows["year"] - lag)
    if (rows := rows[rows["region"].isin(["", *tables.hunted])]).empty:
        return {}
    parts = rows.pivot(index="year", columns=["species", "region"], values="harvest").astype(float)
    parts = parts.dropna(how="all", axis=1)
    total = parts.sum(axis=1, skipna=False, min_count=1)
    by_species = parts.T.groupby("species").sum().T.drop(columns="", errors="ignore")
    seasons = rows.groupby("year")[_REGULATIONS].max().astype(float).assign(take=total)
    shares = by_species.div(total.where(total > 0), axis=0)
    if len(tables.modelled) == 1 and shares.empty:
        shares = (total / total).to_frame(tables.modelled[0])
    return {"seasons": seasons, "shares": shares}


def _stated_cv(populations: dict[str, Population]) -> float:
    """The median of the surveys' own; NaN if they state none."""
    cvs = np.concatenate([survey_sums(one, one.unit_survey)[2] for one in populations.values()])
    return round(pd.Series(cvs).clip(upper=1).dropna().median(), 2)


# What stops the advice, and what must be said beside it


def _problems(tables: Tables, populations: dict[str, Population]) -> Iterator[str]:
    about, source = tables.settings.study, tables.sources["counts"]
    is_confirmed = CONFIRMATION in tables.settings.reading.confirmed
    for name, population in populations.items():
        if fault := population.fault():
            yield f"{source}: {name} {fault}"
        else:
            yield from objective_problems(population, is_confirmed)
    yield from herd_problems(tables, populations)
    if about.animals_per_count and populations and not any(p.counts for p in populations.values()):
        yield (
            f"Settings, study.animals_per_count: {source} has estimates of animals, and no index to "
            'convert. Leave it out, or head the column "count".'
        )


def _limits(tables: Tables, populations: dict[str, Population]) -> list[str]:
    harvests, settings, said = tables.harvests, tables.settings, []
    if harvests["harvest"].isna().all():
        said.append(
            "No harvest is on record, so the past harvest rate is assumed to have been about "
            f"{settings.assessment.priors.past_harvest_rate:.0%}."
        )
    else:
        for column, names in (("species", tables.modelled), ("region", tables.hunted)):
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
    if tables.has_separate_regions and len(tables.hunted) > 1:
        said.append(
            "Each region is fitted on its own. Totals assume that the regions will share good "
            "and bad years as closely as they have in the counts."
        )
    elif (
        len(tables.regions) > 1
        and not tables.has_separate_regions
        and settings.assessment.priors.dispersal
    ):
        said.append("The regions are assumed to exchange animals.")
    if len(tables.regions) > 1 and not all(one.has_scale for one in populations.values()):
        said.append(
            "The index is assumed to stand for as many animals in one region as in another."
        )
    return [*said, *herd_limits(tables, populations)]


def _zero_warnings(tables: Tables, populations: dict[str, Population]) -> Iterator[str]:
    """A zero among large counts may be a year that was not surveyed."""
    if tables.settings.assessment.zeros == "missing":
        return
    places = []
    for name, population in populations.items():
        if all(survey.values.to_numpy(float).all() for survey in population.surveys.values()):
            continue
        for survey in population.surveys.values():
            is_large = pd.Series(survey.detection_limits) >= _LARGE_COUNT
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


def _unused_settings(tables: Tables) -> Iterator[str]:
    priors = tables.settings.assessment.priors
    if not priors.is_capacity_at_mean and priors.capacity_sd != Priors().capacity_sd:
        yield (
            'assessment.priors.capacity_sd does nothing unless capacity_centre is "mean". Set that '
            "too, or change capacity_over_peak_sd instead."
        )
