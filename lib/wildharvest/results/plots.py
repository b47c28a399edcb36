"""The figures of the fit, the season and a herd. Each takes a tidy table that is led by species."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.status import FEMALE_COLUMNS
from wildharvest.assessment.herds.herd import RATIOS
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.priors import parameter_name
from wildharvest.core.risk import Z_95
from wildharvest.core.words import counted, number, percent, rate, region_name
from wildharvest.inputs.headings import CLASSES
from wildharvest.results import style
from wildharvest.results.sentences import capitalised, class_words, is_by_class
from wildharvest.results.tables import OPTIONS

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
    figure, (ax,) = style.wrapped([""], x="Harvest rate", y="Long-run risk", height=3, on=on)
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


def control_rule(
    curves: pd.DataFrame, quotas: pd.DataFrame, hunt: AssessmentInputs
) -> Figure | None:
    """The share to take against the estimate, from `Advice.rate_curves`."""
    quotas = quotas[quotas["species"].isin(curves["species"])]
    if quotas.empty:
        return None
    colours, unit = style.species_colours(hunt.populations), hunt.unit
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
    style.legend(figure, key)
    return figure


def variants(table: pd.DataFrame, colours: Colours, on: Any = None) -> Figure:
    names = list(table["variant"].unique())
    figure, axes = style.wrapped(colours, x="Share to take", height=0.5 + 0.26 * len(names), on=on)
    for ax, (species, colour) in zip(axes, colours.items(), strict=True):
        rows = table[table["species"] == species]
        place, rate = rows["variant"].map(names.index), rows["harvest_rate"]
        for fitted in rate.head(1):
            ax.axvline(fitted, color=colour, lw=2.5)
        ax.errorbar(rate, place, xerr=1.96 * rows["mc_error"], fmt="o", color=style.INK, lw=1)
        ax.set_yticks(range(len(names)), names)
        style.percent_axis(ax.xaxis)
        ax.locator_params(axis="x", nbins=4)
    axes[0].set_xlim(left=0)
    axes[0].invert_yaxis()
    return figure


_QUADRANTS = {  # by whether numbers are low, and whether the rate is high
    (False, False): style.GREEN,
    (True, True): style.VERMILION,
    (True, False): "#e6c300",
    (False, True): "#e6c300",
}


def kobe(table: pd.DataFrame, on: Any = None) -> Figure:
    """From the rows of `FitResult.kobe`."""
    populations = dict(list(table.groupby("species", sort=False)))
    figure, axes = style.wrapped(
        [str(name) * (len(populations) > 1) for name in populations],
        x="Numbers, over those at MSY",
        y="Rate, over that of MSY",
        height=3.4 if len(populations) == 1 else 2.4,
        on=on,
    )
    last = table.groupby("species").tail(1)
    right, top = (
        1.05 * max(2, table[name].max(), last[f"{name}_upper"].max())
        for name in ("abundance_ratio", "rate_ratio")
    )
    for ax, rows in zip(axes, populations.values(), strict=True):
        for (is_low, is_high), colour in _QUADRANTS.items():
            across, up = (0, 1) if is_low else (1, right), (1, top) if is_high else (0, 1)
            ax.fill_between(across, *up, color=colour, alpha=0.16, lw=0)
        ax.axhline(1, color=style.GREY, lw=1)
        ax.axvline(1, color=style.GREY, lw=1)
        ax.plot(rows["abundance_ratio"], rows["rate_ratio"], **_EARLIER)
        first, end = rows.iloc[0], rows.iloc[-1]
        x, y = end["abundance_ratio"], end["rate_ratio"]
        ax.hlines(y, end["abundance_ratio_lower"], end["abundance_ratio_upper"], style.INK, lw=2)
        ax.vlines(x, end["rate_ratio_lower"], end["rate_ratio_upper"], style.INK, lw=2)
        ax.plot(x, y, **_POINT, zorder=4)
        side = 1 if y >= first["rate_ratio"] else -1  # so that two near points' labels part
        for row, rise in ((first, -side), (end, side)):
            place = row["abundance_ratio"], row["rate_ratio"]
            ax.annotate(
                f"{row['year']:.0f}", place, (6, 9 * rise), textcoords="offset points", va="center"
            )
        ax.set(xlim=(0, right), ylim=(0, top))
        ax.grid(False)
    style.legend(figure, {"Each year’s median": _EARLIER, "The last known take": _POINT}, on=on)
    return figure


_PAST_YEARS = 25
_LINES: dict[str, dict[str, Any]] = {
    "closed": {"color": style.GREY, "ls": "dashed"},
    "last_take": {"color": style.BROWN, "ls": "dashdot"},
    "steady": {"color": style.INK, "ls": "dotted"},
}
_LIMIT: dict[str, Any] = {"color": style.VERMILION, "lw": 1}
_FEMALE_LIMIT = _LIMIT | {"ls": (0, (6, 2))}
_TARGET: dict[str, Any] = {"color": style.GREEN, "lw": 1}
_SURVEY: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 3, "ls": ""}
_LATER = "#eceef1"
_SQUEEZED_FROM = 4  # times the highest line, past which a band would flatten the lines
_SQUEEZED_PART = 0.3  # of the panel's height

Key = dict[str, Any]


def _proposal_look(key: Key, row: Any) -> dict[str, Any]:
    """Enters it in the `key`. A herd's is named by its classes, as two may have one total."""
    take = number(row["take"]) if pd.isna(row["rate"]) else rate(row["rate"])
    label = f"Proposed: {class_words(row) if is_by_class(row) else take}"
    if is_by_class(row) and not pd.isna(row["rate"]):
        label = f"Proposed: {take}, at first {class_words(row)}"
    before = sum(name.startswith("Proposed") for name in key)
    look = {"color": style.PURPLE, "lw": 1, "marker": "Dv*PX<>p"[before % 8], "ms": 5}
    return key.setdefault(
        textwrap.fill(label, 26), look | {"mfc": "white"} if before // 8 % 2 else look
    )


