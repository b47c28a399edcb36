"""The figures of the season's advice. Each is None where there is nothing to draw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.results import style


def takes(table: pd.DataFrame, total: float, animals: str) -> Figure | None:
    """The take against the season's length, in a panel for each of a few bag limits."""
    if table.empty:
        return None
    bags = np.unique(np.quantile(table["daily_bag"], [0, 0.33, 0.67, 1], method="nearest"))
    titles = [f"Daily bag of {bag:g}" for bag in bags]
    figure, axes = style.wrapped(titles, x="Days in the season", y=f"Take ({animals})", height=2.4)
    line = {"color": style.PURPLE, "lw": 3}
    for ax, bag in zip(axes, bags, strict=True):
        rows = table[table["daily_bag"] == bag]
        ax.fill_between(rows["season_days"], rows["lower"], rows["upper"], color=style.PALE, lw=0)
        ax.plot(rows["season_days"], rows["median_take"], color=style.INK)
        faces = np.where(rows["is_outside_seen"], "white", style.INK)
        ax.scatter(
            rows["season_days"], rows["median_take"], 24, faces, edgecolors=style.INK, zorder=3
        )
        ax.axhline(total, **line)
        style.count_axis(ax.yaxis)
    axes[0].set(xlim=(0, None), ylim=(0, None))
    point = {"color": style.INK, "marker": "o"}
    key: dict[str, str | dict[str, Any]] = {
        "The season’s total": line,
        "Like seasons on record": point,
        "Unlike any": point | {"mfc": "white"},
        "95% interval": {"color": style.PALE, "lw": 8},
    }
    style.legend(figure, key)
    return figure
