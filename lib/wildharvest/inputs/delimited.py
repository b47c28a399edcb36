"""Delimited text in, rows of cells out."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_ROWS, Row, Sheet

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
