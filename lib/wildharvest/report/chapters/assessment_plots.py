"""The figures of the fitted model. Each takes a tidy table that is led by species."""

import pandas as pd
from matplotlib.figure import Figure

from wildharvest.results import style
from wildharvest.results.plots import Colours


def variants(table: pd.DataFrame, colours: Colours) -> Figure:
    names = list(table["variant"].unique())
    figure, axes = style.wrapped(colours, x="Share to take", height=0.5 + 0.26 * len(names))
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
