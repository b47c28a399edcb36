"""One cell in, one checked value out."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches

from wildharvest.inputs.cells import Cell, CellError, UnsavedFormula, fold, text_of
from wildharvest.inputs.names import NameKind, Names
from wildharvest.inputs.numerals import Notation, NumberReader
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR, Column

Value = str | float | datetime | None

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_MONTH_NUMBERS = {
    name.lower()[:length]: number
    for number, name in enumerate(MONTHS, start=1)
    for length in (3, 4, None)
}
# A dash, "nil" and "none" are left out on purpose: people use them for zero too.
_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "null"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|DIV/0!|[A-Z]+!|#+)|Err:\d+")
_FILL_VALUE = re.compile(r"-?9{2,}(\.9+)?|.*e\+[23]\d")
_TWO_YEARS = re.compile(r"([0-9]{4}) ?[-/_\u2010-\u2015−] ?([0-9]{4}|[0-9]{1,2})")
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:[\d:.]+)?")
_SHORT_DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
_NAMED_DATE = re.compile(r"(\d\d?)[- ]([A-Za-z]+)[- ](\d{4})")


def missing_value(column: Column) -> Value:
    """What stands for a blank cell."""
    if column.is_numeric:
        return math.nan
    return None if column.kind == "date" else ""


def first_year(text: str) -> int | None:
    """2012, of a season written 2012/13 or 2012–2013."""
    match = _TWO_YEARS.fullmatch(text)
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


class ColumnReader:
    """Reads the cells of one column, whose distinct `cells` settle what one alone cannot."""

    def __init__(
        self,
        column: Column,
        names: Names,
        cells: Collection[Cell] = (),
        notation: Notation | None = None,
    ) -> None:
        self._column = column
        self._names = names
        self._numbers = NumberReader(column, cells, notation or Notation())
        self._spellings = _spellings(column, cells)
        self._day_positions = _day_positions(cells) if column.kind == "date" else set()

    def accepts(self, cell: Cell) -> bool:
        """Whether the cell holds a valid value, and not a blank."""
        with suppress(CellError):
            self.read(cell)
            return text_of(cell).lower() not in _MISSING
        return False

    def read(self, cell: Cell) -> Value:
        """The cell's value, or a CellError."""
        column, text = self._column, text_of(cell)
        if isinstance(cell, UnsavedFormula):
            raise CellError(
                "is a formula with no stored result. Recalculate and save the workbook in a "
                "spreadsheet, or paste the values."
            )
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise CellError("is a spreadsheet error. Fix the formula, or type the value.")
        if text.lower() in _MISSING and not self._is_a_name(text):
            if column.may_be_blank:
                return missing_value(column)
            raise CellError("is missing. Fill it in on every row, or delete the row.")
        if column.is_numeric:
            return self._number(cell, text)
        if column.kind == "date":
            return self._date(text)
        if column.kind == "species" or column.kind == "subregion":
            return self._name(column.kind, text)
        if column.kind == "region" and (subregion := self._names.resolve("subregion", text)):
            return self._names.full_name(subregion)
        if column.kind == "choice" and fold(text) not in self._spellings:
            raise CellError(f"is not allowed. Use one of: {', '.join(column.choices)}.")
        return text if column.kind == "text" else self._spellings.get(fold(text), text)

    def _is_a_name(self, text: str) -> bool:
        """NA can be a real code."""
        kind = self._column.kind
        if kind == "species" or kind == "subregion":
            return self._names.resolve(kind, text) is not None
        return fold(text) in map(fold, self._column.choices)

    def _name(self, kind: NameKind, text: str) -> str:
        if name := self._names.resolve(kind, text):
            return name
        spellings = map(fold, self._names.spellings(kind))
        close = get_close_matches(fold(text), spellings, n=1, cutoff=0.5)
        hint = f' (the nearest is "{self._names.resolve(kind, close[0])}")' if close else ""
        raise CellError(f"is not a known {kind}{hint}. Correct it, or add it to names.csv.")

    def _number(self, cell: Cell, text: str) -> float:
        column = self._column
        if isinstance(cell, datetime):
            raise CellError("is a date. Format the cell as a number, and type the value again.")
        if column.kind == "month":
            return self._month(text)
        if column.kind == "season" and (first := first_year(text)):
            cell = float(first)
        value = cell if isinstance(cell, float) else self._numbers.read(text)
        if not math.isfinite(value) or (column.is_whole and abs(value) > 2**53):
            raise CellError("is too large. Correct it.")
        if column.kind in ("year", "season") and not (FIRST_YEAR <= value <= LAST_YEAR):
            raise CellError(
                f"is not a year from {FIRST_YEAR} to {LAST_YEAR}. Write all four digits."
            )
        if not column.minimum <= value <= column.maximum or (column.positive and value <= 0):
            raise CellError(_out_of_range(column, value))
        if column.is_whole and not value.is_integer():
            raise CellError("is not a whole number. Correct or round it.")
        return value + 0.0  # no negative zero

    def _month(self, text: str) -> float:
        with suppress(CellError):
            month = _MONTH_NUMBERS.get(text.lower().rstrip(".")) or self._numbers.read(text)
            if month in range(1, 13):
                return float(month)
        raise CellError("is not a month. Write 1 to 12, or a name such as Jul or July.")

    def _date(self, text: str) -> datetime:
        year = month = day = 0
        if match := _ISO_DATE.fullmatch(text):
            year, month, day = map(int, match.groups())
        elif match := _NAMED_DATE.fullmatch(text):
            day, month, year = int(match[1]), _MONTH_NUMBERS.get(match[2].lower(), 0), int(match[3])
        elif match := _SHORT_DATE.fullmatch(text):
            day, month, year = map(int, match.groups())
            if day != month and len(self._day_positions) != 1:
                raise CellError("could have the day or the month first. Write it as 2024-10-31.")
            if self._day_positions == {2}:
                day, month = month, day
        if FIRST_YEAR <= year <= LAST_YEAR:
            with suppress(ValueError):
                return datetime(year, month, day)
        raise CellError(f"is not a date from {FIRST_YEAR} to {LAST_YEAR}. Write it as 2024-10-31.")


def _out_of_range(column: Column, value: float) -> str:
    if value > column.maximum:
        fault = f"is above {column.maximum:,.15g}"
    elif column.positive:
        fault = "is not above 0"
    else:
        fault = "is negative" if column.minimum == 0 else f"is below {column.minimum:,.15g}"
    if column.may_be_blank and _FILL_VALUE.fullmatch(f"{value:g}"):
        return f"{fault}, and looks like a code for a missing value. Leave the cell blank instead."
    if column.kind == "share" and 1 < value <= 100:
        return f"{fault}. Write a share, such as 0.15, or add a % sign."
    return f"{fault}. Correct it."


def _spellings(column: Column, cells: Collection[Cell]) -> dict[str, str]:
    """One spelling for each label, whatever the row order: listed, else in mixed case."""
    texts = map(text_of, cells) if column.kind in ("label", "region") else ()
    worst_first = sorted(texts, key=lambda t: (not t.isupper(), not t.islower(), len(t), t))
    return {fold(text): text for text in (*worst_first, *column.choices)}


def _day_positions(cells: Collection[Cell]) -> set[int]:
    """Where dates such as 31/10/2024 have a number that cannot be a month."""
    matches = filter(None, (_SHORT_DATE.fullmatch(text_of(cell)) for cell in cells))
    return {position for match in matches for position in (1, 2) if int(match[position]) > 12}
