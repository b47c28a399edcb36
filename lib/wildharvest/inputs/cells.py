"""The cells of a table file, and how their text is tidied, compared and quoted."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import groupby

MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000


@dataclass(frozen=True)
class UnsavedFormula:
    """A workbook formula whose result is not stored in the file."""


Cell = str | float | datetime | UnsavedFormula
Row = list[Cell]


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, by their number in the file. A workbook has no delimiter.

    `merged` gives, by position, the rows that were filled from a merged cell above.
    """

    place: str
    rows: dict[int, Row]
    delimiter: str = ""
    merged: dict[int, list[int]] = field(default_factory=dict)


class CellError(Exception):
    """Why a cell cannot be read, and the fix, worded to follow the cell's own text."""


_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_ESCAPED = re.compile("_x00[01][0-9A-F]_")  # how Excel stores a return or a tab in a cell
_FORMULA_GUARD = re.compile(r"^'(?='*[=+\-@])")
_JOINERS = re.compile("[ _.'’\\-\u200c\u200d\u2010-\u2015−]")
_BETWEEN_DIGITS = re.compile(rf"(?<=\d){_JOINERS.pattern}+(?=\d)")
_NUMBER = re.compile(r"[-−+]?[\d.,][\d.,' ]*(e[-+]?\d+)?%?", re.IGNORECASE)
_LONGEST_QUOTE = 60


def text_of(cell: Cell) -> str:
    """A cell as text, without stray spaces, invisible marks or a formula's guarding apostrophe."""
    if isinstance(cell, str):
        if cell.isascii() and cell.replace(".", "").isalnum():
            return cell  # most cells; the rest of this branch would change nothing
        text = " ".join(_INVISIBLE.sub("", _ESCAPED.sub(" ", cell)).split())
        text = text.strip("\u200c\u200d ")  # within a word, some scripts need these joiners
        if text.startswith("'"):
            text = _FORMULA_GUARD.sub("", text)
        return unicodedata.normalize("NFC", text)
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, UnsavedFormula):
        return "=…"
    return repr(cell).removesuffix(".0")


@lru_cache(maxsize=2**14)
def fold(text: str) -> str:
    """The form in which names are compared: no case, spaces, hyphens, underscores or stops."""
    plain = unicodedata.normalize("NFKC", text_of(text)).casefold()
    # Units 1.1 and 11 are two places.
    return ".".join(_JOINERS.sub("", part) for part in _BETWEEN_DIGITS.split(plain)) or plain


def words_of(text: str) -> list[str]:
    """In lower case and without accents. A per cent sign is a word, and so is a run of digits."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text_of(text)).casefold()
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|[%♀♂]", plain)


def quote(cell: Cell) -> str:
    """A cell's text for a message, on one short line."""
    text = text_of(cell)
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}…"'


def filled(row: Row) -> list[str]:
    """The text of each cell that has any."""
    return [text for cell in row if (text := text_of(cell))]


def mostly_numbers(cells: Iterable[Cell]) -> bool:
    """Whether most of those that are filled look like numbers."""
    texts = [text for text in map(text_of, cells) if text.lower() not in ("", "na", "nan", "n/a")]
    return 2 * sum(bool(_NUMBER.fullmatch(text)) for text in texts) > len(texts)


def some(items: Iterable[object], most: int = 6) -> str:
    """A, B, C and 40 more."""
    listed = list(items)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(str, listed[:most])) + more


def runs(numbers: Iterable[int]) -> Iterator[list[int]]:
    """Each run of consecutive numbers, as [first, last] or [only]."""
    for _, pairs in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        yield sorted({run[0], run[-1]})


def year_spans(years: Iterable[int], most: int = 6) -> str:
    """1983–1990, 1995."""
    return some(("–".join(map(str, run)) for run in runs(years)), most)
