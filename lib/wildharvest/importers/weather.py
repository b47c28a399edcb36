"""The drought index from monthly weather: its units, its checks, and a grid of it in NetCDF.

In a grid the index is computed cell by cell, and then averaged.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers import Imported, drought_index
from wildharvest.importers.drought_index import ADVISED_YEARS, BOUND, FEWEST_YEARS
from wildharvest.importers.grid import Grid, grid_of, month_lengths, month_name, open_dataset
from wildharvest.importers.spei import average_grid, average_regions
from wildharvest.inputs.cells import fold, quote, some
from wildharvest.inputs.headings import measure_of, split_heading
from wildharvest.study.opening import Study

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "points": 0.254}
_IN_A_DAY = {"second": 86_400, "hour": 24, "day": 1, "month": 1}
_DEGREES = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
NEEDS = {"given": ("pet",), "hargreaves": ("tmin", "tmax"), "thornthwaite": ("tmean",)}
# Beyond any month on record, in mm or °C.
LIMITS = {"rain": (0, 10_000), "pet": (0, 1000)} | dict.fromkeys(
    ("tmin", "tmax", "tmean"), (-80, 55)
)
_LEAST_WETTEST_MM, _LEAST_PET_MM, _HOTTEST_MEAN = 25, 20, 40
_ROUNDING_MM = 0.5  # packing and regridding leave a dry month a little below zero
_VARIABLES = {f"weather:{name}": name for name in LIMITS} | {"weather:era5_rain": "rain"}
# Codes for a missing value. The second lot are also ordinary amounts, so only the wettest is queried.
_CODES = (99.99, 888.8, 999.9, 999.99, 8888, 9999, 9999.9)
_CODES_IF_WETTEST = (99, 99.9, 999)
UNIT_OPTIONS = {"rain": "--rain-unit", "pet": "--pet-unit"} | dict.fromkeys(
    ("tmin", "tmax", "tmean"), "--temperature-unit"
)
_FILL = 9999  # and above, in size
_CELLS_AT_ONCE = 2000
# Means in mm. Few places have more than the first in a day, and none the second.
_USUAL_DAILY, _MOST_DAILY = 12, 30


@dataclass(frozen=True)
class Conversion:
    """To mm or °C. With a `period`, the result is a rate: mm in each of those."""

    factor: float
    offset: float = 0.0
    period: Literal["day", "month"] | None = None

    def monthly(self, values: Floats, days: Floats) -> Floats:
        """mm a month, or °C, for months of so many `days`."""
        return values * self.factor * (days if self.period == "day" else 1) + self.offset


def _scaled(text: str) -> tuple[float, str]:
    """The 0.1 of "0.1 mm" or "tenths of mm", and the rest without spaces or signs of powers."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip("()[] ")
    plain = re.sub(r"^tenths?([ _]of)?([ _]an?\b)?", "0.1", plain.removeprefix("in "))
    plain = re.sub(r"(of )?(liquid )?water( equivalent)?", "", plain)
    plain = re.sub(r"[ _]per[ _]", "/", plain)
    size = found[0] if (found := re.match(r"\d*\.?\d+(e-?\d)?", plain)) else ""
    return float(size or 1), re.sub(r"[\s_.*·^(){}−-]", "", plain.removeprefix(size))


def of_water(text: str) -> Conversion | None:
    """From a listed depth, or that in a second, an hour, a day or a month; or else None."""
    size, unit = _scaled(text)
    for end in range(len(unit) if size else 0, 0, -1):
        if depth := measure_of(unit[:end], _MILLIMETRES):
            if end == len(unit):
                return Conversion(size * _MILLIMETRES[depth])
            if period := measure_of(unit[end:].removeprefix("/").removesuffix("1"), _IN_A_DAY):
                factor = size * _MILLIMETRES[depth] * _IN_A_DAY[period]
                return Conversion(factor, period="month" if period == "month" else "day")
    return None


def of_temperature(text: str) -> Conversion | None:
    """None for a unit of anything else."""
    size, unit = _scaled(text)
    if not (size and (scale := measure_of(unit, _DEGREES))):
        return None
    return Conversion(size * _DEGREES[scale][0], _DEGREES[scale][1])


def is_water(name: str) -> bool:
    return name in ("rain", "pet")


def conversion(name: str, unit: str) -> Conversion | None:
    """For the variable of this `name`; None if it cannot be in that `unit`."""
    return of_water(unit) if is_water(name) else of_temperature(unit)


