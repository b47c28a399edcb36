"""The drought index from a table of daily or monthly weather, a series for each subregion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.drought_index import days_in
from wildharvest.importers.grid import month_name
from wildharvest.importers.weather import (
    LIMITS,
    UNIT_OPTIONS,
    Conversion,
    Recipe,
    Variable,
    check_units,
    choose_variables,
    conversions,
    is_water,
    query_codes,
    remarks,
    sources_of,
    without_codes,
    without_rounding,
)
from wildharvest.inputs.cells import CellError, quote, some
from wildharvest.inputs.headings import synonyms
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.schema import Column, ColumnReader, Names, Schema
from wildharvest.inputs.tables import Fault, name_rows, read_table, row_problems

_PLACE = Column("subregion", "subregion", synonyms("weather:subregion"))
_LATITUDE = Column(
    "latitude", "number", synonyms("weather:latitude"), optional=True, minimum=-90, maximum=90
)
_YEAR = Column("year", "year", synonyms("year"))
_MONTH = Column("month", "month", synonyms("month", "dated:month"))
_DAY = Column("day", "integer", synonyms("dated:day"), minimum=1, maximum=31)
_DATE = Column("date", "text", synonyms("dated:date", "dated:time"))
_DAILY_MM = (-0.5, 2000)  # beyond any day on record


@dataclass(frozen=True)
class _File:
    """`table` has subregion, latitude, serial (12 × year + month − 1), and each of the `variables`."""

    table: pd.DataFrame
    variables: dict[str, Variable]
    headings: list[str]
    is_daily: bool


@dataclass(frozen=True)
class _Weather:
    """`files` has the one that holds each variable of `units`."""

    files: dict[str, _File]
    method: str
    units: dict[str, Conversion]
    certain: list[str]  # the variables whose unit is beyond doubt
    notes: list[str]


def _layout(path: Path) -> tuple[list[str], tuple[Column, ...]]:
    """The headings, and the columns that date a row."""
    failure = None
    for dating in ((_YEAR, _MONTH), (_DATE,)):
        try:
            _, layout = open_table(
                path, Schema("", (*dating, replace(_DAY, optional=True))), Names()
            )
        except InputError as error:
            failure = failure or error
            continue
        if not layout.missing:
            has_days = "day" in layout.positions and _DATE not in dating
            return layout.headings, (*dating, *[_DAY] * has_days)
    raise failure or InputError(
        f'{path}: needs the columns "year" and "month", or "date". Add them.'
    )


def _with_hyphens(date: str) -> str:
    """20110131 and 2011-01, as the reader of dates takes them."""
    found = re.fullmatch(r"(\d{4})[-/]?(\d\d)(\d\d)?", date)
    return f"{found[1]}-{found[2]}-{found[3] or 1}" if found else date.removesuffix("Z")


def _with_date_parts(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    texts = {text: _with_hyphens(text) for text in table["date"].unique()}
    reader, dates = ColumnReader(Column("date", "date"), Names(), list(texts.values())), {}
    for text, spelt in texts.items():
        try:
            date = reader.read(spelt)
        except CellError as error:
            fault = ("", table["date"] == text, f"the date {quote(text)} {error}")
            raise InputError(*row_problems([fault], {"": path})) from None
        assert isinstance(date, datetime)
        dates[text] = date.year, date.month, date.day
    parts = pd.DataFrame(map(dates.get, table["date"]), table.index, ["year", "month", "day"])
    return table.join(parts)


def _daily_faults(table: pd.DataFrame, units: dict[str, Conversion]) -> list[Fault]:
    """A month's sum or mean would hide these."""
    faults = []
    for name, unit in units.items():
        values = table[name] * unit.factor + unit.offset
        low, high = _DAILY_MM if is_water(name) else (LIMITS[name][0] - 10, LIMITS[name][1] + 5)
        text = (
            f"{name} is beyond any day's, or a code for a missing value. Give such a code to --missing. "
            f"If it is not in {'mm' if is_water(name) else '°C'}, give {UNIT_OPTIONS[name]}."
        )
        faults.append(("", (values < low) | (values > high), text))
    return faults