def _fit_bands(ax: Any, lines: float, bands: float) -> None:
    """Frames the highest of each. A far tail gets a log scale, so that the lines stay readable."""
    top = max(lines, bands, 1e-9)
    if top <= _SQUEEZED_FROM * lines or not lines:
        ax.set_yscale("linear")
        ax.set_ylim(0, 1.05 * top)
        ax.locator_params(axis="y", nbins=4)
    else:
        ticks = MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]).tick_values(0, lines)
        knee, top = ticks[-1], float(MaxNLocator(5).tick_values(0, top)[-1])
        stretch = _SQUEEZED_PART / (1 - _SQUEEZED_PART) / np.log(top / knee)
        ax.set_yscale(
            "function",
            functions=(
                lambda y: np.minimum(y / knee, 1) + stretch * np.log(np.maximum(y / knee, 1)),
                lambda h: knee * np.minimum(h, 1) * np.exp(np.clip((h - 1) / stretch, 0, 100)),
            ),
        )
        ax.set(ylim=(0, top), yticks=[*ticks, top])
        ax.axhline(knee, color=style.GREY, lw=0.6, ls=(0, (1, 2)))
        place = (0.02, 1 - _SQUEEZED_PART + 0.02)
        ax.text(*place, "Scale squeezed above", transform=ax.transAxes, c=style.GREY, size="small")
    style.count_axis(ax.yaxis)


