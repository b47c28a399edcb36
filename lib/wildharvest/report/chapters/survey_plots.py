"""The figures of survey estimation. Each is None where there is nothing to draw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.core.arrays import Floats
from wildharvest.results import maps, style
from wildharvest.surveys.detection import Detection

TRUTH: dict[str, Any] = {"color": style.BROWN, "ls": "dashed"}
_AXES = {
    "annual_rain_mm": "Annual rain (mm)",
    "temp_seasonality": "Seasonality (°C)",
    "forest_share": "Share of forest",
    "x_km": "East (km)",
    "y_km": "North (km)",
}


def _key(table: pd.DataFrame) -> dict[str, Any]:
    return {"Fitted": style.INK} | ({"Truth": TRUTH} if "truth" in table else {})


def detection_table(detection: Detection, breaks: Floats | None = None) -> pd.DataFrame:
    """distance_m, the `fitted` chance, and the sightings `observed` in its class on the same scale."""
    seen = detection.seen
    if breaks is None:
        bars = int(np.clip(np.sqrt(len(seen.values)), 5, 20))
        breaks = (
            np.linspace(seen.left, seen.width, bars + 1) if seen.breaks is None else seen.breaks
        )
    counts = np.bincount(seen.classes(breaks), minlength=len(breaks) - 1)
    heights = (
        counts / counts.sum() / np.diff(breaks) * detection.probability * (seen.width - seen.left)
    )
    distances = np.union1d(np.linspace(0, seen.width, 76), breaks)
    observed = np.where(
        distances > seen.left, heights[np.searchsorted(breaks[1:-1], distances)], np.nan
    )
    return pd.DataFrame(
        {"distance_m": distances, "fitted": detection.mean_curve(distances), "observed": observed}
    )


def detection(table: pd.DataFrame, unit: str = "m", metres: float = 1.0) -> Figure:
    figure, [[ax]] = style.panels(
        x=f"Distance from the line ({unit})", y="Chance of being seen", height=2.3
    )
    x = table["distance_m"].to_numpy() / metres
    ax.stairs(table["observed"].fillna(0)[1:], x, fill=True, color=style.PALE)
    ax.plot(x, table["fitted"], color=style.INK, lw=2)
    if "truth" in table:
        ax.plot(x, table["truth"], **TRUTH)
    style.legend(figure, {"Sightings, rescaled": {"color": style.PALE, "lw": 8}} | _key(table))
    return figure


def residuals(table: pd.DataFrame) -> Figure | None:
    if table.empty:
        return None
    figure, [[left, right]] = style.panels(columns=["", ""], sharex=False, height=2.3)
    left.axline((0, 0), slope=1, color=style.GREY, lw=1)
    left.plot(table["expected"], table["residual"], ".", color=style.INK, ms=3)
    left.set(xlabel="Normal quantile", ylabel="Quantile residual")
    right.axhline(0, color=style.GREY, lw=1)
    right.plot(table["fitted"], table["residual"], ".", color=style.INK, ms=3)
    right.set_xlabel("Fitted count (animals)")
    return figure


def effects(table: pd.DataFrame, segments: pd.DataFrame) -> Figure | None:
    if table.empty:
        return None
    curves = dict(list(table.groupby("covariate", sort=False)))
    figure, axes = style.wrapped([""] * len(curves), y="Animals per km²", sharex=False, height=2.2)
    for ax, (name, rows) in zip(axes, curves.items(), strict=True):
        ax.fill_between(rows["value"], rows["lower"], rows["upper"], color=style.PALE, lw=0)
        ax.plot(rows["value"], rows["density"], color=style.INK)
        ax.plot(segments[name], np.zeros(len(segments)), "|", color=style.GREY, alpha=0.3)
        if "truth" in rows:
            ax.plot(rows["value"], rows["truth"], **TRUTH)
        ax.set_xlabel(_AXES.get(str(name), name))
    style.legend(figure, _key(table))
    return figure


def density(
    cells: pd.DataFrame,
    *,
    as_points: bool = False,
    flown: pd.DataFrame | None = None,
    grid: pd.DataFrame | None = None,
) -> Figure | None:
    """Maps of `density` and any `truth`, under the `flown` segments and the `grid`'s border."""
    if cells.empty or cells["x_km"].isna().any():
        return None
    layers = {n: title for n, title in (("density", "Estimated"), ("truth", "Truth")) if n in cells}
    figure, axes = style.panels(
        columns=list(layers.values()), x="East (km)", y="North (km)", height=2.9
    )
    shades = {"cmap": "YlGnBu", "clim": (0, cells[list(layers)].max(axis=None))}
    for ax, layer in zip(axes[0], layers, strict=True):
        if as_points:
            shading = ax.scatter(
                cells["x_km"], cells["y_km"], 40, cells[layer], edgecolors=style.GREY, **shades
            )
            ax.set_aspect("equal", adjustable="datalim")
        else:
            shading = maps.fill_cells(ax, cells, array=cells[layer], **shades)
        if grid is not None:
            maps.outline_victoria(ax, grid)
    if flown is not None and not as_points:
        # A transect's segments lie too close to tell apart, so each gets one circle.
        lines = flown.groupby("transect").agg({"x_km": "mean", "y_km": "mean", "count": "sum"})
        sizes = 2 + 60 * lines["count"] / lines["count"].max()
        axes[0, 0].scatter(
            lines["x_km"], lines["y_km"], sizes, "none", edgecolors=style.BROWN, lw=0.7
        )
    figure.colorbar(shading, ax=axes, shrink=0.7, label="Animals per km²")
    return figure


def calibration(line: pd.DataFrame, pairs: pd.DataFrame) -> Figure:
    figure, [[ax]] = style.panels(x="Ground count (birds)", y="Aerial count (birds)", height=2.6)
    ax.fill_between(line["ground_birds"], line["lower"], line["upper"], color=style.PALE, lw=0)
    ax.plot(line["ground_birds"], line["estimate"], color=style.INK)
    ax.plot(pairs["ground_birds"], pairs["aerial_birds"], "o", color=style.INK, ms=3.5)
    if "truth" in line:
        ax.plot(line["ground_birds"], line["truth"], **TRUTH)
    style.legend(figure, _key(line))
    return figure
