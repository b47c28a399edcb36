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

from wildharvest.core.risk import TOTAL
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


class Grid:
    """Small multiples of a tidy table, much as in seaborn's FacetGrid, but in the report's style.

    `levels` names one column that runs across, or two that run down and across. Each lists its
    values, or maps them to titles. Marks take their species' colour, or else their subregion's.
    With a `hue`, each value in that column is drawn in its own `looks`: a line's keywords.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        x: str = "",
        y: str = "",
        height: float = 1.9,
        sharey: bool | str = True,
        **levels: Iterable[Any],
    ) -> None:
        titles = [list(v.values() if isinstance(v, Mapping) else v) for v in levels.values()]
        down, across = [[""], [""], *titles][-2:]
        self.figure, self.axes = panels(down, across, x=x, y=y, height=height, sharey=sharey)
        self._key: dict[str, Any] = {}
        self._panels = []
        by_species = species_colours(levels.get("species", ()))
        by_subregion = subregion_colours(levels.get("subregion", ()))
        for values, ax, rows in facets(self.axes, table, **levels):
            at = dict(zip(levels, values, strict=True))
            colour = by_species.get(at.get("species", "")) or by_subregion.get(
                at.get("subregion", "")
            )
            self._panels.append((ax, rows, colour or INK))

    def __iter__(self) -> Iterator[tuple[Any, pd.DataFrame, str]]:
        """Each panel's axes, rows and colour, for marks of one's own."""
        return iter(self._panels)

    def _series(
        self, hue: str, looks: Mapping[Any, Any] | None, style: dict[str, Any]
    ) -> Iterator[tuple[Any, pd.DataFrame, dict[str, Any], float]]:
        """Axes, rows, look, and the look's place among the others, counted from their middle."""
        looks = looks or {None: {}}
        for place, (value, own) in enumerate(looks.items()):
            look = style | own
            if label := look.pop("label", ""):
                self._key[label] = {"color": INK} | look
            for ax, rows, colour in self:
                chosen = rows[rows[hue] == value] if hue else rows
                yield ax, chosen, {"color": colour} | look, place - (len(looks) - 1) / 2

    def lines(
        self,
        x: str,
        y: str,
        hue: str = "",
        looks: Mapping[Any, Any] | None = None,
        *,
        band: bool = False,
        **style: Any,
    ) -> None:
        """Lines, or with ls="" points. A `band` runs from the column `lower` to `upper`."""
        for ax, rows, look, _ in self._series(hue, looks, style):
            rows = rows.sort_values(x, kind="stable")
            if band:
                shade = {"color": look["color"], "alpha": 0.2, "lw": 0}
                ax.fill_between(rows[x], rows["lower"], rows["upper"], **shade)
            ax.plot(rows[x], rows[y], **look)

    def intervals(
        self,
        x: str,
        y: str,
        hue: str = "",
        looks: Mapping[Any, Any] | None = None,
        *,
        dodge: float = 0,
        **style: Any,
    ) -> None:
        """Points with bars from `lower` to `upper`. Hues stand `dodge` apart."""
        for ax, rows, look, place in self._series(hue, looks, {"marker": "o"} | style):
            intervals(ax, rows[x] + dodge * place, rows, y, **look)

    def bars(self, x: str, y: str) -> None:
        for ax, rows, colour in self:
            ax.bar(rows[x], rows[y], color=colour)

    def refline(self, *, x: float | None = None, y: float | None = None, **style: Any) -> None:
        """A line across every panel, at `x` or at `y`."""
        for ax, _, look, _ in self._series("", None, {"color": INK, "ls": "--", "lw": 1} | style):
            if x is None:
                ax.axhline(y, **look)
            else:
                ax.axvline(x, **look)

    def format(self, *, percent: str = "", count: str = "", **settings: Any) -> None:
        """Label the axes named ("x", "y" or "xy") as per cents or counts; the rest is `ax.set`'s."""
        for ax in self.axes.flat:
            ax.set(**settings)
        for ax in self.axes.flat:
            for name in percent:
                percent_axis(getattr(ax, f"{name}axis"))
            for name in count:
                count_axis(getattr(ax, f"{name}axis"), between_decades=name == "y")

    def legend(self, title: str = "") -> None:
        """A key to every look that has a `label`."""
        legend(self.figure, self._key, title)


def rate_looks(rates: Sequence[float]) -> dict[float, dict[str, str]]:
    return {rate: {"color": c, "label": percent(rate)} for rate, c in rate_colours(rates).items()}


def place_names(subregions: Mapping[str, Any]) -> dict[str, str]:
    """Each code's name, with the code too where two of the `subregions` share a name."""
    names = [one.name for one in subregions.values()]
    return {
        code: name if names.count(name) == 1 else f"{name} ({code})"
        for code, name in zip(subregions, names, strict=True)
    }


def named(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The `table` as a reader sees it, with `names` for the codes in its columns of subregions."""
    known = {TOTAL: "All subregions", **names}
    columns = table.columns.intersection(["subregion", "scope", "closest_scope", "Subregion"])
    return table.assign(**{c: [known.get(code, code) for code in table[c]] for c in columns})


def code_key(names: Mapping[str, str]) -> str:
    """For the caption of a figure that has room only for codes."""
    return " ".join(f"{code}: {name}." for code, name in names.items() if code != name)
