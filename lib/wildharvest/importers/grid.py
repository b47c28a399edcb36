"""A NetCDF file of monthly values: its axes, its months, and its values a window at a time."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers.drought_index import days_in
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR, MONTHS

VERSIONS = "expver"  # ERA5 holds its final and its early values side by side, each with gaps
# The first of each pair is certain; the second is a guess from a short name.
_SIGNS = {
    "time": (r"time|date|validtime|[a-z]+since\d.*|.*as%y%m.*|yyyymm(dd)?", "t"),
    "lat": (r"lat|latitude|degrees?(north|n)", "y"),
    "lon": (r"lon|long|longitude|degrees?(east|e)", "x"),
}
_NOT_DEGREES = {
    "a rotated pole": re.compile(r"rlat|rlon|grid(latitude|longitude)|rotated.*"),
    "a map projection": re.compile(r"projection[xy]coordinate|k?m|(kilo)?met(er|re)s?"),
}
_MONTHS_SINCE = re.compile(r"months? since (\d{4})-(\d\d?)(?:-(\d\d?))?", re.IGNORECASE)
# Without the zone, which the library would turn to UTC, and so into the month before.
_LOCAL = re.compile(r"\w+ since \d+-\d\d?-\d\d?([ T]\d\d?(:\d\d?(:[\d.]+)?)?)?", re.IGNORECASE)
_CALENDARS = {"360": "360_day", "365": "noleap", "365_day": "noleap", "366_day": "all_leap"}
_YEARS_OF_LENGTH = {"noleap": 2001, "all_leap": 2000}
_NETCDF_3, _NETCDF_4 = b"CDF", b"\x89HDF"
_SPEI_NAME = re.compile(r"spei|precipitation.evapotranspiration.index", re.IGNORECASE)
_READ_FAULTS = (OSError, RuntimeError, ValueError, TypeError, IndexError, KeyError)
_SMALLEST_FILL = 99  # codes for "missing" run from -99 to 1e36, and are not always declared
_BLOCK_VALUES = 4_000_000


def _words(variable: xr.DataArray) -> set[str]:
    hints = (variable.attrs.get(key, "") for key in ("standard_name", "units", "axis"))
    return {fold(str(word)) for word in (variable.name, *hints)}


def _refuse_other_grids(dataset: xr.Dataset, variable: xr.DataArray, path: Path) -> None:
    """Their axes are small numbers too, and would put the cells somewhere else on Earth."""
    long_axes = (d for d in variable.dims if d in dataset.coords and variable.sizes[d] > 1)
    words = set().union(*(_words(dataset[name]) for name in long_axes))
    if (mapping := dataset.get(str(variable.attrs.get("grid_mapping")))) is not None:
        words.add(fold(str(mapping.attrs.get("grid_mapping_name"))))
    kinds = [kind for kind, sign in _NOT_DEGREES.items() if any(map(sign.fullmatch, words))]
    for name, other in variable.coords.items():
        if other.ndim > 1 and any(re.fullmatch(_SIGNS["lat"][0], w) for w in _words(other)):
            kinds.append(f"a curved grid, as {quote(str(name))} shows")
    if kinds:
        raise InputError(
            f"{path}: the axes of {quote(str(variable.name))} are those of {kinds[0]}, and not in "
            "degrees of longitude and latitude. Regrid the file to those."
        )


def find_axes(dataset: xr.Dataset, variable: xr.DataArray, path: Path) -> dict[str, xr.DataArray]:
    """The coordinates of time, lat and lon, each along one of the variable's dimensions."""
    _refuse_other_grids(dataset, variable, path)
    along = [
        dataset[name]
        for name in dict.fromkeys([*variable.dims, *dataset.variables])
        if name in dataset.variables
        and (one := dataset.variables[name]).ndim == 1
        and one.dims[0] in variable.dims
        and one.size
        and one.dtype.kind in "fiu"
    ]
    axes = {}
    for axis, signs in _SIGNS.items():
        found = [
            c for sign in signs for c in along if any(re.fullmatch(sign, w) for w in _words(c))
        ]
        if found:
            axes[axis] = found[0]
    used = {axis.dims[0] for axis in axes.values()}
    others = [size for name, size in variable.sizes.items() if name not in (*used, VERSIONS)]
    if len(used) < 3 or any(size != 1 for size in others):
        shape = ", ".join(f"{quote(str(name))} ({size:,})" for name, size in variable.sizes.items())
        raise InputError(
            f"{path}: {quote(str(variable.name))} has the dimensions {shape}. Give a file with just "
            "time, lat and lon, each with its coordinates as numbers."
        )
    return axes