def choose_variables(headings: Iterable[str], place: str) -> dict[str, tuple[str, str]]:
    """Each variable's heading, and what follows its name there: a unit, or anything in brackets."""
    candidates: dict[str, list[tuple[str, str]]] = {}
    for heading in headings:
        meaning, rest = split_heading(heading, _VARIABLES)
        name = _VARIABLES.get(meaning)
        if name and (not rest or rest[0] in "([" or conversion(name, rest)):
            candidates.setdefault(name, []).append((heading, rest.strip("()[] ")))
    found = {}
    for name, listed in candidates.items():
        usual = f"{name}mm" if is_water(name) else name  # which outranks the others
        listed = [one for one in listed if not one[1] or conversion(name, one[1])] or listed
        found[name], *others = [one for one in listed if fold(one[0]) == usual] or listed
        if others:
            raise InputError(
                f'{place}: "{found[name][0]}" and "{others[0][0]}" both read as {name}. Keep one.'
            )
    return found


def sources_of(held: Mapping[Path, Collection[str]]) -> dict[str, Path]:
    """Which file has each variable, given those that are `held` in each."""
    sources: dict[str, Path] = {}
    for path, names in held.items():
        for name in names:
            if sources.setdefault(name, path) != path:
                raise InputError(f"{sources[name]} and {path} both have {name}. Give it in one.")
    return sources


@dataclass(frozen=True)
class Variable:
    """One variable's `values` as they stand in the file at `path`, under a `heading` and a `unit`."""

    path: Path
    heading: str
    unit: str
    values: Floats


def conversions(
    variables: Mapping[str, Variable], recipe: "Recipe", notes: list[str], is_daily: bool = False
) -> dict[str, Conversion]:
    """The user's unit, or else the file's. With neither, the read stops."""
    found, problems = {}, []
    # The manual's own layout is in °C. NOAA's is spelt alike, but in capitals and beside no "mm".
    is_metric = "rain" in variables and of_water(variables["rain"].unit) == Conversion(1.0)
    for name, one in variables.items():
        text = one.unit or ("C" if is_metric and one.heading == name and not is_water(name) else "")
        option, place = UNIT_OPTIONS[name], f"{one.path}: {quote(one.heading)}"
        if unit := recipe.stated_unit(name):
            found[name] = unit
        elif not (unit := conversion(name, text)):
            units = (
                ("mm", "inches", "0.1mm", "mm/day") if is_water(name) else ("C", "F", "K", "0.1C")
            )
            fault = f"is in {quote(text)}, which is no listed unit" if text else "has no unit"
            listed = ", ".join(f"`{option} {unit}`" for unit in units)
            problems.append(f"{place} {fault}. Give one of {listed}.")
        elif is_daily or unit != Conversion(1000.0) or 1000 * np.nanmean(one.values) > _MOST_DAILY:
            found[name] = unit
        elif (  # ERA5's monthly means are metres a day, but say only "m"
            split_heading(one.heading, _VARIABLES)[0] == "weather:era5_rain"
            and 1000 * np.nanmean(one.values) <= _USUAL_DAILY
        ):
            notes.append(f"{one.heading} is read as metres a day, as ERA5 has it (see {option}).")
            found[name] = replace(unit, period="day")
        else:
            problems.append(
                f"{place} is in metres, which could be a day's or the month's. Give "
                f"`{option} m/day` or `{option} m/month`."
            )
    if problems:
        raise InputError(*problems)
    return found


def _equal(values: Floats, codes: Iterable[float]) -> np.ndarray:
    """To within the rounding of a grid's 32 bits."""
    found = np.zeros(values.shape, bool)
    for code in codes:
        found |= np.abs(values - code) <= 1e-7 * abs(code)
    return found


def without_codes(values: Floats, recipe: "Recipe") -> Floats:
    """With gaps for the user's codes for a missing value."""
    return np.where(_equal(values, recipe.missing), np.nan, values)


def query_codes(one: Variable, recipe: "Recipe", where: Callable[[np.ndarray], str]) -> None:
    """Stop at an amount of water that may stand for "missing". `where` names the marked values."""
    is_code = _equal(one.values, (*_CODES, *_CODES_IF_WETTEST))
    wettest = np.nanmax(one.values, initial=0, where=~is_code)
    problems = [
        f"{one.path}: {quote(one.heading)} is {code:g} in {where(marked)}, which may be a code for "
        f"a missing value. If it is, give `--missing {code:g}`. If it is real, give "
        f"`--confirm {code:g}`."
        for code in (*_CODES, *(code for code in _CODES_IF_WETTEST if code > wettest))
        if is_code.any()
        and code not in recipe.confirm
        and (marked := _equal(one.values, [code])).any()
    ]
    if problems:
        raise InputError(*problems)


def without_rounding(name: str, values: Floats) -> Floats:
    """Millimetres that are only just below zero become zero."""
    is_rounded = is_water(name) & (values < 0) & (values > -_ROUNDING_MM)
    return np.where(is_rounded, 0, values)


