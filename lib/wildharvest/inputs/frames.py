"""A DataFrame as a sheet, so that it gets the checks that a file gets."""

from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from pathlib import Path

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_ROWS, Cell, Sheet


@dataclass(frozen=True, eq=False)
class HeldTable:
    """Its rows are numbered from 1, in their order."""

    name: str
    frame: pd.DataFrame

    def __str__(self) -> str:
        return self.name

    def sheet(self) -> Sheet:
        frame = self.frame
        if len(frame) > MAX_ROWS:
            raise InputError(f"{self}: has over {MAX_ROWS:,} rows, the limit. Remove some.")
        if named := [n for n in frame.index.names if n is not None and n not in frame.columns]:
            frame = frame.reset_index(named)
        elif _is_years(frame.index) and "year" not in (str(c).lower() for c in frame.columns):
            frame = frame.rename_axis("year").reset_index()
        rows = [list(map(_cell, frame.columns))]
        rows += (list(map(_cell, row)) for row in frame.itertuples(index=False, name=None))
        return Sheet(self.name, {n: row for n, row in enumerate(rows) if set(row) - {""}})


Source = Path | HeldTable


def source_of(name: str, given: object) -> Source:
    """`given` is a DataFrame, a Series by year, or a file's path."""
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name or name.removesuffix("s"))
    if isinstance(given, pd.DataFrame):
        return HeldTable(name, given.copy())
    if isinstance(given, str | Path):
        return Path(given).expanduser()
    raise InputError(f"{name}: is a {type(given).__name__}. Give a DataFrame, or a file's path.")


def _is_years(index: pd.Index) -> bool:
    return (
        len(index) > 0 and index.dtype.kind in "iu" and 1800 <= index.min() <= index.max() <= 2200
    )


def _cell(value: object) -> Cell:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else str(value)