def degrees(axis: xr.DataArray, lowest: int, highest: int, path: Path) -> np.ndarray:
    values = axis.to_numpy().astype(float).round(5)
    if not ((values >= lowest) & (values <= highest)).all():
        raise InputError(
            f"{path}: {quote(str(axis.name))} is not in degrees from {lowest} to {highest}. "
            "Regrid the file to longitude and latitude."
        )
    if len(np.unique(values)) < len(values):
        raise InputError(f"{path}: {quote(str(axis.name))} repeats a value. Keep each cell once.")
    return values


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
    return months.astype(int)


def _monthly(variable: xr.DataArray, months: Counts, path: Path) -> tuple[xr.DataArray, Counts]:
    """With each month once. Merging files that are stamped hours apart leaves an empty twin of each."""
    if np.unique(months, return_counts=True)[1].max() == 2:
        try:
            is_held = np.array(
                [bool(one.notnull().any()) for one in variable.transpose("time", ...)]
            )
        except _READ_FAULTS:
            raise _damaged(path) from None
        if is_held.any():
            variable, months = variable.isel(time=is_held), months[is_held]
    distinct, repeats = np.unique(months, return_counts=True)
    if repeats.max() > 1:
        raise InputError(
            f"{path}: has {repeats.max()} times in {month_name(distinct[repeats.argmax()])}. "
            "Give a monthly file, with each month once."
        )
    return variable, months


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


