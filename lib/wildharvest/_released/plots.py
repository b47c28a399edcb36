"""Drawing that only released notebooks do."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.results import style


def unbroken(ax: Any, x: Any, y: Any, jump: float, **style: Any) -> None:
    """Points, joined only where `x` moves by no more than `jump`: between others, nothing is known."""
    breaks = np.flatnonzero(np.abs(np.diff(x)) > jump) + 1
    ax.plot(*(np.insert(np.asarray(one, float), breaks, np.nan) for one in (x, y)), **style)


def options(table: pd.DataFrame, tolerance: float) -> Figure | None:
    """Each package's chance of exceeding the total."""
    if table.empty:
        return None
    figure, axes = style.panels(x="Daily bag limit", y="Chance of exceeding the total", height=3)
    ax, lengths = axes[0, 0], table["season_days"].unique()
    shades = mpl.colormaps["cividis"](np.linspace(0, 0.85, len(lengths)))
    key: dict[str, str | dict[str, Any]] = {}
    for days, shade in zip(lengths, map(mpl.colors.to_hex, shades), strict=True):
        rows = table[table["season_days"] == days]
        ax.plot(rows["daily_bag"], rows["chance_over_quota"], color=shade)
        faces = np.where(rows["is_outside_seen"], "white", shade)
        ax.scatter(
            rows["daily_bag"], rows["chance_over_quota"], 24, faces, edgecolors=shade, zorder=3
        )
        key[f"{days} days"] = shade
    line = {"color": style.PURPLE, "lw": 2.5}
    ax.axhline(tolerance, **line)
    ax.set_ylim(-0.03, 1.03)
    style.year_axis(ax.xaxis)
    style.percent_axis(ax.yaxis)
    style.legend(figure, key | {"Tolerance": line})
    return figure
