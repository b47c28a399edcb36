"""A NetCDF file of monthly values, read a few months and one window of cells at a time."""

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

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR
from wildharvest.inputs.values import MONTHS

_NETCDF_3, _NETCDF_4 = b"CDF", b"\x89HDF"
_AXIS_NAMES = {
    "time": {"time", "t", "date", "validtime"},
    "lat": {"lat", "latitude", "y", "degreesnorth"},
    "lon": {"lon", "long", "longitude", "x", "degreeseast"},
}
_SPEI_NAME = re.compile(r"spei|precipitation.evapotranspiration.index", re.IGNORECASE)
_MONTHS_SINCE = re.compile(r"months since (\d{4})-(\d\d?)(?:-(\d\d?))?", re.IGNORECASE)
_READ_FAULTS = (OSError, RuntimeError, ValueError, TypeError, IndexError, KeyError)
_SMALLEST_FILL = 99  # codes for "missing" run from -99 to 1e36, and are not always declared
_BLOCK_VALUES = 4_000_000


@dataclass(frozen=True)
class Grid:
    """The axes are in the file's order. A month is numbered 12 × year + month − 1."""

    path: Path
    attributes: dict[str, str]
    months: np.ndarray
    lat: np.ndarray
    lon: np.ndarray  # from -180 up to 180
    _spei: xr.DataArray  # unread, with dimensions time, lat and lon in any order
    smallest_fill: float = _SMALLEST_FILL  # values of this size or more are missing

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
                block = self._spei.isel(window | {"time": times}).load()
            except _READ_FAULTS:
                raise _damaged(self.path) from None
            cube = block.transpose("time", "lat", "lon").to_numpy()
            values = cube[:, rows - rows.min(), columns - columns.min()].astype(float)
            values[np.abs(values) >= self.smallest_fill] = np.nan
            values[values <= -_SMALLEST_FILL] = np.nan
            keep = self.months[times] >= first_month
            yield self.months[times][keep], values[keep]


def month_name(month: int) -> str:
    return f"{MONTHS[month % 12]} {month // 12}"


@contextmanager
def open_grid(path: Path) -> Iterator[Grid]:
    with open_dataset(path) as dataset:
        yield grid_of(dataset, _choose_variable(dataset, path), path)


def grid_of(
    dataset: xr.Dataset, variable: xr.DataArray, path: Path, smallest_fill: float = _SMALLEST_FILL
) -> Grid:
    """One `variable` of the `dataset` at `path`. Values from `smallest_fill` up are missing."""
    dimensions = _find_axes(variable, path)
    months = _months(dataset, str(dimensions["time"]), path)
    lat = _degrees(variable[dimensions["lat"]], -90, 90, path)
    lon = _degrees(variable[dimensions["lon"]], -180, 360, path)
    attributes = {str(k).lower(): str(v) for k, v in (dataset.attrs | variable.attrs).items()}
    bare = variable.squeeze([d for d in variable.dims if d not in dimensions.values()])
    bare = bare.drop_vars(list(bare.coords))
    bare = bare.rename({old: new for new, old in dimensions.items() if old != new})
    attributes["variable"] = str(variable.name)
    return Grid(
        path, attributes, months, lat, ((lon + 180) % 360 - 180).round(5), bare, smallest_fill
    )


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


def _find_axes(spei: xr.DataArray, path: Path) -> dict[str, str]:
    """The file's dimension for each of time, lat and lon."""
    axes: dict[str, str] = {}
    for name in map(str, spei.dims):
        if name in spei.coords and spei[name].size and spei[name].dtype.kind in "fiu":
            hints = (spei[name].attrs.get(key, "") for key in ("standard_name", "units", "axis"))
            words = {fold(str(word)) for word in (name, *hints)}
            axes |= {axis: name for axis, known in _AXIS_NAMES.items() if words & known}
    others = [size for name, size in spei.sizes.items() if name not in axes.values()]
    if len(set(axes.values())) < 3 or any(size != 1 for size in others):
        shape = ", ".join(f"{quote(str(name))} ({size:,})" for name, size in spei.sizes.items())
        raise InputError(
            f"{path}: {quote(str(spei.name))} has the dimensions {shape}. Give a file with just "
            "time, lat and lon, each with its coordinates as numbers."
        )
    return axes


def _degrees(axis: xr.DataArray, lowest: int, highest: int, path: Path) -> np.ndarray:
    values = axis.to_numpy().astype(float).round(5)
    if not ((values >= lowest) & (values <= highest)).all():
        raise InputError(
            f"{path}: {quote(str(axis.name))} is not in degrees from {lowest} to {highest}. "
            "Regrid the file to longitude and latitude."
        )
    if len(np.unique(values)) < len(values):
        raise InputError(f"{path}: {quote(str(axis.name))} repeats a value. Keep each cell once.")
    return values


def _months(dataset: xr.Dataset, name: str, path: Path) -> np.ndarray:
    time = dataset[name]
    units, calendar = str(time.attrs.get("units", "")), str(time.attrs.get("calendar", "standard"))
    values = time.to_numpy().astype(float)
    bounds = dataset.get(str(time.attrs.get("bounds")))
    if bounds is not None and bounds.shape == (len(values), 2):
        values = bounds.to_numpy().mean(axis=1)  # some files stamp a month with its end
    try:
        months = _decode_months(values, units, calendar.lower())
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{path}: its times cannot be read as dates from {FIRST_YEAR} to {LAST_YEAR} (units "
            f'{quote(units)}, calendar {quote(calendar)}). Use units like "days since 1900-1-1".'
        ) from None
    distinct, repeats = np.unique(months, return_counts=True)
    if repeats.max() > 1:
        raise InputError(
            f"{path}: has {repeats.max()} times in {month_name(distinct[repeats.argmax()])}. "
            "Give a monthly file, with each month once."
        )
    return months


def _decode_months(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if not np.isfinite(values).all():
        raise ValueError("a time is missing")
    if origin := _MONTHS_SINCE.match(units):
        if int(origin[3] or 1) > 1 and (values % 1).any():
            raise ValueError("part of a month from mid-month could fall in either month")
        months = 12 * int(origin[1]) + int(origin[2]) - 1 + np.floor(values)
    else:
        dates = np.ravel(netCDF4.num2date(values, units, calendar))  # type: ignore[arg-type]
        months = np.array([12 * date.year + date.month - 1 for date in dates])
    if months.min() // 12 < FIRST_YEAR or months.max() // 12 > LAST_YEAR:
        raise ValueError("a year is out of range")
    return months.astype(int)
