"""The input tables of survey estimation, and the faults that no single cell shows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.inputs.faults import Fault, row_problems
from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema
from wildharvest.surveys.settings import Surveys, SurveySettings

CELL_KM = 50.0  # the side of a cell of kangaroo_grid
FEWEST_SIGHTINGS = 10  # for a detection function
FEWEST_WETLANDS = 5  # for a calibration

_X, _Y = (Column(f"{axis}_km", "number", minimum=-20_000, maximum=20_000) for axis in "xy")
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
            _X,
            _Y,
        ),
        key=("transect", "segment"),
        optional=True,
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
        ),
        optional=True,
    ),
    "observer_trials": Schema(
        "Groups seen by either of two observers",
        (
            _DISTANCE,
            *(replace(_ANIMALS, name=f"seen_by_{n}", maximum=1) for n in ("first", "second")),
        ),
        optional=True,
    ),
    "calibration_counts": Schema(
        "Wetlands counted from the air and the ground",
        (
            Column("wetland", "text"),
            *(replace(_ANIMALS, name=f"{n}_birds") for n in ("aerial", "ground")),
        ),
        key=("wetland",),
        optional=True,
    ),
    "hunter_reports": Schema(
        "Bags reported by a random sample of licence holders",
        (
            Column("period", "label"),
            Column("hunter", "text"),
            replace(_ANIMALS, name="licence_holders", minimum=2),
            replace(_ANIMALS, name="birds_bagged", maximum=1e5),
        ),
        key=("period", "hunter"),
        optional=True,
    ),
}


def problems(
    settings: Surveys, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    pair = {"survey_segments", "survey_sightings"}
    found = [
        f"{paths[name]}: needs {other} beside it. Add that table, or remove this one."
        for name in sorted(pair & set(tables))
        for other in pair - set(paths)
    ]
    found += [f"{paths[name]}: {text}" for name, text in _shortfalls(settings, tables)]
    faults = [*_grid_faults(tables), *_other_faults(tables)]
    if pair <= set(tables):
        faults += _transect_faults(settings, tables)
    return found + row_problems(faults, paths)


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
    is_flown = pd.MultiIndex.from_frame(seen[keys]).isin(pd.MultiIndex.from_frame(segments[keys]))
    text = "its transect and segment are not in survey_segments. Add them there, or mend them here."
    yield name, pd.Series(~is_flown, seen.index), text
    classes = list(pairwise(settings.distance_breaks_m))
    ends = zip(seen["distance_from_m"], seen["distance_to_m"], strict=True)
    is_classed = pd.Series(
        [pair in classes or (pair[0] >= classes[-1][1] and pair[1] > pair[0]) for pair in ends],
        seen.index,
    )
    text = (
        "give distance_m, or else distance_from_m and distance_to_m as one class of "
        f"surveys.distance_breaks_m, which is {settings.distance_breaks_m}."
    )
    yield name, seen["distance_m"].isna() & ~is_classed, text

    name = "survey_segments"
    is_named, areas = segments["stratum"] != "", segments["stratum_area_km2"]
    yield (
        name,
        (~is_named | areas.isna()) & is_named.any(),
        "give every segment a stratum and its area.",
    )
    for group, column in (("transect", "stratum"), ("stratum", "stratum_area_km2")):
        differs = segments.groupby(group)[column].transform("nunique") > 1
        yield name, differs, f"one {group} has several values of {column}. Give it one."
    is_alone = segments.groupby("stratum")["transect"].transform("nunique") < 2
    yield name, is_alone, "a stratum with one transect has no variance. Merge it with another."
    if (grid := tables.get("kangaroo_grid")) is not None:
        places, centres = (table[["x_km", "y_km"]].to_numpy() for table in (segments, grid))
        gaps = [np.abs(centres - place).max(axis=1).min() for place in places]
        text = "lies outside kangaroo_grid. Give x_km and y_km in its projection, EPSG:3577."
        yield name, pd.Series(gaps, segments.index) > CELL_KM, text


def _other_faults(tables: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    if (trials := tables.get(name := "observer_trials")) is not None:
        is_unseen = trials["seen_by_first"] + trials["seen_by_second"] == 0
        yield name, is_unseen, "neither observer saw this group. Put 1 for whoever did."
    if (reports := tables.get(name := "hunter_reports")) is not None:
        holders = reports.groupby("period")["licence_holders"]
        asked = holders.transform("size")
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


PART = Part(SurveySettings, SCHEMAS, lambda settings, *given: problems(settings.surveys, *given))
