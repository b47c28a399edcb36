"""The settings and input tables of the kangaroo model, and the faults that no single cell shows."""

from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from wildharvest.inputs.cells import some
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import (
    Ordered,
    Pair,
    Part,
    Positive,
    PositiveShare,
    Section,
    Share,
    Shares,
    setting,
)
from wildharvest.inputs.tables import Fault, row_problems


class Parameters(Section):
    juvenile_survival: PositiveShare = setting(..., "Yearly survival of juveniles")
    subadult_male_survival: PositiveShare = setting(..., "Yearly survival of sub-adult males")
    adult_male_survival: float = setting(..., "Yearly survival of adult males", gt=0, lt=1)
    subadult_female_survival: PositiveShare = setting(..., "Yearly survival of sub-adult females")
    adult_female_survival: PositiveShare = setting(..., "Yearly survival of adult females")
    fecundity: float = setting(..., "Young for each adult female a year", gt=0, le=5)
    male_share_of_young: float = setting(..., "Share of young that are male", gt=0, lt=1)
    environmental_noise: Share = setting(..., "CV of every vital rate between years")
    dispersal_km: float = setting(..., "Scale of the dispersal kernel, km", ge=0.1, le=10_000)
    male_share_of_harvest: Share = setting(..., "Share of the quota taken from males")


class Kangaroos(Section):
    quick_caps: ClassVar = {"replicates": 10, "samples": 200, "max_trees": 300}

    replicates: int = setting(..., "Replicates of each scenario", ge=2, le=100_000)
    years: int = setting(..., "Years of harvest", ge=1, le=2000)
    harvest_rates: Shares = setting(..., "Shares of the animals outside the refuge that are taken")
    capacity_multiples: list[Positive] = setting(
        ..., "Capacities, as multiples of today’s abundance", min_length=1, max_length=20
    )
    threshold: Share = setting(..., "The floor, as a share of the unharvested population")
    survey_rates: Shares = setting(..., "Harvest rates that are also tried with imperfect surveys")
    survey_cvs: Shares = setting(..., "CVs of those surveys")
    survey_intervals: list[Annotated[int, Field(ge=1, le=50)]] = setting(
        ..., "Years between those surveys", min_length=1, max_length=20
    )
    samples: int = setting(..., "Rows of the Latin hypercube", ge=200, le=10_000_000)
    learning_rate: PositiveShare = setting(..., "Of the boosted trees")
    tree_complexity: int = setting(..., "Splits in each tree", ge=2, le=30)
    max_trees: int = setting(..., "The most trees in a fit", ge=1, le=100_000)
    likely: Parameters
    lowest: Parameters
    highest: Parameters
    harvest_rate_range: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Range of the harvest rate in the hypercube"
    )
    capacity_multiple_range: Annotated[list[Positive], Pair, Ordered] = setting(
        ..., "Range of the capacity multiple in the hypercube"
    )
    male_shares: Shares = setting(
        [0.5, 0.6, 0.7, 0.8, 0.9], "Male shares of the harvest to compare"
    )
    male_share_rates: int = setting(
        3, "How many of the lowest rates are tried at each", ge=1, le=100
    )
    cull_share: Share = setting(0.0, "Share of each quota that goes to control culls")
    cull_male_share: Share = setting(0.5, "Share of males in control culls")

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for name, lowest in self.lowest:
            if lowest > getattr(self.highest, name):
                raise ValueError(f"needs lowest.{name} no higher than highest.{name}")
        for name in ("capacity_multiples", "survey_intervals"):
            if len(set(getattr(self, name))) < len(getattr(self, name)):
                raise ValueError(f"must not list a value of {name} twice")
        return self


class KangarooSettings(Section):
    kangaroos: Kangaroos


