"""The figures of a result. Each takes a tidy table that is led by species."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.assessment.explanations import parameter_name
from wildharvest.results import style

Colours = dict[str, str]
_DOT: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 2.5, "ls": ""}
_DIAMOND: dict[str, Any] = {"color": style.INK, "marker": "D", "mfc": "white", "ms": 3.5, "ls": ""}
_CROSS: dict[str, Any] = {"color": style.INK, "marker": "+", "ms": 5, "ls": ""}
_EARLIER: dict[str, Any] = {"color": style.GREY, "lw": 1, "marker": "o", "ms": 3.5}
_MOST_ACROSS = 5
_BAND: dict[str, Any] = {"color": style.PALE, "lw": 8}


def _log_axis(ax: Any) -> None:
    ax.set_yscale("log")
    style.count_axis(ax.yaxis)
    style.year_axis(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)


def _by_place(
    table: pd.DataFrame, y: str, on: Any, height: float = 1.75
) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    """A row for each species and a column for each region, unless those are too many or too few."""
    groups = dict(list(table.groupby(["species", "subregion"], sort=False)))
    species, regions = (list(table[name].unique()) for name in ("species", "subregion"))
    if on is None and len(species) > 1 and 1 < len(regions) <= _MOST_ACROSS:
        figure, grid = style.panels(species, regions, x="Year", y=y, height=height, sharey=False)
        placed = dict(zip(product(species, regions), grid.flat, strict=True))
        for key in placed.keys() - groups.keys():
            placed[key].set(yticks=[])
            placed[key].grid(False)
            placed[key].text(0.5, 0.5, "None to show", transform=placed[key].transAxes, ha="center")
        return figure, [(placed[key], rows) for key, rows in groups.items()]
    titles = [
        ", ".join(
            str(name) for name, kind in zip(key, (species, regions), strict=True) if len(kind) > 1
        )
        for key in groups
    ]
    height *= 1.6 if len(titles) == 1 else 1
    figure, axes = style.wrapped(titles or [""], x="Year", y=y, height=height, sharey=False, on=on)
    return figure, list(zip(axes, groups.values(), strict=False))


def states(table: pd.DataFrame, colours: Colours, unit: str, on: Any = None) -> Figure:
    figure, panels = _by_place(table, unit, on)
    for ax, rows in panels:
        colour, counts = colours[rows["species"].iloc[0]], rows["scaled_count"]
        ax.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.25, lw=0)
        ax.plot(rows["year"], rows["median"], color=colour, lw=2)
        ax.plot(rows["year"], counts.where(counts > 0), **_DOT)
        ax.plot(rows["year"], rows["estimate"].where(rows["estimate"] > 0), **_DIAMOND)
        ax.plot(rows["year"], rows["other_surveys"].where(rows["other_surveys"] > 0), **_CROSS)
        zeros = rows.loc[(counts == 0) | (rows["estimate"] == 0), "year"]
        ax.plot(zeros, [0.03] * len(zeros), "x", c=style.GREY, transform=ax.get_xaxis_transform())
        _log_axis(ax)
    marks = {
        "Count, scaled": (_DOT, table["count"].notna()),
        "Estimate": (_DIAMOND, table["estimate"].notna()),
        "Other surveys, scaled": (_CROSS, table["other_surveys"].notna()),
        "None seen": (
            {"color": style.GREY, "marker": "x", "ls": ""},
            table[["count", "estimate"]] == 0,
        ),
    }
    key = {name: look for name, (look, is_used) in marks.items() if is_used.to_numpy().any()}
    style.legend(
        figure, {"Fitted median (in colour)": style.GREY, "95% interval": _BAND, **key}, on=on
    )
    return figure


def learning(table: pd.DataFrame, colours: Colours, on: Any = None) -> Figure:
    """Posterior intervals against the prior's, for the parameters that belong to no one region."""
    shown = table[table["shift"].notna() & ~table["parameter"].str.contains(":")]
    names = list(shown["parameter"].unique())
    figure, axes = style.wrapped(
        colours,
        x="Distance from the prior’s median, in prior SDs",
        height=0.5 + 0.23 * len(names),
        on=on,
    )
    for ax, (species, colour) in zip(axes, colours.items(), strict=True):
        rows = shown[shown["species"] == species]
        place = rows["parameter"].map(names.index)
        ax.axvspan(-1.96, 1.96, color=style.PALE, alpha=0.6, lw=0)
        ax.hlines(place, rows["score_lower"], rows["score_upper"], color=colour)
        faces = np.where(rows["is_informed"].astype(bool), colour, "white")
        ax.scatter(rows["shift"], place, s=22, facecolors=faces, edgecolors=colour, zorder=3)
        ax.set_yticks(range(len(names)), map(parameter_name, names))
    axes[0].invert_yaxis()
    point = {"color": style.INK, "marker": "o"}
    style.legend(
        figure,
        {
            "Prior, 95%": _BAND,
            "Posterior, informed": point,
            "Not informed": point | {"mfc": "white"},
        },
        on=on,
    )
    return figure


