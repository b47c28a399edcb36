"""Tables of earlier work. A shelf gives a table only if it is exactly as it was written."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import pandas as pd

from wildharvest.core.cache import read_sealed, write_sealed
from wildharvest.core.files import csv_bytes, read_csv
from wildharvest.study.layout import Layout, built_table

Shelf = Callable[[str], pd.DataFrame]  # gives a table by its name; with no rows if it has none


def report_shelf(layout: Layout) -> Shelf:
    """The built report's tables. One record vouches for them all, so they are of one run."""
    record = layout.last_record()
    return _shelf(lambda name: built_table(layout.report, record, name))


def shelf_in(folder: Path) -> Shelf:
    """The tables that `shelve` put in a folder of this name, which is their fit's key."""

    def find(name: str) -> Path | None:
        path = folder / f"{name}.csv"
        return path if read_sealed(path, folder.name) else None

    return _shelf(find)


def shelve(folder: Path, name: str, table: pd.DataFrame) -> None:
    write_sealed(folder / f"{name}.csv", csv_bytes(table), folder.name)


def _shelf(find: Callable[[str], Path | None]) -> Shelf:
    @cache
    def read(name: str) -> pd.DataFrame:
        with suppress(OSError, ValueError):  # removed meanwhile, or a table with no columns
            if path := find(name):
                return read_csv(path)
        return pd.DataFrame()

    return read
