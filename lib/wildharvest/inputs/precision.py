"""The error of an estimate as a CV, however it is stated.

`headings` maps each column that was read, such as "lower", to its heading, which may give a level.
"""

import re
from collections.abc import Collection, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.risk import Z_95
from wildharvest.errors import InputError
from wildharvest.inputs.cells import quote, words_of
from wildharvest.inputs.checks import Account, token
from wildharvest.inputs.headings import WORDS, error_column, is_percentage, stated_level
from wildharvest.inputs.tables import half_given, row_problems

ERRORS = ("cv", "cv_percent", "se", "margin", "lower", "upper")  # a row's first is used
_LIMITS = {"lower", "upper"}
_FACTOR = r"(?<![\d.])([1-3](?:\.\d+)?)(?![\d,])"
_MULTIPLE = re.compile(rf"{_FACTOR}[ _x×*]*s|[x×*] ?{_FACTOR}", re.IGNORECASE)  # not "se_2"
LEAST_CV = 0.004  # no survey of wild animals is as precise
_MOST_USUAL_CV = 5  # a rare species may pass this in some years


def name_errors(
    free: Mapping[int, str], named: Collection[str], known: Collection[str] = ERRORS
) -> dict[str, int]:
    """The position of each `known` error among the `free` headings, unless one is `named`."""
    if set(named) & (set(ERRORS) - _LIMITS) or _LIMITS.issubset(named):
        return {}
    found: dict[str | None, list[int]] = {}
    for position, heading in free.items():
        # Only beside an estimate are these limits, and not strata.
        beside = {"low": "lower", "high": "upper"} if {"estimate", "count"} & set(named) else {}
        found.setdefault(beside.get(heading.lower()) or error_column(heading), []).append(position)
    single = {name: found[name][0] for name in known if len(found.get(name, ())) == 1}
    is_paired = _LIMITS.issubset([*single, *named])
    return {n: p for n, p in single.items() if n not in named and (is_paired or n not in _LIMITS)}


def standard_errors_in(heading: str) -> float | None:
    """2, of "2 SE" or "SE × 2"; 1, of "SE"; None if the heading names no standard error."""
    if WORDS["of_se"].isdisjoint(words_of(heading)):
        return None
    multiple = _MULTIPLE.search(heading)
    return float(multiple[1] or multiple[2]) if multiple else 1.0


def _half_width(*headings: str) -> float:
    """In standard errors, of the interval that a margin, or two limits, give. By default 95%."""
    if multiple := standard_errors_in(headings[0]):
        return multiple
    levels = sorted({level for level in map(stated_level, headings) if level})
    if not levels or levels == [95]:
        return Z_95
    if len(levels) == 2 and sum(levels) != 100:
        raise InputError(
            f"The headings {' and '.join(map(quote, headings))} give two levels. Head the limits "
            'with one, as in "Lower 90%" and "Upper 90%", or with percentiles that match, as in '
            '"Lower 5%" and "Upper 95%".'
        )
    is_percentile = levels[0] < 50 or levels[0] == 97.5
    tail = min(levels[0], 100 - levels[0]) if is_percentile else (100 - levels[0]) / 2
    return NormalDist().inv_cdf(1 - tail / 100)


def cv_from_limits(lower: Any, upper: Any, z: float = Z_95) -> Any:
    """The CV of a lognormal estimate with these limits, which are numbers or columns."""
    return np.sqrt(np.expm1(np.minimum((np.log(upper / lower) / (2 * z)) ** 2, 100)))


def _of_limits(value: pd.Series, lower: pd.Series, upper: pd.Series, z: float) -> pd.Series:
    """An estimate lies midway between symmetric limits, and lognormal ones' geometric mean."""
    least, most = lower.where(lower > 0), upper.where(upper > 0)
    is_lognormal = (value - np.sqrt(least * most)).abs() < (value - (lower + upper) / 2).abs()
    half_width = ((upper - lower) / 2).mask(lower == 0, upper - value)  # it was cut off at zero
    return (half_width / z / value).mask(is_lognormal, cv_from_limits(least, most, z))


def _each_cv(
    table: pd.DataFrame, value: pd.Series, headings: Mapping[str, str]
) -> dict[str, pd.Series]:
    """What each stated error gives, in the rows where it is the first."""
    value = value.where(value > 0)
    cvs, is_open = {}, value.notna()
    for name in (name for name in ERRORS if name in headings):
        stated, heading = table[name], headings[name]
        if name in ("cv", "cv_percent"):
            cv = stated / (100 if name == "cv_percent" else 1) / (standard_errors_in(heading) or 1)
        elif name == "se":
            cv = stated / value / (standard_errors_in(heading) or 1)
        elif name == "margin":
            cv = stated / (100 if is_percentage(heading) else value) / _half_width(heading)
        elif name == "upper" and "lower" in headings:
            z = _half_width(headings["lower"], heading)
            cv = _of_limits(value, table["lower"], stated, z)
        else:
            continue
        cvs[name], is_open = cv.where(is_open), is_open & cv.isna()
    return cvs


def cv_of(table: pd.DataFrame, value: pd.Series, headings: Mapping[str, str]) -> pd.Series:
    """Blank where no error is stated, or the `value` is not above zero."""
    cvs = pd.DataFrame(_each_cv(table, value, headings), table.index, dtype=float)
    return cvs.max(axis=1).astype(float)


def _check_scale(
    account: Account, name: str, heading: str, cv: pd.Series, stated: pd.Series
) -> None:
    heading, usual = quote(heading), cv.dropna().median() if cv.notna().any() else np.nan
    is_tiny = (cv > 0) & (cv < LEAST_CV)
    if name == "cv_percent":
        is_tiny |= (cv > 0) & (cv < 0.01) & (cv.max() <= 0.01)
    cause = "It is probably in another unit than the number. Correct it."
    if name == "cv":
        # Small counts may be this uncertain, but not all of them, nor one among precise ones.
        is_wrong = (cv > 1) & ((usual > 1) | (cv > 10 * usual))
        cause = f"It is probably a percentage. Correct it, or give --column cv_percent={heading}."
    elif usual > _MOST_USUAL_CV:
        is_wrong = cv > _MOST_USUAL_CV
    else:
        is_wrong = is_tiny & (name != "upper")
        if stated[is_wrong].max() <= 2:
            cause = (
                "It is probably a CV, or on the log scale. Correct it, or give "
                f"--column cv={heading}."
            )
    if is_wrong.any():
        account.query(
            token("error-scale", name),
            f"{stated[is_wrong].iloc[0]:,g} under {heading} makes a CV of "
            f"{100 * cv[is_wrong].iloc[0]:,.4g}%. {cause}",
            cv.index[is_wrong],
        )


def stated_cv(account: Account, table: pd.DataFrame, headings: Mapping[str, str]) -> pd.Series:
    """That of the estimate, or else of the count, with its data checks."""
    value = table["estimate"].fillna(table["count"])
    is_outside = (table["lower"] > value) | (table["upper"] < value)
    faults = [
        half_given("", table, "lower", "upper"),
        ("", is_outside, "the number lies outside its limits. Correct them."),
    ]
    if problems := row_problems(faults, {"": account.source}):
        raise InputError(*problems)
    for name, cv in _each_cv(table, value, headings).items():
        _check_scale(account, name, headings[name], cv, table[name])
    if "margin" in headings:
        account.notes.append(
            f"In {account.source.name} {quote(headings['margin'])} is read as "
            f"{_half_width(headings['margin']):.3g} standard errors. If it is one, give "
            f"--column se={quote(headings['margin'])}."
        )
    return cv_of(table, value, headings)
