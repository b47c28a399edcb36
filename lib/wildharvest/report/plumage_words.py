"""Sentences about recruitment from plumage counts."""

from collections.abc import Iterator, Sequence

import pandas as pd

from wildharvest.recruitment.rates import Estimates
from wildharvest.recruitment.sex_ratio import FEWEST_YEARS
from wildharvest.report.words import counted, each, listing, number, p_value, span, two


def own_data(dated: pd.DataFrame, used: int, months: Sequence[int]) -> Iterator[str]:
    """Which of a user's `dated` counts are not among the `used`, for the chosen `months`."""
    yield "This chapter shows the study’s own plumage tables. Only the scorecard uses the ruddy duck."
    unsplit = dated[dated["male_like"].isna()]
    if len(unsplit):
        days = (f"{row.population} on {row.date:%Y-%m-%d}" for row in unsplit.itertuples())
        yield f"Skipped, as the birds were not split by plumage: {listing(days)}."
    if len(dated):
        outside = len(dated) - len(unsplit) - used
        yield (
            f"Of {counted(len(dated), 'dated count')}, {outside} fell outside months "
            f"{listing(months)} and are not used."
        )


def yearly_ranges(rows: pd.DataFrame, populations: Sequence[str]) -> str:
    """The range by counting of one quantity's `rows` in the `populations`, less impossible ones."""
    rows = rows[rows["method"] == "counting"]
    is_impossible = rows["flag"].isin(["below zero", "above one"])
    sound = rows[~is_impossible]
    ranges = each(
        {name: span(sound.loc[sound["population"] == name, "median"], two) for name in populations}
    )
    named = [
        f"{row.population} in {row.year}, {two(row.median)}"
        for row in rows[is_impossible].itertuples()
    ]
    return f"{ranges} (left out as impossible: {'; '.join(named)})" if named else ranges


def sex_ratio(tests: pd.DataFrame, ours: Estimates, pooled: Estimates) -> Iterator[str]:
    """What the `tests` found, and how much wider `ours` are than the intervals of one `pooled` ratio."""
    for row in tests.itertuples():
        verdict = "differs" if row.p_value < 0.05 else "does not clearly differ"
        yield f"In {row.population} the sex ratio {verdict} among years (p: {p_value(row.p_value)})."
    if not ours.yearly_sd:
        yield (
            f"With sexed adults in fewer than {FEWEST_YEARS} years, one sex ratio serves all, and "
            "the intervals may be too narrow."
        )
        return
    counted_shares = (
        one.table().query("method == 'counting' and quantity == 'immature_share'")
        for one in (ours, pooled)
    )
    wide, narrow = ((table["upper"] - table["lower"]).mean() for table in counted_shares)
    yield (
        f"Years differ by a standard deviation of {number(100 * ours.yearly_sd, 1)} points. "
        "This chapter "
        f"allows for that, which makes the young share’s intervals {number(wide / narrow, 1)} "
        "times as wide. "
        "The scorecard keeps the paper’s single ratio."
    )
