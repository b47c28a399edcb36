"""The months of a NetCDF file's time axis, in its own zone and calendar."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers.drought_index import days_in
from wildharvest.inputs.cells import quote
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR
from wildharvest.inputs.values import MONTHS

_MONTHS_SINCE = re.compile(r"months? since (\d{4})-(\d\d?)(?:-(\d\d?))?", re.IGNORECASE)
# Without the zone, which the library would turn to UTC, and so into the month before.
_LOCAL = re.compile(r"\w+ since \d+-\d\d?-\d\d?([ T]\d\d?(:\d\d?(:[\d.]+)?)?)?", re.IGNORECASE)
_CALENDARS = {"360": "360_day", "365": "noleap", "365_day": "noleap", "366_day": "all_leap"}
_YEARS_OF_LENGTH = {"noleap": 2001, "all_leap": 2000}


def month_name(month: int) -> str:
    return f"{MONTHS[month % 12]} {month // 12}"


def calendar_of(time: xr.DataArray) -> str:
    name = str(time.attrs.get("calendar", "standard")).strip().lower()
    return _CALENDARS.get(name, name)


def month_lengths(months: Counts, calendar: str) -> Floats:
    """The days in each of the `months` of this `calendar`, as a column."""
    if calendar == "360_day":
        return np.full((len(months), 1), 30.0)
    year = _YEARS_OF_LENGTH.get(calendar)
    return days_in(months if year is None else 12 * year + months % 12)


def months_of(dataset: xr.Dataset, time: xr.DataArray, path: Path) -> np.ndarray:
    """Each time's month, numbered 12 × year + month − 1."""
    units, calendar = " ".join(str(time.attrs.get("units", "")).split()), calendar_of(time)
    values, is_elapsed = time.to_numpy().astype(float), "since" in units.lower()
    bounds = dataset.get(str(time.attrs.get("bounds")))
    if bounds is not None and bounds.shape == (len(values), 2):  # some stamp a month with its end
        values = bounds.to_numpy().mean(axis=1) if is_elapsed else bounds.to_numpy().min(axis=1)
    try:
        if not np.isfinite(values).all():
            raise ValueError("a time is missing")
        months = _elapsed(values, units, calendar) if is_elapsed else _written(values)
        if months.min() // 12 < FIRST_YEAR or months.max() // 12 > LAST_YEAR:
            raise ValueError("a year is out of range")
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{path}: its times cannot be read as dates from {FIRST_YEAR} to {LAST_YEAR} (units "
            f'{quote(units)}, calendar {quote(calendar)}). Use units like "days since 1900-1-1".'
        ) from None
    distinct, repeats = np.unique(months := months.astype(int), return_counts=True)
    if repeats.max() > 1:
        raise InputError(
            f"{path}: has {repeats.max()} times in {month_name(distinct[repeats.argmax()])}. "
            "Give a monthly file, with each month once."
        )
    return months


def _elapsed(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if origin := _MONTHS_SINCE.match(units):
        if int(origin[3] or 1) > 1 and (values % 1).any():
            raise ValueError("part of a month from mid-month could fall in either month")
        return 12 * int(origin[1]) + int(origin[2]) - 1 + np.floor(values)
    local = found[0] if (found := _LOCAL.match(units)) else units
    dates = np.ravel(netCDF4.num2date(values, local, calendar))  # type: ignore[arg-type]
    return np.array([12 * date.year + date.month - 1 for date in dates])


def _written(values: np.ndarray) -> np.ndarray:
    """From numbers such as 20110131, or 201101."""
    digits = np.floor(values)
    if digits.min() > 1e7:
        digits, days = np.divmod(digits, 100)
        if days.max() > 31:
            raise ValueError("a day is out of range")
    years, months = np.divmod(digits, 100)
    if months.min() < 1 or months.max() > 12:
        raise ValueError("a month is out of range")
    return 12 * years + months - 1
