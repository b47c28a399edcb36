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
from wildharvest.importers.grid_axes import VERSIONS, degrees, find_axes
from wildharvest.importers.grid_times import calendar_of, months_of
from wildharvest.importers.grid_times import month_name as month_name
from wildharvest.inputs.cells import fold, quote

_NETCDF_3, _NETCDF_4 = b"CDF", b"\x89HDF"
_SPEI_NAME = re.compile(r"spei|precipitation.evapotranspiration.index", re.IGNORECASE)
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
                block = self._spei.isel(window | {"time": times}).load()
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
