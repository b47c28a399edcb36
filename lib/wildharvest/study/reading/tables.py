"""The tables of one study: each read when it is first needed, and then held against the others."""

import filecmp
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wildharvest.inputs.cells import fold
from wildharvest.inputs.checks import ONE_REGION, ONE_SPECIES, Account
from wildharvest.inputs.files import Source
from wildharvest.study.reading import composition, counts, drivers, harvests
from wildharvest.study.reading.header import Hints

UNNAMED = {"species": ONE_SPECIES, "region": ONE_REGION}


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python's search for cycles would go through a large table's rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def read_counts(source: Source, hints: Hints) -> Account:
    account = counts.read(source, hints)
    for column, unnamed in UNNAMED.items():
        if account.table[column].iloc[0] == "":  # and so are all
            account.table[column] = unnamed
    return account


@_without_collection()
def read_beside(counted: Account, name: str, source: Source, hints: Hints) -> Account:
    """Any other table, with their names spelt as in the counts."""
    seen = {column: list(counted.table[column].unique()) for column in UNNAMED}
    if name == "drivers":
        account = drivers.read(source, hints, seen["region"])
    elif name == "composition":
        account = composition.read(source, hints, seen)
    else:
        account = harvests.read(source, hints, counted)
    table, totals = account.table, set(map(fold, counted.sums))
    for column in table.columns.intersection(list(UNNAMED)):
        names, spellings = table[column].unique(), {fold(one): one for one in seen[column]}
        # A lone name is the whole, if the counts name none or it is their total.
        is_whole = len(names) == 1 and (
            seen[column] == [UNNAMED[column]] or fold(names[0]) in totals
        )
        respelt = {one: "" if is_whole else spellings.get(fold(one), one) for one in names}
        table[column] = table[column].map(respelt)
    return account


def is_same_table(one: Source, other: Source) -> bool:
    if isinstance(one, Path) and isinstance(other, Path):
        return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)
    return not (isinstance(one, Path) or isinstance(other, Path)) and one.frame.equals(other.frame)