@dataclass(frozen=True)
class Grid:
    """The axes are in the file's order. A month is numbered 12 × year + month − 1."""

    path: Path
    attributes: dict[str, str]
    months: np.ndarray
    lat: np.ndarray
    lon: np.ndarray  # from -180 up to 180
    _values: xr.DataArray  # unread, with dimensions time, lat and lon in any order
    smallest_fill: float = _SMALLEST_FILL  # values of this size or more are missing
    valid_range: tuple[float, float] = (-np.inf, np.inf)  # and so are those outside this
    calendar: str = "standard"

    def blocks(
        self, rows: np.ndarray, columns: np.ndarray, first_month: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Months from `first_month` on, and their values (month, cell), NaN where missing."""
        window = {
            "lat": slice(rows.min(), rows.max() + 1),
            "lon": slice(columns.min(), columns.max() + 1),
        }
        wanted = np.flatnonzero(self.months >= first_month)
        length = max(1, _BLOCK_VALUES // int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)))
        for start in range(wanted[0], wanted[-1] + 1, length):
            times = slice(start, start + length)
            try:
                block = self._values.isel(window | {"time": times}).load()
            except _READ_FAULTS:
                raise _damaged(self.path) from None
            cubes = block.transpose(..., "time", "lat", "lon").to_numpy()
            cubes = cubes[..., rows - rows.min(), columns - columns.min()].astype(float)
            cubes[(np.abs(cubes) >= self.smallest_fill) | (cubes <= -_SMALLEST_FILL)] = np.nan
            cubes[(cubes < self.valid_range[0]) | (cubes > self.valid_range[1])] = np.nan
            values, *later = cubes if VERSIONS in block.dims else [cubes]
            for version in later:
                values = np.where(np.isnan(values), version, values)
            keep = self.months[times] >= first_month
            yield self.months[times][keep], values[keep]


@contextmanager
def open_grid(path: Path) -> Iterator[Grid]:
    with open_dataset(path) as dataset:
        yield grid_of(dataset, _choose_variable(dataset, path), path)


def grid_of(
    dataset: xr.Dataset, variable: xr.DataArray, path: Path, smallest_fill: float = _SMALLEST_FILL
) -> Grid:
    """One `variable` of the `dataset` at `path`. Values from `smallest_fill` up are missing."""
    axes = find_axes(dataset, variable, path)
    months = months_of(dataset, axes["time"], path)
    lat, lon = degrees(axes["lat"], -90, 90, path), degrees(axes["lon"], -180, 360, path)
    attributes = {str(k).lower(): str(v) for k, v in (dataset.attrs | variable.attrs).items()}
    attributes["variable"] = str(variable.name)
    names = {axis.dims[0]: name for name, axis in axes.items()}
    bare = variable.squeeze([d for d in variable.dims if d not in (*names, VERSIONS)])
    if VERSIONS in bare.dims and VERSIONS in bare.coords:
        bare = bare.isel({VERSIONS: np.argsort(bare[VERSIONS].to_numpy())})  # the final one first
    bare = bare.drop_vars(list(bare.coords))
    bare = bare.rename({old: new for old, new in names.items() if old != new})
    bare, months = _monthly(bare, months, path)
    lon, valid = ((lon + 180) % 360 - 180).round(5), _valid_range(variable, path)
    calendar = calendar_of(axes["time"])
    return Grid(path, attributes, months, lat, lon, bare, smallest_fill, valid, calendar)


def _valid_range(variable: xr.DataArray, path: Path) -> tuple[float, float]:
    """CF's limits, unpacked as the values are. xarray does not apply them."""
    attributes, packing = variable.attrs, variable.encoding
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    stored = np.dtype(packing.get("dtype", float))
    stated = attributes.get("valid_range", [attributes.get(f"valid_{e}") for e in ("min", "max")])
    ends = []
    try:
        for limit, side in zip(stated, (-1, 1), strict=True):
            if limit is None:
                ends.append(side * np.inf * np.sign(scale))
            elif stored.kind in "iu" and np.asarray(limit).dtype.kind not in "iu" and scale != 1:
                # Against CF, some files state them unpacked, and show it by their type.
                ends.append(float(limit) + side * abs(scale) / 2)
            else:
                value = float(limit)
                if str(packing.get("_Unsigned")).lower() == "true":
                    value %= 256**stored.itemsize
                slack = 0.5 if stored.kind in "iu" else 1e-6 * abs(value)  # for rounding
                ends.append((value + side * slack) * scale + offset)
    except (TypeError, ValueError):
        raise InputError(
            f"{path}: the valid range of {quote(str(variable.name))} is not two numbers. Correct or "
            "remove that attribute."
        ) from None
    return min(ends), max(ends)


def is_netcdf(path: Path) -> bool:
    """Whether the file at `path` is named as NetCDF, or begins as it does."""
    if path.suffix.lower() in (".nc", ".nc4") or not path.is_file():
        return path.suffix.lower() in (".nc", ".nc4")
    with path.open("rb") as file:
        return file.read(4).startswith((_NETCDF_3, _NETCDF_4))


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is a damaged or incomplete NetCDF file. Download it again.")


def open_dataset(path: Path) -> xr.Dataset:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file. Give a file such as spei01.nc.")
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and permissions, and "
            "close any program that has it open."
        ) from None
    if not signature.startswith((_NETCDF_3, _NETCDF_4)):
        raise InputError(
            f"{path}: is not a NetCDF file. Give a file such as spei01.nc, unpacked if it came "
            "in an archive."
        )
    try:
        if signature.startswith(_NETCDF_3):
            _read_last_values(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # of two fill values
            return xr.open_dataset(
                path.resolve(), engine="netcdf4", decode_times=False, cache=False
            )
    except _READ_FAULTS:
        if _is_locked(path):
            raise InputError(
                f"{path}: is locked by another program that is writing to it. Close that, or wait."
            ) from None
        raise _damaged(path) from None


def _is_locked(path: Path) -> bool:
    """The library reports a lock as it does damage. On Windows, the file would not have opened."""
    if sys.platform == "win32":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def _read_last_values(path: Path) -> None:
    """Past its end, a truncated NetCDF-3 file reads as zeros from disk, but fails from memory."""
    with netCDF4.Dataset("mapped", memory=np.memmap(path, mode="r").data) as file:
        file.set_auto_maskandscale(False)
        for variable in file.variables.values():
            if variable.size:
                variable[(-1,) * variable.ndim]


def _choose_variable(dataset: xr.Dataset, path: Path) -> xr.DataArray:
    variables = [v for v in dataset.data_vars.values() if v.dtype.kind in "fiu" and v.ndim]
    found = [v for v in variables if fold(str(v.name)) == "spei"] or [
        v for v in variables if _SPEI_NAME.search(f"{v.name} {v.attrs.get('long_name')}")
    ]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(quote(str(v.name)) for v in (found or variables)[:8]) or "none"
    raise InputError(
        f"{path}: has {'more than one' if found else 'no'} SPEI variable (it has {listed}). "
        'Give a file in which the one-month index is called "spei".'
    )