def _read_file(path: Path, recipe: Recipe, names: Names | None, notes: list[str]) -> _File:
    headings, dating = _layout(path)
    chosen = choose_variables(headings, str(path))
    place = _PLACE if names else replace(_PLACE, kind="label", optional=True)
    columns = (Column(heading, "number", blank=True) for heading, _ in chosen.values())
    key = ("subregion", *(column.name for column in dating))
    schema = Schema("Weather", (place, *dating, _LATITUDE, *columns), key=key)
    table = read_table(path, schema, names or Names())
    notes += [f"Not read: {some(ignored)}."] if (ignored := table.attrs["ignored"]) else []
    variables = {
        name: Variable(path, heading, unit, without_codes(table[heading].to_numpy(float), recipe))
        for name, (heading, unit) in chosen.items()
        if table[heading].notna().any()
    }
    table = _with_date_parts(table, path) if _DATE in dating else table
    table = table.assign(
        serial=12 * table["year"] + table["month"] - 1,
        **{name: one.values for name, one in variables.items()},
    )
    month = ["subregion", "serial"]
    is_daily = bool(table.groupby(month).size().median() > 1)
    text = (
        f"repeats an earlier row's {'day' if is_daily else 'month'}. Delete one, or combine them."
    )
    faults = [("", table.duplicated([*month, *["day"] * is_daily]), text)]
    if is_daily:
        lengths = days_in(table["serial"].to_numpy())[:, 0]
        faults.append(("", table["day"] > lengths, "its month has no such day. Correct it."))
        notes.append("The rows are days: water is summed by month, and temperatures are averaged.")
    if problems := row_problems(faults, {"": path}):
        raise InputError(*problems)
    return _File(table, variables, headings, is_daily)


def _units_in(
    path: Path, file: _File, used: list[str], recipe: Recipe, notes: list[str]
) -> dict[str, Conversion]:
    variables = {name: file.variables[name] for name in used}
    for name in filter(is_water, used):
        query_codes(variables[name], recipe, lambda at: name_rows(sorted(file.table.index[at])))
    units = conversions(variables, recipe, notes, file.is_daily)
    if not file.is_daily:
        return units
    if problems := row_problems(_daily_faults(file.table, units), {"": path}):
        raise InputError(*problems)
    return {
        name: replace(unit, period="day") if is_water(name) and not unit.period else unit
        for name, unit in units.items()
    }


def _read_weather(paths: Sequence[Path], recipe: Recipe, names: Names | None) -> _Weather:
    notes: list[str] = []
    files = {path: _read_file(path, recipe, names, notes) for path in paths}
    sources = sources_of({path: file.variables for path, file in files.items()})
    listed = some((quote(one) for file in files.values() for one in file.headings if one), 12)
    method, used = recipe.choose(sources, f"{' and '.join(map(str, paths))} (with {listed})")
    units: dict[str, Conversion] = {}
    for path, file in files.items():
        units |= _units_in(path, file, [n for n in used if sources[n] == path], recipe, notes)
    # A day's total is a rate only by our own doing, and so proves nothing of its unit.
    holders = {name: files[sources[name]] for name in used}
    certain = [
        name
        for name, unit in units.items()
        if recipe.stated_unit(name) or (unit.period and not holders[name].is_daily)
    ]
    return _Weather(holders, method, units, certain, list(dict.fromkeys(notes)))


