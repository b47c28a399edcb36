"""The settings and input tables of the recruitment study, and their data checks."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar

import pandas as pd
from pydantic import AfterValidator, Field

from wildharvest.inputs.cells import fold
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR, Column, Schema
from wildharvest.inputs.settings import Ordered, Pair, Part, Section, Share, setting
from wildharvest.inputs.tables import half_given, row_problems


def _in_sequence(months: list[int]) -> list[int]:
    if any(later != earlier % 12 + 1 for earlier, later in pairwise(months)):
        raise ValueError("must be consecutive months in order, such as [12, 1]")
    return months


Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
Span = Annotated[list[Year], Pair, Ordered]


class Population(Section):
    """Which years serve what. A span is [first, last]; spans listed together share one slope."""

    sex_ratio_years: Span | None = setting(
        None, "First and last year of sexed adults; by default, all"
    )
    unharvested_years: list[Year] | None = setting(None, "Years whose rates reflect no shooting")
    maximum_growth: list[Span] = Field(
        default_factory=list, description="Spans of years that share the fastest growth rate"
    )
    other_growth: list[Span] = Field(
        default_factory=list, description="Spans of years, each with a growth rate of its own"
    )
    survival_years: Span | None = setting(None, "First and last year of the survival over a period")


class Recruitment(Section):
    quick_caps: ClassVar = {"draws": 2000, "simulated_studies": 5}

    draws: int = setting(..., "Posterior draws", ge=100, le=200_000)
    more_than_birds: int = setting(
        ..., "A winter’s count or bag is used only above this many birds", ge=0
    )
    months: Annotated[
        list[Annotated[int, Field(ge=1, le=12)]],
        Field(min_length=1, max_length=12),
        AfterValidator(_in_sequence),
    ] = setting(..., "Months whose dated counts are used, in order")
    beta_binomial: bool = setting(..., "Whether a winter’s dated counts may vary beyond chance")
    maximum_survival: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Assumed range of adult survival with no harvest"
    )
    sexed_males: int = setting(..., "Adult males sexed outside plumage_years", ge=0, le=10**9)
    sexed_females: int = setting(..., "Adult females sexed outside plumage_years", ge=0, le=10**9)
    simulated_studies: int = setting(
        ..., "Simulated studies at each level of clumping", ge=2, le=10_000
    )
    ruddy_duck: dict[str, Population] = setting(
        ..., "The years of the ruddy duck’s analysis, by population"
    )
    populations: dict[str, Population] = setting(..., "The same for your own populations")


class RecruitmentSettings(Section):
    recruitment: Recruitment


_POPULATION = Column("population", "label")
_BIRDS = Column("birds", "number", optional=True, minimum=0, maximum=1e9, mostly_whole=True)
_PAIRS = (
    ("male_like", "female_like"),
    ("bag_adults", "bag_immatures"),
    ("adult_females_shot", "adult_males_shot"),
)
_YEARLY = Schema(
    "Ruddy ducks counted and shot, by winter",
    (
        _POPULATION,
        Column("year", "year", ("winter",)),
        *(
            replace(_BIRDS, name=name)
            for name in ("breeders", *(name for pair in _PAIRS for name in pair), "total_shot")
        ),
    ),
    key=("population", "year"),
)
SCHEMAS = {
    "ruddy_duck": _YEARLY,
    "plumage_years": replace(_YEARLY, title="Birds counted and shot, by winter", optional=True),
    "plumage_counts": Schema(
        "Dated counts of birds by plumage",
        (
            _POPULATION,
            Column("date", "date"),
            Column("site", "text", optional=True),
            *(Column(name, "integer", blank=True, minimum=0, maximum=1e7) for name in _PAIRS[0]),
        ),
        key=("population", "date", "site"),
        optional=True,
    ),
}


def winter_of(dates: pd.Series, months: list[int]) -> pd.Series:
    """The year in which each date's winter ends; NaN for a date outside the months."""
    before_new_year = months[: months.index(1)] if 1 in months else []
    return (dates.dt.year + dates.dt.month.isin(before_new_year)).where(dates.dt.month.isin(months))


def sexed_adults(yearly: pd.DataFrame, populations: dict[str, Population]) -> pd.DataFrame:
    """The rows whose shot adults go into the sex ratio."""
    is_used = pd.Series(True, index=yearly.index)
    for name, population in populations.items():
        if years := population.sex_ratio_years:
            is_used &= (yearly["population"] != name) | yearly["year"].between(*years)
    return yearly[is_used].dropna(subset="adult_males_shot")


def problems(
    settings: Recruitment, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    yearly = [name for name in ("ruddy_duck", "plumage_years") if name in tables]
    halves = [half_given(name, tables[name], *pair) for name in yearly for pair in _PAIRS]
    if "plumage_counts" in tables:
        halves.append(half_given("plumage_counts", tables["plumage_counts"], *_PAIRS[0]))
    found = row_problems(halves, paths)
    own = [name for name in ("plumage_years", "plumage_counts") if name in paths]
    if own and all(name in tables for name in own):
        found += _own_problems(settings, {name: tables[name] for name in own}, paths)
    return found


def _own_problems(
    settings: Recruitment, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    found, yearly, dated = [], tables.get("plumage_years"), tables.get("plumage_counts")
    place = paths[next(iter(tables))]
    known = {name for table in tables.values() for name in table["population"]}
    found += [
        f"Settings: recruitment.populations has {name!r}, which is not in {place}. "
        f"Its populations are {', '.join(sorted(known))}."
        for name in settings.populations
        if name not in known
    ]
    if len(set(map(fold, known))) < len(known):
        found.append(
            f"{place}: spell each population as plumage_counts does: {', '.join(sorted(known))}."
        )
    males, females = settings.sexed_males, settings.sexed_females
    if yearly is not None:
        shot = sexed_adults(yearly, settings.populations)
        males += shot["adult_males_shot"].sum()
        females += shot["adult_females_shot"].sum()
    if not (males and females):
        found.append(
            f"{place}: the sexed adults are {males:,.0f} males and {females:,.0f} females, so their "
            "sex ratio is unknown. Give both adult_males_shot and adult_females_shot in "
            "plumage_years, or set both recruitment.sexed_males and sexed_females."
        )
    if dated is not None:
        dated = dated.dropna(subset=list(_PAIRS[0]))
        winters = winter_of(dated["date"], settings.months)
        if winters.isna().all():
            found.append(
                f"{paths['plumage_counts']}: has no count by plumage in months {settings.months}. "
                "Set recruitment.months to the months of your counts."
            )
        if yearly is not None:
            keys = pd.MultiIndex.from_frame(yearly[["population", "year"]])
            is_dated = keys.isin(list(zip(dated["population"], winters, strict=True)))
            text = (
                "plumage_counts has this winter too. Clear male_like and female_like here, or "
                "remove its dated counts."
            )
            found += row_problems(
                [("plumage_years", yearly["male_like"].notna() & is_dated, text)], paths
            )
    return found


PART = Part(
    RecruitmentSettings, SCHEMAS, lambda settings, *given: problems(settings.recruitment, *given)
)
