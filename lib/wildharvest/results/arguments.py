"""Checks the arguments of a result's methods, as the command checks its options."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.study.estimates import Estimate

_MOST = 1e12


def number_within(name: str, value: object, lowest: float, highest: float, like: str) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    if not lowest <= number <= highest:
        raise InputError(
            f"{name}: {value!r} is not a number from {lowest:,g} to {highest:,.0f}. "
            f"Write it like {like}."
        )
    return number


def chosen_species(fitted: Sequence[str], species: str | None) -> list[str]:
    chosen = [name for name in fitted if species is None or fold(name) == fold(str(species))]
    if not chosen:
        raise InputError(f"species: {species!r} was not fitted. Choose from {', '.join(fitted)}.")
    return chosen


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


def given_estimates(
    fitted: Sequence[str], estimate: Any, cv: Any, year: Any, driver: Any
) -> list[Estimate]:
    """None, where the latest survey is to be used."""
    if driver is not None:
        number_within("driver", driver, -5, 5, "-2")
    if estimate is None:
        if cv is not None or year is not None:
            raise InputError("cv and year are those of a new survey. Give its estimate too.")
        return []
    if year is not None and not (isinstance(year, Integral) and 1800 <= int(year) <= 2200):
        raise InputError(f"year: {year!r} is not a year from 1800 to 2200.")
    cvs = by_name(fitted, "cv", cv) if hasattr(cv, "items") else dict.fromkeys(fitted, cv)
    return [
        Estimate(
            "estimate",
            name,
            number_within("estimate", value, 0.001, _MOST, "950"),
            number_within("cv", cvs.get(name), 0, 1, "0.2 for 20%"),
            None,
            None if year is None else int(year),
        )
        for name, value in by_name(fitted, "estimate", estimate).items()
    ]
