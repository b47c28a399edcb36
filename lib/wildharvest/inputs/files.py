"""Opens a table file, whatever its format, at the sheet and header that hold the table."""

from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.inputs import delimited, workbook
from wildharvest.inputs.cells import Sheet, quote
from wildharvest.inputs.frames import HeldTable, Source
from wildharvest.inputs.layout import HEADER_ROWS, Layout, find_layout
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import FIRST_YEAR, Schema

MAX_FILE_MB = 100
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # also the wrapper of a workbook with a password


def _read_sheet(path: Path, schema: Schema, names: Names) -> Sheet:
    """The format is told from the content, since a file's ending is often wrong."""
    place, data = str(path), read_bytes(path)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{place}: is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    if data.startswith(_ZIP):
        return _choose_sheet(workbook.read_sheets(data, place), place, schema, names)
    text = delimited.decode(data, place)
    previews = delimited.previews(text, place, HEADER_ROWS)
    best = max(previews, key=lambda preview: find_layout(preview, schema, names).fit)
    sheet = delimited.split(text, place, best.delimiter)
    if best.delimiter != "," or text.startswith('"'):  # or else a comma may have split a number
        _head_row_names(sheet, find_layout(best, schema, names).number)
    return sheet


def _head_row_names(sheet: Sheet, header: int) -> None:
    """R's write.table begins each row with its number, and gives that column no heading."""
    width, names = len(sheet.rows.get(header, ())) + 1, set()
    for row in (row for number, row in sheet.rows.items() if number > header):
        name = str(row[0])
        if len(row) != width or row[-1] == "" or not name.isdecimal() or name in names:
            return
        names.add(name)
    if len(names) > 1 and min(map(float, names)) < FIRST_YEAR:
        sheet.rows[header].insert(0, "")


def open_table(path: Source, schema: Schema, names: Names) -> tuple[Sheet, Layout]:
    sheet = path.sheet() if isinstance(path, HeldTable) else _read_sheet(path, schema, names)
    layout = find_layout(sheet, schema, names)
    if not layout.positions:
        needed = ", ".join(column.name for column in layout.missing)
        if isinstance(path, HeldTable):
            raise InputError(f"{path}: has none of the columns that it needs ({needed}). Add them.")
        fault = "is empty"
        if sheet.rows:
            start = quote(" ".join(map(str, sheet.rows[layout.number][:10])))
            fault = f"has no header in its first {HEADER_ROWS} rows (it begins {start})"
        raise InputError(
            f"{sheet.place}: {fault}. It needs a row of headings ({needed}) above the data, "
            "separated by commas, semicolons or tabs."
        )
    return sheet, layout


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


def _choose_sheet(sheets: list[Sheet], place: str, schema: Schema, names: Names) -> Sheet:
    fits = [find_layout(sheet, schema, names).fit for sheet in sheets]
    complete = [sheet for sheet, (whole, _) in zip(sheets, fits, strict=True) if whole]
    if len(complete) > 1:
        titles = ", ".join(sheet.place.removeprefix(f"{place}, sheet ") for sheet in complete[:5])
        raise InputError(
            f"{place}: several sheets have this table's headings ({titles}; some may be hidden). "
            "Put all the rows on one sheet and delete the others."
        )
    return sheets[fits.index(max(fits))] if sheets else Sheet(place, {})
