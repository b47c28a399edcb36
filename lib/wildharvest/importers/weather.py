"""The drought index from monthly weather: its units, its checks, and a grid of it in NetCDF.

In a grid the index is computed cell by cell, and then averaged. Pint reads the units.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers import Imported, drought_index
from wildharvest.importers.drought_index import ADVISED_YEARS, BOUND, FEWEST_YEARS
from wildharvest.importers.grid import Grid, grid_of, month_lengths, month_name, open_dataset
from wildharvest.importers.spei import average_grid, average_regions
from wildharvest.inputs.cells import fold, quote
from wildharvest.study.opening import Study

_TERM = r"[a-z]+(?:\*\*-?[1-9])?"
_PRODUCT = re.compile(rf"(\d*\.?\d+(?:e-?\d)?)? ?({_TERM}(?:[ /]{_TERM}){{0,5}})")
_SCALES = {"c": "celsius", "centigrade": "celsius", "f": "fahrenheit", "k": "kelvin"}
NEEDS = {"given": ("pet",), "hargreaves": ("tmin", "tmax"), "thornthwaite": ("tmean",)}
# Beyond any month on record, in mm or °C.
LIMITS = {"rain": (0, 10_000), "pet": (0, 1000)} | dict.fromkeys(
    ("tmin", "tmax", "tmean"), (-80, 55)
)
_LEAST_WETTEST_MM, _LEAST_PET_MM, _HOTTEST_MEAN = 25, 20, 40
_ROUNDING_MM = 0.5  # packing and regridding leave a dry month a little below zero
_SPELLINGS = {
    "rain": "rain rainfall monthlyrain dailyrain pre pr prcp ppt prec precip precipitation tp "
    "totalprecipitation prate rr",
    "pet": "pet eto et0 evspsblpot evapotranspiration potentialevapotranspiration",
    "tmin": "tmin tmn tn tasmin mintemp tempmin mintemperature minimumtemperature",
    "tmax": "tmax tmx tx tasmax maxtemp tempmax maxtemperature maximumtemperature",
    "tmean": "tmean tmp tg tas tavg tave t2m temp temperature meantemp meantemperature",
}
_VARIABLES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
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


@cache
def _registry() -> Any:
    import pint  # slow to load

    registry: Any = pint.UnitRegistry()
    registry.define("@alias month = mon = mo = mth")
    registry.define("@alias day = dy")
    return registry


def _quantity(text: str, size: float = 1.0) -> Any:
    """None if Pint does not know the unit."""
    import pint

    try:
        return _registry().Quantity(size, _registry().parse_units(text))
    except (pint.PintError, ValueError, KeyError):
        return None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").lower().strip()


def _as_product(text: str) -> str:
    """CF's "kg.m-2.s-1" and the like, as Pint has them: "kg m**-2 s**-1"."""
    text = re.sub(r"\(?\b(of )?(liquid )?water( equivalent)?\b\)?", "", _plain(text))
    text = re.sub(r"^(kg|mm)(?=[a-z]+[-^*]*\d)", r"\1 ", text)  # as in "mmday-1"
    text = re.sub(
        r"/ ?\((.+)\)$", lambda found: "/" + re.sub("[ .*]+(?=[a-z])", "/", found[1]), text
    )
    text = re.sub(r"(?<=[a-z])(?:\^|\*\*)?\{?([-+]?)(\d)\}?", r"^\1\2 ", text).replace("^+", "^")
    text = re.sub(r"(?<!\d)\.|[*·]", " ", text)
    text = re.sub(r"\s*(/|\bper\b)\s*", "/", " ".join(text.split()))
    return text.replace("^", "**")


def of_water(text: str) -> Conversion | None:
    """From a depth or a mass on an area, or a rate of either; None for any other unit."""
    found = _PRODUCT.fullmatch(_as_product(text))
    amount = _quantity(found[2], float(found[1] or 1)) if found else None
    if amount is None or not amount.magnitude:
        return None
    registry = _registry()
    if "[mass]" in amount.dimensionality:
        amount = amount / registry.Quantity(1000, "kg/m**3")
    # Pint's month is a twelfth of a year, where a file's is the month itself.
    period: Literal["day", "month"] = "month" if "month" in dict(amount.unit_items()) else "day"
    if amount.is_compatible_with("mm"):
        return Conversion(amount.m_as("mm"))
    if amount.is_compatible_with("mm/day"):
        return Conversion(amount.m_as(f"mm/{period}"), period=period)
    return None


def of_temperature(text: str) -> Conversion | None:
    """None for a unit of anything else."""
    scale = re.sub(r"deg(ree)?s?|[°_. ]", "", _plain(text))
    if not scale.isalpha():
        return None
    zero, one = (_quantity(_SCALES.get(scale, scale), size) for size in (0.0, 1.0))
    if zero is None or not zero.is_compatible_with("degC"):
        return None
    return Conversion(round(one.m_as("degC") - zero.m_as("degC"), 12), zero.m_as("degC"))


def is_water(name: str) -> bool:
    return name in ("rain", "pet")


def conversion(name: str, unit: str) -> Conversion | None:
    """For the variable of this `name`; None if it cannot be in that `unit`."""
    return of_water(unit) if is_water(name) else of_temperature(unit)


def variable_of(heading: str) -> tuple[str, str] | None:
    """The variable that a column or a grid's variable holds, and any unit that ends its name."""
    for end in range(min(len(heading), 40), 0, -1):
        if name := _VARIABLES.get(fold(heading[:end])):
            unit = heading[end:].strip(" _.,()[]").replace("_", " ")
            is_apart = not (heading[end - 1 : end + 1].isalpha() and unit) or fold(unit) in (
                "mm",
                "c",
            )
            if not unit or (is_apart and conversion(name, unit)):
                return name, unit
    return None


def choose_variables(headings: Iterable[str], place: str) -> dict[str, tuple[str, str]]:
    """Each variable's heading, and the unit in that."""
    candidates: dict[str, list[tuple[str, str]]] = {}
    for heading in headings:
        if known := variable_of(heading):
            candidates.setdefault(known[0], []).append((heading, known[1]))
    found = {}
    for name, listed in candidates.items():
        usual = f"{name}mm" if is_water(name) else name  # which outranks the others
        found[name], *others = [one for one in listed if fold(one[0]) == usual] or listed
        if others:
            raise InputError(
                f'{place}: "{found[name][0]}" and "{others[0][0]}" both read as {name}. Keep one.'
            )
    return found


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

    def stated_unit(self, name: str) -> Conversion | None:
        """The user's for the variable of this `name`, if there is one."""
        text = {"rain": self.rain_unit, "pet": self.pet_unit}.get(name, self.temperature_unit)
        if text is None:
            return None
        if found := conversion(name, text):
            return found
        examples = "mm, inches or mm/day" if is_water(name) else "C, F or K"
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
        raise InputError(f"{place}: needs rain, and {wanted}. Add what is missing.")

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
                f"{low} to {high}. Leave missing values blank. If it is not in {unit}, give "
                f"{UNIT_OPTIONS[name]}."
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


def _unit_of(name: str, grid: Grid, values: Floats, notes: list[str]) -> Conversion:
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
        if study.is_own:
            imported = average_regions(computed, study, facts, boundaries, first_year)
        else:
            imported = average_grid(computed, study, (basis, facts), boundaries, first_year)
    return replace(imported, facts=[*imported.facts, *computed.notes])
