"""The cells of the kangaroo model, their harvest zones, and the culls and rates that are set by place.

Source: Scroggie & Ramsey (2020), section 2.1.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.kangaroos.tables import with_zones
from wildharvest.surveys.tables import CELL_KM


@dataclass(frozen=True)
class Landscape:
    """Arrays are (cell,). The last three shares are of a cell's land."""

    abundance: Floats  # today's
    distances_km: Floats  # (cell, cell)
    zones: Counts  # numbered from 0
    land: Floats  # as a share of the cell
    harvestable: Floats  # outside Victorian forest
    victorian: Floats
    victorian_open: Floats

    def movement(self, scale_km: Floats, precision: type = float) -> Floats:
        """The chance of moving (replicate, from, to), with one matrix if all scales are equal."""
        scales = scale_km[:1] if np.ptp(scale_km) == 0 else scale_km
        # The floor keeps out subnormal numbers, which are slow to multiply.
        weights = self.distances_km.astype(precision) / -scales.astype(precision)[:, None, None]
        np.exp(np.maximum(weights, -60, out=weights), out=weights)
        weights *= self.land.astype(precision)[:, None]
        weights /= weights.sum(axis=1, keepdims=True)
        return weights.mT  # held by destination, as the compiled loop reads it


def is_invented(density: pd.DataFrame) -> bool:
    """Whether a `density` table carries chapter 13's mark of a simulated surface."""
    marks = density.reindex(columns=["is_simulated"])["is_simulated"].astype(str).str.casefold()
    return bool(marks.isin(["true", "1", "yes"]).any())


def build_landscape(grid: pd.DataFrame, density: pd.DataFrame) -> Landscape:
    """The land of the table kangaroo_grid. `density` has `cell` and `animals_per_km2` of land."""
    per_km2 = grid["cell"].map(density.set_index("cell")["animals_per_km2"]).to_numpy(float)
    land, victoria, forest = (
        grid[f"{name}_share"].to_numpy(float) for name in ("land", "victoria", "victorian_forest")
    )
    centres = grid[["x_km", "y_km"]].to_numpy(float)
    return Landscape(
        abundance=per_km2 * land * CELL_KM**2,
        distances_km=np.linalg.norm(centres[:, None] - centres, axis=-1),
        zones=pd.factorize(grid["zone"])[0],
        land=land,
        harvestable=1 - forest / land,
        victorian=victoria / land,
        victorian_open=(victoria - forest) / land,
    )


@dataclass(frozen=True)
class Zones:
    """Arrays are (zone, cell), and give each zone its share of a cell's animals."""

    names: list[str]
    whole: Floats
    harvestable: Floats


def build_zones(grid: pd.DataFrame, land: Landscape) -> Zones:
    """A zone that has any Victorian land counts that land alone."""
    names = sorted(set(grid["zone"]) - {""})
    inside = np.array([grid["zone"].eq(name) for name in names], dtype=float)
    is_victorian = (inside @ land.victorian > 0)[:, None]
    whole = inside * np.where(is_victorian, land.victorian, 1)
    return Zones(
        names, whole, inside * np.where(is_victorian, land.victorian_open, land.harvestable)
    )


@dataclass(frozen=True)
class Culls:
    """Animals killed for control. They are taken even if they exceed the quota."""

    places: Floats  # (place, cell): each one's share of a cell's harvestable animals
    numbers: Floats  # (place,), a year
    share_of_quota: float  # culled on top of those numbers
    male_share: float

    def wanted(self, harvestable: Floats, quota: Floats) -> Floats:
        """(replicate, cell). A place's number is spread over its cells as the animals are."""
        present = harvestable @ self.places.T
        rates = np.minimum(self.numbers / np.maximum(present, 1), 1) @ self.places
        return harvestable * rates + self.share_of_quota * quota


def build_culls(
    table: pd.DataFrame, zones: Zones, land: Landscape, share_of_quota: float, male_share: float
) -> Culls | None:
    """`table` is kangaroo_culls, in which a row with no zone is for all of Victoria."""
    if not (table["animals"].sum() or share_of_quota):
        return None
    known = {name.casefold(): row for name, row in zip(zones.names, zones.harvestable, strict=True)}
    places = [known[zone.casefold()] if zone else land.victorian_open for zone in table["zone"]]
    shares = np.reshape(places, (len(table), len(land.land))) / np.maximum(land.harvestable, 1e-12)
    return Culls(shares, table["animals"].to_numpy(float), share_of_quota, male_share)


def planned_rates(plan: pd.DataFrame, grid: pd.DataFrame, years: int) -> Floats:
    """Rates (year, 1, cell) from kangaroo_plan. A row holds until a later one for the same place.

    A cell's own rows outrank its zone's, and those outrank rows that name no place.
    """
    rates, grid = np.zeros((years, 1, len(grid))), with_zones(grid)
    rank = 2 * plan["cell"].notna() + (plan["zone"] != "")
    for row in plan.assign(rank=rank).sort_values(["rank", "from_year"]).itertuples():
        is_zone = grid["zone"].str.casefold() == row.zone.casefold()
        chosen = (grid["cell"].notna(), is_zone, grid["cell"] == row.cell)[row.rank]
        rates[row.from_year - 1 :, 0, chosen.to_numpy()] = row.harvest_rate
    return rates
