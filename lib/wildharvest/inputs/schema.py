"""What an input table must hold, stated as data."""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from difflib import get_close_matches
from typing import Literal, Self

from wildharvest.inputs.cells import Cell, CellError, UnsavedFormula, fold, text_of

Kind = Literal[
    "integer",
    "number",
    "share",  # a number that may also be written as a percentage
    "percent",  # in hundredths, with or without the sign
    "year",
    "season",  # a year, or two such as 2012/13, of which the first is taken
    "month",  # 1 to 12, or its English name
    "date",
    "text",  # kept as written, apart from stray spaces
    "label",  # text whose spellings are merged when they differ only in case or spacing
    "choice",
    "species",
    "subregion",
    "region",  # a label; one that names a subregion becomes that subregion's full name
]

FIRST_YEAR = 1800
LAST_YEAR = 2200


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `synonyms` are other headings for it. `blank` allows empty cells; `optional` also allows the
    whole column to be absent. `minimum` and `maximum` are inclusive, and `positive` excludes zero.
    A number that is `mostly_whole` may have decimals, but 464.800 is not assumed to be one.
    `choices` are the only values of a choice, or the preferred spellings of a label.
    """

    name: str
    kind: Kind
    synonyms: tuple[str, ...] = ()
    blank: bool = False
    optional: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    mostly_whole: bool = False
    choices: tuple[str, ...] = ()

    @property
    def may_be_blank(self) -> bool:
        return self.blank or self.optional

    @property
    def is_whole(self) -> bool:
        return self.kind in ("integer", "year", "season", "month")

    @property
    def is_numeric(self) -> bool:
        return self.is_whole or self.kind in ("number", "share", "percent")


@dataclass(frozen=True)
class Wide:
    """A wide form: the values of one column in `across` are headings, above the `values`."""

    across: tuple[str, ...]
    values: str


@dataclass(frozen=True)
class Schema:
    """One table. Rows are unique in `key` and sorted by it; with no key they stay in file order.

    An `optional` table need not exist. An open one keeps its other columns too, under their own
    headings: as numbers if most of their cells are, and otherwise as labels.
    """

    title: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    wide: Wide | None = None
    optional: bool = False
    is_open: bool = False

    def column(self, name: str) -> Column:
        """The column of this `name`."""
        return {column.name: column for column in self.columns}[name]


NameKind = Literal["species", "subregion"]


@dataclass(frozen=True)
class Names:
    """Resolves any known spelling to the one that the settings use. `Names()` knows none."""

    # (kind, folded spelling) -> (spelling, canonical name)
    _entries: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)
    _full_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, species: Iterable[str] = (), subregions: Iterable[str] = ()) -> Self:
        """Names that have no synonyms."""
        kinds = {"species": species, "subregion": subregions}
        return cls({(kind, fold(n)): (n, n) for kind, names in kinds.items() for n in names})

    def resolve(self, kind: NameKind, text: str) -> str | None:
        """The canonical name, whatever the case, spacing or hyphens; None if it is unknown."""
        entry = self._entries.get((kind, fold(text)))
        return entry[1] if entry else None

    def known(self, kind: NameKind) -> list[str]:
        """The canonical names, sorted, modelled or not."""
        return sorted({name for (k, _), (_, name) in self._entries.items() if k == kind})

    def spellings(self, kind: NameKind) -> list[str]:
        """Every name and synonym."""
        return [spelling for (k, _), (spelling, _) in self._entries.items() if k == kind]

    def full_name(self, subregion: str) -> str:
        """A subregion's `name` in the settings, or else its first synonym."""
        return self._full_names.get(subregion, subregion)


_MINUS = re.compile("^[−\u2010-\u2013\ufe63\uff0d]")
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_BARE = re.compile(r"[+-]?[0-9]+")
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _grammar(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{_OTHER[mark]} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    digits = rf"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?")


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER}
_TO_PLAIN = {mark: str.maketrans(mark, ".", _OTHER[mark] + " '’") for mark in _OTHER}


@dataclass(frozen=True)
class Notation:
    """A table's decimal mark; `certain` unless it is only the custom for that kind of file."""

    mark: str = "."
    certain: bool = False


def find_notation(cells: Iterable[Cell], delimiter: str) -> Notation:
    """The decimal mark shown by most of the numbers that can be read only one way."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    texts = [_signed(text_of(cell)).rstrip("% ") for cell in marked]
    # A number that fits both marks adds to both sides, and so decides nothing.
    points, commas = (len(list(filter(_GRAMMARS[mark].fullmatch, texts))) for mark in ".,")
    if points != commas:
        return Notation("." if points > commas else ",", certain=True)
    return Notation("," if delimiter == ";" else ".", certain=delimiter == ",")


class NumberReader:
    """Reads the numbers of one column, given all its distinct cells."""

    def __init__(self, column: Column, cells: Collection[Cell], notation: Notation) -> None:
        self._column = column
        self._notation = notation
        self._whole = column.is_whole or column.mostly_whole
        texts = [text_of(cell) for cell in cells] if self._whole else []
        self._largest_bare = max(map(float, filter(_BARE.fullmatch, texts)), default=0)
        # Whole numbers shown to three decimal places look like round thousands.
        self._padded = all(text.endswith("000") for text in texts if text[-1:].isdigit())
        self._shows_decimals = any(
            notation.mark in text and not _TWO_WAYS.fullmatch(text) for text in map(_signed, texts)
        )

    def read(self, text: str) -> float:
        text = _signed(text)
        percent = self._column.kind == "share" and text.endswith("%")
        if percent or self._column.kind == "percent":
            text = text.removesuffix("%").rstrip()
        mark = self._notation.mark
        if two_ways := _TWO_WAYS.fullmatch(text):
            mark = self._decide(text, two_ways[1])
        if _GRAMMARS[mark].fullmatch(text):
            plain = text.translate(_TO_PLAIN[mark])
            return round(float(plain) / 100, 15) if percent else float(plain)
        if _GRAMMARS[_OTHER[mark]].fullmatch(text):
            raise CellError(
                f"does not fit this table's decimal {_MARK_NAMES[mark]}. "
                "Use one decimal mark throughout."
            )
        advice = "Write a plain number"
        if self._column.may_be_blank:
            advice += ", or leave the cell blank if the value is missing"
        raise CellError(f"is not a number. {advice}.")

    def _decide(self, text: str, separator: str) -> str:
        """The decimal mark with which to read a number such as 1,234."""
        mark, certain = self._notation.mark, self._notation.certain
        thousands = text.replace(separator, "")
        if self._whole and separator == mark:
            clear = certain and self._shows_decimals
        elif self._whole:
            # Beside 4 and 557, 1.225 is a thousand and more; beside 6557 it may be a slip.
            clear = certain or (not self._padded and (mark == "." or self._largest_bare < 1000))
        elif certain or separator == mark == ".":
            clear = True
        elif not self._column.minimum <= float(thousands) <= self._column.maximum:
            return separator
        else:
            clear = False
        if clear:
            return mark
        decimal = text.replace(separator, ".").rstrip("0").rstrip(".")
        raise CellError(
            f"could mean {thousands} or {decimal}. Save the table without thousands separators, "
            "or as .xlsx with the cells as numbers."
        )


def _signed(text: str) -> str:
    return text if text.isascii() else _MINUS.sub("-", text)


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
            raise CellError("is missing. Fill it in on every row.")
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
