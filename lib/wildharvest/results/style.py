"""One look for every figure. A species, subregion or harvest rate keeps its colour throughout."""

import io
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle, product
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from wildharvest.core.words import percent
from wildharvest.errors import InputError

WIDTH = 9.0  # inches
INK, GREY, PALE = "#1f2933", "#6b7480", "#d5d9de"
# Okabe and Ito's palette, and Tol's muted one: both stay distinct in colour-blind vision.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_SPECIES = (BLUE, VERMILION, GREEN, ORANGE, "#cc79a7", "#56b4e9", "#000000", "#999933")
PURPLE, BROWN = "#762a83", "#8c510a"  # for contrasts that are not between species
_SUBREGIONS = ("#332288", "#44aa99", "#c9b037", "#cc6677", "#88ccee", "#882255", "#117733")


STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",  # comes with matplotlib, so every system draws alike
    "font.size": 9.5,
    "text.hinting": "no_hinting",  # it is slow, and a page rescales the picture anyway
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or each panel's ticks are measured again, to place its title
    "figure.labelsize": 10,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "text.parse_math": False,  # a name with two dollar signs is not an equation
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "xtick.color": INK,
    "ytick.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=_SPECIES),
    "grid.color": "#eceef1",
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.frameon": False,
}


class _Figure(Figure):
    """One that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def use_style() -> None:
    mpl.rcdefaults()  # so that no matplotlibrc has a say
    mpl.rcParams.update(STYLE)


def species_colours(species: Iterable[str]) -> dict[str, str]:
    return dict(zip(species, cycle(_SPECIES)))


def subregion_colours(subregions: Iterable[str]) -> dict[str, str]:
    return dict(zip(subregions, cycle(_SUBREGIONS)))


def rate_colours(rates: Sequence[float]) -> dict[float, str]:
    top = max(0.5, *rates)
    return {rate: to_hex(mpl.colormaps["viridis"](0.9 * rate / top)) for rate in rates}


def precision_colours(cvs: Sequence[float]) -> dict[float, str]:
    top = max(0.5, *cvs)
    return {cv: to_hex(mpl.colormaps["magma"](0.8 * cv / top)) for cv in cvs}


def panels(
    rows: Sequence[str] = ("",),
    columns: Sequence[str] = ("",),
    *,
    x: str = "",
    y: str = "",
    height: float = 1.9,
    sharex: Any = True,
    sharey: Any = True,
) -> tuple[Figure, Any]:
    """A grid of axes with titled rows and columns, and one label for x and one for y.

    The axes come as an array (row, column). `height` is one row's, in inches.
    """
    size = (max(WIDTH, 1.5 * len(columns)), 0.9 + height * len(rows))
    figure = _Figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(rows), len(columns), sharex=sharex, sharey=sharey, squeeze=False)
    for ax in axes.flat:  # a spine takes no room, but finds that out by placing all its ticks again
        ax.spines[:].set_in_layout(False)
    for ax, title in zip(axes[0], columns, strict=True):
        ax.set_title(title)
    for ax, title in zip(axes[:, -1], rows, strict=True):
        if title:
            ax.text(1.04, 0.5, title, transform=ax.transAxes, rotation=-90, va="center", size=10)
    if axes.size == 1:
        axes[0, 0].set(xlabel=x, ylabel=y)
    else:
        for label, place in ((x, figure.supxlabel), (y, figure.supylabel)):
            if label:
                place(label)
    return figure, axes


def wrapped(
    titles: Iterable[str],
    *,
    x: str = "",
    y: str = "",
    height: float = 2.1,
    sharey: bool = True,
    sharex: bool = True,
    across: int = 4,
    on: Any = None,
) -> tuple[Figure, list[Any]]:
    """A titled panel for each of any number of things, with at most `across` to a row.

    `on` is a caller's own axes, or a list of them, to use in place of a new figure.
    """
    titles = list(titles)
    if on is not None:
        if len(given := list(np.ravel(on))) != len(titles):
            raise InputError(
                f"ax: this plot has {len(titles)} panels. Give a list of as many axes."
            )
        for ax, title in zip(given, titles, strict=True):
            ax.set(title=title, xlabel=x, ylabel=y)
        return given[0].get_figure(root=True), given
    across = min(len(titles), across)
    rows = [""] * -(-len(titles) // across)
    figure, grid = panels(
        rows, [""] * across, x=x, y=y, height=height, sharex=sharex, sharey=sharey
    )
    axes = list(grid.flat)
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(textwrap.fill(title, 110 // across))
    for position in range(len(titles), len(axes)):
        axes[position].set_visible(False)
        axes[position - across].tick_params(labelbottom=True)
    return figure, axes[: len(titles)]


def facets(
    axes: Any, table: pd.DataFrame, **levels: Iterable[Any]
) -> Iterator[tuple[tuple[Any, ...], Any, pd.DataFrame]]:
    """Each panel's key, axes and rows. `levels` names the columns that run down and across."""
    for key, ax in zip(product(*levels.values()), axes.flat, strict=True):
        yield key, ax, table[table[list(levels)].eq(list(key)).all(axis=1)]


def legend(
    figure: Figure,
    entries: Mapping[str, str | dict[str, Any]],
    title: str = "",
    on: Any = None,
    across: int = 0,
) -> None:
    """A key above the figure, or `on` a caller's axes. An entry is a colour, or a line's keywords."""
    styles = [{"color": s, "lw": 2.5} if isinstance(s, str) else s for s in entries.values()]
    handles = [Line2D([], [], **style) for style in styles]
    if on is not None:
        np.ravel(on)[0].legend(handles, list(entries), title=title or None)
        return
    columns = across or max(1, min(len(entries), 110 // (8 + max(map(len, entries)))))
    figure.legend(
        handles, list(entries), loc="outside upper center", ncols=columns, title=title or None
    )


def intervals(ax: Any, x: Any, rows: Any, centre: str = "mean", **style: Any) -> None:
    """Points with bars from the columns `lower` to `upper`."""
    colour = style.setdefault("color", INK)
    ax.vlines(x, rows["lower"], rows["upper"], color=colour, lw=1.1, alpha=0.75)
    ax.plot(x, rows[centre], **{"marker": "o", **style})


def unbroken(ax: Any, x: Any, y: Any, jump: float, **style: Any) -> None:
    """Points, joined only where `x` moves by no more than `jump`: between others, nothing is known."""
    breaks = np.flatnonzero(np.abs(np.diff(x)) > jump) + 1
    ax.plot(*(np.insert(np.asarray(one, float), breaks, np.nan) for one in (x, y)), **style)


def colour_bar(figure: Figure, axes: Any, top: float, label: str) -> None:
    """A key for counts from zero to `top`, drawn in viridis."""
    scale = ScalarMappable(Normalize(0, top), "viridis")
    count_axis(figure.colorbar(scale, ax=axes, label=label).ax.yaxis)


def percent_axis(axis: Axis) -> None:
    """Label shares as per cents."""
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))


def count_axis(axis: Axis, *, between_decades: bool = True) -> None:
    """Label large numbers as 20k or 1.5M, on a plain or a log scale."""

    def label(value: float, _: object) -> str:
        for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
            if abs(value) >= size:
                return f"{value / size:g}{suffix}"
        return f"{value:g}"

    if axis.get_scale() == "log":
        lowest, highest = axis.get_view_interval()
        is_narrow = between_decades and np.log10(highest / lowest) < 2
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(FuncFormatter(label))


def year_axis(axis: Axis) -> None:
    """Put ticks on whole years only."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
