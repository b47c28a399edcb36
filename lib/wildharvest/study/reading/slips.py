"""Values that their own table makes doubtful: stray years, fill values and jumps."""

import re

import numpy as np
import pandas as pd

from wildharvest.core.words import size
from wildharvest.study.reading.findings import Account, token, whose

_FILL_VALUE = re.compile(r"-?(9{2,}(\.9+)?|9\.9{2,})|-?3276[78]|-(7{3,}|8{3,})|65535")
_FAR_YEARS = 25
_NEAR_YEARS = 8  # beyond this, a year is doubted if a slip of the finger would fill a gap
# Noise hides part of a slip, so these are well under a hundredfold and tenfold.
_JUMP, _SMALL_JUMP = np.log(50), np.log(7)
_CERTAIN_JUMP = np.log(1e5)  # too much even for a series that swings widely
_USUAL_STEPS = 10
_GROWTH = 0.3  # a year, allowed across a gap in the counts
_FEW = 10  # among fewer animals, ratios say little


def _is_slip_for(year: int, meant: int) -> bool:
    """One digit is wrong, two have changed places, or the century is wrong."""
    wrong = [pair for pair in zip(str(year), str(meant), strict=True) if pair[0] != pair[1]]
    is_swap = len(wrong) == 2 and wrong[0] == wrong[1][::-1]
    return len(wrong) == 1 or is_swap or (year - meant) % 100 == 0


def doubt_years(account: Account, table: pd.DataFrame, elsewhere: set[int]) -> None:
    """A first or last year that stands alone, here and among the years `elsewhere`."""
    years = sorted(set(table["year"].unique().tolist()))
    for year, rest in ((years[0], years[1:]), (years[-1], years[:-1])) if len(years) > 3 else ():
        gap = min(abs(year - other) for other in rest)
        gaps = sorted(set(range(rest[0] - 1, rest[-1] + 2)) - set(rest))
        inner = [one for one in gaps if rest[0] < one < rest[-1]]
        is_unbroken = len(inner) <= 0.1 * len(rest) + 1
        meant = [one for one in inner if _is_slip_for(year, one)] if is_unbroken else []
        is_far = gap > max(_FAR_YEARS, 3 * np.diff(rest).max())
        if year in elsewhere or not (is_far or (meant and gap > _NEAR_YEARS)):
            continue
        meant = meant or [one for one in gaps if _is_slip_for(year, one)]
        account.query(
            token("stray-year", account.name, year),
            f"{year} is {gap} years from any other year. It is probably a slip"
            f"{f' for {meant[0]}' if meant else ''}. Correct it.",
            table.index[table["year"] == year],
        )


def _in_series(table: pd.DataFrame, values: str) -> pd.DataFrame:
    """The rows that have a `value`, by `series` and year, each with its `row` in the file."""
    rows = table.assign(value=table[values]).dropna(subset="value").rename_axis("row").reset_index()
    labels = [name for name in ("species", "region", "survey", "class") if name in rows]
    rows["series"] = rows.groupby(labels).ngroup()
    return rows.sort_values(["series", "year"], kind="stable", ignore_index=True)


def _doubt_fill_values(account: Account, rows: pd.DataFrame, *, is_signed: bool) -> pd.DataFrame:
    """Returns the other rows."""
    distinct = rows["value"].unique()
    hundredths = np.round(np.abs(distinct) * 100) % 100
    likely = distinct[np.isin(hundredths, (0, 90, 99))]  # spares the pattern most values
    codes = [value for value in likely if _FILL_VALUE.fullmatch(f"{value:.12g}")]
    is_code = rows["value"].isin(codes if is_signed else [code for code in codes if code >= 999])
    if not is_code.any():
        return rows
    others = rows["value"].mask(is_code).groupby(rows["series"])
    lowest, highest = others.transform("min"), others.transform("max")
    reach = 2 * (highest - lowest if is_signed else highest)
    is_apart = (rows["value"] > highest + reach) | (rows["value"] < lowest - reach)
    # No other number of four digits comes up again and again.
    times = is_code.groupby(rows["series"]).transform("sum")
    is_fill = is_code & (is_apart | ((rows["value"].abs() >= 9999) & (times > 1)))
    account.query_each(
        "fill-value",
        rows[is_fill],
        lambda row: (
            f"{row['value']:g} looks like a code for a missing value. Leave the cell blank."
        ),
    )
    return rows[~is_fill]


