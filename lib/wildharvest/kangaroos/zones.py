"""Harvest zones, and the control culls that count against their quotas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.kangaroos.landscape import Landscape

_BANDS = (2, 3, 2)  # illustrative zones in each band from west to east: as many as Victoria has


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
