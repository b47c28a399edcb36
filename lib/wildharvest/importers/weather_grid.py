"""The drought index from a NetCDF grid of monthly weather: cell by cell, and then averaged."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.importers import Imported, units
from wildharvest.importers.drivers import average_regions
from wildharvest.importers.grid import Grid, grid_of, open_dataset
from wildharvest.importers.grid_times import month_lengths, month_name
from wildharvest.importers.spei import average_grid
from wildharvest.importers.weather import (
    UNIT_OPTIONS,
    Recipe,
    check_units,
    choose_variables,
    conversion,
    is_water,
    remarks,
    variable_of,
    without_rounding,
)
from wildharvest.inputs.cells import fold, quote
from wildharvest.study.base import Study
from wildharvest.study.own import OwnStudy

_FILL = 9999  # and above, in size
_CELLS_AT_ONCE = 2000
# Means in mm. Few places have more than the first in a day, and none the second.
_USUAL_DAILY, _MOST_DAILY = 12, 30


def _unit_of(name: str, grid: Grid, values: Floats, notes: list[str]) -> units.Conversion:
    """The file's own unit. ERA5's monthly means are metres a day, but say only "m"."""
    variable = grid.attributes["variable"]
    in_name = known[1] if (known := variable_of(variable)) else ""
    unit = grid.attributes.get("units") or in_name or ("mm" if is_water(name) else "C")
    found, place = conversion(name, unit), f"{grid.path}: {quote(variable)} is in {quote(unit)}"
    if found is None:
        kind = "a depth of water, or a rate of one" if is_water(name) else "a temperature"
        raise InputError(f"{place}, which is not {kind}. State its unit with {UNIT_OPTIONS[name]}.")
    if found.period or not np.isclose(found.factor, 1000) or np.isnan(values).all():
        return found
    mean = 1000 * np.nanmean(values)
    if mean > _MOST_DAILY:
        return found
    if mean <= _USUAL_DAILY and fold(variable) in ("tp", "totalprecipitation"):
        notes.append(f"{variable} is read as metres a day, as ERA5 has it (see --rain-unit).")
        return replace(found, period="day")
    raise InputError(
        f"{place}, which could be a day's or the month's. Give {UNIT_OPTIONS[name]} m/day, or "
        f"{UNIT_OPTIONS[name]} m/month."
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
        weather: dict[str, Floats] = {
            name: np.full((len(months), len(rows)), np.nan, np.float32) for name in self.weather
        }
        days, certain = month_lengths(months, self.calendar), []
        for name, grid in self.weather.items():
            for held, values in grid.blocks(rows, columns, 0):
                weather[name][held - months[0]] = values
            stated = self.recipe.stated_unit(name)
            unit = stated or _unit_of(name, grid, weather[name], self.notes)
            weather[name][:] = without_rounding(name, unit.monthly(weather[name], days))
            certain += [name] * bool(stated or unit.period)
        lat, lon = self.lat[rows], self.lon[columns]
        check_units(
            weather,
            place,
            lambda m, c: f"{month_name(months[m])} at lon {lon[c]:g}, lat {lat[c]:g}",
            certain,
        )
        index = np.empty((len(months), len(rows)))
        for start in range(0, len(rows), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            part = {name: values[:, cells].astype(float) for name, values in weather.items()}
            index[:, cells] = self.recipe.index(months, part, lat[cells], place)
        self.notes.extend(remarks(index, self.recipe, self.recipe.period(months, place)))
        yield months[months >= first_month], index[months >= first_month]


def _variables(dataset: xr.Dataset, path: Path) -> dict[str, xr.DataArray]:
    names = (str(name) for name, v in dataset.data_vars.items() if v.dtype.kind in "fiu")
    return {name: dataset[own] for name, (own, _) in choose_variables(names, str(path)).items()}


def import_weather_grid(
    path: Path, recipe: Recipe, study: Study, *, boundaries: Path | None, first_year: int
) -> Imported:
    """The tables of `import_spei` for a `study`, from the weather at `path` by a `recipe`.

    `boundaries` and `first_year` are as there. Earlier years still count in the reference period.
    A study of one's own gets `drivers` instead.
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
        if isinstance(study, OwnStudy):
            imported = average_regions(computed, study, facts, boundaries, first_year)
        else:
            imported = average_grid(computed, study, (basis, facts), boundaries, first_year)
    return replace(imported, facts=[*imported.facts, *computed.notes])
