"""What makes a population of one's own a herd: its life history, its ratios and its bags by class."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.herds.herd import (
    AFTER_HUNT,
    BEFORE_HUNT,
    LATEST_BREEDING,
    MALE_RATIO,
    RATIO_COLUMNS,
    YOUNG_RATIO,
    Herd,
    LifeHistory,
    bags,
    classified,
)
from wildharvest.assessment.population import Population
from wildharvest.core.words import number, several, whole
from wildharvest.errors import InputError
from wildharvest.inputs.cells import words_of, year_spans
from wildharvest.inputs.composition import RATIOS
from wildharvest.inputs.headings import CLASSES, UNCLASSIFIED, class_of
from wildharvest.study.objectives import HERD_AIMS
from wildharvest.study.tables import Tables

CONFIRMATION = "class-bag"
_LEAST_RATIO, _ZERO_VARIANCE = 0.01, 1.0  # for a ratio of none, from a sample of unknown size
_SLOWEST, _FASTEST = 0.001, 3  # growth rates, as for any population
_FAR_TOO_MANY = 1.5  # times its class: more than the errors of the surveys would explain


def _life(tables: Tables, species: str) -> LifeHistory:
    growth, settings = tables.settings.growth_of(species), tables.settings
    assert growth.adult_survival and growth.first_breeding and growth.young_per_female
    lead = f"Settings, the growth of {species}:"
    if growth.first_breeding > LATEST_BREEDING:
        raise InputError(
            f"{lead} a herd must breed by the age of {LATEST_BREEDING}. Lower first_breeding."
        )
    life = LifeHistory(
        growth.adult_survival,
        growth.first_breeding,
        growth.young_per_female,
        settings.growth.survival_sd,
    )
    if not _SLOWEST <= (rate := life.growth_rate(settings.herd)) <= _FASTEST:
        steady = life.births_for(1.0, life.survival(settings.herd))
        raise InputError(
            f"{lead} with {life.young_per_female:g} young for each female, an unhunted herd would "
            f"{'not grow' if rate < _SLOWEST else 'grow impossibly fast'}, as {steady:.2f} hold it "
            "steady. Give the young of both sexes for one female, and the survival without hunting."
        )
    return life


def _own_rows(tables: Tables, species: str, region: str) -> pd.DataFrame:
    rows, herds = tables.composition, list(filter(tables.settings.is_herd, tables.modelled))
    for column, name, names in (("species", species, herds), ("region", region, tables.hunted)):
        if len(rows) and len(names) > 1 and rows[column].eq("").all():
            raise InputError(
                f"{tables.sources['composition']}: does not say which {column} each row is of, and "
                f"{several(names)} are separate herds. Add a column headed {column}."
            )
        rows = rows[rows[column].isin(["", name])]
    return rows


def _ratios(rows: pd.DataFrame, timing: str) -> pd.DataFrame:
    """Half an animal is added to each number classified, so that none is no infinity."""
    timings = rows["timing"].replace("", timing)
    years = rows["year"] + timings.eq(AFTER_HUNT) - (timing == AFTER_HUNT)
    kinds = []
    for kind, name in RATIOS.items():
        above, below, given = (rows[one].astype(float) for one in (kind, "females", name))
        values = ((above + 0.5) / (below + 0.5)).fillna(given.clip(lower=_LEAST_RATIO))
        variance = 1 / (above + 0.5) + 1 / (below + 0.5)
        variance = variance.mask(variance.isna() & (given == 0), _ZERO_VARIANCE)
        columns = (years, timings, name, values, variance)
        kinds.append(pd.DataFrame(dict(zip(RATIO_COLUMNS, columns, strict=True)))[given.notna()])
    return pd.concat(kinds, ignore_index=True).astype({"year": int})


def _is_rest_adult(tables: Tables) -> bool:
    """Whether the harvest's only columns of no one class are of yearlings or adults."""
    reading = tables.reading.query("table == 'harvests'")
    vague = [set(words_of(one)) for one in reading["heading"] if class_of(one) == UNCLASSIFIED]
    grown = {"yearling", "yearlings", "adult", "adults", "subadult", "subadults"}
    return bool(vague) and all(words & grown for words in vague)


def as_herd(
    tables: Tables, population: Population, species: str, region: str, takes: pd.DataFrame
) -> Herd:
    """`takes` are the rows of the harvests for that species and region."""
    life, timing = _life(tables, species), population.timing or BEFORE_HUNT
    by_class = takes.set_index(takes["year"].astype(int) - (timing == AFTER_HUNT))[list(CLASSES)]
    given: dict[str, Any] = {one.name: getattr(population, one.name) for one in fields(population)}
    given["growth_rate"] = life.growth_rate(tables.settings.herd)
    return Herd(
        **given,
        life=life,
        priors=tables.settings.herd,
        ratios=_ratios(_own_rows(tables, species, region), timing),
        bags=by_class.astype(float).dropna(how="all").sort_index(),
        is_rest_adult=_is_rest_adult(tables),
    )


