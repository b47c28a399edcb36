"""The input tables of the integrated model, and the faults that no single cell shows."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wildharvest.inputs.faults import Fault, half_given, row_problems
from wildharvest.inputs.schema import Column, Schema
from wildharvest.state_space.settings import FEWEST_YEARS, LONGEST_SPAN, Integrated

AGES = ("adult", "young")
_MOST_BIRDS = 1e9


def _birds(name: str, *synonyms: str, blank: bool = False) -> Column:
    return Column(name, "integer", synonyms, blank=blank, minimum=0, maximum=_MOST_BIRDS)


_SPECIES = Column("species", "species", ("species name", "common name"))
_YEAR = Column("year", "year")
_BASIS = Column("basis", "label", optional=True, choices=("simulated",))

SCHEMAS: dict[str, Schema] = {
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


def problems(
    settings: Integrated, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    given = {name: tables[name] for name in SCHEMAS if name in tables}
    if not given:
        return []
    if paths.keys() & SCHEMAS.keys() == {"band_recoveries"}:
        return _bands_alone(given["band_recoveries"], paths)
    if absent := [f"{name}.csv" for name in SCHEMAS if name not in paths]:
        return [
            f"{paths[next(iter(given))]}: the integrated model also needs "
            f"{' and '.join(absent)}. Give all three tables, or none, or band_recoveries alone."
        ]
    if len(given) < len(SCHEMAS):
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
    estimates, bands, ratios = (tables[name] for name in SCHEMAS)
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
