"""Which cells of a grid file belong to each subregion, and whether the file holds them all."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wildharvest.errors import InputError
from wildharvest.importers.boundaries import cells_within, read_boundaries
from wildharvest.importers.grid import Grid
from wildharvest.study.base import Study

_SAME_CENTRE = 1e-3  # degrees; coordinates are often stored in single precision


def locate_cells(grid: Grid, study: Study, boundaries: Path | None) -> pd.DataFrame:
    """The columns of grid_cells, with each cell's `row` and `column` in the file, or -1."""
    cells = study.table("grid_cells").reset_index(drop=True)
    lon, lat = _uncropped(grid.lon, -180, 180), _uncropped(grid.lat, -90, 90)
    at_lon, at_lat = _positions(lon, cells["lon"]), _positions(lat, cells["lat"])
    size, listed_size = _cell_size(grid.lon, grid.lat), _cell_size(cells["lon"], cells["lat"])
    # A finer grid can hold every listed centre, and yet only a sample of the cells.
    matched = (at_lon >= 0) & (at_lat >= 0) & (size > listed_size - _SAME_CENTRE)
    if boundaries is not None:
        drawn = cells_within(read_boundaries(boundaries, study.names), lon, lat, boundaries)
        kept = cells.assign(lon=lon[at_lon], lat=lat[at_lat])[matched].drop(columns="subregion")
        cells = kept.merge(drawn, how="outer").fillna({"state": "", "subregion": ""})
        cells = cells.sort_values(["lat", "lon"], ignore_index=True)
    elif not matched[cells["subregion"] != ""].all():
        raise InputError(
            f"{grid.path}: its cells ({size:g}° apart, one centred on lon {grid.lon[0]:g}, lat "
            f"{grid.lat[0]:g}) are not those of {study.path('grid_cells')} ({listed_size:g}° "
            "apart). Give the subregions as GeoJSON, with --boundaries."
        )
    return cells.assign(
        row=_positions(grid.lat, cells["lat"]), column=_positions(grid.lon, cells["lon"])
    )


def cells_of_areas(
    grid: Grid, areas: dict[str, shapely.Geometry], boundaries: Path
) -> pd.DataFrame:
    """The lon, lat, subregion, `row` and `column` of each area's cells, which must be in the file.

    An area so small that it holds no centre takes the cell in which it lies.
    """
    lon, lat = _uncropped(grid.lon, -180, 180), _uncropped(grid.lat, -90, 90)
    cells = cells_within(areas, lon, lat, boundaries)
    for name in sorted(set(areas) - set(cells["subregion"])):
        point = areas[name].representative_point()
        x = lon[np.abs((lon - point.x + 180) % 360 - 180).argmin()]
        cell = {"lon": [x], "lat": lat[np.abs(lat - point.y).argmin()], "subregion": name}
        cells = pd.concat([cells, pd.DataFrame(cell)], ignore_index=True)
    cells = cells.assign(
        row=_positions(grid.lat, cells["lat"]), column=_positions(grid.lon, cells["lon"])
    )
    if problems := [
        f'{grid.path}: lacks {(~in_file(own)).sum():,} of the {len(own):,} cells of "{name}". Give '
        f"a file that covers lon {own['lon'].min():g} to {own['lon'].max():g} and lat "
        f"{own['lat'].min():g} to {own['lat'].max():g}."
        for name, own in cells.groupby("subregion")
        if not in_file(own).all()
    ]:
        raise InputError(*problems)
    return cells


def in_file(cells: pd.DataFrame) -> pd.Series:
    return (cells["row"] >= 0) & (cells["column"] >= 0)


def whole_subregions(
    cells: pd.DataFrame, grid: Grid, study: Study, boundaries: Path | None
) -> tuple[list[str], list[str]]:
    """The subregions wholly in the file, and notes on the rest. Modelled ones must be whole."""
    modelled = study.settings.subregions
    whole, notes, problems = [], [], []
    for name in dict.fromkeys([*modelled, *sorted(set(cells["subregion"]) - {""})]):
        own = cells[cells["subregion"] == name]
        lacking = int((~in_file(own)).sum())
        if own.empty:
            problems.append(
                f'{boundaries or study.path("grid_cells")}: no cell centre lies in "{name}". Add '
                "that subregion, or set include = false for it in the settings."
            )
        elif not lacking:
            whole.append(name)
        elif name not in modelled:
            notes.append(f"{name} is left out: it is not modelled, and the file lacks its cells.")
        else:
            fault = "misses" if lacking == len(own) else "cuts"
            problems.append(
                f'{grid.path}: {fault} subregion "{name}", lacking {lacking:,} of its {len(own):,} '
                f"cells. Give a file that covers lon {own['lon'].min():g} to {own['lon'].max():g} "
                f"and lat {own['lat'].min():g} to {own['lat'].max():g}, or set include = false "
                "for that subregion in the settings."
            )
    if problems:
        raise InputError(*problems)
    return whole, notes


def _cell_size(*axes: np.ndarray | pd.Series) -> float:
    """The least distance between centres; SPEIbase's own where there is only one cell."""
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in axes])
    return float(steps.min()) if steps.size else 0.5


def _positions(axis: np.ndarray, centres: np.ndarray | pd.Series) -> np.ndarray:
    """Where each centre is on an axis, which may be in any order; -1 if it is not there."""
    distinct, first = np.unique(axis, return_index=True)
    found = pd.Index(distinct).get_indexer(centres, method="nearest", tolerance=_SAME_CENTRE)
    return np.where(found >= 0, first[found], -1)


def _uncropped(axis: np.ndarray, low: int, high: int) -> np.ndarray:
    """An axis carried on past its ends and across its holes, to show what a crop has removed."""
    centres = np.unique(axis)
    steps = np.diff(centres)
    usual = steps[steps < 1.5 * steps.min()].mean() if steps.size else 0.5
    step = max(float(usual), _SAME_CENTRE)
    before = np.arange(centres[0] - step, low, -step)
    after = (
        np.arange(start + step, stop - step / 2, step)
        for start, stop in zip(centres, [*centres[1:], high + step / 2], strict=True)
    )
    return np.unique(np.concatenate([centres, before, *after]).round(5))
