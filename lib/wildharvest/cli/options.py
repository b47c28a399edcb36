"""The values that options take, and the options that several commands share."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import click

from wildharvest.core.words import ambiguity

YEAR = click.IntRange(1800, 2200)
Decorator = Callable[[Any], Any]


def path(text: str) -> str:
    if not text.strip():  # as from an unset shell variable; it would mean the working folder
        raise click.BadParameter("the path is empty")
    try:
        return str(Path(text).expanduser().resolve())
    except (RuntimeError, OSError):
        raise click.BadParameter(f"{text!r} is not a usable path") from None


def deviations(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= 5:
            return float(text)
    raise click.BadParameter(f"{text!r} is not a number of SDs from -5 to 5")


def finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise click.BadParameter(f"{text!r} is not a number such as 0.3")


def growth(text: str) -> tuple[str, float]:
    species, _, rate = text.rpartition("=")
    return species.strip(), finite(rate)


def _unambiguous(text: str) -> str:
    """For a number that may run to thousands. A rate or an age of 1.500 has only one reading."""
    if fault := ambiguity(text):
        raise click.BadParameter(f"{text!r} {fault}")
    return text


def amount(text: str) -> float:
    """A number of animals, or a value of an index. 1,500 is read as thousands."""
    _unambiguous(text)
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text.strip())
    with suppress(ValueError):
        if 0 <= (value := float(re.sub("[, ]", "", text) if is_grouped else text)) <= 1e12:
            return value
    raise click.BadParameter(f"{text!r} is not a number from 0 to a trillion, such as 200")


def take(text: str) -> float | dict[str, float]:
    """A number of animals, or one for each class. The classes are checked with the study."""
    if "=" not in text:
        return amount(text)
    parts = [part.partition("=") for part in re.split(r",(?=\s*[^\d\s])", text)]
    found = {name.strip(): amount(number) for name, sign, number in parts if sign and name.strip()}
    if len(found) < len(parts):
        raise click.BadParameter(
            f"{text!r} does not give each class once, as in young=40,females=120,males=100"
        )
    return found


def horizons(text: str) -> list[int]:
    return [click.IntRange(1, 50)(part) for part in text.split(",")]


def conversion(text: str) -> tuple[float, float]:
    """A factor and its CV."""
    value, _, cv = text.partition(":")
    if not finite(_unambiguous(value)) > 0:
        raise click.BadParameter(f"{text!r} is not above 0")
    return float(value), share(cv or "0")


def share(text: str) -> float:
    value = finite(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value <= 1:
        raise click.BadParameter(f"{text!r} is not a share from 0 to 1, such as 0.1 or 10%")
    return value


def target(text: str) -> float | list[float]:
    ends = [amount(part) for part in text.split(":")]
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise click.BadParameter(f"{text!r} is not a number, or a range such as 900:1100")
    return ends if len(ends) == 2 else ends[0]


def heading(text: str) -> tuple[str, str]:
    name, _, found = (part.strip() for part in text.partition("="))
    if not (name and found):
        raise click.BadParameter(f"{text!r} is not like harvest=shot")
    return name, found


def distance(text: str) -> float:
    if finite(_unambiguous(text)) < 0:
        raise click.BadParameter(f"{text!r} is negative")
    return float(text)


def truncation(text: str) -> tuple[float | None, float]:
    """A distance, or else the share of the sightings to leave out."""
    value = finite(text[:-1]) if text.endswith("%") else distance(text)
    if text.endswith("%") and 0 <= value < 100:
        return None, value / 100
    if value > 0 and not text.endswith("%"):
        return value, 0.0
    raise click.BadParameter(f"{text!r} leaves no strip")


def breaks(text: str) -> list[float]:
    values = [distance(part) for part in text.split(",")]
    if len(values) < 3 or any(far <= near for near, far in pairwise(values)):
        raise click.BadParameter(f"{text!r} is not three or more rising limits, such as 0,20,50")
    return values


def adjustments(text: str) -> tuple[str | None, list[int] | None]:
    """The series, and its orders if they are given."""
    match = re.fullmatch(
        r"(none)|(cos|poly|herm)[a-z]*(?::([1-9]\d?(?:,[1-9]\d?){0,5}))?", text.replace(" ", "")
    )
    if not match:
        raise click.BadParameter(f"{text!r} is not like none, cosine, cosine:2,3 or polynomial:4")
    series = {"cos": "cosine", "poly": "polynomial", "herm": "hermite"}.get(match[2])
    return series, sorted(set(map(int, match[3].split(",")))) if match[3] else None


def divisor(text: str) -> tuple[float, float]:
    value, _, error = text.partition(":")
    if not finite(_unambiguous(value)) > 0:
        raise click.BadParameter(f"{text!r} is not above 0")
    return float(value), distance(error or "0")


def terms(text: str) -> list[str]:
    return [term.strip() for term in text.split(",") if term.strip()]


def period(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{4})[-–:,](\d{4})", text.replace(" ", ""))
    if not match or match[1] > match[2]:
        raise click.BadParameter(f"{text!r} is not a span of years such as 1961-1990")
    return YEAR(match[1]), YEAR(match[2])


class Unit(click.Choice):
    """One of these units, however its square is written."""

    def normalize_choice(self, choice: object, ctx: click.Context | None) -> str:
        return str(choice).lower().replace("²", "2").replace("^", "")


def option(name: str, type: Any, metavar: str | None, help: str = "", **more: Any) -> Decorator:
    """`name` may list other spellings after it. A list of words as the `type` is a choice."""
    kind = click.Choice(type) if isinstance(type, list) else type
    return click.option(*name.split(), type=kind, metavar=metavar, help=help, **more)


def repeated(name: str, type: Any, metavar: str | None, help: str) -> Decorator:
    return option(name, type, metavar, f"{help}; may be repeated", multiple=True)


def flag(name: str, help: str) -> Decorator:
    return click.option(*name.split(), is_flag=True, help=help)


def together(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda wrapped, add: add(wrapped), reversed(options), command)


settings = together(
    option("--config", path, "FILE", "TOML laid over data/parameters.toml"),
    repeated("--set overrides", str, "SECTION.KEY=VALUE", "change one setting"),
)
study = together(
    settings,
    option("--data", path, "DIR", "its files replace the study's of the same name"),
    option("--jobs", click.IntRange(1, 1024), "N", "threads (default: one a core)"),
    option("--scheduler", str, "ADDRESS", "work on this Dask cluster"),
)
report = together(
    study,
    flag("--quick", "few replicates: a trial, not a result"),
    option("--out", path, "DIR", "receives report/ and figures/ (default: the study)"),
)
as_json = flag("--json", "print JSON")
