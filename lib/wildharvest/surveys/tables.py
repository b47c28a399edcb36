"""The settings and input tables of survey estimation, and the faults that no single cell shows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
import scipy  # which loads its slow parts when they are first used
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from wildharvest.errors import InputError
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import NonNegative, Part, Section, setting
from wildharvest.inputs.tables import Fault, half_given, row_problems
from wildharvest.surveys import flatfile, interpretation
from wildharvest.surveys.flatfile import AreaUnit, LengthUnit
from wildharvest.surveys.interpretation import Confirmation


def _rising(breaks: list[float]) -> list[float]:
    if any(far <= near for near, far in pairwise(breaks)):
        raise ValueError("must rise")
    return breaks


class Surveys(Section):
    quick_caps: ClassVar = {"resamples": 50, "repeats": 4}

    distance_breaks_m: Annotated[
        list[NonNegative], Field(min_length=3, max_length=50), AfterValidator(_rising)
    ] = setting(..., "Edges of the distance classes, m; the last is the strip’s half-width")
    resamples: int = setting(..., "Resamples of the moving-block bootstrap", ge=20, le=100_000)
    repeats: int = setting(..., "Repeats of the simulated survey", ge=2, le=10_000)
    block_segments: int = setting(..., "Segments in a block of that bootstrap", ge=1, le=1000)
    detection_covariates: list[str] = setting(
        [], "Terms that act on the detection function’s scale"
    )
    distance_unit: LengthUnit | None = setting(None, "Of the flat file’s distances")
    effort_unit: LengthUnit | None = setting(None, "Of the flat file’s effort")
    area_unit: AreaUnit | None = setting(None, "Of the flat file’s areas")
    columns: dict[str, str] = setting(
        {}, "For a column of the flat file, the heading that holds it"
    )
    ignore_columns: list[str] = setting([], "Its columns in which no meaning is sought")
    mean_of_visits: bool = setting(False, "Whether its effort is that of one of several visits")
    confirm: list[Confirmation] = setting([], "Answers to its queries")


class SurveySettings(Section):
    surveys: Surveys


FEWEST_SIGHTINGS = 10  # for a detection function
CELL_KM = 50.0  # the side of a cell of kangaroo_grid
FEWEST_WETLANDS = 5  # for a calibration

_X, _Y = (Column(f"{axis}_km", "number", minimum=-20_000, maximum=20_000) for axis in "xy")
_ANY_PLACE = (replace(_X, optional=True), replace(_Y, optional=True))
_SEGMENT = (Column("transect", "text"), Column("segment", "text", optional=True))
_DISTANCE = Column("distance_m", "number", minimum=0, maximum=1e5)
_ANIMALS = Column("animals", "integer", minimum=0, maximum=1e8)
SCHEMAS = {
    "kangaroo_grid": Schema(
        "Cells of the kangaroo model",
        (
            Column("cell", "integer", minimum=0, maximum=1e9),
            _X,
            _Y,
            Column("lon", "number", optional=True, minimum=-180, maximum=180),
            Column("lat", "number", optional=True, minimum=-90, maximum=90),
            Column("land_share", "share", positive=True, maximum=1),
            Column("victoria_share", "share", minimum=0, maximum=1),
            Column("victorian_forest_share", "share", minimum=0, maximum=1),
            Column("annual_rain_mm", "number", positive=True, maximum=2e4, mostly_whole=True),
            Column("temp_seasonality", "number", minimum=0, maximum=30),
            Column("zone", "label", optional=True),
        ),
        key=("cell",),
        is_open=True,
    ),
    "survey_segments": Schema(
        "Transect segments flown, with or without sightings",
        (
            *_SEGMENT,
            Column("stratum", "label", optional=True),
            Column(
                "stratum_area_km2",
                "number",
                optional=True,
                positive=True,
                maximum=1e8,
                mostly_whole=True,
            ),
            Column("length_km", "number", positive=True, maximum=2000),
            *_ANY_PLACE,
        ),
        key=("transect", "segment", "stratum"),
        optional=True,
        is_open=True,
    ),
    flatfile.NAME: flatfile.SCHEMA,
    "prediction_grid": Schema(
        "Cells over which to predict the density surface",
        (Column("area_km2", "number", minimum=0, maximum=1e8), *_ANY_PLACE),
        optional=True,
        is_open=True,
    ),
    "survey_sightings": Schema(
        "Groups seen from the transects",
        (
            *_SEGMENT,
            replace(_ANIMALS, name="group_size", minimum=1),
            *(
                replace(_DISTANCE, name=name, optional=True)
                for name in ("distance_m", "distance_from_m", "distance_to_m")
            ),
            Column("stratum", "label", optional=True),
        ),
        optional=True,
        is_open=True,
    ),
    "observer_trials": Schema(
        "Groups seen by either of two observers",
        (
            replace(_DISTANCE, optional=True),
            *(replace(_ANIMALS, name=f"seen_by_{n}", maximum=1) for n in ("first", "second")),
        ),
        optional=True,
    ),
    "calibration_counts": Schema(
        "Wetlands counted from the air and the ground",
        (
            Column("wetland", "text"),
            *(replace(_ANIMALS, name=f"{n}_birds") for n in ("aerial", "ground")),
            Column("stratum", "label", optional=True),
            Column("method", "label", optional=True),
        ),
        key=("wetland", "method"),
        optional=True,
    ),
    "hunter_reports": Schema(
        "Bags reported by a random sample of licence holders",
        (
            Column("period", "label"),
            Column("hunter", "text"),
            replace(_ANIMALS, name="licence_holders", minimum=2),
            replace(_ANIMALS, name="birds_bagged", maximum=1e5),
            Column("year", "year", optional=True),
            Column("species", "label", optional=True),
            Column("region", "label", optional=True),
        ),
        key=("period", "hunter", "year", "species", "region"),
        optional=True,
    ),
}


def is_classed(sightings: pd.DataFrame) -> bool:
    """Whether distances are known only by class: some are missing, or all are their class's middle."""
    middle = (sightings["distance_from_m"] + sightings["distance_to_m"]) / 2
    distance = sightings["distance_m"]
    return bool(
        distance.isna().any() or np.isclose(distance, middle.astype(float), rtol=0.02).all()
    )


