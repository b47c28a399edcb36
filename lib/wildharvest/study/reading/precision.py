"""The error of each count as a CV, however it is stated."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from wildharvest.core.risk import Z_95
from wildharvest.inputs.cells import quote
from wildharvest.inputs.checks import token
from wildharvest.inputs.headings import error_column, is_spread, stated_level
from wildharvest.inputs.tables import half_given
from wildharvest.study.reading.header import Header

ERRORS = ("se", "cv", "cv_percent", "lower", "upper")
_LEAST_CV = 0.004  # no survey of wild animals is as precise


def name_errors(header: Header) -> None:
    """Headings such as "Lower 95% CI", where only one fits."""
    found: dict[str | None, list[int]] = {}
    for position in header.numeric:
        found.setdefault(error_column(header.headings[position]), []).append(position)
    single = {name: ps[0] for name, ps in found.items() if name and len(ps) == 1}
    known = {column.name for column in header.schema.columns}
    if not {"lower", "upper"} <= {*single, *header.named}:
        known -= {"lower", "upper"}
    if header.named.keys().isdisjoint(("se", "cv", "cv_percent")) and not (
        {"lower", "upper"} <= header.named.keys()
    ):
        named = {name: p for name, p in single.items() if name in known - header.named.keys()}
        header.named |= named
        header.guessed |= named.keys()
        if named:
            header.account.changes.append(
                f"the errors in {header.quoted(named.values())} were unread"
            )


def _from_limits(header: Header, table: pd.DataFrame, value: pd.Series) -> pd.Series:
    lower, upper, z = table["lower"], table["upper"], Z_95
    positions = [header.named[name] for name in ("lower", "upper") if name in header.named]
    levels = [level for p in positions if (level := stated_level(header.headings[p]))]
    # Two numbers, as in q05 and q95, are quantiles and no level.
    if len(levels) == 2 and levels[0] == levels[1] != 0.95:
        z = NormalDist().inv_cdf(0.5 + levels[0] / 2)
        for name, position in zip(("lower", "upper"), positions, strict=True):
            header.meanings[position] = f"{name} ({levels[0]:.0%} limit)"
    if (lower < 0).any():
        header.account.notes.append(
            f"In {header.account.source.name} a lower limit is below zero, so that row’s limits "
            "are read as a symmetric interval."
        )
    on_log_scale = np.log(upper.where(upper > 0) / lower.where(lower > 0)) / (2 * z)
    cv = np.sqrt(np.expm1(np.minimum(on_log_scale**2, 100)))
    cv = cv.mask(lower == 0, (upper - value) / z / value)
    return cv.mask(lower < 0, (upper - lower) / (2 * z) / value)


def _query_scale(header: Header, name: str, cv: pd.Series, stated: pd.Series) -> None:
    heading = quote(header.headings[header.named[name]])
    is_tiny, is_huge = (cv > 0) & (cv < _LEAST_CV), cv > 1
    if name == "cv_percent":
        is_tiny = (cv > 0) & (cv < 0.01) & (cv.max() <= 0.01) | is_tiny
    # Small counts may be this uncertain, but not all of them, nor one among precise ones.
    if name == "cv" and is_huge.any() and (cv.median() > 1 or cv.max() > 10 * cv.median()):
        wrong = is_huge if cv.median() > 1 else is_huge & (cv > 10 * cv.median())
        cause = f"It is probably a percentage. Correct it, or give --column cv_percent={heading}."
    elif name != "cv" and is_tiny.any():
        wrong = is_tiny
        cause = "It is probably in another unit than the number. Correct it."
        if stated[wrong].max() <= 2:
            cause = (
                "It is probably a CV, or on the log scale. Correct it, or give "
                f"--column cv={heading}."
            )
    else:
        return
    header.account.query(
        token("error-scale", name),
        f"{stated[wrong].iloc[0]:,g} under {heading} makes a CV of "
        f"{100 * cv[wrong].iloc[0]:.3g}%. {cause}",
        cv.index[wrong],
    )


def stated_cv(header: Header, table: pd.DataFrame) -> pd.Series:
    """That of the estimate, or else of the count."""
    value = table["estimate"].fillna(table["count"])
    cvs = {"cv": table["cv"], "cv_percent": table["cv_percent"] / 100, "se": table["se"] / value}
    cv = pd.Series(np.nan, table.index)
    for name, one in cvs.items():
        if name in header.named:
            _query_scale(header, name, one.where(cv.isna() & (value > 0)), table[name])
            cv = cv.mask(cv.isna(), one)
    cv = cv.mask(cv.isna(), _from_limits(header, table, value)).where(value > 0)
    is_outside = (table["lower"] > value) | (table["upper"] < value)
    header.refuse(
        [
            half_given("", table, "lower", "upper"),
            ("", is_outside, "the number lies outside its limits. Correct them."),
            ("", cv > 5, "the error is over five times the number. Check that they share a unit."),
        ]
    )
    if cv.isna().all() and (unread := [p for p in header.numeric if is_spread(header.headings[p])]):
        header.account.warn(
            f"{header.quoted(unread)} may give the survey’s error, but is not used. To use it, "
            "give --column NAME=HEADING, where NAME is se, cv, lower or upper."
        )
    return cv
