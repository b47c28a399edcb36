"""The figures of a herd. Each takes a table that is led by species, with a row of panels for each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wildharvest.core.words import counted, percent
from wildharvest.herds.herd import RATIOS
from wildharvest.inputs.classes import CLASSES
from wildharvest.results import style
from wildharvest.results.plots import Colours
from wildharvest.results.tables import OPTIONS

_BAND: dict[str, Any] = {"color": style.PALE, "lw": 8}
_DOT: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 3, "ls": ""}
_LAST_COUNT: dict[str, Any] = {"color": style.GREY, "ls": "dotted", "lw": 1}
_TOTAL: dict[str, Any] = {"color": style.INK, "lw": 1.3}
_RATIO: dict[str, Any] = {"color": style.VERMILION, "lw": 1.3, "ls": "dashed"}
_MARK: dict[str, Any] = {"mec": style.INK, "mew": 1.3, "ls": "", "clip_on": False, "zorder": 5}
_MARKS: dict[str, dict[str, Any]] = {
    "recommended": _MARK | {"marker": "o", "ms": 11, "mfc": style.BLUE},
    "last_take": _MARK | {"marker": "s", "ms": 7, "mfc": "white"},
    "steady": _MARK | {"marker": "^", "ms": 7, "mfc": "white"},
}
_RISKY = "#f3dcd0"


def _panels(
    table: pd.DataFrame, titles: Sequence[str], on: Any, **look: Any
) -> tuple[Figure, list[tuple[str, pd.DataFrame, list[Any]]]]:
    """Each herd's name, rows and axes."""
    herds = {str(name): rows for name, rows in table.groupby("species", sort=False)}
    named = [f"{title}{f', {name}' * (len(herds) > 1)}" for name in herds for title in titles]
    figure, axes = style.wrapped(named, across=len(titles), sharey=False, on=on, **look)
    size = len(titles)
    return figure, [(*herd, axes[n * size :][:size]) for n, herd in enumerate(herds.items())]


def _band(ax: Any, rows: pd.DataFrame, colour: str, **line: Any) -> None:
    ax.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.25, lw=0)
    ax.plot(rows["year"], rows["median"], color=colour, lw=2, **line)
    style.year_axis(ax.xaxis)
    ax.locator_params(axis="x", nbins=5)


def classes(
    table: pd.DataFrame, colours: Colours, unit: str, last_counts: Mapping[str, int], on: Any = None
) -> Figure:
    titles = [name.capitalize() for name in CLASSES]
    figure, herds = _panels(table, titles, on, x="Year", y=unit, height=2.2)
    key: dict[str, Any] = {"Fitted median (in colour)": style.GREY, "95% interval": _BAND}
    for name, rows, axes in herds:
        for ax, kind in zip(axes, CLASSES, strict=True):
            _band(ax, rows[rows["class"] == kind], colours[name])
            ax.set_ylim(0, 1.05 * rows["upper"].max())
            style.count_axis(ax.yaxis)
            if rows["year"].max() > last_counts[name]:
                ax.axvline(last_counts[name], **_LAST_COUNT)
                key["Last count"] = _LAST_COUNT
    style.legend(figure, key, on=on)
    return figure


def ratios(table: pd.DataFrame, colours: Colours, on: Any = None) -> Figure:
    """Surveys at several times of year each have their own line."""
    figure, herds = _panels(
        table, ["Young", "Males"], on, x="Year", y="For each female", height=2.4
    )
    timings = list(table["timing"].unique())
    looks = dict(zip(timings, (("solid", "o"), ("dashed", "s"), ("dotted", "^")), strict=False))
    for name, rows, axes in herds:
        for ax, ratio in zip(axes, RATIOS, strict=True):
            for timing, own in rows[rows["ratio"] == ratio].groupby("timing"):
                line, marker = looks[timing]
                _band(ax, own, colours[name], ls=line)
                ax.vlines(
                    own["year"], own["observed_lower"], own["observed_upper"], style.INK, lw=0.7
                )
                ax.plot(own["year"], own["observed"], **_DOT | {"marker": marker})
            ax.set_ylim(bottom=0)
    key: dict[str, Any] = {}
    for timing, (line, marker) in looks.items():
        when = f", {timing.replace('-', ' ')}"
        key[f"Fitted{when}"] = {"color": style.GREY, "lw": 2, "ls": line}
        if table.loc[table["timing"] == timing, "observed"].notna().any():
            key[f"Seen{when}"] = _DOT | {"marker": marker}
    style.legend(figure, key | {"95% interval": _BAND}, on=on)
    return figure


def _contours(ax: Any, grid: pd.DataFrame, levels: Any, look: dict[str, Any], form: str) -> None:
    if np.ptp(grid.to_numpy()) > 0:
        widths = {"linewidths": look["lw"], "linestyles": look.get("ls", "solid")}
        lines = ax.contour(grid.columns, grid.index, grid, levels, colors=look["color"], **widths)
        ax.clabel(lines, fmt=form.format, fontsize=9)


def response(
    table: pd.DataFrame,
    marks: Mapping[str, pd.DataFrame],
    unit: str,
    tolerance: float,
    on: Any = None,
) -> Figure:
    """`marks` are each herd's `herds.marked_takes`, and `unit` is that of its total."""
    horizons = sorted(table["years"].unique())
    titles = [f"After {counted(years, 'season')}" for years in horizons]
    labels = {"x": "Females taken a year", "y": "Males taken a year"}
    figure, herds = _panels(table, titles, on, **labels, height=3.6, sharex=False)
    key: dict[str, Any] = {f"Total ({unit})": _TOTAL, "Males for each female": _RATIO}
    for name, rows, axes in herds:
        for ax, years in zip(axes, horizons, strict=True):
            grids = rows[rows["years"] == years].pivot(index="take_males", columns="take_females")
            risks, ratio = grids["chance_below_limit"], grids["males_per_female"]
            if risks.max(axis=None) > tolerance:
                ax.contourf(risks.columns, risks.index, risks, [tolerance, 2], colors=[_RISKY])
                key[f"Over a {percent(tolerance)} chance of crossing the limit"] = _BAND | {
                    "color": _RISKY
                }
            _contours(
                ax,
                grids["median"],
                MaxNLocator(6).tick_values(*_ends(grids["median"])),
                _TOTAL,
                "{:,.10g}",
            )
            # Where the females run out, the ratio has no bound.
            top = min(ratio.max(axis=None), 2 * ratio.iloc[0, 0])
            steps = np.array(MaxNLocator(6).tick_values(ratio.min(axis=None), top))
            _contours(ax, ratio.clip(upper=4 * top), steps[steps > 0], _RATIO, "{:.3g}")
            for mark in marks[name].itertuples():
                ax.plot(mark.take_females, mark.take_males, **_MARKS[mark.option])
                key[OPTIONS[mark.option]] = _MARKS[mark.option]
            ax.grid(False)
            for axis in (ax.xaxis, ax.yaxis):
                style.count_axis(axis)
    style.legend(figure, key, on=on, across=3)
    return figure


def _ends(grid: pd.DataFrame) -> tuple[float, float]:
    return grid.min(axis=None), grid.max(axis=None)