def hindcasts(table: pd.DataFrame, colours: Colours, on: Any = None) -> Figure:
    figure, panels = _by_place(table[table["method"] == "fitted"], "Survey value", on)
    if not panels and on is None:
        figure.axes[0].set_title("Too few years to hold any back")
    for ax, rows in panels:
        colour = colours[rows["species"].iloc[0]]
        ax.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.25, lw=0)
        ax.plot(rows["year"], rows["median"], color=colour, lw=2)
        ax.plot(rows["year"], rows["observed"], **_DOT)
        _log_axis(ax)
    style.legend(
        figure, {"Forecast (in colour)": style.GREY, "95% interval": _BAND, "Seen": _DOT}, on=on
    )
    return figure


def retrospective(table: pd.DataFrame, colours: Colours, unit: str, on: Any = None) -> Figure:
    """Each earlier fit, which ends in a dot, beside today's."""
    figure, axes = style.wrapped(colours, x="Year", y=unit, sharey=False, on=on)
    for ax, (species, colour) in zip(axes, colours.items(), strict=True):
        rows = table[table["species"] == species]
        rows = rows[rows["year"] > rows["year"].max() - 15]
        for last_year, part in rows.groupby("last_year"):
            is_whole = last_year == rows["last_year"].max()
            look = {"color": colour, "lw": 2.5} if is_whole else {**_EARLIER, "markevery": [-1]}
            ax.plot(part["year"], part["abundance"], **look)
        ax.set_ylim(bottom=0)
        style.count_axis(ax.yaxis)
        style.year_axis(ax.xaxis)
        ax.locator_params(axis="x", nbins=4)
    style.legend(figure, {"Today’s fit (in colour)": style.INK, "An earlier fit": _EARLIER}, on=on)
    return figure


def risks(
    curves: pd.DataFrame, advised: pd.DataFrame, colours: Colours, tolerance: float, on: Any = None
) -> Figure:
    """Risk against the rate. `advised` has each species' recommended rate."""
    figure, (ax,) = style.wrapped(
        [""], x="Harvest rate", y="Chance of ever crossing the floor", height=3, on=on
    )
    for species, rows in curves.groupby("species", sort=False):
        ax.plot(rows["harvest_rate"], rows["risk"], color=colours[str(species)])
    faces = list(advised["species"].map(colours))
    ax.scatter(advised["harvest_rate"], advised["risk"], 70, faces, edgecolors=style.INK, zorder=3)
    line = {"color": style.INK, "ls": "dotted", "lw": 1}
    ax.axhline(tolerance, **line)
    ax.set_ylim(0, min(1, 8 * tolerance))
    style.percent_axis(ax.xaxis)
    style.percent_axis(ax.yaxis)
    point = {"color": style.INK, "marker": "o", "ms": 8, "ls": ""}
    style.legend(figure, {**colours, "Recommended": point, "Tolerance": line}, on=on)
    return figure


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
