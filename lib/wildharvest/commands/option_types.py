"""The values that options take, each read from its text. Nothing heavy is imported here."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from wildharvest.core.words import ambiguity


def path(text: str) -> str:
    if not text.strip():  # as from an unset shell variable; it would mean the working folder
        raise argparse.ArgumentTypeError("the path is empty")
    try:
        return str(Path(text).expanduser().resolve())
    except (RuntimeError, OSError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a usable path") from None


def jobs(text: str) -> int:
    return whole(1, 1024)(text)


def year(text: str) -> int:
    if not (text.isdecimal() and 1800 <= int(text) <= 2200):
        raise argparse.ArgumentTypeError(f"{text!r} is not a year from 1800 to 2200")
    return int(text)


def deviations(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= 5:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of SDs from -5 to 5")


def finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.3")


def growth(text: str) -> tuple[str, float]:
    species, _, rate = text.rpartition("=")
    return species.strip(), finite(rate)


def _unambiguous(text: str) -> str:
    """For a number that may run to thousands. A rate or an age of 1.500 has only one reading."""
    if fault := ambiguity(text):
        raise argparse.ArgumentTypeError(f"{text!r} {fault}")
    return text


def amount(text: str) -> float:
    """A number of animals, or a value of an index. 1,500 is read as thousands."""
    _unambiguous(text)
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text.strip())
    with suppress(ValueError):
        if 0 <= (value := float(re.sub("[, ]", "", text) if is_grouped else text)) <= 1e12:
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to a trillion, such as 200")


def take(text: str) -> float | dict[str, float]:
    """A number of animals, or one for each class. The classes are checked with the study."""
    if "=" not in text:
        return amount(text)
    parts = [part.partition("=") for part in re.split(r",(?=\s*[^\d\s])", text)]
    found = {name.strip(): amount(number) for name, sign, number in parts if sign and name.strip()}
    if len(found) < len(parts):
        raise argparse.ArgumentTypeError(
            f"{text!r} does not give each class once, as in young=40,females=120,males=100"
        )
    return found


def horizons(text: str) -> list[int]:
    return [whole(1, 50)(part.strip()) for part in text.split(",")]


def conversion(text: str) -> tuple[float, float]:
    """A factor and its CV."""
    value, _, cv = text.partition(":")
    if not finite(_unambiguous(value)) > 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return float(value), share(cv or "0")


def share(text: str) -> float:
    value = finite(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to 1, such as 0.1 or 10%")
    return value


def target(text: str) -> float | list[float]:
    ends = [amount(part) for part in text.split(":")]
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or a range such as 900:1100")
    return ends if len(ends) == 2 else ends[0]


def heading(text: str) -> tuple[str, str]:
    name, _, found = (part.strip() for part in text.partition("="))
    if not (name and found):
        raise argparse.ArgumentTypeError(f"{text!r} is not like harvest=shot")
    return name, found


def distance(text: str) -> float:
    if finite(_unambiguous(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is negative")
    return float(text)


def truncation(text: str) -> tuple[float | None, float]:
    """A distance, or else the share of the sightings to leave out."""
    value = finite(text[:-1]) if text.endswith("%") else distance(text)
    if text.endswith("%") and 0 <= value < 100:
        return None, value / 100
    if value > 0 and not text.endswith("%"):
        return value, 0.0
    raise argparse.ArgumentTypeError(f"{text!r} leaves no strip")


def breaks(text: str) -> list[float]:
    values = [distance(part) for part in text.split(",")]
    if len(values) < 3 or any(far <= near for near, far in pairwise(values)):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not three or more rising limits, such as 0,20,50"
        )
    return values


def adjustments(text: str) -> tuple[str | None, list[int] | None]:
    """The series, and its orders if they are given."""
    match = re.fullmatch(
        r"(none)|(cos|poly|herm)[a-z]*(?::([1-9]\d?(?:,[1-9]\d?){0,5}))?", text.replace(" ", "")
    )
    if not match:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like none, cosine, cosine:2,3 or polynomial:4"
        )
    series = {"cos": "cosine", "poly": "polynomial", "herm": "hermite"}.get(match[2])
    return series, sorted(set(map(int, match[3].split(",")))) if match[3] else None


def divisor(text: str) -> tuple[float, float]:
    value, _, error = text.partition(":")
    if not finite(_unambiguous(value)) > 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return float(value), distance(error or "0")


def terms(text: str) -> list[str]:
    return [term.strip() for term in text.split(",") if term.strip()]


def unit(text: str) -> str:
    return text.lower().replace("²", "2").replace("^", "")


def whole(lowest: int, highest: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {lowest} to {highest}"
            )
        return int(text)

    return read


def period(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{4})[-–:,](\d{4})", text.replace(" ", ""))
    if not match or match[1] > match[2]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a span of years such as 1961-1990")
    return year(match[1]), year(match[2])