def _jump_text(row: pd.Series) -> str:
    return f"{size(row['value'])}{whose(row)} in {row['year']} stands beside {size(row['beside'])}."


def _doubt_jumps(account: Account, rows: pd.DataFrame) -> None:
    """A fall that lasts may be a crash, and so is never more than a warning."""
    rows = rows[rows["value"] > 0]
    series, value = rows["series"], rows["value"]
    is_whole = (value % 1 == 0).groupby(series).transform("all")
    step = np.log(value.mask(is_whole, value.clip(lower=_FEW))).groupby(series).diff()
    usual = step.abs().groupby(series).transform("quantile", 0.4, interpolation="lower")
    step = np.sign(step) * (step.abs() - _GROWTH * (rows["year"].diff() - 1)).clip(lower=0)
    onward = step.groupby(series).shift(-1)
    before, after = value.groupby(series).shift(), value.groupby(series).shift(-1)
    rows = rows.assign(beside=before.fillna(after))

    def jumps(least: float) -> tuple[pd.Series, pd.Series]:
        """The values that stand alone, and those with which a new level starts."""
        needed = (_USUAL_STEPS * usual).clip(least, _CERTAIN_JUMP)
        arrives, leaves = step.abs() > needed, onward.abs() > needed
        returns = (step * onward < 0) & (np.minimum(step.abs(), onward.abs()) > 0.6 * needed)
        is_alone = (arrives | leaves) & returns
        is_next_alone = is_alone.shift(-1, fill_value=False)
        is_alone |= step.isna() & leaves & ~is_next_alone
        return is_alone, arrives & ~is_alone & ~is_alone.shift(fill_value=False)

    is_alone, is_new_level = jumps(_JUMP)
    cause = "It is probably mistyped, or in another unit."
    account.query_each(
        "jump",
        rows[is_alone | (is_new_level & (step > 0))],
        lambda row: f"{_jump_text(row)} {cause} Correct it.",
    )
    is_odd, is_shifted = jumps(_SMALL_JUMP)
    is_odd |= is_shifted & (step > 0) & onward.isna()  # the quota rests most on the last count
    is_odd &= ~(is_alone | is_new_level)
    account.warn_each(
        rows[is_odd | (is_new_level & (step < 0))],
        lambda row: f"{_jump_text(row)} It is taken as real. Check its digits and its unit.",
    )


def doubt_counts(account: Account, table: pd.DataFrame) -> None:
    for values in ("estimate", "count"):
        if table[values].notna().any():
            rows = _in_series(table, values)
            _doubt_jumps(account, _doubt_fill_values(account, rows, is_signed=False))


def _with_next_highest(rows: pd.DataFrame) -> pd.DataFrame:
    """The highest row of each series of five or more, `beside` the next and the `lowest`."""
    ordered = rows.sort_values(["series", "value"])
    values = ordered.groupby("series")["value"]
    ordered = ordered.assign(beside=values.shift(), lowest=values.transform("min"))
    return ordered[values.transform("size") >= 5].groupby("series").tail(1)


def doubt_harvests(account: Account, table: pd.DataFrame) -> None:
    """Seasons open and close, so only a take far above every other is doubted."""
    rows = _doubt_fill_values(account, _in_series(table, "harvest"), is_signed=False)
    top = _with_next_highest(rows[rows["value"] > 0])
    account.query_each(
        "jump",
        top[top["value"] > np.exp(_SMALL_JUMP) * top["beside"].clip(lower=2 * _FEW)],
        lambda row: (
            f"the take of {size(row['value'])}{whose(row)} in {row['year']} is far above the next "
            f"largest, {size(row['beside'])}. It is probably mistyped. Correct it."
        ),
    )


def doubt_driver(account: Account, table: pd.DataFrame) -> None:
    rows = _doubt_fill_values(account, _in_series(table, "value"), is_signed=True)
    for sign in (1, -1):
        top = _with_next_highest(rows.assign(value=sign * rows["value"]))
        spread = top["beside"] - top["lowest"]
        is_apart = (spread > 0) & (top["value"] - top["beside"] > 30 * spread)
        account.query_each(
            "jump",
            top[is_apart].assign(value=sign * top["value"][is_apart]),
            lambda row: (
                f"{row['value']:g} in {row['year']} is far outside the driver’s other values. It "
                "is probably mistyped, or a code for a missing value. Correct or blank it."
            ),
        )
