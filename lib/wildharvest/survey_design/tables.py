"""The input tables of survey design, and the faults that no single cell shows."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wildharvest.inputs.faults import Fault, row_problems
from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema
from wildharvest.survey_design.settings import FEWEST_WETLANDS, WIDEST_KM, Design, DesignSettings

METHODS = {"ground": "Ground", "fixed_wing": "Fixed-wing", "helicopter": "Helicopter"}

SCHEMAS: dict[str, Schema] = {
    "wetlands": Schema(
        "Wetlands that a survey could count",
        (
            Column("wetland", "text", ("wetland id",)),
            Column("easting_km", "number", minimum=-1e8, maximum=1e8),
            Column("northing_km", "number", minimum=-1e8, maximum=1e8),
            Column("area_ha", "number", positive=True, maximum=1e7),
            Column("water_occurrence_pct", "number", minimum=0, maximum=100),
            Column("legacy", "choice", optional=True, choices=("yes", "no")),
            Column("ducks", "number", optional=True, minimum=0, maximum=1e8, mostly_whole=True),
        ),
        key=("wetland",),
        optional=True,
    ),
    "survey_methods": Schema(
        "Costs and errors of the survey methods",
        (
            Column("method", "choice", choices=tuple(METHODS)),
            Column("set_up_cost_aud", "number", minimum=0, maximum=1e9, mostly_whole=True),
            Column("cost_per_wetland_aud", "number", minimum=0.01, maximum=1e6),
            Column("cost_per_ha_aud", "number", minimum=0, maximum=1e6),
            Column("count_cv", "share", minimum=0, maximum=2),
            Column("calibration_cv", "share", minimum=0, maximum=1),
            Column("smallest_ha", "number", optional=True, minimum=0),
            Column("largest_ha", "number", optional=True, positive=True),
        ),
        key=("method",),
        optional=True,
    ),
    "wetland_counts": Schema(
        "Counts of the sampled wetlands",
        (
            Column("wetland", "text", ("wetland id",)),
            Column("probability", "share", ("inclusion probability",), positive=True, maximum=1),
            *(Column(name, "label", optional=True) for name in ("species", "stratum", "method")),
            Column("year", "year", optional=True),
            *(
                Column(name, "number", optional=True, minimum=0, maximum=1e8, mostly_whole=True)
                for name in ("count", "first_only", "second_only", "both")
            ),
            *(
                Column(f"{axis}ing_km", "number", optional=True, minimum=-1e8, maximum=1e8)
                for axis in ("east", "north")
            ),
        ),
        key=("year", "wetland", "species"),
        optional=True,
    ),
}


def problems(
    settings: Design, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    found: list[str] = []
    if "wetlands" in tables:
        found += _wetland_problems(tables["wetlands"], paths["wetlands"])
    if (methods := tables.get("survey_methods")) is not None:
        text = '"smallest_ha" is above "largest_ha". Swap them.'
        is_reversed = methods["smallest_ha"] > methods["largest_ha"]
        found += row_problems([("survey_methods", is_reversed, text)], paths)
    if (counts := tables.get("wetland_counts")) is not None:
        found += row_problems(_count_faults(counts), paths)
    return found


def _count_faults(counts: pd.DataFrame) -> Iterator[Fault]:
    name, tallies = "wetland_counts", counts[["first_only", "second_only", "both"]]
    given = tallies.notna().sum(axis=1)
    text = (
        'give "count", or else all of "first_only", "second_only" and "both". A dry wetland '
        "counts as 0."
    )
    yield name, ~((given == 3) | ((given == 0) & counts["count"].notna())), text
    birds = tallies.sum(axis=1) + counts["count"].fillna(0)
    is_named = counts["species"] != ""
    yield name, ~is_named & is_named.any() & (birds > 0), "has birds, but no species. Give one."
    yield name, counts["year"].isna() & counts["year"].notna().any(), "has no year. Give one."
    for column in ("probability", "stratum"):
        differs = counts.groupby(["year", "wetland"], dropna=False)[column].transform("nunique") > 1
        yield name, differs, f"one wetland has several values of {column}. Give it one."


def _wetland_problems(wetlands: pd.DataFrame, path: Path) -> Iterator[str]:
    if (new := (~wetlands["legacy"].isin(["yes"])).sum()) < FEWEST_WETLANDS:
        yield (
            f"{path}: a design needs {FEWEST_WETLANDS} wetlands that are not legacy sites, and "
            f"this has {new}. List every wetland that could be counted."
        )
        return
    east, north, ducks = (wetlands[name] for name in ("easting_km", "northing_km", "ducks"))
    if max(east.max() - east.min(), north.max() - north.min()) > WIDEST_KM:
        yield f"{path}: the wetlands span over {WIDEST_KM} km. If in metres, divide by 1000."
    if east.between(112, 155).all() and north.between(-45, -9).all():
        yield f"{path}: the positions look like degrees. Project them to a grid in kilometres."
    if wetlands["water_occurrence_pct"].max() <= 1:
        yield f'{path}: "water_occurrence_pct" is never above 1. Give per cents, from 0 to 100.'
    if ducks.notna().any() and ducks.isna().any():
        row = ducks.index[ducks.isna()][0]
        yield f'{path}, row {row}: "ducks" is blank. Give it for every wetland, or for none.'
    elif ducks.notna().all() and not ducks.sum():
        yield f'{path}: "ducks" is 0 throughout. Give expected numbers, or leave the column out.'


PART = Part(DesignSettings, SCHEMAS, lambda settings, *given: problems(settings.design, *given))
