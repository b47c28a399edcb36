"""The duck model's input tables, and the checks that span their rows. See data/README.md."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.ducks.settings import DuckSettings, joint_faults
from wildharvest.inputs.cells import runs, some, year_spans
from wildharvest.inputs.schema import MONTHS, Column, Schema, Wide
from wildharvest.inputs.settings import Part
from wildharvest.inputs.tables import name_rows

MIN_YEARS = 10  # of a series that is fitted
_MAX_BIRDS = 1e9
_MAX_SPEI = 15  # SPEIbase reaches about -10; fill values such as -99 lie well outside
_CLAIM_KINDS = ("independent", "input echoed", "chosen to match", "ensured by form")
_STATES = ("ACT", "NSW", "NT", "QLD", "SA", "TAS", "VIC", "WA")

_YEAR = Column("year", "year", ("yr", "survey year"))
_SUBREGION = Column("subregion", "subregion", ("region",))
_SPECIES = Column("species", "species", ("species name", "common name", "species code"))
_LON = Column("lon", "number", ("longitude", "long"), minimum=-180, maximum=180)
_LAT = Column("lat", "number", ("latitude",), minimum=-90, maximum=90)
_SPEI = Column("spei", "number", blank=True, minimum=-_MAX_SPEI, maximum=_MAX_SPEI)
_COUNT = Column(
    "count", "integer", ("counts", "sum of count"), blank=True, minimum=0, maximum=_MAX_BIRDS
)
_BIRDS = Column("birds", "number", minimum=0, maximum=_MAX_BIRDS, mostly_whole=True)

SCHEMAS: dict[str, Schema] = {
    "eaws_counts": Schema(
        "Aerial waterbird counts",
        (_YEAR, _SUBREGION, _SPECIES, _COUNT),
        key=("year", "subregion", "species"),
        wide=Wide(across=("species", "subregion", "year"), values="count"),
    ),
    "spei_monthly": Schema(
        "Monthly drought index (SPEI)",
        (
            _YEAR,
            Column("month", "month"),
            _SUBREGION,
            _SPEI,
            Column("basis", "label", optional=True, choices=("stations", "reconstructed")),
        ),
        key=("year", "month", "subregion"),
        wide=Wide(across=("subregion", "month"), values="spei"),
    ),
    "abundance_surveys": Schema(
        "Abundance estimates behind the correction factors",
        (
            Column("region", "region", ("subregion",)),
            _YEAR,
            _SPECIES,
            Column("method", "label", optional=True, choices=("model-based", "design-based")),
            replace(_COUNT, name="eaws_count", synonyms=("count",)),
            Column("coverage", "share", positive=True, maximum=1),
            replace(_BIRDS, name="estimate", synonyms=("abundance",), positive=True),
            replace(_BIRDS, name="lower", synonyms=("lcl", "lower limit"), optional=True),
            replace(_BIRDS, name="upper", synonyms=("ucl", "upper limit"), optional=True),
        ),
        key=("region", "year", "species", "method"),
    ),
    "eaws_bands": Schema(
        "Survey bands, cut by subregion",
        (
            Column("band", "integer", minimum=0, maximum=10_000),
            replace(_LAT, name="latitude", synonyms=("lat",)),
            replace(_LON, name="west", synonyms=()),
            replace(_LON, name="east", synonyms=()),
            _SUBREGION,
        ),
        key=("band", "west"),
    ),
    "grid_cells": Schema(
        "Climate grid cells and their subregions",
        (
            _LON,
            _LAT,
            Column("state", "label", optional=True, choices=_STATES),
            replace(_SUBREGION, blank=True),
        ),
        key=("lon", "lat"),
    ),
    "spei_cells": Schema(
        "Long-run mean SPEI of each grid cell",
        (_LON, _LAT, _SPEI),
        key=("lon", "lat"),
        optional=True,
    ),
    "published_values": Schema(
        "The claims of the published reports, and how each is tested",
        (
            *(Column(name, "text") for name in ("study", "section", "claim", "published")),
            Column("test", "choice", choices=("within", "sign", "same", "lead")),
            Column("points", "number", optional=True, minimum=0),
            Column("share", "share", optional=True, minimum=0, maximum=1),
            Column("threshold", "number", optional=True),
            Column("significant", "choice", optional=True, choices=("yes", "no")),
            Column("kind", "choice", choices=_CLAIM_KINDS),
            Column("needs", "text"),
            *(
                Column(name, "text", optional=True)
                for name in ("note", "if_differs", "if_untested")
            ),
        ),
        optional=True,
    ),
}

# Its file is the one that the setting climate.series names.
CLIMATE_SERIES = Schema(
    "Yearly drought index (SPEI) of the future",
    (
        Column("member", "label", optional=True),
        Column("year", "integer", minimum=0, maximum=9999),
        _SUBREGION,
        replace(_SPEI, blank=False),
    ),
    key=("member", "year", "subregion"),
)


def series_problems(settings: DuckSettings, series: pd.DataFrame, path: Path) -> Iterator[str]:
    """Each member must cover the simulation's years, from the table's first, in every subregion."""
    first, length = series["year"].min(), settings.simulation.years
    members = series.groupby("member", dropna=False)
    if len(members) > settings.simulation.replicates:
        yield (
            f"{path}: has {len(members)} members, and simulation.replicates is "
            f"{settings.simulation.replicates}. Raise that, so that every member is used."
        )
    for member, rows in members:
        place = f'{path}, member "{member}"' if len(members) > 1 else path
        for code in settings.subregions:
            years = rows["year"][rows["subregion"] == code]
            if years.empty:
                yield f'{place}: has no SPEI for subregion "{code}". Add its rows.'
            elif lacking := year_spans(np.setdiff1d(first + np.arange(length), years)):
                yield (
                    f'{place}: lacks {lacking} for "{code}", of the {length} years from {first} '
                    "that are simulated. Add them, or lower simulation.years."
                )


def problems(
    settings: DuckSettings, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    found, years = _check_spei(settings, tables, paths)
    if (counts := tables.get("eaws_counts")) is not None:
        found += _short_series(settings, counts, years, paths["eaws_counts"])
    if (surveys := tables.get("abundance_surveys")) is not None:
        found += _survey_problems(settings, surveys, paths["abundance_surveys"])
    if (bands := tables.get("eaws_bands")) is not None:
        found += _band_problems(bands, paths["eaws_bands"])
    return found


def notes(
    settings: DuckSettings, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    if (counts := tables.get("eaws_counts")) is None:
        return list(_outside_ranges(settings))
    _, years = _check_spei(settings, tables, paths)
    return [
        *_count_notes(settings, counts, years, paths["eaws_counts"]),
        *_outside_ranges(settings),
    ]


def _outside_ranges(settings: DuckSettings) -> Iterator[str]:
    for name, species in settings.species.items():
        for key in ("max_growth_rate", "clutch_size", "density_curvature"):
            lowest, highest = getattr(settings.sensitivity.ranges, key)
            if not lowest <= (value := getattr(species, key)) <= highest:
                yield (
                    f"The {key} of {name}, {value:g}, lies outside sensitivity.ranges ({lowest:g} to "
                    f"{highest:g}), so the sensitivity analysis does not describe that species."
                )


def _check_spei(
    settings: DuckSettings, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> tuple[list[str], set[int] | None]:
    """Its problems, and the July–June years that are complete: unknown while it is at fault."""
    if (spei := tables.get("spei_monthly")) is None:
        return [], None
    path = paths["spei_monthly"]
    problems = []
    complete: dict[str, set[int]] = {}
    subregions, values = spei["subregion"].to_numpy(), spei["spei"].to_numpy()
    serials = spei["year"].to_numpy() * 12 + spei["month"].to_numpy() - 1
    for key in settings.subregions:
        here = subregions == key
        present = here & ~np.isnan(values)
        if not present.any():
            problems.append(
                f'{path}: has no SPEI for subregion "{key}". Add it, or set include = false for '
                "that subregion in the settings."
            )
            continue
        months = serials[present]
        gaps = np.setdiff1d(np.arange(months.min(), months.max()), months)
        if gaps.size:
            blank = sorted(spei.index[here & np.isin(serials, gaps)])
            place = f'{path}, {name_rows(blank)}, column "spei"' if blank else path
            spans = (" to ".join(map(_month, run)) for run in runs(gaps))
            problems.append(
                f'{place}: the SPEI of "{key}" has a gap at {some(spans)}. Fill it in, or remove '
                "all the months on one side of it."
            )
        years, year_of, sizes = np.unique(
            (months + 6) // 12, return_inverse=True, return_counts=True
        )
        complete[key] = set(years[sizes == 12].tolist())
        annual = np.bincount(year_of, values[present])[sizes == 12] / 12
        if annual.size > 1 and np.ptp(annual) < 1e-9:
            problems.append(
                f'{path}, column "spei": the yearly SPEI of "{key}" never varies, so no drought '
                "effect can be fitted. Check that it is the right column."
            )
    common = set.intersection(*complete.values()) if complete else set()
    if complete and len(common) < MIN_YEARS:
        each = "; ".join(f"{key}: {year_spans(years) or 'none'}" for key, years in complete.items())
        problems.append(
            f"{path}: complete July–June years common to the modelled subregions: {len(common)} "
            f"({each}). Extend the series to at least {MIN_YEARS}."
        )
    return problems, None if problems else common


def _short_series(
    settings: DuckSettings, counts: pd.DataFrame, spei_years: set[int] | None, path: Path
) -> Iterator[str]:
    series: dict[tuple[str, str], dict[int, float]] = {}
    columns = (counts[name].tolist() for name in ("species", "subregion", "year", "count"))
    for species, subregion, year, count in zip(*columns, strict=True):
        if not np.isnan(count):
            series.setdefault((species, subregion), {})[year] = count
    for species, parameters in settings.species.items():
        if absent := [f'"{key}"' for key in settings.subregions if (species, key) not in series]:
            yield (
                f'{path}: has no counts of "{species}" in {", ".join(absent)}. Add them (0 for '
                "none seen), or set include = false for the species or subregion in the settings."
            )
        for subregion in settings.subregions:
            counted = series.get((species, subregion), {})
            if not any(counted.values()):
                continue  # a series of zeros is not fitted
            present = {y for y, n in counted.items() if n > 0 or not parameters.drop_zero_counts}
            usable = {year for year in present if year - 1 in present}
            if spei_years is not None:
                usable &= spei_years
            if len(usable) < MIN_YEARS:
                zeros = ", set drop_zero_counts = false" if len(present) < len(counted) else ""
                yield (
                    f'{path}: "{species}" in "{subregion}" has too few usable years to fit: '
                    f"{len(usable)}, of the {MIN_YEARS} needed. A year needs its count, the "
                    f"previous year's count and complete SPEI. Add years{zeros}, or set "
                    "include = false for the species or subregion."
                )


def _count_notes(
    settings: DuckSettings, counts: pd.DataFrame, spei_years: set[int] | None, path: Path
) -> Iterator[str]:
    modelled = counts["species"].isin(settings.species) & counts["subregion"].isin(
        settings.subregions
    )
    years = counts["year"].to_numpy()[modelled & counts["count"].notna()]
    if not years.size:
        return
    if spei_years:
        first, last = min(spei_years), max(spei_years)
        if late := year_spans(years[years > last]):
            yield (
                f"Counts for {late} run later than the SPEI, whose last complete year ends in "
                f"June {last}, so they are not used in the fits."
            )
        if early := year_spans(years[(years < first) & (years > years.min())]):
            yield (
                f"Counts for {early} come before the SPEI, whose first complete year ends in "
                f"June {first}, so those years are not fitted."
            )
    lacking = len(settings.species) * len(settings.subregions) - np.bincount(years - years.min())
    if total := lacking.sum():
        yield (
            f"{path.name} is missing {total:,} {'count' if total == 1 else 'counts'} of the "
            f"modelled species, in {year_spans(np.flatnonzero(lacking) + years.min())}. A missing "
            "count is not a zero: its year and the next are left out of that fit."
        )


def _survey_problems(settings: DuckSettings, surveys: pd.DataFrame, path: Path) -> Iterator[str]:
    for low, high in (("lower", "estimate"), ("estimate", "upper")):
        if rows := sorted(surveys.index[surveys[low] > surveys[high]]):
            yield f'{path}, {name_rows(rows)}: "{low}" is above "{high}". Correct one of them.'
    if settings.capacity.correction_factors == "computed":
        surveyed = set(surveys["species"][surveys["eaws_count"] > 0])
        for species in settings.species:
            if species not in surveyed:
                yield (
                    f'{path}: no row for "{species}" has an eaws_count above 0, so its correction '
                    'factor cannot be computed. Add one, or set correction_factors = "published".'
                )


def _band_problems(bands: pd.DataFrame, path: Path) -> Iterator[str]:
    first_rows: dict[int, tuple[int, float]] = {}  # band -> (row, latitude)
    band_at: dict[float, int] = {}
    reach: dict[int, tuple[float, int]] = {}  # band -> (furthest east so far, its row)
    for row, band, latitude, west, east in bands[["band", "latitude", "west", "east"]].itertuples():
        place = f"{path}, row {row}"
        first_row, band_latitude = first_rows.setdefault(band, (row, latitude))
        if latitude != band_latitude:
            yield f"{place}: band {band} has another latitude in row {first_row}. Give it just one."
        elif band_at.setdefault(latitude, band) != band:
            yield f"{place}: band {band} has the latitude of band {band_at[latitude]}. Correct it."
        if west >= east:
            yield f'{place}: "west" is not less than "east". Correct or swap them.'
            continue
        furthest, its_row = reach.get(band, (west, row))
        if west < furthest:
            yield f"{place}: overlaps row {its_row} of band {band}. Make one end where one starts."
        reach[band] = max((furthest, its_row), (east, row))


def _month(serial: int) -> str:
    return f"{MONTHS[serial % 12]} {serial // 12}"


PART = Part(DuckSettings, SCHEMAS, problems, notes, joint_faults)
