"""The input tables of the kangaroo model, and the faults that no single cell shows."""

from pathlib import Path

import pandas as pd

from wildharvest.inputs.faults import Fault, row_problems
from wildharvest.inputs.part import Part
from wildharvest.inputs.phrases import some
from wildharvest.inputs.schema import Column, Schema
from wildharvest.kangaroos.settings import Kangaroos, KangarooSettings
from wildharvest.kangaroos.zones import with_zones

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


def problems(
    settings: Kangaroos, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    if (grid := tables.get("kangaroo_grid")) is None:
        return []
    faults: list[Fault] = []
    found, zones = [], with_zones(grid)["zone"].str.casefold()
    unknown = (
        f"no such zone. The zones are {some(sorted(set(with_zones(grid)['zone']) - {''}), 12)}."
    )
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
