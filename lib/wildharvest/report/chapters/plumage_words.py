"""Sentences about recruitment from plumage counts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wildharvest.core.words import counted, each, listing, number, p_value, span, two, with_interval
from wildharvest.recruitment.rates import Estimates, Records
from wildharvest.recruitment.settings import Recruitment
from wildharvest.recruitment.sex_ratio import FEWEST_YEARS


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
        "The male share differs among years by a standard deviation of "
        f"{number(100 * ours.yearly_sd, 1)} points. This chapter allows for that, which makes the "
        f"young share’s intervals {number(wide / narrow, 1)} times as wide. The scorecard keeps "
        "the paper’s single ratio."
    )


def against_proxy(
    means: pd.DataFrame, is_proxy: pd.Series, lowest: float, highest: float
) -> Iterator[str]:
    """Mean recruitment against the proxy for its maximum."""
    against = means[~is_proxy].merge(
        means[is_proxy].dropna(), on="population", suffixes=("", "_most")
    )
    stated = (
        f"{with_interval(r)} for {r['population']} ({r['period']})"
        for _, r in means[~is_proxy].iterrows()
    )
    yield f"The mean number of recruits for each breeder is {listing(stated, 'not available')}."
    if len(against):
        yield (
            f"Of these, {(against['lower'] > against['upper_most']).sum()} lie clearly above the "
            "most that the species is thought to manage, and "
            f"{(against['upper'] < against['lower_most']).sum()} clearly below it, if adult "
            f"survival at best is {lowest:g} to {highest:g}."
        )


def clumping_in_use(records: Records, settings: Recruitment) -> Iterator[str]:
    """Which model of the counts the estimates use."""
    repeated = records.dated[records.dated.duplicated(["population", "year"])][
        "population"
    ].unique()
    if settings.beta_binomial and len(repeated):
        yield (
            "The estimates above use the beta-binomial for the dated counts of "
            f"{listing(repeated)}, and the binomial for any others."
        )
    else:
        why = (
            "The settings turn recruitment.beta_binomial off."
            if len(repeated)
            else "Only a winter with several dated counts could show whether they are."
        )
        yield f"The estimates above use the binomial, so their intervals may be too narrow. {why}"
    yield "Neither model can see an error that every count of a winter shares."


def birds_needed(needed: pd.DataFrame) -> Iterator[str]:
    """How many birds must be classified."""
    five = needed[needed["margin"] == 0.05]["birds"]
    if np.isfinite(five).all():
        yield f"To know the young share within five points takes {span(five)} birds."
    else:
        yield (
            "No count can fix every young share within five points: the sex ratio is too "
            "uncertain, or differs too much among years. Sex more adults, in the same winter."
        )
