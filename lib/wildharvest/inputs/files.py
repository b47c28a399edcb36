"""Opens a table file, whatever its format, at the sheet and header that hold the table."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_ROWS, Cell, Row, Sheet, UnsavedFormula

MAX_FILE_MB = 100


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file. Give a CSV or .xlsx file.")
        if path.stat().st_size > MAX_FILE_MB * 1e6:
            raise InputError(
                f"{path}: is over {MAX_FILE_MB} MB, the limit. Remove unneeded rows or columns."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). "
            "Check the name and permissions, and close any program that has it open."
        ) from None


_DELIMITERS = ",;\t|"
_PREVIEW_CHARACTERS = 100_000  # below the csv module's limit on one cell
_MARKED_ENCODINGS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def decode(data: bytes, place: str) -> str:
    """The text of a file in Unicode or Windows-1252."""
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding.startswith("utf-8"):
                _refuse_stray_byte(error, place, is_marked=encoding != "utf-8")
            continue
        if "\0" not in text:
            return text.rstrip("\x1a")  # DOS end-of-file mark
    raise InputError(
        f"{place}: is damaged, or is not text in UTF-8, UTF-16 or Windows-1252. "
        'Save it again as "CSV UTF-8" or .xlsx.'
    )


def _refuse_stray_byte(error: UnicodeDecodeError, place: str, *, is_marked: bool) -> None:
    """Read as Windows-1252, UTF-8's accents would make two names of one."""
    if b"\0" in error.object:
        return
    text = error.object.decode("utf-8", "surrogateescape")
    others = "".join(re.findall(r"[^\0-\x7f\udc80-\udcff]", text))
    strays = len(re.findall(r"[\udc80-\udcff]", text))
    # Windows-1252 now and then looks like UTF-8 by chance, but not like its Latin letters or dashes.
    if is_marked or len(others) >= strays or re.search(r"[\xa0-\u017f\u2010-\u2026]", others):
        line = len(error.object[: error.start + 1].splitlines())
        raise InputError(
            f"{place}, line {line}: has a byte (0x{error.object[error.start]:02X}) that is not "
            'UTF-8, as the rest is. Retype that line, and save the file as "CSV UTF-8".'
        )


def _likely_encodings(data: bytes) -> list[str]:
    for marks, encoding in _MARKED_ENCODINGS:
        if data.startswith(marks):
            return [encoding]
    start = data[:1000]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def previews(text: str, place: str, rows: int) -> Iterator[Sheet]:
    """The first rows, split by each possible delimiter in turn."""
    start = text[:_PREVIEW_CHARACTERS]
    for delimiter in _DELIMITERS:
        if delimiter == "," or delimiter in start:
            yield Sheet(place, dict(islice(_rows(start, delimiter), rows)), delimiter)


def split(text: str, place: str, delimiter: str) -> Sheet:
    """All rows, numbered as a spreadsheet would show them."""
    too_many = InputError(f"{place}: has over {MAX_ROWS:,} rows, the limit. Remove some.")
    if text.count("\n") > MAX_ROWS and _whole_lines(text, delimiter) > MAX_ROWS:
        raise too_many  # before the slow work
    rows: dict[int, Row] = {}
    number = 0
    try:
        for number, row in _rows(text, delimiter):
            rows[number] = row
            if len(rows) > MAX_ROWS:
                raise too_many
    except csv.Error:
        raise _unclosed_quote(place, number + 1) from None
    if '"' in text:
        _refuse_swallowed_rows(rows, place, delimiter)
    return Sheet(place, rows, delimiter)


def _whole_lines(text: str, delimiter: str) -> int:
    """Those that hold something, and leave no quotation open."""
    blanks = f'{delimiter} \t\r"'
    return sum(line.count('"') % 2 == 0 for line in text.split("\n") if line.strip(blanks))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, start=1):
        if "".join(row).strip():
            yield number, list(row)


