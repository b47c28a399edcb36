"""From a text file, a workbook or a DataFrame to a sheet of cells.

The delimiter is the one under which the header is found. `csv.Sniffer` is misled by titles,
footnotes and decimal commas, and clevercsv has no wheels for the newest Python.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import cast

import pandas as pd
import python_calamine

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_ROWS, Cell, Row, Sheet, UnsavedFormula

MAX_FILE_MB = 100
MAX_UNPACKED_MB = 500
HEADER_ROWS = 100  # how far down the header may be, not counting empty rows
_MAX_CELLS = 20_000_000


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


def require_few_rows(place: str, rows: int, spare: int = 0) -> None:
    """Until the header is found, `spare` rows may be titles and notes."""
    if rows > MAX_ROWS + spare:
        raise InputError(f"{place}: has over {MAX_ROWS:,} rows, the limit. Split the table.")


# Text

_DELIMITERS = ",;\t|"
_PREVIEW_CHARACTERS = 100_000  # below the csv module's limit on one cell
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WESTERN = "cp1252"
# A few names cannot show their code page for certain, so these are recognised only to be refused.
_OTHER_PAGES = ("cp1250", "cp1251")
_CLEARLY_LIKELIER = 1.5  # chardet often puts another page just ahead for a French or Nordic name
_NOT_WESTERN = re.compile(r"[£¥¯][^\W\d_]{2}|[a-z][³¹¿][a-z]|\b[À-ÖØ-öø-ÿ]{2,}\b")  # £oœ, Þã
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x90-\xa6]")
_END_OF_FILE = "\x1a"  # as DOS marked it
_SAVE_AGAIN = 'Save it again as "CSV UTF-8" or .xlsx.'


def decode(data: bytes, place: str) -> str:
    """The text of a file in Unicode or Windows-1252."""
    if data.isascii() and b"\0" not in data:
        return data.decode().rstrip(_END_OF_FILE)
    import chardet  # slow to load

    guesses = chardet.detect_all(
        data if b"\0" in data else data + b"\n",  # a last "é" would pass for UTF-8 cut short
        ignore_threshold=True,
        max_bytes=len(data) + 1,
        include_encodings=(*_UNICODE, _WESTERN, *_OTHER_PAGES),
        compat_names=False,
    )
    scores = {guess["encoding"]: guess["confidence"] for guess in guesses}
    encoding = next((name for name in scores if name in _UNICODE), _WESTERN)
    text = data.decode(encoding, "replace")
    if "\0" in text or (encoding.startswith(("utf-16", "utf-32")) and "\ufffd" in text):
        raise InputError(f"{place}: is damaged, or is not text. {_SAVE_AGAIN}")
    if encoding.startswith("utf-8") or (encoding == _WESTERN and _UTF8_LETTER.search(data)):
        _require_utf8(data, place)  # or its accents would make two names of one
    if encoding == _WESTERN and not text.isascii():
        enough = _CLEARLY_LIKELIER * scores.get(_WESTERN, 0)
        _require_western(data, place, [p for p in _OTHER_PAGES if scores.get(p, 0) > enough])
    return text.rstrip(_END_OF_FILE)


def _require_utf8(data: bytes, place: str) -> None:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"{place}, line {len(data[: error.start + 1].splitlines())}: has a byte "
            f"(0x{data[error.start]:02X}) that is not UTF-8, as the rest seems to be. "
            'Retype that line, and save the file as "CSV UTF-8".'
        ) from None


def _require_western(data: bytes, place: str, likelier: list[str]) -> None:
    for word in dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", data)):
        read = word.decode(_WESTERN, "replace")
        is_word = len(read.rstrip("³")) > 2  # and not a unit or a sign
        differs = is_word and any(word.decode(page, "replace") != read for page in likelier)
        if differs or "\ufffd" in read or _NOT_WESTERN.search(read):
            central, cyrillic = (word.decode(page, "replace")[:40] for page in _OTHER_PAGES)
            line = len(data[: data.index(word) + 1].splitlines())
            raise InputError(
                f'{place}, line {line}: the file does not say its alphabet, so "{read[:40]}" may '
                f'be "{central}" or "{cyrillic}". {_SAVE_AGAIN}'
            )


def previews(text: str, place: str) -> Iterator[Sheet]:
    """The first rows, split by each possible delimiter in turn."""
    start = text[:_PREVIEW_CHARACTERS]
    for delimiter in _DELIMITERS:
        if delimiter == "," or delimiter in start:
            yield Sheet(place, dict(islice(_rows(start, delimiter), HEADER_ROWS)), delimiter)


def split(text: str, place: str, delimiter: str) -> Sheet:
    """All rows, numbered as a spreadsheet would show them."""
    rows: dict[int, Row] = {}
    try:
        rows.update(islice(_rows(text, delimiter), MAX_ROWS + 2 * HEADER_ROWS + 1))
    except csv.Error:
        raise _unclosed_quote(place, max(rows, default=0) + 1) from None
    require_few_rows(place, len(rows), spare=2 * HEADER_ROWS)
    if '"' in text:
        _refuse_swallowed_rows(rows, place, delimiter)
    return Sheet(place, rows, delimiter)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, start=1):
        if "".join(row).strip():
            yield number, cast(Row, row)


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


# Workbooks


def read_sheets(data: bytes, place: str) -> list[Sheet]:
    """Every worksheet, hidden ones too, with formulas replaced by their stored results."""
    try:
        formulas, is_uncalculated = _formulas(data, place)
        book = python_calamine.load_workbook(io.BytesIO(data))
        kind = python_calamine.SheetTypeEnum.WorkSheet
        titles = [one.name for one in book.sheets_metadata if one.typ == kind]
        return [
            _sheet(
                book.get_sheet_by_name(title, load_merged_cells=True),
                f'{place}, sheet "{title}"' if len(titles) > 1 else place,
                formulas.get(title, []),
                no_result=(None, 0) if is_uncalculated else (None,),
            )
            for title in titles
        ]
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever their zip and XML parsers raise
        raise InputError(
            f"{place}: is damaged, or is not an .xlsx workbook within the limits. "
            "Open it in a spreadsheet, and save the table alone as .xlsx or CSV."
        ) from error


def _formulas(data: bytes, place: str) -> tuple[dict[str, list[tuple[int, int]]], bool]:
    """Where each sheet has formulas, which calamine does not say; and whether none was worked out."""
    has_formulas = is_uncalculated = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
            raise InputError(
                f"{place}: unpacks to over {MAX_UNPACKED_MB} MB, the limit. "
                "Save the table alone, as CSV."
            )
        for part in map(archive.read, archive.namelist()):
            has_formulas |= bool(re.search(rb"</(\w+:)?f>", part))
            is_uncalculated |= bool(re.search(rb'fullCalcOnLoad="(1|true)"', part))
    if not has_formulas:
        return {}, False
    from openpyxl import load_workbook  # slow to import, and to read

    found = {}
    with (
        warnings.catch_warnings(action="ignore"),  # about styles, which we do not read
        closing(load_workbook(io.BytesIO(data), read_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record the wrong size, which would hide rows
            cells = (cell for row in sheet.iter_rows() for cell in row)
            found[sheet.title] = [(c.row, c.column - 1) for c in cells if c.data_type == "f"]
    return found, is_uncalculated


def _sheet(
    source: python_calamine.CalamineSheet,
    place: str,
    formulas: list[tuple[int, int]],
    no_result: tuple[int | None, ...],
) -> Sheet:
    """Programs that write formulas without calculating them store either nothing or a zero."""
    if (source.total_height + 1) * (source.total_width + 1) > _MAX_CELLS:
        raise InputError(
            f"{place}: spans over {_MAX_CELLS:,} cells, the limit. Save the table alone, as CSV."
        )
    grid = source.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    rows = {number: list(map(_cell, row)) for number, row in enumerate(grid, start=1)}
    for number, position in formulas:
        row = rows.setdefault(number, [])
        row += [""] * (position + 1 - len(row))
        stored = grid[number - 1][position:] if number <= len(grid) else []
        if not stored or stored[0] in no_result:
            row[position] = UnsavedFormula()
    rows = {n: row for n, row in sorted(rows.items()) if any(str(cell).strip() for cell in row)}
    require_few_rows(place, len(rows), spare=2 * HEADER_ROWS)
    # A merged cell stands in each of its rows. Sideways it is a title or a note, and stands once.
    merged: dict[int, list[int]] = {}
    for (top, left), (bottom, _) in source.merged_cell_ranges or ():
        cell = rows.get(top + 1, [])[left : left + 1]
        if cell not in ([], [""]):
            for number in filter(rows.__contains__, range(top + 2, bottom + 2)):
                rows[number][left : left + 1] = cell
                merged.setdefault(left, []).append(number)
    return Sheet(place, rows, merged=merged)


def _cell(value: object) -> Cell:
    """Of a workbook or a DataFrame."""
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | Real):
        return float(value)
    if isinstance(value, date):
        return (
            value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        )
    return value.value if isinstance(value, python_calamine.CellError) else str(value)


# DataFrames


@dataclass(frozen=True, eq=False)
class HeldTable:
    """Its rows are numbered from 1, in their order."""

    name: str
    frame: pd.DataFrame

    def __str__(self) -> str:
        return self.name

    def sheet(self) -> Sheet:
        frame = self.frame
        require_few_rows(self.name, len(frame))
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
