"""Rows and columns that are the sum of others, known by their values."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from wildharvest.inputs.cells import fold, quote, some, words_of, year_spans
from wildharvest.inputs.headings import is_total
from wildharvest.study.reading.findings import Account, token

_FEWEST_ROWS = 3  # fewer may add up by chance
_MOST_FOR_SUBSETS = 12  # columns among which every subset is tried
_ROWS_FOR_SUBSETS = 40


def adds_up(total: np.ndarray, parts: np.ndarray, tolerance: float = 0.005) -> bool:
    """Whether `total` is the sum of the columns of `parts`, but for rounding and a rare slip."""
    is_judged = (total > 0) & ~np.isnan(parts).all(axis=1)
    total, parts = total[is_judged], parts[is_judged]
    # Whole numbers that were rounded apart may miss by one or two, which matters among small ones.
    rounding = np.minimum(0.5 * parts.shape[1], 0.02 * total)
    agrees = np.abs(np.nansum(parts, axis=1) - total) <= np.maximum(tolerance * total, rounding)
    is_shared = (parts > 0).sum(axis=1) > 1
    is_judged = agrees | ~np.isnan(parts).any(axis=1)
    return bool((agrees & is_shared).sum() >= _FEWEST_ROWS and agrees[is_judged].mean() >= 0.8)


def _subset_for(total: np.ndarray, parts: np.ndarray) -> np.ndarray | None:
    """The columns of which `total` is a subtotal. With so many tries, it must fit closely."""
    rows = np.flatnonzero((total > 0) & ~np.isnan(parts).any(axis=1))[:_ROWS_FOR_SUBSETS]
    if len(rows) < 5 or len(set(total[rows])) < 4:
        return None
    count = parts.shape[1]
    subsets = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    misses = np.abs(subsets @ parts[rows].T / total[rows] - 1).max(axis=1)
    best = subsets[misses.argmin()].astype(bool)
    return best if misses.min() < 0.002 and adds_up(total, parts[:, best]) else None


def find_sums(wide: pd.DataFrame) -> dict[str, list[str]]:
    """Each column that is a total or a subtotal, and its parts."""
    found: dict[str, list[str]] = {}
    values, names = wide.to_numpy(float), np.array(wide.columns, dtype=object)
    is_part = np.ones(len(names), bool)
    # From the smallest, so that a grand total is held against the parts alone.
    order = np.argsort(wide.mean().fillna(0).to_numpy(), kind="stable")
    is_few = len(names) <= _MOST_FOR_SUBSETS
    for position in order[2:] if is_few else order[-2:]:
        others = np.flatnonzero(is_part & (np.arange(len(names)) != position))
        total, parts = values[:, position], values[:, others]
        subset = np.ones(len(others), bool) if adds_up(total, parts) else None
        if subset is None and is_few:
            subset = _subset_for(total, parts)
        if subset is not None:
            found[names[position]], is_part[position] = list(names[others[subset]]), False
    return found


def _doubt_totals(account: Account, table: pd.DataFrame, wide: pd.DataFrame, column: str) -> None:
    """A total may also hold places that have no rows, or be estimated apart from its parts."""
    means = wide.mean().fillna(0)
    for name in wide.columns if len(wide.columns) > 1 else ():
        is_large = means[name] >= 0.9 * (means.sum() - means[name])
        if not (is_large or "total" in words_of(name)):
            continue
        total, parts = wide[name].to_numpy(float), wide.drop(columns=name).to_numpy(float)
        if is_total(name) or (np.isfinite(total).sum() >= 8 and adds_up(total, parts, 0.03)):
            account.query(
                token("total", column, name),
                f"the {column} {quote(name)} looks like a total of others, though they do not add "
                "up to it. Its animals would be counted twice. Delete it, or its parts.",
                table.index[table[column] == name],
            )


def without_sums(
    account: Account,
    table: pd.DataFrame,
    values: pd.Series,
    kept: Collection[str],
    excluded: Collection[str] = (),
) -> pd.DataFrame:
    """Leaves out each species and region that is the sum of others, unless it is to be `kept`.

    A sum that is `excluded` by the settings, or whose parts are, does no harm and stays.
    """
    left_out, table = set(map(fold, excluded)), table.assign(summed=values.to_numpy())
    kept = left_out | set(map(fold, kept))
    for column in ("region", "species"):
        if table[column].nunique() < 2:
            continue
        key = [n for n in ("year", "species", "region", "survey", "class") if n in table]
        wide = table.set_index(key)["summed"].unstack(column)
        sums = find_sums(wide)
        for name, parts in sums.items():
            if fold(name) in kept or left_out.issuperset(map(fold, parts)):
                continue
            is_sum = table[column] == name
            alone = wide.index[wide[name].notna() & wide[parts].isna().all(axis=1)]
            years = year_spans(alone.get_level_values("year"))
            account.warn(
                f"the {column} {quote(name)} is the sum of {some(map(quote, parts))}, and is left "
                f"out{f', even in {years}, where it stands alone' if years else ''}.",
                table.index[is_sum],
            )
            account.sums.add(name)
            account.changes.append(f"the total {quote(name)} was added to its parts")
            table = table[~is_sum]
        rest = [name for name in wide if name not in sums and fold(name) not in kept]
        if rest:
            _doubt_totals(account, table, wide[rest], column)
    return table.drop(columns="summed")
