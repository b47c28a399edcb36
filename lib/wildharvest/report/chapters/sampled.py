"""Tables of sampled fits, in which a fit that failed its diagnostics is always marked."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from wildharvest.core.words import counted, listing, two, with_interval
from wildharvest.report.chapter import Chapter
from wildharvest.state_space import sampling
from wildharvest.state_space.sampling import Fit
from wildharvest.state_space.series import Series


def stacked(tables: Mapping[Any, pd.DataFrame], column: str = "species") -> pd.DataFrame:
    """The `tables` one below another, with their keys in a `column`."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)


def describe(
    summary: Callable[..., pd.DataFrame], series: Mapping[str, Series], fits: Mapping[str, Fit]
) -> pd.DataFrame:
    """`summary(name, series, draws)` of each of the `fits` to the `series`, with is_sound."""
    return stacked(
        {
            name: summary(name, series[name], fit.draws).assign(is_sound=fit.is_sound)
            for name, fit in fits.items()
        }
    )


def flagged(name: str, is_sound: bool) -> str:
    """A `name`, marked unless its fit `is_sound`."""
    return name if is_sound else f"{name} (fit FAILS)"


def with_flags(table: pd.DataFrame) -> pd.DataFrame:
    """The `table`, with its species `flagged`."""
    return table.assign(species=list(map(flagged, table["species"], table["is_sound"])))


def intervals(table: pd.DataFrame, show: Callable[[float], str] = two) -> list[str]:
    """Each row of a `table` as its median and interval, written by `show`; empty if it has none."""
    return [
        "" if pd.isna(row["median"]) else with_interval(row, show) for _, row in table.iterrows()
    ]


def across(
    table: pd.DataFrame,
    column: str,
    headings: Mapping[str, str],
    show: Callable[[float], str] = two,
) -> pd.DataFrame:
    """A `table`'s `intervals` by `show`, with species down and the `headings` of a `column` across."""
    wide = (
        with_flags(table)
        .assign(text=intervals(table, show))
        .pivot(index="species", columns=column, values="text")
    )
    return wide[list(headings)].rename(columns=headings).reset_index(names="Species")


def show_diagnostics(
    chapter: Chapter,
    name: str,
    fits: Mapping[Any, Fit],
    caption: str,
    *keys: str,
    folded: bool = False,
) -> None:
    """Show the table `name` of the `fits`, whose `keys` head its columns, and name any that failed."""
    table = sampling.diagnostics_table(fits, *keys)
    columns = {key: key.capitalize() for key in keys} | sampling.DIAGNOSTIC_COLUMNS
    chapter.table(name, table, caption=caption, columns=columns, folded=folded, hide_empty=True)
    if failed := [
        " / ".join(map(str, row)) for row in table.loc[~table["is_sound"], list(keys)].to_numpy()
    ]:
        chapter.limit(
            f"{len(failed)} of {counted(len(fits), 'fit')} failed the diagnostics: {listing(failed)}. "
            "A failed fit is shown for inspection only, and no finding or quota rests on it. Longer "
            "chains (state_space.warmup and state_space.draws) may help.",
            title="Failed diagnostics",
        )