@dataclass(frozen=True)
class Recipe:
    """`scale` is in months, and `reference` is the first and last year of the fit."""

    scale: int = 1
    reference: tuple[int, int] | None = None
    method: str | None = None  # of evapotranspiration; by default, the first that the data allow
    rain_unit: str | None = None  # these outrank what the file says
    pet_unit: str | None = None
    temperature_unit: str | None = None
    missing: Sequence[float] = ()  # the file's codes for a missing value
    confirm: Sequence[float] = ()  # values that only look like such codes

    def stated_unit(self, name: str) -> Conversion | None:
        """The user's for the variable of this `name`, if there is one."""
        text = {"rain": self.rain_unit, "pet": self.pet_unit}.get(name, self.temperature_unit)
        if text is None:
            return None
        if found := conversion(name, text):
            return found
        examples = "mm, inches, 0.1mm or mm/day" if is_water(name) else "C, F, K or 0.1C"
        raise InputError(f"{UNIT_OPTIONS[name]} {text}: is not a unit such as {examples}.")

    def choose(self, held: Collection[str], place: str) -> tuple[str, tuple[str, ...]]:
        """The method for a file that has `held` variables, and those that it uses."""
        for method in [self.method] if self.method else NEEDS:
            for names in [NEEDS[method], *[NEEDS["hargreaves"]] * (method == "thornthwaite")]:
                if {"rain", *names} <= set(held):
                    return method, ("rain", *names)
        wanted = (
            " and ".join(NEEDS[self.method]) if self.method else "pet, or tmin and tmax, or tmean"
        )
        raise InputError(
            f"{place}: needs rain, and {wanted}. Add what is missing, or give its file too."
        )

    def period(self, months: Counts, place: str) -> tuple[int, int]:
        """The reference years, checked against the `months` that the file at `place` has."""
        held = int(months[0] // 12), int(months[-1] // 12)
        first, last = self.reference or held
        if first < held[0] or last > held[1]:
            raise InputError(
                f"{place}: covers {held[0]} to {held[1]}. Give a --reference period within that."
            )
        within = (months // 12 >= first) & (months // 12 <= last)
        if (years := int(within[self.scale - 1 :].sum()) // 12) < FEWEST_YEARS:
            raise InputError(
                f"{place}: the reference period gives {years} whole years at this scale, and the "
                f"index needs {FEWEST_YEARS}. Give a longer record, of {ADVISED_YEARS} if you can."
            )
        return first, last

    def basis(self, method: str, period: tuple[int, int]) -> str:
        """How an index was made, by this `method` and over this reference `period`."""
        source = "given evapotranspiration" if method == "given" else method.capitalize()
        return f"own weather, {self.scale}-month, {source}, reference {period[0]}–{period[1]}"

    def index(
        self, months: Counts, weather: Mapping[str, Floats], latitude: Floats, place: str
    ) -> Floats:
        """SPEI (month, place), from `weather` in mm and °C at each `latitude`, over `months`."""
        method, _ = self.choose(weather, place)
        first, last = self.period(months, place)
        is_reference = (months // 12 >= first) & (months // 12 <= last)
        if method == "given":
            demand = weather["pet"]
        elif method == "hargreaves":
            demand = drought_index.hargreaves(months, weather["tmin"], weather["tmax"], latitude)
        else:
            tmean = (
                weather["tmean"] if "tmean" in weather else (weather["tmin"] + weather["tmax"]) / 2
            )
            demand = drought_index.thornthwaite(months, tmean, latitude, is_reference)
        return drought_index.spei(months, weather["rain"] - demand, self.scale, is_reference)


def check_units(
    weather: Mapping[str, Floats],
    place: str,
    where: Callable[[int, int], str],
    certain: Collection[str] = (),
) -> None:
    """Refuse `weather` that cannot be mm a month and °C. `where` names a month and a place.

    Variables whose unit is `certain` may be as dry as a desert.
    """
    for name, values in weather.items():
        low, high = LIMITS[name]
        unit = "mm a month" if is_water(name) else "°C"
        for month, column in np.argwhere((values < low) | (values > high))[:1]:
            raise InputError(
                f"{place}: {name} is {values[month, column]:g} in {where(month, column)}, outside "
                f"{low} to {high}. If it stands for a missing value, give it to --missing. If it is "
                f"not in {unit}, give {UNIT_OPTIONS[name]}."
            )
        if not np.isfinite(values).any():
            raise InputError(f"{place}: {name} has no values. Fill it in.")
        least = {"rain": _LEAST_WETTEST_MM, "pet": _LEAST_PET_MM}.get(name, -np.inf)
        if np.nanmax(values) < least and name not in certain:
            raise InputError(
                f"{place}: {name} never reaches {least}, so it looks like inches, metres or a "
                f"daily rate. State its unit, as {UNIT_OPTIONS[name]} mm if it is the month's total "
                "in a desert, or else inches or mm/day."
            )
        if unit == "°C" and np.nanmean(values) > _HOTTEST_MEAN:
            raise InputError(
                f"{place}: {name} averages over {_HOTTEST_MEAN}. If it is not in °C, give "
                f"{UNIT_OPTIONS[name]}."
            )
    if "tmin" in weather:
        for month, column in np.argwhere(weather["tmin"] > weather["tmax"] + 0.5)[:1]:
            raise InputError(f"{place}: tmin is above tmax in {where(month, column)}. Swap them.")


def remarks(index: Floats, recipe: Recipe, period: tuple[int, int]) -> Iterator[str]:
    """What to tell the user of an `index` that this `recipe` made over this reference `period`."""
    if (years := period[1] - period[0] + 1) < ADVISED_YEARS:
        yield f"Warning: {years} reference years fix the extremes poorly. {ADVISED_YEARS} are usual."
    if bounded := int((np.abs(index) >= BOUND).sum()):
        yield f"Values at or beyond the end of the fitted range, and set to ±{BOUND:g}: {bounded:,}."
    if recipe.reference is None:
        yield "Give --reference FIRST-LAST, or a longer file will move the earlier values."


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
        lat, lon, variables = self.lat[rows], self.lon[columns], {}

        def where(month: int, cell: int) -> str:
            return f"{month_name(months[month])} at lon {lon[cell]:g}, lat {lat[cell]:g}"

        for name, grid in self.weather.items():
            values: Floats = np.full((len(months), len(rows)), np.nan, np.float32)
            for held, block in grid.blocks(rows, columns, months[0]):
                is_shared = held <= months[-1]
                values[held[is_shared] - months[0]] = without_codes(block[is_shared], self.recipe)
            heading = grid.attributes["variable"]
            text = grid.attributes.get("units") or split_heading(heading, _VARIABLES)[1]
            variables[name] = Variable(grid.path, heading, text, values)
            if is_water(name):
                query_codes(variables[name], self.recipe, lambda at: where(*np.argwhere(at)[0]))
        days, weather, certain = month_lengths(months, self.calendar), {}, []
        for name, unit in conversions(variables, self.recipe, self.notes).items():
            weather[name] = variables[name].values
            weather[name][:] = without_rounding(name, unit.monthly(weather[name], days))
            certain += [name] * bool(self.recipe.stated_unit(name) or unit.period)
        check_units(weather, place, where, certain)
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
    paths: Sequence[Path], recipe: Recipe, study: Study, *, boundaries: Path | None, first_year: int
) -> Imported:
    """The tables of `import_spei` for a `study`, from the weather at `paths` by a `recipe`.

    `boundaries` and `first_year` are as there. Earlier years still count in the reference period.
    A study of one's own gets `drivers` instead.
    """
    place = " and ".join(map(str, paths))
    with ExitStack() as stack:
        datasets = {path: stack.enter_context(open_dataset(path)) for path in paths}
        held = {path: _variables(dataset, path) for path, dataset in datasets.items()}
        sources = sources_of(held)
        listed = some((quote(str(name)) for one in datasets.values() for name in one.data_vars), 8)
        method, used = recipe.choose(sources, f"{place} (with {listed})")
        grids = {
            name: grid_of(datasets[path], held[path][name], path, _FILL)
            for name, path in sources.items()
            if name in used
        }
        rain = grids["rain"]
        first = max(grid.months.min() for grid in grids.values())
        months = np.arange(first, min(grid.months.max() for grid in grids.values()) + 1)
        if not len(months) or not all(
            np.array_equal(grid.lat, rain.lat) and np.array_equal(grid.lon, rain.lon)
            for grid in grids.values()
        ):
            raise InputError(
                f"{place}: the variables differ in their cells, or share no month. Regrid them."
            )
        basis = recipe.basis(method, recipe.period(months, place))
        computed = _IndexGrid(**vars(replace(rain, months=months)), weather=grids, recipe=recipe)
        read = (f"{grid.attributes['variable']} of {grid.path.name}" for grid in grids.values())
        facts = [f"Read {', '.join(read)}; {basis}."]
        if study.is_own:
            imported = average_regions(computed, study, facts, boundaries, first_year)
        else:
            imported = average_grid(computed, study, (basis, facts), boundaries, first_year)
    return replace(imported, facts=[*imported.facts, *computed.notes])
