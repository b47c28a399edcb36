"""Contrasts of the yearly rates: between methods, periods and populations.

`rows` is one quantity's part of `Estimates.table`, indexed by method, population and year.
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy.stats import pearsonr, ttest_ind


def by_method(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column, or the intervals' "width", in the winters that both methods cover."""
    wide = rows.assign(width=rows["upper"] - rows["lower"])[column].unstack("method")
    return wide[["counting", "sampling"]].dropna()


def shift_test(yearly: pd.Series, year: int) -> Any:
    """A t-test of the values before a year against the rest; None if either side has under two."""
    before, after = yearly.loc[: year - 1], yearly.loc[year:]
    return ttest_ind(before, after) if min(len(before), len(after)) >= 2 else None


def shared_years(rows: pd.DataFrame, populations: Sequence[str]) -> pd.DataFrame:
    """The medians by counting, a column for each population, in the years that all have one."""
    medians = [rows.loc["counting"].loc[name]["median"] for name in populations]
    return pd.concat(medians, axis=1, keys=list(populations)).dropna()


def correlation_test(pairs: pd.DataFrame) -> Any:
    """Pearson's test of two columns; None with under three rows."""
    return pearsonr(*pairs.to_numpy().T) if len(pairs) >= 3 else None