def _oversized(herd: Herd) -> Iterator[str]:
    """Bags beside the most that their class could have held, by the surveys about that year."""
    survey, known = herd.surveys.get("estimate"), herd.bags.stack().dropna()
    if survey is None or survey.counted or len(herd.ratio_names) < 2 or herd.phase == 0:
        return
    highest = herd.ratios.groupby(["ratio", "year"])["value"].max().unstack(0)
    for (year, kind), take in known.items():
        near = highest.reindex([year - 1, year, year + 1]).max()
        total = survey.values[herd.region].reindex([year - 1, year, year + 1]).max()
        young, females, males = (
            total * np.array([near[YOUNG_RATIO], 1, near[MALE_RATIO]]) / (1 + near.sum())
        )
        if herd.phase == 1:  # by the hunt the young have joined the adults, and more are born
            newborn = females * max(near[YOUNG_RATIO], herd.life.young_per_female)
            young, females, males = newborn, females + young / 2, males + young / 2
        if take > _FAR_TOO_MANY * (most := (young, females, males)[CLASSES.index(kind)]) + 5:
            yield f"the bag of {number(take)} {kind} in {year} is more than the {number(most)} or so"


def herd_problems(tables: Tables, populations: Mapping[str, Population]) -> Iterator[str]:
    if "composition" in tables.sources and not any(map(tables.settings.is_herd, tables.modelled)):
        yield (
            f"{tables.sources['composition']}: is for a herd. Give young_per_female, adult_survival "
            "and first_breeding under [growth], or move the file out of the folder."
        )
    for name, one in populations.items():
        aim = one.objective
        if not isinstance(one, Herd):
            keys = [key for key in HERD_AIMS if getattr(aim, key) is not None]
            keys += ["proposed_takes by class"] * any(map(np.ndim, aim.proposed_takes))
            for key in keys[:1]:
                yield (
                    f"Settings, objective.{key}: is for a herd, and {name} is not one. Give its "
                    "young_per_female, or leave this out."
                )
        elif not one.fault() and CONFIRMATION not in tables.settings.reading.confirmed:
            for said in _oversized(one):
                yield (
                    f"{tables.sources['harvests']}: for {name}, {said} that the surveys allow. "
                    f"Correct it. If it is right, add --confirm {CONFIRMATION}, or "
                    f"{CONFIRMATION!r} to reading.confirmed."
                )


def _named(herds: list[Herd], has: str) -> str:
    return f"{has} for {several(herd.species for herd in herds)}"


def herd_warnings(tables: Tables, populations: Mapping[str, Population]) -> Iterator[str]:
    """What had to be assumed of a herd, and what a model with no sexes cannot say."""
    herds = [one for one in populations.values() if isinstance(one, Herd)]
    if blind := [one for one in herds if not one.ratio_names]:
        yield (
            f"{_named(blind, 'There is no composition survey')}. Its make-up is worked out from the "
            "bags and from the assumed births and survival, with half of the young of each sex. So "
            "the numbers by class and the split of the quota are rough."
        )
    for name, words in ((YOUNG_RATIO, "young"), (MALE_RATIO, "males")):
        if lacking := [one for one in herds if one.ratio_names and name not in one.ratio_names]:
            yield (
                f"{_named(lacking, f'No composition survey gives the {words}')}, so their number "
                "rests on the assumed births and survival."
            )
    if vague := [one for one in herds if one.has_takes and not len(classified(one))]:
        yield (
            f"{_named(vague, 'No bag is given for every class')}. We assume that hunters took the "
            "classes much as they stand in the herd, with a wide doubt of the females’ share."
        )
    takes = tables.harvests
    others = [name for name in tables.modelled if not tables.settings.is_herd(name)]
    by_sex = takes[takes["species"].isin(["", *others])].dropna(
        subset=["females", "males"], how="all"
    )
    if others and len(by_sex):
        sexed = by_sex[["females", "males"]].astype(float).dropna().sum()
        share = (
            f" ({whole(sexed['females'] / sexed.sum())} of its adults were female)"
            if sexed.sum()
            else ""
        )
        yield (
            "The harvests are given by sex, but this model has no sexes. Its advice holds only for "
            f"the past make-up of the bag{share}. To change that make-up, set the study up as a "
            "herd, with young_per_female."
        )


def herd_limits(tables: Tables, populations: Mapping[str, Population]) -> Iterator[str]:
    herds = [one for one in populations.values() if isinstance(one, Herd)]
    if any(herd.timing is None for herd in herds):
        yield "The count is assumed to be made just before the hunt. If not, give its timing."
    if herds and "composition" in tables.sources and tables.composition["timing"].eq("").all():
        yield "The composition is assumed to be surveyed at the time of the count."
    if any(herd.surveys[herd.unit_survey].counted for herd in herds):
        yield "The main count is of one class, but numbers, targets and limits are of the whole herd."
    split, missing = set(), set()
    for herd in herds:
        past, lag = bags(herd, herd.years[:-1]), herd.season_lag
        split |= {year + lag for year, rest in zip(herd.years, past.rest, strict=False) if rest > 0}
        missing |= {
            year + lag for year, rest in zip(herd.years, past.rest, strict=False) if np.isnan(rest)
        }
    if split and any(len(classified(herd)) for herd in herds):
        yield f"Kills of no stated class, in {year_spans(split)}, are split as usual, with doubt."
    if missing and any(herd.has_takes for herd in herds):
        yield f"The bag is unknown in {year_spans(missing)}. It is taken to be a usual one, with doubt."
