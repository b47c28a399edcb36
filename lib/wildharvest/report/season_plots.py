"""The figures of the season's advice. Each is None where there is nothing to draw."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.report import style
from wildharvest.report.assessment_plots import Colours

_POINT: dict[str, Any] = {
    "color": style.INK,
    "marker": "o",
    "mfc": "white",
    "mew": 1.5,
    "ms": 7,
    "ls": "",
}
_RIVAL: dict[str, Any] = {"color": style.GREY, "ls": "dashed", "lw": 1}


def rule(
    curves: pd.DataFrame,
    quotas: pd.DataFrame,
    colours: Colours,
    unit: str,
    rivals: Mapping[str, float] | None = None,
    rival_name: str = "",
) -> Figure | None:
    """The share to take against the estimate. `rivals` are flat rates to set beside it."""
    if quotas.empty:
        return None
    figure, axes = style.wrapped(
        quotas["species"],
        x=f"Estimate ({unit.lower()})",
        y="Share to take",
        height=2.4,
        sharex=False,
    )
    for ax, quota in zip(axes, quotas.itertuples(), strict=True):
        rows, colour = curves[curves["species"] == quota.species], colours[quota.species]
        ax.fill_between(
            rows["estimate"], rows["lowest"], rows["highest"], color=colour, alpha=0.18, lw=0
        )
        ax.plot(
            rows["estimate"], rows["harvest_rate"], color=colour, lw=3.5, clip_on=False, zorder=3
        )
        ax.plot(quota.estimate, quota.harvest_rate, **_POINT, clip_on=False, zorder=4)
        if rivals:
            ax.axhline(rivals.get(quota.species, np.nan), **_RIVAL)
        ax.set_xlim(0, rows["estimate"].max())
        ax.locator_params(nbins=4)
        style.count_axis(ax.xaxis)
        style.percent_axis(ax.yaxis)
    axes[0].set_ylim(0, max(axes[0].get_ylim()[1], 0.01))
    key: dict[str, str | dict[str, Any]] = {
        "Recommended (in colour)": {"color": style.INK, "lw": 3.5},
        "With other assumptions": {"color": style.PALE, "lw": 8},
        "Latest survey": _POINT,
    }
    style.legend(figure, key | ({rival_name: _RIVAL} if rivals else {}))
    return figure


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
