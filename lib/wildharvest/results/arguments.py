"""Checks the arguments of a result's methods, as the command checks its options."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import Take, Writer, as_python, by_class
from wildharvest.assessment.outlook import LONGEST_HORIZON
from wildharvest.assessment.population import NewEstimate
from wildharvest.core.words import region_name
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold
from wildharvest.inputs.headings import class_of
from wildharvest.results.advice import Proposals

_MOST = 1e12
_MOST_PROPOSALS = 100


def number_within(name: str, value: object, lowest: float, highest: float, like: str) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    if not lowest <= number <= highest:
        raise InputError(
            f"{name}: {value!r} is not a number from {lowest:,g} to {highest:,.0f}. "
            f"Write it like {like}."
        )
    return number


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    if (number := number_within(name, value, lowest, highest, "20")) != int(number):
        raise InputError(f"{name}: {value!r} is not a whole number.")
    return int(number)


def chosen_species(fitted: Sequence[str], species: str | None) -> list[str]:
    chosen = [name for name in fitted if species is None or fold(name) == fold(str(species))]
    if not chosen:
        raise InputError(f"species: {species!r} was not fitted. Choose from {', '.join(fitted)}.")
    return chosen


def chosen_region(
    hunt: AssessmentInputs, species: Sequence[str], region: object, argument: str = "region"
) -> str | None:
    """A hunted region's own spelling. None if none is asked for, or it is the whole hunted area."""
    if region is None:
        return None
    hunted = (
        [name for own, name in hunt.units.values() if own in species]
        if hunt.units
        else [name for own in species for name in hunt.populations[own].hunted_regions]
    )
    spellings = {
        spelt: name
        for name in hunted
        for spelt in (region_name(name), hunt.region_names.get(name, name))
    }
    spellings |= dict(zip(hunted, hunted, strict=True))
    folded = {fold(spelt): name for spelt, name in spellings.items()}
    if found := spellings.get(str(region)) or folded.get(fold(str(region))):
        return found if hunt.units or len(set(hunted)) > 1 else None
    called = region_name(str(region))
    for name in (called, *(f"{own} in {called}" for own in species)):
        if name in hunt.unfitted:
            raise InputError(
                f"{argument}: there is no advice for {name}, which {hunt.unfitted[name]}"
            )
    raise InputError(
        f"{argument}: {str(region)!r} is not a hunted region of this study. The nearest is "
        f"{spellings.get(nearest(str(region), spellings))!r}."
    )


def by_name(fitted: Sequence[str], argument: str, value: Any) -> dict[str, Any]:
    """`value` is one for each species by name, or else is the only species'."""
    if hasattr(value, "items"):
        return {chosen_species(fitted, name)[0]: one for name, one in value.items()}
    if len(fitted) > 1:
        raise InputError(
            f"{argument}: there are several species. Give each its own, like "
            f"{{{fitted[0]!r}: {value!r}}}, or fit one with species=."
        )
    return {fitted[0]: value}


def _year(year: Any) -> int | None:
    if year is not None and not (isinstance(year, Integral) and 1800 <= int(year) <= 2200):
        raise InputError(f"year: {year!r} is not a year from 1800 to 2200.")
    return None if year is None else int(year)


def given_estimates(
    fitted: Sequence[str], estimate: Any, count: Any, cv: Any, year: Any, driver: Any
) -> dict[str, NewEstimate]:
    """By species; none, where the latest survey is to be used."""
    if driver is not None:
        number_within("driver", driver, -5, 5, "-2")
    if estimate is None and count is None:
        if cv is not None or year is not None:
            raise InputError("cv and year are those of a new survey. Give its estimate too.")
        return {}
    if estimate is not None and count is not None:
        raise InputError("count: give this, or estimate, but not both.")
    argument, values = ("estimate", estimate) if count is None else ("count", count)
    cvs = by_name(fitted, "cv", cv) if hasattr(cv, "items") else dict.fromkeys(fitted, cv)
    found = {}
    for name, given in by_name(fitted, argument, values).items():
        value, precision = number_within(argument, given, 0, _MOST, "950"), math.nan
        if cvs.get(name) is not None or (value and count is None):
            precision = number_within("cv", cvs.get(name), 0, 1, "0.2 for 20%")
        found[name] = NewEstimate(
            value, precision, _year(year), count=None if count is None else value
        )
    return found


def _listed(value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if is_many else [] if value is None else [value]


def _names_classes(given: Mapping[Any, Any], fitted: Sequence[str]) -> bool:
    is_species = set(map(fold, fitted)) & {fold(str(name)) for name in given}
    return not is_species and any(class_of(str(name)) for name in given)


def _take(given: Any, written: Writer) -> Take:
    if not isinstance(given, Mapping):
        return number_within("take", given, 0, _MOST, "200")
    numbers = {
        name: number_within(f"take of {name}", n, 0, _MOST, "200") for name, n in given.items()
    }
    return by_class("take", numbers, written)


def given_proposals(
    fitted: Sequence[str], takes: Any, rates: Any, written: Writer = as_python
) -> dict[str, Proposals] | None:
    """By species; None, where those of the settings stand. A plain list is for each species."""
    if takes is None and rates is None:
        return None

    def listed(argument: str, given: Any, name: str) -> list[Any]:
        is_by_species = isinstance(given, Mapping) and not _names_classes(given, fitted)
        own = by_name(fitted, argument, given).get(name) if is_by_species else given
        if len(values := _listed(own)) > _MOST_PROPOSALS:
            raise InputError(f"{argument}: there are over {_MOST_PROPOSALS}, the limit. Try fewer.")
        return values

    return {
        name: Proposals(
            [_take(one, written) for one in listed("take", takes, name)],
            [
                number_within("rate", one, 0, 1, "0.1 for 10%")
                for one in listed("rate", rates, name)
            ],
        )
        for name in fitted
    }


def given_horizons(years: Any) -> list[int]:
    horizons = [number_within("years", one, 1, LONGEST_HORIZON, "[1, 5]") for one in _listed(years)]
    if not horizons or any(one != int(one) for one in horizons):
        raise InputError(
            f"years: {years!r} is not one or more whole numbers. Write it like [1, 5]."
        )
    return [int(one) for one in horizons]


def given_target(target: Any) -> tuple[float, float]:
    ends = [number_within("target", end, 0, _MOST, "1000") for end in _listed(target)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"target: {target!r} is not a number, or a range like (900, 1100).")
    return ends[0], ends[-1]
