"""The fan chart: where each species has been, and where each option would take it."""

from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.assessment.hunt import Hunt
from wildharvest.results import style
from wildharvest.results.statements import capitalised
from wildharvest.results.tables import OPTIONS, take_words

_PAST_YEARS = 25
_LINES: dict[str, dict[str, Any]] = {
    "closed": {"color": style.GREY, "ls": "dashed"},
    "last_take": {"color": style.BROWN, "ls": "dashdot"},
    "steady": {"color": style.INK, "ls": "dotted"},
    "proposed": {"color": style.PURPLE, "lw": 1},
}
_LIMIT: dict[str, Any] = {"color": style.VERMILION, "lw": 1}
_TARGET: dict[str, Any] = {"color": style.GREEN, "lw": 1}
_SURVEY: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 3, "ls": ""}


def _panel(ax: Any, rows: pd.DataFrame, status: Any, colour: str) -> None:
    now = rows[rows["option"] == "now"]
    is_shown = rows["year"].between(status.year - _PAST_YEARS, status.year - 1)
    fitted = rows[rows["option"] == "fitted"]
    past = pd.concat([rows[(rows["option"] == "fitted") & is_shown], now])
    advised = pd.concat([now, rows[rows["option"] == "recommended"]])
    for part, width in ((past, 1.5), (advised, 3.5)):
        ax.fill_between(part["year"], part["lower"], part["upper"], color=colour, alpha=0.2, lw=0)
        ax.plot(part["year"], part["median"], color=colour, lw=width, zorder=2.5)
    seen = fitted[fitted["year"] >= past["year"].min()]
    ax.plot(seen["year"], seen["survey"], **_SURVEY, zorder=3)
    others = rows[rows["option"].isin(_LINES)]
    # A rate's take is filled in, so the pair tells every proposal apart.
    for (name, _), line in others.groupby(["option", take_words(others)], sort=False):
        path = pd.concat([now, line])
        ax.plot(path["year"], path["median"], **_LINES[str(name)], zorder=2.6)
        if name == "proposed":
            end = path["year"].iloc[-1], path["median"].iloc[-1]
            ax.annotate(
                f" {take_words(line)[0]}", end, color=style.PURPLE, va="center", size="small"
            )
    if status.limit:
        ax.axhline(status.limit, **_LIMIT)
    if not pd.isna(status.target_low):
        ax.axhspan(status.target_low, status.target_high, **_TARGET, alpha=0.12)
        for end in (status.target_low, status.target_high):
            ax.axhline(end, **_TARGET)
    # A vague past or a far tail must not flatten the lines.
    top = max(rows.loc[rows["year"] >= past["year"].min(), ["median", "survey"]].max().max(), 1e-9)
    ax.set_ylim(
        0,
        min(ax.get_ylim()[1], 1.6 * max(top, status.target_high if status.target_high > 0 else 0)),
    )
    style.count_axis(ax.yaxis)
    style.year_axis(ax.xaxis)
    ax.locator_params(nbins=4)


def fan_chart(
    paths: pd.DataFrame, status: pd.DataFrame, hunt: Hunt, on: Any = None
) -> Figure | None:
    """From `Advice.paths`, and the `status` of whole hunted areas. It is narrow, to suit a phone."""
    if status.empty:
        return None
    colours = style.species_colours(dict.fromkeys(map(hunt.species_of, hunt.populations)))
    is_index = status["unit"].eq("index").all()
    unit = hunt.index_name.replace("on the ", "") if is_index else hunt.animals
    titles = [capitalised(str(name)) * (len(status) > 1) for name in status["species"]]
    with mpl.rc_context({"font.size": 10.5, "axes.titlesize": 11}):
        figure, axes = style.wrapped(
            titles,
            x="Year",
            y=capitalised(unit),
            sharey=False,
            across=2,
            on=on,
            height=2.0 if len(status) > 1 else 3.0,
        )
        if on is None:
            figure.set_figwidth(6.2)
        for ax, row in zip(axes, status.itertuples(), strict=True):
            _panel(ax, paths[paths["species"] == row.species], row, colours[row.species])
        own = colours[status["species"].iloc[0]] if len(status) == 1 else style.INK
        key: dict[str, Any] = {OPTIONS["recommended"]: {"color": own, "lw": 3.5}}
        key |= {
            OPTIONS[name]: look for name, look in _LINES.items() if name in set(paths["option"])
        }
        key |= {"Survey": _SURVEY, "95% interval": {"color": own, "alpha": 0.2, "lw": 8}}
        key |= {"Limit": _LIMIT} if status["limit"].any() else {}
        key |= {"Target": _TARGET} if status["target_low"].notna().any() else {}
        style.legend(figure, key, on=on, across=3)
    return figure