def import_weather_table(
    paths: Sequence[Path], recipe: Recipe, names: Names | None = None
) -> Imported:
    """spei_monthly, from the tables at `paths` by a `recipe`. Without `names`, any region will do."""
    read, place = _read_weather(paths, recipe, names), " and ".join(map(str, paths))
    facts, parts = list(read.notes), []
    tables = {
        name: dict(list(file.table.groupby("subregion", sort=False)))
        for name, file in read.files.items()
    }
    for region in dict.fromkeys(region for regions in tables.values() for region in regions):
        where = f"{place}, {quote(str(region))}" if region else place
        if lacking := [name for name, regions in tables.items() if region not in regions]:
            raise InputError(f"{where}: has no {some(lacking)}. Give each file the same regions.")
        rows = {name: regions[region] for name, regions in tables.items()}
        part, notes = _one_series(rows, recipe, read, where)
        parts.append(part.assign(subregion=region))
        facts += [f"{region}: {note}" if region else note for note in notes]
    monthly = pd.concat(parts).sort_values(["year", "month"], kind="stable", ignore_index=True)
    return Imported(
        {"spei_monthly": monthly[["year", "month", "subregion", "spei", "basis"]]}, facts
    )


def _one_series(
    rows: dict[str, pd.DataFrame], recipe: Recipe, read: _Weather, place: str
) -> tuple[pd.DataFrame, list[str]]:
    """`rows` has one region's, from the file of each variable."""
    method = read.method
    latitudes = pd.concat(table["latitude"] for table in rows.values()).dropna().unique()
    if method != "given" and len(latitudes) != 1:
        raise InputError(f'{place}: needs one "latitude", in degrees, negative in the south.')
    first = max(table["serial"].min() for table in rows.values())
    months = np.arange(first, min(table["serial"].max() for table in rows.values()) + 1)
    if not len(months):
        raise InputError(f"{place}: the files share no month. Give them the same years.")
    days = days_in(months)
    weather, is_partial = {}, np.zeros(len(months), bool)
    for name, unit in read.units.items():
        by_month = rows[name].groupby("serial")
        values = by_month[name].mean().reindex(months).to_numpy(float, copy=True)[:, None]
        if read.files[name].is_daily:
            counted = by_month[name].count().reindex(months, fill_value=0).to_numpy()
            values[counted < days[:, 0]] = np.nan
            is_partial |= (counted > 0) & (counted < days[:, 0])
        weather[name] = without_rounding(name, unit.monthly(values, days))
    partial = [
        f"Warning: days are missing from {some(map(month_name, months[is_partial]), 12)}. A month "
        "needs them all."
    ] * int(is_partial.any())

    def where(at: int, _: int) -> str:
        if len({id(file) for file in read.files.values()}) > 1:
            return month_name(months[at])
        row = rows["rain"].index[rows["rain"]["serial"] == months[at]][0]
        return f"{month_name(months[at])} ({name_rows([int(row)])})"

    try:
        check_units(weather, place, where, read.certain)
        index = recipe.index(months, weather, latitudes.astype(float), place)[:, 0]
    except InputError as error:
        raise InputError(*error.problems, *read.notes, *partial) from None
    if lacking := sorted(set(range(12)) - set(months[np.isfinite(index)] % 12)):
        raise InputError(
            f"{place}: the index cannot be fitted for "
            f"{some(month_name(m).split()[0] for m in lacking)}: "
            "too few reference years have a value, or they do not vary. Fill the gaps, or give a "
            "longer --scale or --reference.",
            *partial,
        )
    period = recipe.period(months, place)
    basis = recipe.basis(method, period)
    notes = [f"{month_name(months[0])} to {month_name(months[-1])}; {basis}.", *partial]
    if len(gaps := months[np.isnan(sum(weather.values()))[:, 0]]):
        notes.append(
            f"Warning: no weather for {some(map(month_name, gaps), 4)}. Nothing is filled in, so "
            f"{np.isnan(index[recipe.scale - 1 :]).sum():,} months have no index."
        )
    columns = {
        "year": months // 12,
        "month": months % 12 + 1,
        "spei": index.round(6),
        "basis": basis,
    }
    return pd.DataFrame(columns).dropna(), [*notes, *remarks(index, recipe, period)]
