"""The settings and input tables of survey design, and the faults that no single cell shows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import (
    NonNegative,
    Part,
    Positive,
    PositiveShare,
    Section,
    Share,
    setting,
)
from wildharvest.inputs.tables import Fault, row_problems

_FEWEST_LISTED = 20  # besides the legacy sites
WIDEST_KM = 6000  # more is taken for metres

_Spread = Annotated[float, Field(ge=0, le=2)]
_Distance = Annotated[float, Field(ge=0.1, le=WIDEST_KM / 2)]


class Example(Section):
    """The invented list of wetlands."""

    wetlands: int = setting(..., "Wetlands in the assumed list", ge=2 * _FEWEST_LISTED, le=50_000)
    width_km: _Distance = setting(..., "Width of their area, km")
    height_km: _Distance = setting(..., "Height of their area, km")
    median_area_ha: float = setting(..., "Median area of a wetland, ha", ge=0.1, le=1000)
    area_sd: _Spread = setting(..., "SD of log area")
    legacy_share: float = setting(..., "Share that an existing survey counts", ge=0, le=0.5)


class Ducks(Section):
    """How the simulated birds are spread over the wetlands."""

    on_one_hectare: float = setting(
        ..., "Median birds on a wet wetland of one hectare", ge=0.1, le=1e4
    )
    area_exponent: Share = setting(
        ..., "Birds and inclusion probabilities rise as area to this power"
    )
    patch_km: _Distance = setting(..., "Size of a patch of good wetlands, km")
    patch_sd: _Spread = setting(..., "SD of log birds among patches")
    wetland_sd: _Spread = setting(..., "SD of log birds among the wetlands of a patch")


class Method(Section):
    set_up_cost_aud: NonNegative = setting(..., "Cost of using the method at all, AUD")
    cost_per_wetland_aud: float = setting(
        ..., "Cost of each wetland, with travel, AUD", ge=0.01, le=1e6
    )
    cost_per_ha_aud: NonNegative = setting(..., "Cost of each hectare, AUD")
    count_cv: _Spread = setting(..., "CV of one count")
    calibration_cv: Share = setting(..., "CV of the visibility correction, which all counts share")
    smallest_ha: NonNegative = setting(..., "Smallest wetland that it can count, ha")
    largest_ha: Positive = setting(..., "Largest wetland that it can count, ha")

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.smallest_ha > self.largest_ha:
            raise ValueError("smallest_ha must not be above largest_ha")
        return self


class Design(Section):
    quick_caps: ClassVar = {"replicates": 100, "seasons": 20}

    new_sites: int = setting(
        ..., "Wetlands drawn in the comparison of designs, besides legacy sites", ge=6, le=10_000
    )
    legacy_reach_km: _Distance = setting(..., "How far a legacy site puts new ones off, km")
    legacy_avoidance: float = setting(
        ..., "Share of its weight that a wetland beside a legacy site loses", ge=0, le=0.95
    )
    legacy_count_cv: _Spread = setting(..., "CV of one count at a legacy site")
    replicates: int = setting(..., "Simulated surveys of each design", ge=50, le=20_000)
    target_cv: PositiveShare = setting(..., "CV of the plan that is drawn")
    compared_cvs: list[PositiveShare] = setting(..., "The CVs that are priced", max_length=30)
    # Two limits make nine cells, and 3⁹ assignments of methods to try.
    area_limits_ha: Annotated[list[Positive], Field(max_length=2), AfterValidator(sorted)] = (
        setting(..., "Areas between small, medium and large wetlands, ha")
    )
    seasons: int = setting(
        200, "Simulated seasons over which designs and plans are judged", ge=10, le=5000
    )
    assurance: float = setting(
        0.9, "Share of seasons in which the plan should meet its target", ge=0.5, le=0.99
    )
    example: Example
    ducks: Ducks
    methods: dict[Literal["ground", "fixed_wing", "helicopter"], Method] = setting(
        ..., "Costs and errors, by method of counting", min_length=1
    )


class DesignSettings(Section):
    design: Design


STRATA = ("0–30%", "30–70%", "70–100%")  # of water occurrence
STRATUM_LIMITS = (30, 70)  # each belongs to the stratum below, as in Ramsey et al. (2017), Figure 4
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
    if (new := (~wetlands["legacy"].isin(["yes"])).sum()) < _FEWEST_LISTED:
        yield (
            f"{path}: a design needs {_FEWEST_LISTED} wetlands that are not legacy sites, and "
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