def _refuse_swallowed_rows(rows: dict[int, Row], place: str, delimiter: str) -> None:
    """A stray quotation mark turns the rows after it into one cell, which may never be read."""
    for number, row in rows.items():
        joined = "\0".join(map(str, row))
        if "\n" not in joined and "\r" not in joined:
            continue
        later_lines = (line for cell in row for line in str(cell).splitlines()[1:])
        if any(line.count(delimiter) >= max(len(row) - 2, 2) for line in later_lines):
            raise _unclosed_quote(place, number)


def _unclosed_quote(place: str, number: int) -> InputError:
    return InputError(
        f"{place}, row {number}: one cell runs on over what look like further rows. "
        "Close or remove its quotation mark, or shorten the cell."
    )


MAX_UNPACKED_MB = 500
_MAX_CELLS = 20_000_000


def read_sheets(data: bytes, place: str) -> list[Sheet]:
    """Every worksheet, hidden ones too, with formulas replaced by their stored results."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
                raise InputError(
                    f"{place}: unpacks to over {MAX_UNPACKED_MB} MB, the limit. "
                    "Save the table alone, as CSV."
                )
            uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', _main_part(archive))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            sheets = _read_cells(data, place)
            if any(UnsavedFormula in map(type, row) for s in sheets.values() for row in s.values()):
                _fill_results(sheets, data, zero_is_placeholder=bool(uncalculated))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{place}: is damaged, or is not an .xlsx workbook. "
            "Open it in a spreadsheet and save it again as .xlsx or CSV."
        ) from error
    return [
        Sheet(f'{place}, sheet "{title}"' if len(sheets) > 1 else place, _without_empty(rows))
        for title, rows in sheets.items()
    ]


def _main_part(archive: zipfile.ZipFile) -> bytes:
    """Usually xl/workbook.xml, but a workbook's list of contents may give it any name."""
    for entry in ElementTree.fromstring(archive.read("[Content_Types].xml")):
        if entry.get("ContentType", "").endswith(".main+xml") and (name := entry.get("PartName")):
            return archive.read(name.lstrip("/"))
    return archive.read("xl/workbook.xml")


def _walk(data: bytes, *, results: bool) -> Iterator[tuple[str, int, Any]]:
    from openpyxl import load_workbook  # slow to import, and most tables are text

    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=results)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record the wrong size, which would hide rows
            for number, row in enumerate(sheet.iter_rows(), start=1):
                yield sheet.title, number, row


def _read_cells(data: bytes, place: str) -> dict[str, dict[int, Row]]:
    sheets: dict[str, dict[int, Row]] = {}
    cells = 0
    for title, number, row in _walk(data, results=False):
        rows = sheets.setdefault(title, {})
        if any(cell.value is not None for cell in row):
            rows[number] = [UnsavedFormula() if c.data_type == "f" else _cell(c.value) for c in row]
        cells += max(len(row), 1)
        if len(rows) > MAX_ROWS or cells > _MAX_CELLS:
            raise InputError(
                f"{place}: has over {MAX_ROWS:,} rows or {_MAX_CELLS:,} cells, the limit. "
                "Save the table alone, as CSV."
            )
    return sheets


def _fill_results(
    sheets: dict[str, dict[int, Row]], data: bytes, *, zero_is_placeholder: bool
) -> None:
    """Programs that write formulas without calculating them store either nothing or a zero."""
    for title, number, results in _walk(data, results=True):
        row = sheets[title].get(number, [])
        for position, (cell, result) in enumerate(zip(row, results, strict=False)):
            stored = result.value is not None or result.data_type == "str"
            placeholder = zero_is_placeholder and result.value == 0
            if isinstance(cell, UnsavedFormula) and stored and not placeholder:
                row[position] = _cell(result.value)


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return value if isinstance(value, datetime) else str(value)


def _without_empty(rows: dict[int, Row]) -> dict[int, Row]:
    return {number: row for number, row in rows.items() if any(str(cell).strip() for cell in row)}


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
        rows = [list(map(_held_cell, frame.columns))]
        rows += (list(map(_held_cell, row)) for row in frame.itertuples(index=False, name=None))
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


def _held_cell(value: object) -> Cell:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else str(value)