_BANDS = (2, 3, 2)  # illustrative zones in each band from west to east: as many as Victoria has
_CELL = Column("cell", "integer", minimum=0, maximum=1e9)
SCHEMAS = {
    "kangaroo_density": Schema(
        "Kangaroos a km² of land, by cell",
        (
            _CELL,
            Column("animals_per_km2", "number", ("density",), minimum=0, maximum=1000),
            Column("is_simulated", "text", optional=True),
        ),
        key=("cell",),
        optional=True,
    ),
    "kangaroo_plan": Schema(
        "Harvest rates by cell or zone, and year",
        (
            Column("cell", "integer", optional=True, minimum=0, maximum=1e9),
            Column("zone", "label", optional=True),
            Column("from_year", "integer", minimum=1, maximum=2000),
            Column("harvest_rate", "share", minimum=0, maximum=1),
        ),
        optional=True,
    ),
    "kangaroo_culls": Schema(
        "Kangaroos culled for control each year",
        (
            Column("zone", "label", optional=True),
            Column("animals", "number", minimum=0, maximum=1e8, mostly_whole=True),
        ),
        key=("zone",),
        optional=True,
    ),
}


def has_zones(grid: pd.DataFrame) -> bool:
    return bool(grid["zone"].ne("").any())


def with_zones(grid: pd.DataFrame) -> pd.DataFrame:
    """The grid's own zones, or else illustrative ones, each with a like share of the open country."""
    if has_zones(grid):
        return grid
    cells = grid.reset_index(drop=True).query("victoria_share > 0")
    area = cells["victoria_share"] - cells["victorian_forest_share"] + 1e-9

    def position(rows: pd.DataFrame, axis: str) -> pd.Series:
        """The share of those rows' open country that lies before each."""
        lines = area[rows.index].groupby(rows[axis]).sum()
        return rows[axis].map((lines.cumsum() - lines / 2) / lines.sum())

    firsts, zones = np.cumsum([0, *_BANDS]), pd.Series("", range(len(grid)), dtype=object)
    for band, rows in cells.groupby(
        np.searchsorted(firsts[1:] / firsts[-1], position(cells, "x_km"))
    ):
        numbers = firsts[band] + ((1 - position(rows, "y_km")) * _BANDS[band]).astype(int)
        zones[rows.index] = [f"Zone {'ABCDEFG'[min(n, firsts[band + 1] - 1)]}" for n in numbers]
    return grid.assign(zone=zones.to_numpy())


def problems(
    settings: Kangaroos, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    if (grid := tables.get("kangaroo_grid")) is None:
        return []
    faults: list[Fault] = []
    found, names = [], with_zones(grid)["zone"]
    zones = names.str.casefold()
    unknown = f"no such zone. The zones are {some(sorted(set(names) - {''}), 12)}."
    if (culls := tables.get(name := "kangaroo_culls")) is not None:
        faults.append((name, ~culls["zone"].str.casefold().isin([*zones, ""]), unknown))
    if (density := tables.get(name := "kangaroo_density")) is not None:
        faults.append(
            (name, ~density["cell"].isin(grid["cell"]), "no such cell is in kangaroo_grid.")
        )
        if lacking := sorted(set(grid["cell"]) - set(density["cell"])):
            listed = some(lacking)
            found.append(f"{paths[name]}: lacks cell {listed}. Give every cell, with 0 for none.")
        victorian = density["cell"].isin(grid.loc[grid["victoria_share"] > 0, "cell"])
        if not density.loc[victorian, "animals_per_km2"].any():
            found.append(f"{paths[name]}: has no kangaroos in Victoria. Check animals_per_km2.")
    if (plan := tables.get(name := "kangaroo_plan")) is not None:
        has_cell, has_zone = plan["cell"].notna(), plan["zone"] != ""
        faults += [
            (name, has_cell & has_zone, "gives both a cell and a zone. Keep one."),
            (
                name,
                has_cell & ~plan["cell"].isin(grid["cell"]),
                "no such cell is in kangaroo_grid.",
            ),
            (
                name,
                has_zone & ~plan["zone"].str.casefold().isin(zones),
                unknown,
            ),
            (
                name,
                plan.duplicated(["cell", "zone", "from_year"], keep=False),
                "these give one place and year twice. Keep one.",
            ),
            (
                name,
                plan["from_year"] > settings.years,
                f"from_year counts from 1 to {settings.years}, and is no calendar year.",
            ),
        ]
    return found + row_problems(faults, paths)


PART = Part(
    KangarooSettings, SCHEMAS, lambda settings, *given: problems(settings.kangaroos, *given)
)
