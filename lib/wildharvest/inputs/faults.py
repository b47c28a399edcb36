"""Faults that belong to some rows of a table."""

from collections.abc import Iterable, Mapping

import pandas as pd

from wildharvest.inputs.frames import Source
from wildharvest.inputs.tables import name_rows

Fault = tuple[str, pd.Series, str]  # the table, which of its rows are at fault, and what to say


def row_problems(faults: Iterable[Fault], paths: Mapping[str, Source]) -> list[str]:
    return [
        f"{paths[name]}, {name_rows(sorted(wrong.index[wrong]))}: {text}"
        for name, wrong, text in faults
        if wrong.any()
    ]


def half_given(name: str, table: pd.DataFrame, one: str, other: str) -> Fault:
    """The rows that fill only one of two columns that go together."""
    text = f'only one of "{one}" and "{other}" is given. Give both or neither; a blank is not 0.'
    return name, table[one].isna() != table[other].isna(), text
