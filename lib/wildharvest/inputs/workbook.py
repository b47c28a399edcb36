"""An .xlsx workbook in, rows of cells out."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from typing import Any
from xml.etree import ElementTree

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_ROWS, Cell, Row, Sheet, UnsavedFormula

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
