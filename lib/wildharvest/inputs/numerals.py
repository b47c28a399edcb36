"""Numbers as people write them.

Only one shape is ambiguous: 1,234 or 1.234. The table's other numbers usually show which
mark is its decimal mark. Failing that, the column may allow just one reading; else it is refused.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from wildharvest.inputs.cells import Cell, CellError, text_of
from wildharvest.inputs.schema import Column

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
