"""Files as we write them: whole or not at all, and tables as CSV that no spreadsheet runs."""

import hashlib
import os
import re
import shutil
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\n]")
_NUMBER = re.compile(r"[+-]?[\d,]*\.?\d+")
_NAME_COLUMNS = (
    "species",
    "subregion",
    "scope",
    "region",
    "section",
    "method",
    "note",
    "computed_from",
)


def _guard(value: object) -> object:
    if not isinstance(value, str):
        return value
    # A bare return would go unquoted, and split the row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _unguard(value: object) -> object:
    if isinstance(value, str) and value.startswith("'") and _FORMULA.match(value):
        return value[1:]
    return value


def _with_text(table: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    """A copy in which every heading and every cell of text has been through `change`."""
    changed = table.rename(columns=change)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OUT":
            changed.isetitem(position, table.iloc[:, position].map(change))
    return changed


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV at full precision, the same on every system, with no cell that is a formula.

    Excel garbles accents unless a byte-order mark comes first. Plain ASCII needs none.
    """
    guarded = _with_text(table, _guard)
    for position in np.flatnonzero(table.dtypes == np.float64):  # Python prints its own faster
        guarded.isetitem(int(position), table.iloc[:, position].astype(object))
    text = guarded.to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def read_csv(path: Path) -> pd.DataFrame:
    """A table that `csv_bytes` wrote, with every number and name exactly as it was."""
    # In the scorecard, the published value and ours are text such as "6.58" or "1,000".
    names = (*_NAME_COLUMNS, *(("published", "ours") if path.stem == "scorecard" else ()))
    blanks = {"keep_default_na": False, "na_values": [""]}
    table = pd.read_csv(path, dtype=dict.fromkeys(names, str), low_memory=False, **blanks)
    # Python's own parser is exact to the last digit; that of some pandas versions is not.
    if decimals := list(table.select_dtypes("float")):
        table[decimals] = pd.read_csv(path, dtype=object, **blanks)[decimals].astype(float)
    return _with_text(table, lambda value: "" if pd.isna(value) else _unguard(value))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def plain(value: Any) -> Any:
    """For JSON: Python's own types, and None for a missing number."""
    if isinstance(value, dict):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def new_folder(parent: Path, prefix: str) -> Path:
    """A folder of its own in `parent`. Unlike tempfile's, it has the user's usual permissions."""
    folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
    folder.mkdir(parents=True)
    return folder


@contextmanager
def staging(parent: Path, prefix: str = ".") -> Iterator[Path]:
    """A hidden folder in `parent`, in which to make files that will be moved out."""
    folder = new_folder(parent, prefix)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step. A file that already has this content is left untouched."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_native_id()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
