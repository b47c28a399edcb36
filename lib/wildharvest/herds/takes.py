"""A take that a user gives by class."""

from collections.abc import Mapping

from wildharvest.assessment.policy import ByClass
from wildharvest.errors import InputError
from wildharvest.inputs.cells import quote
from wildharvest.inputs.classes import CLASSES, class_of


def by_class(place: str, numbers: Mapping[str, float]) -> ByClass:
    """Each name is any word for its class, such as calves. A class that is not named gets none."""
    sums = dict.fromkeys(CLASSES, 0.0)
    for name, number in numbers.items():
        if (kind := class_of(str(name))) not in sums:
            raise InputError(
                f"{place}: {quote(str(name))} is not one class of a herd. The classes are young, "
                "females and males."
            )
        sums[str(kind)] += number
    return ByClass(**sums)
