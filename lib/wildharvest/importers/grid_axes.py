"""Which of a NetCDF variable's dimensions are time, latitude and longitude, as CF tells them."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote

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
