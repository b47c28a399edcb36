"""The settings and input tables of the state-space models, and their data checks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar

import pandas as pd
from pydantic import Field

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import Part, Section, Share, setting
from wildharvest.inputs.tables import Fault, half_given, row_problems

_Spread = Annotated[float, Field(ge=0.01, le=5)]


class StateSpace(Section):
    quick_caps: ClassVar = {"warmup": 150, "draws": 150, "recovery_trials": 2, "filters": 1024}

    chains: Annotated[int, Field(ge=2, le=16)] = setting(..., "Markov chains of every Bayesian fit")
    warmup: Annotated[int, Field(ge=20, le=100_000)] = setting(
        ..., "Steps of a chain that tune the sampler"
    )
    draws: Annotated[int, Field(ge=20, le=100_000)] = setting(..., "Steps of a chain that are kept")
    process_sd: _Spread = setting(..., "Prior median of the process SD, on the log scale")
    observation_sd: _Spread = setting(..., "Prior median of the counting SD, on the log scale")
    prior_spread: _Spread = setting(..., "Prior SD of the logarithm of each of those SDs")
    skill_years: Annotated[int, Field(ge=1, le=100)] = setting(
        ..., "Latest years on which forecasts are scored"
    )
    filters: Annotated[int, Field(ge=64, le=65_536)] = setting(
        ..., "Kalman filters behind the rolling forecasts"
    )
    recovery_trials: Annotated[int, Field(ge=1, le=10_000)] = setting(
        ..., "Simulated series on which the harvest term is tried"
    )
    nsw_subregion: Annotated[str, Field(min_length=1)] = setting(
        ..., "Code of the subregion that stands for New South Wales"
    )
    nsw_rate: Share = setting(..., "The NSW quota, as a share of the forecast")
    nsw_threshold: Annotated[float, Field(ge=0, le=1e12)] = setting(
        ..., "Birds above which that quota applies"
    )


FEWEST_YEARS = 5  # of each kind of data, for the integrated model
LONGEST_SPAN = 80  # years; more is taken for a mistyped year

_Rate = Annotated[float, Field(ge=0.01, le=0.99)]
_SmallSpread = Annotated[float, Field(ge=0.01, le=1)]
_Sample = Annotated[int, Field(ge=50, le=1_000_000)]


class Simulated(Section):
    """The truth and the field effort behind the simulated tables."""

    years: int = setting(..., "Years of simulated fieldwork", ge=FEWEST_YEARS, le=LONGEST_SPAN)
    adult_survival: _Rate = setting(..., "True yearly survival of adults")
    young_survival: _Rate = setting(..., "True first-year survival")
    adult_recovery: _Rate = setting(
        ..., "True yearly chance that a banded adult is shot and reported"
    )
    young_recovery: _Rate = setting(..., "The same for a young bird")
    productivity: float = setting(
        ..., "True young for each adult female, in the median year", ge=0.1, le=10
    )
    survival_sd: _SmallSpread = setting(..., "SD of survival between years, in log odds")
    productivity_sd: _SmallSpread = setting(
        ..., "SD of productivity between years, on the log scale"
    )
    process_sd: _SmallSpread = setting(
        ..., "SD of growth that the rates do not explain, on the log scale"
    )
    survey_cv: _SmallSpread = setting(..., "CV of each simulated survey")
    banded: _Sample = setting(..., "Birds of each age banded a year")
    aged: _Sample = setting(..., "Shot birds aged a year")


class Integrated(Section):
    quick_caps: ClassVar = {"movement_species": 1}

    movement_species: int = setting(
        ..., "How many species get a movement fit, the most counted first", ge=0, le=100
    )
    leaving_share: _Rate = setting(
        ..., "Prior centre of the share that leaves a subregion in a year"
    )
    movement_prior_sd: float = setting(
        ..., "Prior SD of each route’s log odds against staying", ge=0.1, le=3
    )
    count_cv: float = setting(..., "Prior median of the CV of an aerial count", ge=0.05, le=1)
    female_share: _Rate = setting(..., "Share of adults that are female")
    simulated: Simulated
    reporting_rate: _Rate = setting(0.8, "Share of bagged bands that are reported")
    band_survival_sd: _SmallSpread = setting(
        0.05, "SD of yearly chance in survival, on the log scale"
    )


class StateSpaceSettings(DuckSettings):
    state_space: StateSpace
    integrated: Integrated


AGES = ("adult", "young")
_MOST_BIRDS = 1e9


def _birds(name: str, *synonyms: str, blank: bool = False) -> Column:
    return Column(name, "integer", synonyms, blank=blank, minimum=0, maximum=_MOST_BIRDS)


_SPECIES = Column("species", "species", ("species name", "common name"))
_YEAR = Column("year", "year")
_BASIS = Column("basis", "label", optional=True, choices=("simulated",))

# The tables of the Gompertz model, beside the counts.
_GOMPERTZ_SCHEMAS: dict[str, Schema] = {
    "climate_annual": Schema(
        "Yearly rain and Southern Oscillation Index",
        (
            Column("year", "year"),
            Column("rain_nb_mm", "number", synonyms=("rain", "rain_mm"), blank=True, minimum=0),
            Column("rain_vic_mm", "number", optional=True, minimum=0),
            Column("soi", "number", blank=True, minimum=-100, maximum=100),
        ),
        key=("year",),
    ),
    "survey_errors": Schema(
        "Standard errors of the yearly counts, summed over the subregions",
        (
            Column("year", "year"),
            Column("species", "species"),
            Column("standard_error", "number", synonyms=("se",), minimum=0),
        ),
        key=("species", "year"),
        optional=True,
    ),
    "harvests": Schema(
        "Birds bagged after each year's count",
        (
            Column("year", "year"),
            Column("species", "species"),
            Column("region", "subregion", ("subregion",), optional=True),
            Column("harvest", "number", ("take",), True, minimum=0, maximum=1e9, mostly_whole=True),
        ),
        key=("species", "region", "year"),
        optional=True,
    ),
}


# The tables of the integrated model. Bands may also be given alone.
_FIELD_SCHEMAS: dict[str, Schema] = {
    "population_estimates": Schema(
        "Yearly population estimates for the integrated model",
        (
            _SPECIES,
            _YEAR,
            Column(
                "estimate",
                "number",
                ("abundance",),
                blank=True,
                positive=True,
                maximum=_MOST_BIRDS,
                mostly_whole=True,
            ),
            Column("cv", "share", blank=True, minimum=0.001, maximum=2),
            _BASIS,
        ),
        key=("species", "year"),
        optional=True,
    ),
    "band_recoveries": Schema(
        "Birds banded, and bands returned by hunters",
        (
            _SPECIES,
            Column("age", "choice", choices=AGES),
            Column("release_year", "year"),
            _birds("released", "banded"),
            Column("recovery_year", "year"),
            _birds("recovered"),
            Column("reporting_rate", "share", optional=True, minimum=0.01, maximum=1),
            _BASIS,
        ),
        key=("species", "age", "release_year", "recovery_year"),
        optional=True,
    ),
    "age_ratios": Schema(
        "Young birds and adult females in hunters' bags",
        (
            _SPECIES,
            _YEAR,
            _birds("young", "juveniles", blank=True),
            _birds("adult_females", blank=True),
            _BASIS,
        ),
        key=("species", "year"),
        optional=True,
    ),
}


def _field_problems(
    settings: Integrated, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    given = {name: tables[name] for name in _FIELD_SCHEMAS if name in tables}
    if not given:
        return []
    if paths.keys() & _FIELD_SCHEMAS.keys() == {"band_recoveries"}:
        return _bands_alone(given["band_recoveries"], paths)
    if absent := [f"{name}.csv" for name in _FIELD_SCHEMAS if name not in paths]:
        return [
            f"{paths[next(iter(given))]}: the integrated model also needs "
            f"{' and '.join(absent)}. Give all three tables, or none, or band_recoveries alone."
        ]
    if len(given) < len(_FIELD_SCHEMAS):
        return []
    estimates, bands, ratios = given.values()
    faults = [
        half_given("population_estimates", estimates, "estimate", "cv"),
        half_given("age_ratios", ratios, "young", "adult_females"),
        _backwards(bands),
    ]
    found = [*row_problems(faults, paths), *_cohort_problems(bands, paths["band_recoveries"])]
    for species in sorted({name for table in given.values() for name in table["species"]}):
        own = {name: table[table["species"] == species] for name, table in given.items()}
        found += _series_problems(species, own, paths)
    return found


def _backwards(bands: pd.DataFrame) -> Fault:
    text = '"recovery_year" is before "release_year". Correct or swap them.'
    return "band_recoveries", bands["recovery_year"] < bands["release_year"], text


def _bands_alone(bands: pd.DataFrame, paths: dict[str, Path]) -> list[str]:
    path = paths["band_recoveries"]
    found = [*row_problems([_backwards(bands)], paths), *_cohort_problems(bands, path)]
    for species, own in bands.groupby("species"):
        adults = own[(own["age"] == AGES[0]) & (own["recovered"] > 0)]
        if (years := adults["release_year"].nunique()) < FEWEST_YEARS:
            found.append(
                f"{path}: {species} has adult bands recovered from {years} of the {FEWEST_YEARS} "
                "years needed. Add years."
            )
        if own["recovery_year"].max() - own["release_year"].min() >= LONGEST_SPAN:
            found.append(f"{path}: {species} spans over {LONGEST_SPAN} years. Check its years.")
    return found


def _cohort_problems(bands: pd.DataFrame, path: Path) -> Iterator[str]:
    for (species, age, year), rows in bands.groupby(["species", "age", "release_year"]):
        place = f"{path}, row {rows.index[0]}: the {age} {species} of {year}"
        if rows["released"].nunique() > 1:
            yield f'{place} differ in "released". Repeat the same total in each of their rows.'
        elif rows["recovered"].sum() > rows["released"].iloc[0]:
            yield f"{place} have more bands recovered than released. Correct the counts."


def _series_problems(
    species: str, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> Iterator[str]:
    estimates, bands, ratios = (tables[name] for name in _FIELD_SCHEMAS)
    banded, aged = bands[bands["released"] > 0], ratios.dropna(subset=["young", "adult_females"])
    series = [
        ("population_estimates", "estimates", estimates.dropna(subset="estimate")["year"]),
        ("age_ratios", "aged birds", aged["year"][aged["young"] + aged["adult_females"] > 0]),
        *(
            ("band_recoveries", f"{age} birds banded", banded["release_year"][banded["age"] == age])
            for age in AGES
        ),
    ]
    for name, what, years in series:
        if years.nunique() < FEWEST_YEARS:
            yield (
                f"{paths[name]}: {species} has {what} in {years.nunique()} of the {FEWEST_YEARS} "
                "years needed. Add years, or take the species out of all three tables."
            )
    dates = [
        (year, name, row)
        for name, table in tables.items()
        for column in table.filter(like="year")
        for row, year in table[column].items()
    ]
    (first, name, row), (last, last_name, last_row) = min(dates), max(dates)
    if last - first >= LONGEST_SPAN:
        yield (
            f"{paths[name]}, row {row}: {species} runs from {first} here to {last} in row "
            f"{last_row} of {paths[last_name].name}. Keep to {LONGEST_SPAN} years."
        )


PART = Part(
    StateSpaceSettings,
    _GOMPERTZ_SCHEMAS | _FIELD_SCHEMAS,
    lambda settings, *given: _field_problems(settings.integrated, *given),
)