def _fan(ax: Any, rows: pd.DataFrame, status: Any, colour: str, key: Key, of: str = "") -> None:
    """One place's past and options, `of` all or of its "females". Its marks enter the `key`."""
    names = ["year", *(FEMALE_COLUMNS if of else ("median", "lower", "upper")), "survey"]
    values, option = rows[names].to_numpy(float).T, rows["option"].to_numpy()
    year, median, lower, upper, survey = values
    is_shown = year >= status.year - _PAST_YEARS
    is_fitted, is_now = (option == "fitted") & is_shown, option == "now"
    past, advised = is_fitted & (year < status.year) | is_now, is_now | (option == "recommended")
    for part, width in ((past, 1.5), (advised, 3.5)):
        ax.fill_between(year[part], lower[part], upper[part], color=colour, alpha=0.2, lw=0)
        ax.plot(year[part], median[part], color=colour, lw=width, zorder=2.5)
    for name, look in _LINES.items():
        if (part := option == name).any():
            ax.plot(year[part | is_now], median[part | is_now], **look, zorder=2.6)
            key[OPTIONS[name]] = look
    proposed = np.flatnonzero(option == "proposed")  # one after another, each from its first year
    for own in np.split(proposed, np.flatnonzero(year[proposed] == status.year + 1))[1:]:
        part, look = [*np.flatnonzero(is_now), *own], _proposal_look(key, rows.iloc[own[0]])
        ax.plot(year[part], median[part], **look, markevery=[-1], zorder=2.6)
    lines = [*median[is_shown], limit := status.female_limit if of else status.limit]
    if not of and np.isfinite(seen := survey[is_fitted]).any():
        ax.plot(year[is_fitted], seen, **key.setdefault("Survey", _SURVEY), zorder=3)
        lines += list(seen)
    if limit:
        name, look = ("Females’ limit", _FEMALE_LIMIT) if of else ("Limit", _LIMIT)
        ax.axhline(limit, **key.setdefault(name, look))
    if not (of or pd.isna(status.target_low)):
        ax.axhspan(status.target_low, status.target_high, **_TARGET, alpha=0.12)
        for end in (status.target_low, status.target_high):
            ax.axhline(end, **key.setdefault("Target", _TARGET))
        lines.append(status.target_high)
    first, last = year[is_shown].min(), year.max() + 0.5
    ax.axvspan(status.year + 1, last, color=_LATER, lw=0, zorder=0)
    ax.axvline(
        status.year + 1, **key.setdefault("One year ahead", {"color": style.GREY, "lw": 0.8})
    )
    ax.set_xlim(first - 0.5, last)
    _fit_bands(ax, np.nanmax(lines), np.nanmax(upper[past | advised]))
    style.year_axis(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)


def _fan_key(key: Key, colour: str) -> Key:
    """The takes, and then the rest."""
    takes = {n: key[n] for n in key if n in OPTIONS.values() or n.startswith("Proposed")}
    band, later = {"color": colour, "alpha": 0.2, "lw": 8}, {"color": _LATER, "lw": 8}
    advice = {OPTIONS["recommended"]: {"color": colour, "lw": 3.5}, "95% interval": band}
    return advice | takes | key | {"Later years: rough": later}


def _abundance_unit(status: pd.DataFrame, hunt: AssessmentInputs) -> str:
    is_index = status["unit"].eq("index").all()
    return capitalised(hunt.index_name.replace("on the ", "") if is_index else hunt.animals)


def _parts(status: Any) -> list[str]:
    """A herd has a second panel, as its females have a limit of their own."""
    return [""] if pd.isna(getattr(status, "females", None)) else ["", "females"]


def fan_chart(
    paths: pd.DataFrame,
    status: pd.DataFrame,
    hunt: AssessmentInputs,
    on: Any = None,
    region: str = TOTAL,
) -> Figure | None:
    """From `Advice.paths`, or one `region`'s `region_paths`. It is narrow, to suit a phone."""
    status = status[status["region"] == region]
    if status.empty:
        return None
    colours = style.species_colours(dict.fromkeys(map(hunt.species_of, hunt.populations)))
    panels = [(row, of) for row in status.itertuples() for of in _parts(row)]
    if on is not None and np.size(on) == len(status):  # no room for the females
        panels = [(row, of) for row, of in panels if not of]
    where = [region_name(region)] * (region != TOTAL)
    titles = [
        capitalised(", ".join([str(row.species)] * (len(status) > 1) + where + [of] * bool(of)))
        for row, of in panels
    ]
    with mpl.rc_context({"font.size": 10.5, "axes.titlesize": 11}):
        height = 2.0 if len(panels) > 2 else 3.2
        look: Key = {"sharex": False, "sharey": False, "across": 2, "on": on, "height": height}
        figure, axes = style.wrapped(titles, x="Year", y=_abundance_unit(status, hunt), **look)
        key: Key = {}
        for ax, (row, of) in zip(axes, panels, strict=True):
            _fan(ax, paths[paths["species"] == row.species], row, colours[row.species], key, of)
        key = _fan_key(key, colours[status["species"].iloc[0]] if len(status) == 1 else style.INK)
        across = 3 if max(map(len, key)) < 20 else 2
        style.legend(figure, key, on=on, across=across)
        if on is None:  # the key takes no room from the panels
            key_rows = sum(len(name.splitlines()) for name in key) / across
            figure.set_size_inches(6.2, figure.get_figheight() + 0.2 * (key_rows - 3))
    return figure


