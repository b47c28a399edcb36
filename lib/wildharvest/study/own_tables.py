"""Reads the counts, drivers and harvests of a study of one's own, each as a long table.

A file that has no species or no region gets a blank in that column.
"""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.core.risk import Z_95
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.faults import half_given, row_problems
from wildharvest.inputs.frames import Source
from wildharvest.inputs.headings import Headings, survey_headings
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some
from wildharvest.inputs.schema import Column, Kind, Schema, Wide
from wildharvest.inputs.tables import read_table
from wildharvest.study.own_settings import About

_MOST = 1e12


def _amount(name: str, *synonyms: str, optional: bool = True) -> Column:
    return Column(name, "number", synonyms, blank=True, optional=optional, minimum=0, maximum=_MOST)


_YEAR = Column("year", "year", ("yr", "survey year"))
_SPECIES = Column("species", "label", ("species name", "common name"), optional=True)
_REGION = Column("region", "label", ("subregion", "area", "zone", "stratum", "site"), optional=True)
_SE = _amount("se", "standard error")
_KEY = ("year", "species", "region")
SCHEMAS = {
    "counts": Schema(
        "Counts or estimates",
        (
            *(_YEAR, _SPECIES, _REGION),
            _amount("count", "counts", "index", optional=False),
            replace(_amount("estimate", "estimates", "abundance"), mostly_whole=True),
            _SE,
            Column("cv", "share", ("survey cv",), optional=True, minimum=0, maximum=5),
            Column(
                "cv_percent", "number", ("cv %", "cv (%)"), optional=True, minimum=0, maximum=500
            ),
            _amount("lower", "lcl", "lower limit"),
            _amount("upper", "ucl", "upper limit"),
        ),
        key=_KEY,
        wide=Wide(("year",), "count"),
    ),
    "drivers": Schema(
        "A driver, by year or month",
        (
            *(_YEAR, Column("month", "month", optional=True), _REGION),
            Column("value", "number", ("driver",), blank=True, minimum=-_MOST, maximum=_MOST),
        ),
        key=("year", "month", "region"),
        wide=Wide(("year", "month"), "value"),
        optional=True,
    ),
    "harvests": Schema(
        "Animals taken after each year’s count",
        (
            *(_YEAR, _SPECIES, _REGION),
            _amount("harvest", "take", "catch", "total harvest", optional=False),
            _SE,
            Column("daily_bag", "number", ("bag limit",), optional=True, minimum=0, maximum=1000),
            Column(
                "season_days", "integer", ("season length",), optional=True, minimum=0, maximum=366
            ),
            Column(
                "licence_holders",
                "integer",
                ("licences", "licenses", "license holders"),
                optional=True,
                minimum=0,
            ),
            Column("disrupted", "integer", optional=True, minimum=0, maximum=1),
        ),
        key=_KEY,
        wide=Wide(("year",), "harvest"),
        optional=True,
    ),
}
_ERRORS = {"se", "cv", "cv_percent", "lower", "upper"}
# A heading that says what the numbers are, and so is no species' name.
_MEASURE = re.compile(
    r"n|no|.*(count|index|number|total|densit|abundan|estimat|populat|value|cpue).*"
)
_SPREAD = re.compile(
    r".*(?<![a-z])(se|sd|cv|ci|error|lower|upper|variance)(?![a-z]).*", re.IGNORECASE
)


def _changed(schema: Schema, name: str, **changes: object) -> Schema:
    columns = (replace(c, **changes) if c.name == name else c for c in schema.columns)  # type: ignore[arg-type]
    return replace(schema, columns=tuple(columns))


def _read_under(path: Source, schema: Schema, values: str, heading: str) -> pd.DataFrame:
    return read_table(path, _changed(schema, values, synonyms=(heading,)), Names())


def _read_across(
    path: Source, schema: Schema, values: str, across: str, headings: list[str]
) -> pd.DataFrame:
    kind: Kind = "species" if across == "species" else "subregion"
    wide = replace(_changed(schema, across, kind=kind), wide=Wide((across,), values))
    return read_table(path, wide, Names.of(headings, headings))


