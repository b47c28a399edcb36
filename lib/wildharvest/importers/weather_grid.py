"""The drought index from a NetCDF grid of monthly weather: cell by cell, and then averaged."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.drought_index import days_in
from wildharvest.importers.grid import Grid, grid_of, month_name, open_dataset
from wildharvest.importers.spei import average_grid
from wildharvest.importers.weather import Recipe, check_units, remarks
from wildharvest.inputs.cells import fold, quote
from wildharvest.study.base import Study

_NAMES = {
    "rain": "rain rainmm rainfall monthlyrain pre pr prcp ppt precip precipitation tp",
    "pet": "pet petmm eto et0 evspsblpot evapotranspiration",
    "tmin": "tmin tmn tasmin mintemp",
    "tmax": "tmax tmx tasmax maxtemp",
    "tmean": "tmean tmp tas tavg t2m temp temperature",
}
# A unit's size in mm, and whether it is a rate by the day.
_DEPTHS = {
    **dict.fromkeys(
        ("", "mm", "mm/month", "mmmonth-1", "millimetres", "millimeters", "kgm-2"), (1, False)
    ),
    **dict.fromkeys(("mm/day", "mm/d", "mmday-1", "mmd-1"), (1, True)),
    **dict.fromkeys(("kgm-2s-1", "kg/m2/s", "mm/s", "mms-1"), (86_400, True)),
    **dict.fromkeys(("in", "inch", "inches"), (25.4, False)),
}
_CELSIUS = {"", "c", "degc", "celsius", "degreecelsius", "degreescelsius", "degreesc"}
_FILL = 9999  # and above, in size
_CELLS_AT_ONCE = 2000


def _in_our_units(name: str, grid: Grid, months: Counts, values: Floats) -> Floats:
    unit = grid.attributes.get("units", "")
    if name in ("rain", "pet"):
        if found := _DEPTHS.get(re.sub(r"[\s*^]", "", unit.lower())):
            return values * found[0] * (days_in(months) if found[1] else 1)
    elif fold(unit) in ("k", "kelvin", "degk"):
        return values - 273.15
    elif fold(unit) in _CELSIUS:
        return values
    raise InputError(
        f"{grid.path}: {quote(grid.attributes['variable'])} is in {quote(unit)}. Convert it to "
        f"{'mm a month, or mm/day' if name in ('rain', 'pet') else '°C, or K'}."
    )


@dataclass(frozen=True)
class _IndexGrid(Grid):
    """A grid of SPEI whose values are computed when they are asked for."""

    weather: dict[str, Grid] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)
    notes: list[str] = field(default_factory=list)

    def blocks(
        self, rows: np.ndarray, columns: np.ndarray, first_month: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        months, place = np.arange(self.months.min(), self.months.max() + 1), str(self.path)
        weather = {
            name: np.full((len(months), len(rows)), np.nan, np.float32) for name in self.weather
        }
        for name, grid in self.weather.items():
            for held, values in grid.blocks(rows, columns, 0):
                weather[name][held - months[0]] = _in_our_units(name, grid, held, values)
        lat, lon = self.lat[rows], self.lon[columns]
        cube: dict[str, Floats] = dict(weather)  # type: ignore[arg-type]
        check_units(
            cube, place, lambda m, c: f"{month_name(months[m])} at lon {lon[c]:g}, lat {lat[c]:g}"
        )
        index = np.empty((len(months), len(rows)))
        for start in range(0, len(rows), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            part = {name: values[:, cells].astype(float) for name, values in weather.items()}
            index[:, cells] = self.recipe.index(months, part, lat[cells], place)
        self.notes.extend(remarks(index, self.recipe, self.recipe.period(months, place)))
        yield months[months >= first_month], index[months >= first_month]


def _variables(dataset: xr.Dataset, path: Path) -> dict[str, xr.DataArray]:
    found = {}
    for name, spellings in _NAMES.items():
        own = [v for v in dataset.data_vars.values() if fold(str(v.name)) in spellings.split()]
        if len(own) > 1:
            raise InputError(
                f"{path}: {own[0].name} and {own[1].name} both read as {name}. Keep one."
            )
        if own:
            found[name] = own[0]
    return found


def import_weather_grid(
    path: Path, recipe: Recipe, study: Study, *, boundaries: Path | None, first_year: int
) -> Imported:
    """The tables of `import_spei` for a `study`, from the weather at `path` by a `recipe`.

    `boundaries` and `first_year` are as there. Earlier years still count in the reference period.
    """
    with open_dataset(path) as dataset:
        variables = _variables(dataset, path)
        listed = ", ".join(quote(str(name)) for name in list(dataset.data_vars)[:8])
        method, used = recipe.choose(variables, f"{path} (which has {listed})")
        grids = {name: grid_of(dataset, variables[name], path, _FILL) for name in used}
        rain = grids["rain"]
        for grid in grids.values():
            if not all(
                np.array_equal(getattr(grid, a), getattr(rain, a)) for a in ("months", "lat", "lon")
            ):
                raise InputError(
                    f"{path}: its variables differ in their times or cells. Regrid them."
                )
        months = np.arange(rain.months.min(), rain.months.max() + 1)
        basis = recipe.basis(method, recipe.period(months, str(path)))
        computed = _IndexGrid(**vars(rain), weather=grids, recipe=recipe)
        facts = [
            f"Read {', '.join(str(variables[name].name) for name in used)} of {path.name}; {basis}."
        ]
        imported = average_grid(computed, study, (basis, facts), boundaries, first_year)
    return replace(imported, facts=[*imported.facts, *computed.notes])
