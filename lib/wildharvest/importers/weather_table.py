"""The drought index from a table of daily or monthly weather, a series for each subregion."""

import re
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
    check_units,
    choose_variables,
    conversion,
    is_water,
    remarks,
    without_rounding,
)
from wildharvest.inputs.cells import CellError, quote, some
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.schema import Column, ColumnReader, Names, Schema
from wildharvest.inputs.tables import Fault, name_rows, read_table, row_problems

_PLACE = Column("subregion", "subregion", ("region",))
_LATITUDE = Column("latitude", "number", ("lat",), optional=True, minimum=-90, maximum=90)
_YEAR, _MONTH = Column("year", "year", ("yr",)), Column("month", "month", ("mo", "mon"))
_DAY = Column("day", "integer", ("dy",), minimum=1, maximum=31)
_DATE = Column("date", "text", ("time",))
_DAILY_MM = (-0.5, 2000)  # beyond any day on record
_DAILY_FILLS = (99.99, 999.9, 999)


@dataclass(frozen=True)
class WeatherRows:
    """`table` has subregion, latitude, serial (12 × year + month − 1) and each variable of `units`."""

    table: pd.DataFrame
    method: str
    units: dict[str, Conversion]
    certain: list[str]  # the variables whose unit is beyond doubt
    is_daily: bool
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
    lengths = days_in(table["serial"].to_numpy())[:, 0]
    faults = [("", table["day"] > lengths, "its month has no such day. Correct it.")]
    for name, unit in units.items():
        values = table[name] * unit.factor + unit.offset
        low, high = _DAILY_MM if is_water(name) else (LIMITS[name][0] - 10, LIMITS[name][1] + 5)
        text = (
            f"{name} is beyond any day's, or a code for a missing value. Leave missing values blank. "
            f"If it is not in {'mm' if is_water(name) else '°C'}, give {UNIT_OPTIONS[name]}."
        )
        faults.append(("", (values < low) | (values > high) | table[name].isin(_DAILY_FILLS), text))
    return faults


def read_weather(path: Path, recipe: Recipe, names: Names | None) -> WeatherRows:
    """Without `names`, any region will do."""
    headings, dating = _layout(path)
    variables = choose_variables(headings, str(path))
    place = _PLACE if names else replace(_PLACE, kind="label", optional=True)
    columns = (Column(heading, "number", blank=True) for heading, _ in variables.values())
    key = ("subregion", *(column.name for column in dating))
    schema = Schema("Weather", (place, *dating, _LATITUDE, *columns), key=key)
    table = read_table(path, schema, names or Names())
    notes = [f"Not read: {some(ignored)}."] if (ignored := table.attrs["ignored"]) else []
    table = table.rename(columns={heading: name for name, (heading, _) in variables.items()})
    held = [name for name in variables if table[name].notna().any()]
    listed = some(map(quote, filter(None, headings)), 12)
    method, used = recipe.choose(held, f"{path} (which has {listed})")

    table = _with_date_parts(table, path) if _DATE in dating else table
    table["serial"] = 12 * table["year"] + table["month"] - 1
    month = ["subregion", "serial"]
    is_daily = bool(table.groupby(month).size().median() > 1)
    units, certain = {}, []
    for name in used:
        stated = recipe.stated_unit(name)
        unit = stated or conversion(name, variables[name][1] or ("mm" if is_water(name) else "C"))
        assert unit is not None  # or the heading would not have been known
        certain += [name] * bool(stated or unit.period)
        is_days_total = is_daily and is_water(name) and not unit.period
        units[name] = replace(unit, period="day") if is_days_total else unit
    period = "day" if is_daily else "month"
    is_repeat = table.duplicated([*month, *["day"] * is_daily])
    faults = [("", is_repeat, f"repeats an earlier row's {period}. Delete one, or combine them.")]
    if is_daily:
        faults += _daily_faults(table, units)
        notes.append("The rows are days: water is summed by month, and temperatures are averaged.")
    if problems := row_problems(faults, {"": path}):
        raise InputError(*problems)
    return WeatherRows(table, method, units, certain, is_daily, notes)


def import_weather_table(path: Path, recipe: Recipe, names: Names | None = None) -> Imported:
    """spei_monthly, from the table at `path` by a `recipe`. Without `names`, any region will do."""
    read = read_weather(path, recipe, names)
    facts = list(read.notes)
    parts = []
    for region, rows in read.table.groupby("subregion", sort=False):
        part, notes = _one_series(
            rows, recipe, read, f"{path}, {quote(str(region))}" if region else str(path)
        )
        parts.append(part.assign(subregion=region))
        facts += [f"{region}: {note}" if region else note for note in notes]
    monthly = pd.concat(parts).sort_values(["year", "month"], kind="stable", ignore_index=True)
    return Imported(
        {"spei_monthly": monthly[["year", "month", "subregion", "spei", "basis"]]}, facts
    )


def _one_series(
    rows: pd.DataFrame, recipe: Recipe, read: WeatherRows, place: str
) -> tuple[pd.DataFrame, list[str]]:
    method, latitudes = read.method, rows["latitude"].dropna().unique()
    if method != "given" and len(latitudes) != 1:
        raise InputError(f'{place}: needs one "latitude", in degrees, negative in the south.')
    months = np.arange(rows["serial"].min(), rows["serial"].max() + 1)
    by_month = rows.assign(row=rows.index).groupby("serial")
    first_rows, days = by_month["row"].first().reindex(months), days_in(months)
    weather, is_partial = {}, np.zeros(len(months), bool)
    for name, unit in read.units.items():
        values = by_month[name].mean().reindex(months).to_numpy(float, copy=True)[:, None]
        if read.is_daily:
            counted = by_month[name].count().reindex(months, fill_value=0).to_numpy()
            values[counted < days[:, 0]] = np.nan
            is_partial |= (counted > 0) & (counted < days[:, 0])
        weather[name] = without_rounding(name, unit.monthly(values, days))
    partial = [
        f"Warning: days are missing from {some(map(month_name, months[is_partial]), 12)}. A month "
        "needs them all."
    ] * int(is_partial.any())

    def where(at: int, _: int) -> str:
        return f"{month_name(months[at])} ({name_rows([int(first_rows.iloc[at])])})"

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
