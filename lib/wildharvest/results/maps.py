"""Maps drawn from tables of grid cells, with columns x_km and y_km, or else lon and lat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import FuncFormatter

from wildharvest.results.style import INK

_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def _squares(cells: pd.DataFrame) -> Any:
    """Each cell's corners, (cell, corner, 2)."""
    axes = ["x_km", "y_km"] if "x_km" in cells else ["lon", "lat"]
    steps = np.concatenate([np.diff(np.unique(cells[axis].round(6))) for axis in axes])
    size = steps.min() if len(steps) else 0.5
    return cells[axes].to_numpy(float)[:, None] + size * _CORNERS


def fill_cells(ax: Any, cells: pd.DataFrame, **style: Any) -> PolyCollection:
    """Draw the cells as squares. `style` gives `facecolors`, or an `array` and a `cmap`."""
    squares = PolyCollection(_squares(cells), edgecolors="face", linewidths=0.3, **style)
    ax.add_collection(squares)
    ax.autoscale_view()
    ax.grid(False)
    if "x_km" in cells:
        ax.set_aspect(1)
        return squares
    ax.set_aspect(1 / np.cos(np.radians(cells["lat"].mean())))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{abs(x):g}°{'EW'[int(x < 0)]}"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{abs(y):g}°{'NS'[int(y < 0)]}"))
    return squares


def outline(ax: Any, cells: pd.DataFrame, column: str, **style: Any) -> None:
    """Draw the border of each group of cells that share a value in `column`."""
    border: set[tuple[str, tuple]] = set()
    for group, square in zip(cells[column], _squares(cells).round(6).tolist(), strict=True):
        for corner in range(4 if group else 0):
            # An edge that two cells of a group share is met twice, and so cancels.
            border ^= {(group, tuple(sorted(map(tuple, (square[corner - 1], square[corner])))))}
    ax.add_collection(LineCollection(sorted({edge for _, edge in border}), **style))


def name_groups(ax: Any, cells: pd.DataFrame, column: str, texts: Mapping[str, str]) -> None:
    """Write each group's text at its middle."""
    box = {"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1.5}
    for name, rows in cells.groupby(column):
        place = rows["x_km"].mean(), rows["y_km"].mean()
        ax.text(*place, texts[str(name)], ha="center", va="center", size=8, bbox=box)


def outline_victoria(ax: Any, grid: pd.DataFrame) -> None:
    """Enclose the cells of kangaroo_grid whose land is mostly Victoria's."""
    state = np.where(grid["victoria_share"] > grid["land_share"] / 2, "VIC", "")
    outline(ax, grid.assign(state=state), "state", color=INK, lw=0.8)
