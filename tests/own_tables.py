"""Small invented tables, and a study of them that needs no folder and no fit."""

import pandas as pd
import pytest

from wildharvest import InputError
from wildharvest.study.opening import study_of

YEARS = list(range(2012, 2022))
HERD = [12264, 9710, 13397, 11800, 12950, 10400, 11120, 12010, 13300, 11500]
OTHER = [3110, 3720, 2890, 3350, 2640, 3480, 3905, 2770, 3020, 3590]
TAKES = [1226, 971, 1340, 1180, 1295, 1040, 1112, 1201, 1330, 1150]
COUNTS = pd.DataFrame({"year": YEARS, "estimate": HERD})
HARVESTS = pd.DataFrame({"year": YEARS, "harvest": TAKES})


def yearly(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def stacked(label, values, **series):
    """A long table, with a `label` for each of the `series`."""
    return yearly(**series).melt("year", var_name=label, value_name=values)


def changed(values, year, value):
    return [value if when == year else old for when, old in zip(YEARS, values, strict=True)]


def read(counts=COUNTS, overrides=(), **options):
    study = study_of({"counts": counts, "growth_rate": 0.3} | options, overrides)
    study.check()
    return study


def refusal(counts=COUNTS, **options):
    with pytest.raises(InputError) as caught:
        read(counts, **options)
    return str(caught.value)


def warned(study):
    return " ".join(study.warnings())