def is_within_grid(points: pd.DataFrame, grid: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each point has a position, within a cell's width of the grid."""
    places = points[["x_km", "y_km"]].to_numpy(float)
    gaps, _ = scipy.spatial.KDTree(grid[["x_km", "y_km"]].to_numpy(float)).query(
        np.nan_to_num(places), p=np.inf
    )
    return (gaps <= CELL_KM) & np.isfinite(places).all(axis=1)


def problems(
    settings: Surveys, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    pair = {"survey_segments", "survey_sightings"}
    found = [
        f"{paths[name]}: needs {other} beside it. Add that table, or remove this one."
        for name in sorted(pair & set(tables))
        for other in pair - set(paths)
    ]
    if (flat := tables.get(name := flatfile.NAME)) is not None:
        if refusals := _flatfile_problems(settings, flat, paths):
            return found + refusals
        tables = tables | dict(zip(sorted(pair), survey_tables(settings, flat), strict=True))
        paths = paths | dict.fromkeys(pair, paths[name])
        width = settings.distance_breaks_m[-1]
        if fault := flatfile.impossible_effort(tables["survey_segments"], width):
            return [*found, f"{paths[name]}: {fault}"]
    found += [f"{paths[name]}: {text}" for name, text in _shortfalls(settings, tables)]
    faults = [*_grid_faults(tables), *_other_faults(tables)]
    if pair <= set(tables):
        faults += _transect_faults(settings, tables)
    return found + row_problems(faults, paths)


def _interpret(settings: Surveys, flat: pd.DataFrame) -> interpretation.FlatSurveys:
    reading = interpretation.Reading(
        settings.columns,
        settings.ignore_columns,
        settings.mean_of_visits,
        settings.confirm,
        in_settings=True,
    )
    return interpretation.interpret(flat, settings.effort_unit or "km", reading)


def survey_tables(settings: Surveys, flat: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """survey_segments and survey_sightings, from the latest year of survey_flatfile."""
    assert settings.distance_unit and settings.effort_unit
    read = _interpret(settings, flat)
    if read.remarks.stops:
        raise InputError(*read.problems(Path(flatfile.NAME)))
    *_, latest = read.years.values()
    return flatfile.transect_tables(
        latest, settings.distance_unit, settings.effort_unit, settings.area_unit
    )


def added_columns(segments: pd.DataFrame) -> list[str]:
    """The user's own columns of survey_segments."""
    known = {column.name for column in SCHEMAS["survey_segments"].columns} | {
        "object",
        "Study.Area",
    }
    return [str(name) for name in segments if name not in known]


def _flatfile_problems(settings: Surveys, flat: pd.DataFrame, paths: dict[str, Path]) -> list[str]:
    path, needed = paths[flatfile.NAME], ["distance_unit", "effort_unit"]
    needed += ["area_unit"] if (flat["Area"] > 0).any() else []
    found = _interpret(settings, flat).problems(path)
    if lacking := [f"surveys.{key}" for key in needed if getattr(settings, key) is None]:
        found.append(f"{path}: its units are never guessed. Set {', '.join(lacking)}.")
    if "survey_segments" in paths:
        found.append(
            f"{path}: takes the place of survey_segments and survey_sightings. Keep one form."
        )
    return found


def _shortfalls(settings: Surveys, tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    """Tables too small to fit, which would otherwise stop a run only when their chapter came."""
    width, distances = settings.distance_breaks_m[-1], {}
    if (seen := tables.get(name := "survey_sightings")) is not None:
        distances[name, "groups"] = seen["distance_m"].fillna(seen["distance_to_m"])
    if (trials := tables.get(name := "observer_trials")) is not None:
        of_first = trials.loc[trials["seen_by_first"] == 1, "distance_m"]
        distances[name, "the first observer's groups"] = of_first
    for (name, what), values in distances.items():
        # A blank distance is a fault of its row, and is not counted against the table too.
        if (inside := (~(values > width)).sum()) < FEWEST_SIGHTINGS:
            yield (
                name,
                f"{what} within {width:g} m of the line: {inside}, of the {FEWEST_SIGHTINGS} that a "
                "detection function needs. Add sightings, or widen surveys.distance_breaks_m.",
            )
    pairs = tables.get(name := "calibration_counts")
    if pairs is not None and (len(pairs) < FEWEST_WETLANDS or pairs["ground_birds"].nunique() < 2):
        yield name, f"needs {FEWEST_WETLANDS} wetlands, whose ground counts differ. Add wetlands."


def _grid_faults(tables: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    name = "kangaroo_grid"
    if (grid := tables.get(name)) is None:
        return
    for part, whole in pairwise(("victorian_forest_share", "victoria_share", "land_share")):
        yield (
            name,
            grid[part] > grid[whole],
            f"{part} is above {whole}. Give shares of the whole cell.",
        )
    places = grid[["x_km", "y_km"]]
    yield name, places.duplicated(keep=False), "these cells lie in one place. Keep one."
    offsets = (places % CELL_KM).round(3)
    is_off = offsets.ne(offsets.mode().iloc[0]).any(axis=1)
    yield (
        name,
        is_off,
        f"the centre is off the {CELL_KM:g} km grid of the others. Check x_km and y_km.",
    )
    is_open = grid["victoria_share"] > grid["victorian_forest_share"]
    yield name, ~is_open & ~is_open.any(), "no cell has open land in Victoria. Check the shares."


def _transect_faults(settings: Surveys, tables: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    name, keys = "survey_sightings", ["transect", "segment"]
    segments, seen = tables["survey_segments"], tables[name]
    is_reused = (segments.groupby("transect")["stratum"].nunique() > 1).any()
    has_strata = seen["stratum"].ne("").all()
    keys += ["stratum"] if is_reused and has_strata else []
    is_flown = pd.MultiIndex.from_frame(seen[keys]).isin(pd.MultiIndex.from_frame(segments[keys]))
    text = "its transect and segment are not in survey_segments. Add them there, or fix them here."
    yield name, pd.Series(~is_flown, seen.index), text
    breaks = np.array(settings.distance_breaks_m)
    near, far = (seen[[f"distance_{end}_m"]].to_numpy(float) for end in ("from", "to"))
    is_class = (np.isclose(near, breaks[:-1]) & np.isclose(far, breaks[1:])).any(axis=1)
    is_class |= ((far > near) & ((near >= breaks[-1]) | (far <= breaks[0])))[:, 0]
    text = (
        "give distance_m, or else distance_from_m and distance_to_m as one class of "
        f"surveys.distance_breaks_m, which is {settings.distance_breaks_m}."
    )
    yield (
        name,
        (seen["distance_m"].isna() | (is_classed(seen) & ~np.isnan(near[:, 0]))) & ~is_class,
        text,
    )

    name = "survey_segments"
    is_named = segments["stratum"] != ""
    yield name, ~is_named & is_named.any(), "give every segment a stratum."
    differs = segments.groupby("transect")["stratum"].transform("nunique") > 1
    text = (
        "one transect has several values of stratum. If labels restart in each stratum, add a "
        "stratum column to survey_sightings. If not, give the transect one."
    )
    yield name, differs & (not has_strata), text
    areas = segments.groupby("stratum")["stratum_area_km2"]
    differs = (areas.transform("nunique") > 1) | (
        areas.transform("max") > segments["stratum_area_km2"].fillna(0)
    )
    yield name, differs, "one stratum has several values of stratum_area_km2. Give it one."
    yield half_given(name, segments, "x_km", "y_km")
    is_placed = segments["x_km"].notna()
    yield (
        name,
        ~is_placed & is_placed.any(),
        "has no position. Give one for every segment, or for none.",
    )
    if (grid := tables.get("kangaroo_grid")) is not None and "prediction_grid" not in tables:
        is_inside = is_within_grid(segments, grid)
        text = "lies outside kangaroo_grid, unlike the rest. Give x_km and y_km in EPSG:3577."
        yield name, is_placed & ~is_inside & is_inside.any(), text


def _other_faults(tables: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    if (trials := tables.get(name := "observer_trials")) is not None:
        is_unseen = trials["seen_by_first"] + trials["seen_by_second"] == 0
        yield name, is_unseen, "neither observer saw this group. Put 1 for whoever did."
        is_placed = trials["distance_m"].notna()
        yield (
            name,
            ~is_placed & is_placed.any(),
            "has no distance. Give one on every row, or on none.",
        )
    if (cells := tables.get(name := "prediction_grid")) is not None:
        yield (
            name,
            cells["area_km2"].eq(0) & cells["area_km2"].eq(0).all(),
            "no cell has an area. Give them.",
        )
        yield half_given(name, cells, "x_km", "y_km")
    if (reports := tables.get(name := "hunter_reports")) is not None:
        periods = reports.groupby(["year", "period"], dropna=False)
        holders, asked = periods["licence_holders"], periods["hunter"].transform("nunique")
        yield name, reports["year"].isna() & reports["year"].notna().any(), "has no year. Give one."
        for column in ("species", "region"):
            is_named = reports[column] != ""
            is_lacking = ~is_named & is_named.any() & (reports["birds_bagged"] > 0)
            yield name, is_lacking, f"has birds, but no {column}. Give one."
        yield (
            name,
            holders.transform("nunique") > 1,
            "a period's licence_holders differ. Give one number.",
        )
        yield (
            name,
            asked < 2,
            "a period with one respondent has no variance. Merge it with another.",
        )
        yield (
            name,
            asked > reports["licence_holders"],
            "more answered than hold licences. Check both.",
        )


def flatfile_notes(settings: Surveys, flat: pd.DataFrame) -> list[str]:
    """How the flat file was read, wherever it could have been read otherwise."""
    if flat.empty:
        return []
    read = _interpret(settings, flat)
    latest = [f"Only its latest year, {list(read.years)[-1]}, is used."] * (len(read.years) > 1)
    return [*latest, *read.remarks.warnings, *read.remarks.notes]


def notes(
    settings: SurveySettings, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    flat = tables.get(flatfile.NAME)
    read = [] if flat is None else flatfile_notes(settings.surveys, flat)
    return [f"{paths[flatfile.NAME].name}: {text}" for text in read] + [
        f"{paths[name].name}{line.removeprefix(str(paths[name]))} Until then that column is not used."
        for name in SCHEMAS
        if name in tables
        for lines in tables[name].attrs.get("unreadable", {}).values()
        for line in lines[:1]
    ]


PART = Part(
    SurveySettings, SCHEMAS, lambda settings, *given: problems(settings.surveys, *given), notes
)
