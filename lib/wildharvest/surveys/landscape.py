"""The kangaroo grid at the density surface's finer scale."""

import numpy as np
import pandas as pd
import scipy  # which loads its slow parts when they are first used
from numpy.typing import NDArray

CELL_KM = 50.0  # the side of a cell of kangaroo_grid
SPLIT = 5  # fine cells along a side
COVARIATES = ("annual_rain_mm", "temp_seasonality", "forest_share")
_GRID_COLUMNS = {"cell", "x_km", "y_km", "lon", "lat", "zone", *COVARIATES}
_GRID_COLUMNS |= {f"{name}_share" for name in ("land", "victoria", "victorian_forest")}


def fine_cells(grid: pd.DataFrame) -> pd.DataFrame:
    """Each cell cut in 25, with its areas shared evenly and its covariates interpolated.

    `open_km2` is Victoria's land outside forest: the part that can be surveyed from the air.
    """
    offsets = (np.arange(SPLIT) - SPLIT // 2) * CELL_KM / SPLIT
    steps = pd.DataFrame([(dx, dy) for dy in offsets for dx in offsets], columns=["dx", "dy"])
    cells = grid.merge(steps, how="cross")
    area = (CELL_KM / SPLIT) ** 2
    cells = pd.DataFrame(
        {
            "cell": cells["cell"],
            "x_km": cells["x_km"] + cells["dx"],
            "y_km": cells["y_km"] + cells["dy"],
            "land_km2": area * cells["land_share"],
            "open_km2": area * (cells["victoria_share"] - cells["victorian_forest_share"]),
        }
    )
    return with_covariates(cells, grid)


def is_within_grid(points: pd.DataFrame, grid: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each point has a position, within a cell's width of the grid."""
    places = points[["x_km", "y_km"]].to_numpy(float)
    gaps, _ = scipy.spatial.KDTree(grid[["x_km", "y_km"]].to_numpy(float)).query(
        np.nan_to_num(places), p=np.inf
    )
    return (gaps <= CELL_KM) & np.isfinite(places).all(axis=1)


def own_covariates(grid: pd.DataFrame) -> list[str]:
    """The columns that a user has added to kangaroo_grid, if they are filled in every cell."""
    others = (name for name in grid if name not in _GRID_COLUMNS)
    return [name for name in others if grid[name].notna().all() and grid[name].ne("").all()]


def with_covariates(points: pd.DataFrame, grid: pd.DataFrame) -> pd.DataFrame:
    """Covariates at points (x_km, y_km): bilinear between the cell centres around each one."""
    # Forest is mapped in Victoria only, so elsewhere it counts as none.
    values = grid.assign(forest_share=grid["victorian_forest_share"] / grid["land_share"])
    centres, places = (table[["x_km", "y_km"]].to_numpy(float) for table in (grid, points))
    _, near = scipy.spatial.KDTree(centres).query(
        places, k=list(range(1, min(9, len(centres)) + 1))
    )
    weights = np.maximum(1 - np.abs(centres[near] - places[:, None]) / CELL_KM, 0).prod(axis=2)
    weights[:, 0] += 1e-12  # a point beyond every cell takes the nearest one's
    weights /= weights.sum(axis=1, keepdims=True)
    found = {name: np.sum(weights * values[name].to_numpy()[near], axis=1) for name in COVARIATES}
    for name in (name for name in own_covariates(grid) if name not in points):
        around = grid[name].to_numpy()[near]
        found[name] = np.sum(weights * around, axis=1) if around.dtype.kind == "f" else around[:, 0]
    return points.assign(**found)
