"""What a herd adds to the status and the options: its numbers and its takes by class."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.herds.life import FEMALES, MALES, YOUNG
from wildharvest.inputs.classes import CLASSES


def table_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """The usual `columns`, and after them those that only a herd's rows have."""
    return pd.DataFrame(rows, columns=list(dict.fromkeys(chain(columns, *rows))))


def take_columns(prefix: str, take: Sequence[float] | Floats | None) -> dict[str, float]:
    """Such as take_young, take_females and take_males."""
    numbers = [math.nan] * 3 if take is None else take
    return {f"{prefix}_{name}": number for name, number in zip(CLASSES, numbers, strict=True)}


def class_columns(classes: Floats) -> dict[str, float]:
    """The median ratios, and each class's median and interval, from (class, replicate)."""
    found = {
        "males_per_female": float(np.median(classes[MALES] / classes[FEMALES])),
        "young_per_female": float(np.median(classes[YOUNG] / classes[FEMALES])),
    }
    for name, values in zip(CLASSES, classes, strict=True):
        found |= zip(
            (name, f"{name}_lower", f"{name}_upper"), interval(values).values(), strict=True
        )
    return found