def _read(
    path: Source, schema: Schema, values: str, found: Headings, regions: Collection[str]
) -> pd.DataFrame:
    """Columns under other headings are one series, or one each for several species or regions."""
    others, known = found.others, found.known
    if values in known or not others:
        return read_table(path, schema, Names())
    are_regions = "species" in known or bool(set(map(fold, others)) & set(map(fold, regions)))
    across = "region" if are_regions and "region" not in known else "species"
    is_one = len(others) == 1
    if is_one and ("species" in known or _MEASURE.fullmatch(fold(others[0]))):
        return _read_under(path, schema, values, others[0])
    if across in known or (not is_one and (known & _ERRORS or any(map(_SPREAD.fullmatch, others)))):
        raise InputError(
            f"{found.place}: it is not clear which of {some(map(quote, others))} holds the numbers. "
            f'Head that column "{values}", and its error "se". Give each series its own rows.'
        )
    return _read_across(path, schema, values, across, others)


def _require_whole_labels(path: Source, table: pd.DataFrame) -> None:
    faults = [
        ("", table[name].eq("") & table[name].ne("").any(), f"the {name} is missing. Fill it in.")
        for name in ("species", "region")
        if name in table
    ]
    if problems := row_problems(faults, {"": path}):
        raise InputError(*problems)


def read_counts(path: Source, about: About) -> pd.DataFrame:
    """year, species, region, count, estimate, and the cv of the estimate, or else of the count."""
    schema = SCHEMAS["counts"]
    found = survey_headings(path, schema, "count")
    is_unnamed = "estimate" not in found.known and not found.is_named
    if "estimate" in found.known:
        table = read_table(
            path, _changed(replace(schema, wide=None), "count", optional=True), Names()
        )
    else:
        table = _read(path, schema, "count", found, about.hunted)
    if is_unnamed and about.counts_are_animals:
        table = table.assign(estimate=table["count"], count=np.nan)
    _require_whole_labels(path, table)
    value = table["estimate"].fillna(table["count"])
    by_limits = np.log(table["upper"] / table["lower"].where(table["lower"] > 0)) / (2 * Z_95)
    from_zero = ((table["upper"] - value) / Z_95 / value).where(table["lower"] == 0)
    cvs = [
        table["cv_percent"] / 100,
        table["se"] / value,
        np.sqrt(np.expm1(by_limits**2)),
        from_zero,
    ]
    cv = pd.concat([table["cv"], *cvs], axis=1).bfill(axis=1).iloc[:, 0].where(value > 0)
    is_outside = (table["lower"] > value) | (table["upper"] < value)
    faults = [
        half_given("", table, "lower", "upper"),
        ("", is_outside, "the number lies outside its limits. Correct them."),
        ("", cv > 5, "the error is over five times the number. Check that they share a unit."),
    ]
    if problems := row_problems(faults, {"": path}):
        raise InputError(*problems)
    counts = table[[*_KEY, "count", "estimate"]].assign(cv=cv)
    counts.attrs = table.attrs | {"is_unnamed": is_unnamed}
    return counts


def read_harvests(path: Source, regions: Collection[str]) -> pd.DataFrame:
    schema = SCHEMAS["harvests"]
    table = _read(path, schema, "harvest", survey_headings(path, schema, "harvest"), regions)
    _require_whole_labels(path, table)
    return table


def read_drivers(path: Source, about: About, regions: Collection[str]) -> pd.DataFrame:
    """year, month, region and value. `attrs["heading"]` is the values' own, if they have one."""
    schema = SCHEMAS["drivers"]
    found = survey_headings(path, schema, "value")
    others = [h for h in found.others if fold(h) == fold(about.driver_name)] or found.others
    if "value" in found.known or not others:
        table = read_table(path, schema, Names())
    elif "region" not in found.known and set(map(fold, others)) & set(map(fold, regions)):
        table = _read_across(path, schema, "value", "region", others)
    elif len(others) == 1:
        table = _read_under(path, schema, "value", others[0])
        table.attrs["heading"] = others[0]
    else:
        raise InputError(
            f"{found.place}: has several columns of numbers ({some(map(quote, others))}), and the "
            "model takes one driver. Keep one, or name it as study.driver_name."
        )
    _require_whole_labels(path, table)
    is_lacking = table["month"].isna() & table["month"].notna().any()
    if problems := row_problems(
        [("", is_lacking, "the month is missing. Fill it in.")], {"": path}
    ):
        raise InputError(*problems)
    return table


def yearly_driver(drivers: pd.DataFrame, survey_month: int) -> pd.DataFrame:
    """(year, region). A year needs all twelve months that end with the survey's."""
    is_monthly = drivers["month"].notna().any()
    years = drivers["year"] + (drivers["month"] > survey_month)
    by_year = drivers.reset_index(drop=True).groupby([years.to_numpy(), "region"])["value"]
    return (
        by_year.mean()
        .where(by_year.count() == (12 if is_monthly else 1))
        .unstack()
        .dropna(how="all")
    )