def region_charts(
    paths: pd.DataFrame, status: pd.DataFrame, hunt: AssessmentInputs
) -> Iterator[Figure]:
    """A small `fan_chart` for each row of the `status`, from `Advice.region_paths`.

    There may be hundreds, so one figure is drawn over: save each before asking for the next.
    """
    colours = style.species_colours(dict.fromkeys(map(hunt.species_of, hunt.populations)))
    kept = paths[paths["option"].isin(["fitted", "now", "recommended", "last_take"])]
    by_place, frames = dict(list(kept.groupby(["species", "region"]))), {}
    for row in status.itertuples():
        if (size := len(parts := _parts(row))) not in frames:
            frames[size] = Figure(figsize=(6.2, 2.6))
            edges = {"left": 0.11, "right": 0.98, "bottom": 0.1, "top": 0.72, "wspace": 0.25}
            frames[size].subplots(1, size, gridspec_kw=edges)
            frames[size].axes[0].set_ylabel(_abundance_unit(status, hunt))
        figure, key = frames[size], dict[str, Any]()
        for ax, of in zip(figure.axes, parts, strict=True):
            for drawn in [*ax.lines, *ax.collections, *ax.patches, *ax.texts]:
                drawn.remove()
            _fan(ax, by_place[row.species, row.region], row, colours[row.species], key, of)
            ax.set_title(capitalised(region_name(row.region)) + f", {of}" * bool(of))
        figure.legends.clear()
        key = _fan_key(key, colours[row.species])
        handles = [Line2D([], [], **look) for look in key.values()]
        figure.legend(
            handles, key, loc="upper center", ncols=-(-len(key) // 2), fontsize=8, columnspacing=1
        )
        yield figure


MOST_RANKED = 60


def ranking(rows: pd.DataFrame, names: Sequence[str]) -> Figure | None:
    """From `regions.ranked`. The worst of the regions that have a limit, as multiples of it."""
    rows = rows.assign(name=names).dropna(subset="times_limit")[:MOST_RANKED]
    if rows.empty:
        return None
    x, height = "Numbers, as a multiple of the limit", 0.5 + 0.17 * len(rows)
    figure, (ax,) = style.wrapped([""], x=x, height=height)
    figure.set_figwidth(6.2)
    place, times = np.arange(len(rows)), rows["times_limit"]
    is_closed = rows["quota"].eq(0).fillna(False).to_numpy(bool)
    colours = np.where(is_closed, style.VERMILION, style.BLUE)
    ax.hlines(place, rows["times_limit_lower"], rows["times_limit_upper"], colours, lw=1.2)
    ax.scatter(times, place, 26, colours, zorder=3)
    dot: Key = {"marker": "o", "lw": 1.2}
    key = {"Closed, with 95% interval": dot | {"color": style.VERMILION}} if is_closed.any() else {}
    key |= {} if is_closed.all() else {"Open, with 95% interval": dot | {"color": style.BLUE}}
    ax.axvline(1, **key.setdefault("Limit", _LIMIT | {"lw": 2}))
    if (targets := times / rows["times_target"]).notna().any():
        look = _TARGET | {"marker": "|", "ms": 9, "mew": 2, "ls": ""}
        ax.plot(targets, place, **key.setdefault("Target", look))
    ax.set_yticks(place, [name[:35] + "…" * (len(name) > 35) for name in rows["name"]])
    ax.tick_params(labeltop=len(rows) > 15)
    ax.set(xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    style.legend(figure, key, across=2)
    return figure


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
    table: pd.DataFrame,
    colours: Colours,
    unit: str,
    last_counts: Mapping[str, int],
    female_limits: Mapping[str, float],
    on: Any = None,
) -> Figure:
    titles = [name.capitalize() for name in CLASSES]
    figure, herds = _panels(table, titles, on, x="Year", y=unit, height=2.2)
    key: dict[str, Any] = {"Fitted median (in colour)": style.GREY, "95% interval": _BAND}
    for name, rows, axes in herds:
        for ax, kind in zip(axes, CLASSES, strict=True):
            _band(ax, rows[rows["class"] == kind], colours[name])
            ax.set_ylim(0, 1.05 * max(rows["upper"].max(), female_limits[name]))
            if kind == "females" and female_limits[name]:
                ax.axhline(female_limits[name], **key.setdefault("Females’ limit", _FEMALE_LIMIT))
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
    if np.ptp(_ends(grid)) > 0:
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
    """`marks` are each herd's `Advice.marked_takes`, and `unit` is that of its total."""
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
                key[
                    f"Over a {percent(tolerance)} chance of crossing the herd’s or females’ limit"
                ] = _BAND | {"color": _RISKY}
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
            ratio = ratio.where(grids["median"] >= grids["median"].iloc[0, 0] / 3)  # or it is noise
            _contours(ax, ratio.clip(upper=4 * top), steps[steps > 0], _RATIO, "{:.3g}")
            for mark in marks[name].to_dict("records"):
                if mark["option"] == "proposed":
                    look = _proposal_look(key, mark)
                    look |= _MARK | {"ms": 8}
                else:
                    look = key.setdefault(OPTIONS[mark["option"]], _MARKS[mark["option"]])
                ax.plot(mark["take_females"], mark["take_males"], **look)
            ax.grid(False)
            for axis in (ax.xaxis, ax.yaxis):
                style.count_axis(axis)
    style.legend(figure, key, on=on, across=2)
    return figure


def _ends(grid: pd.DataFrame) -> tuple[float, float]:
    return grid.min(axis=None), grid.max(axis=None)


_MSE_RISKS = {
    "chance_halved": "Chance of being halved by the hunt",
    "chance_below_limit": "Chance of crossing the limit",
}


def _by_operating_model(
    table: pd.DataFrame, x: str, y: str, on: Any
) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    groups = dict(list(table.groupby(["species", "operating_model"], sort=False)))
    is_alone = table["species"].nunique() == 1
    titles = [
        f"{name}: " * (not is_alone) + capitalised(model.replace("_", " "))
        for name, model in groups
    ]
    height = 2.3 if len(titles) > 1 else 3.4
    figure, axes = style.wrapped(titles, x=x, y=y, height=height, sharey=is_alone, on=on)
    return figure, list(zip(axes, groups.values(), strict=True))


def yield_against_risk(summary: pd.DataFrame, risk: str, unit: str, on: Any = None) -> Figure:
    """From the rows of an MSE's summary. The first strategy is the boldest."""
    y = f"Mean yearly take ({unit.lower()})"
    figure, panels = _by_operating_model(summary, _MSE_RISKS[risk], y, on)
    colours = style.species_colours(summary["strategy"].unique())
    looks: dict[str, dict[str, Any]] = {
        name: {"color": colour, "marker": marker, "ms": 6 if n else 9, "ls": ""}
        for n, ((name, colour), marker) in enumerate(zip(colours.items(), cycle("osD^vPX")))
    }
    for ax, rows in panels:
        for row in rows.to_dict("records"):
            look, error = looks[row["strategy"]], Z_95 * row[f"{risk}_mc_error"]
            ends = np.clip([row[risk] - error, row[risk] + error], 0, 1)
            ax.hlines(row["mean_take"], *ends, color=look["color"], lw=1)
            ax.plot(row[risk], row["mean_take"], **look)
        ax.set(xlim=(-0.08, 1.08), xticks=[0, 0.5, 1])
        style.percent_axis(ax.xaxis)
        style.count_axis(ax.yaxis)
    style.legend(
        figure, looks | {"95% Monte Carlo interval": {"color": style.GREY, "lw": 1}}, on=on
    )
    return figure


def strategy_paths(
    paths: pd.DataFrame, unit: str, levels: Mapping[str, Mapping[str, float]], on: Any = None
) -> Figure:
    """From an MSE's quantiles. The first strategy is the boldest, and has its interval."""
    figure, panels = _by_operating_model(paths, "Year", unit, on)
    colours, marks = style.species_colours(paths["strategy"].unique()), {}
    for ax, rows in panels:
        for n, (name, own) in enumerate(rows.groupby("strategy", sort=False)):
            ax.plot(own["year"], own["median"], color=colours[str(name)], lw=1.2 if n else 2.5)
            if not n:
                ax.fill_between(own["year"], own["lower"], own["upper"], alpha=0.2, lw=0)
        for (name, level), dashes in zip(
            levels[rows["species"].iloc[0]].items(), (":", "--"), strict=True
        ):
            if level >= 0:
                marks[name] = {"color": style.INK, "ls": dashes, "lw": 1}
                ax.axhline(level, **marks[name])
        ax.update_datalim([(rows["year"].min(), 0)])
        style.count_axis(ax.yaxis)
        style.year_axis(ax.xaxis)
        ax.locator_params(axis="x", nbins=3)
    style.legend(figure, {**colours, **marks}, on=on)
    return figure
