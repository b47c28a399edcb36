"""Units of water and temperature, as CF and people write them, read by Pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from wildharvest.core.arrays import Floats

_TERM = r"[a-z]+(?:\*\*-?[1-9])?"
_PRODUCT = re.compile(rf"(\d*\.?\d+(?:e-?\d)?)? ?({_TERM}(?:[ /]{_TERM}){{0,5}})")
_SCALES = {"c": "celsius", "centigrade": "celsius", "f": "fahrenheit", "k": "kelvin"}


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
