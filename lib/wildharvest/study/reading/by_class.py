"""Adds up numbers that are given by sex and age, once."""

import numpy as np
import pandas as pd

from wildharvest.inputs.cells import quote, some, year_spans
from wildharvest.inputs.checks import Account, find_sums, token
from wildharvest.inputs.headings import CLASSES, UNCLASSIFIED, class_of, is_total

TOTAL = ""  # the label of all the classes together
_MOST_UNCLASSIFIED = 0.25  # of a total, where both sexes and the young are given


def is_all_classes(label: str) -> bool:
    return not label or (is_total(label) and class_of(label) is None)


def _total_and_parts(wide: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Leaves out subtotals, such as "antlerless" beside cows and calves."""
    totals = [label for label in wide if is_all_classes(label)]
    parts = wide.drop(columns=totals).dropna(how="all", axis=1)
    for label, members in find_sums(parts).items():
        kind = class_of(label)
        # Bulls may happen to equal cows and calves, but are no total of them.
        if kind not in CLASSES or all(class_of(member) == kind for member in members):
            parts = parts.drop(columns=label)
            if kind is None and len(members) == len(parts.columns):
                totals.append(label)
    total = wide[totals].bfill(axis=1).iloc[:, 0] if totals else pd.Series(np.nan, wide.index)
    return total, parts


def summed_classes(account: Account, wide: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """total, young, females and males, from a column for each label. A blank is not zero.

    `wide` is indexed by year, species and more. `rows` has a row of the file for each of its own.
    """
    total, parts = _total_and_parts(wide)
    # A class that a species or a region never has, such as hinds of roe deer, is not a blank.
    series = [name for name in wide.index.names if name != "year"]
    is_blank = parts.isna() & parts.notna().groupby(series).transform("any")

    def sum_of(labels: list[str]) -> pd.Series:
        return parts[labels].sum(axis=1, min_count=1).mask(is_blank[labels].any(axis=1))

    kinds = {label: class_of(label) or UNCLASSIFIED for label in parts}
    summed = sum_of(list(parts))
    years = wide.index.get_level_values("year")
    rest = total - parts.sum(axis=1)
    slack = np.maximum(0.01 * total, 0.5 * len(kinds))
    has_all = set(kinds.values()) >= set(CLASSES)
    is_wrong = (rest < -slack) | (
        has_all & summed.notna() & (rest > np.maximum(_MOST_UNCLASSIFIED * total, 5))
    )
    for key in wide.index[is_wrong][:100]:
        account.query(
            token("class-total", *key),
            f"the total for {key[0]} is {total[key]:,g}, but {some(map(quote, parts))} add up to "
            f"{parts.loc[key].sum():,g}. One of them is probably mistyped. The total would be used.",
            [rows[key]],
        )
    is_unknown = total.isna() & summed.isna() & parts.notna().any(axis=1)
    if is_unknown.any():
        account.warn(
            f"a class has no number in {year_spans(years[is_unknown])}, so the total is unknown "
            "there. Write 0 if there were none.",
            rows[is_unknown],
        )
    classes = {name: sum_of([one for one in parts if kinds[one] == name]) for name in CLASSES}
    return pd.DataFrame({"total": total.fillna(summed), **classes})
