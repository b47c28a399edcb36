"""The drought index from monthly weather: what a table and a grid have in common."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Counts, Floats
from wildharvest.errors import InputError
from wildharvest.importers import drought_index, units
from wildharvest.importers.drought_index import ADVISED_YEARS, BOUND, FEWEST_YEARS
from wildharvest.inputs.cells import fold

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


def is_water(name: str) -> bool:
    return name in ("rain", "pet")


def conversion(name: str, unit: str) -> units.Conversion | None:
    """For the variable of this `name`; None if it cannot be in that `unit`."""
    return units.of_water(unit) if is_water(name) else units.of_temperature(unit)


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

    def stated_unit(self, name: str) -> units.Conversion | None:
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
