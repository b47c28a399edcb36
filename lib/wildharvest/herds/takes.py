"""A take that a user gives by class."""

from collections.abc import Callable, Mapping

from wildharvest.assessment.policy import ByClass
from wildharvest.errors import InputError
from wildharvest.inputs.cells import quote
from wildharvest.inputs.classes import CLASSES, class_of

Writer = Callable[[Mapping[str, str]], str]  # of a take, in the form that its user can paste


def as_option(take: Mapping[str, str]) -> str:
    return "--take " + ",".join(f"{name}={number}" for name, number in take.items())


def as_python(take: Mapping[str, str]) -> str:
    return "{" + ", ".join(f'"{name}": {number}' for name, number in take.items()) + "}"


def as_setting(take: Mapping[str, str]) -> str:
    return "{ " + ", ".join(f"{name} = {number}" for name, number in take.items()) + " }"


def by_class(place: str, numbers: Mapping[str, float], written: Writer) -> ByClass:
    """Each name is any word for its class, such as calves. Every class must be named."""
    sums: dict[str, float] = {}
    for name, number in numbers.items():
        if (kind := class_of(str(name))) not in CLASSES:
            raise InputError(
                f"{place}: {quote(str(name))} is not one class of a herd. The classes are young, "
                "females and males."
            )
        sums[str(kind)] = sums.get(str(kind), 0.0) + number
    if missing := [name for name in CLASSES if name not in sums]:
        whole = written({name: f"{sums.get(name, 0):.13g}" for name in CLASSES})
        raise InputError(
            f"{place}: does not say how many {' or '.join(missing)} are taken. Give every class. "
            f"If none are, write {whole}"
        )
    return ByClass(**sums)
