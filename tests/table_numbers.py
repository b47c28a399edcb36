"""Numbers that a built report shows in a table, and that are not in that table's own CSV.

Run as `python tests/table_numbers.py REPORT [PATTERN]`, where PATTERN picks pages, such as "0[56]*".

All the numbers of a shown row must be in one row of the CSV, among those that share most of its
names. In a pivot each cell may have its own: where the heading is a number or a name of the CSV,
or no other shown row has the same names. Under a heading with "points", 1.5 is stored as 0.015.
"""

import csv
import re
import sys
from pathlib import Path
from typing import NamedTuple

from bs4 import BeautifulSoup, SoupStrainer

_NUMBER = re.compile(
    r"(?P<bound>(?:under|over|at most|at least|[<>≤≥]) ?)?"
    r"(?P<sign>(?<![\w%)])[-−])?(?<![A-Za-z_\d.])"
    r"(?P<digits>\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.(?P<decimals>\d+))?(?:e(?P<power>[-−+]?\d+))?"
    r"(?P<percent>%)?"
)
_UPPER_BOUNDS = ("under", "at most", "<", "≤")


class Shown(NamedTuple):
    text: str
    low: float  # the values that would be written so
    high: float

    def is_among(self, values):
        return any(self.low <= value <= self.high for value in values)


def _value(match):
    value = float(f"{match['digits'].replace(',', '')}.{match['decimals'] or 0}")
    return value * 10.0 ** _power(match) * (-1 if match["sign"] else 1)


def _power(match):
    return int((match["power"] or "0").replace("−", "-"))


def _shown(text, heading):
    for match in _NUMBER.finditer(text):
        value, digits = _value(match), match["digits"].replace(",", "")
        step = 10.0 ** (_power(match) - len(match["decimals"] or ""))
        is_year = len(match["digits"]) == 4
        if not (match["decimals"] or match["percent"] or is_year):
            figures = 1 if "error" in heading.lower() else 2  # at the least
            step *= 10 ** max(len(digits) - max(len(digits.rstrip("0")), figures), 0)
        low, high = value - 0.500001 * step, value + 0.500001 * step
        if bound := (match["bound"] or "").strip():
            low, high = (0, value) if bound in _UPPER_BOUNDS else (value, max(2 * value, 100))
        in_hundredths = match["percent"] or "points" in heading
        scale = 100 if in_hundredths else 1
        yield Shown(match[0], low / scale, high / scale)


def _stored(row):
    """The numbers of a CSV's row, with those that are inside its texts."""
    values = []
    for cell in row:
        try:
            values.append(float(cell))
        except ValueError:
            values += (_value(m) / (100 if m["percent"] else 1) for m in _NUMBER.finditer(cell))
    return values


def _name(text):
    return text.strip().lstrip("'").removesuffix(" (fit FAILS)").casefold().replace("_", " ")


def _is_name(text):
    return any(map(str.isalpha, text))


def missing_numbers(headings, rows, stored_rows):
    """(row, heading, number) for each shown number that its row of `stored_rows` lacks."""
    stored = [({_name(cell) for cell in row}, _stored(row)) for row in stored_rows]
    known = set().union(*(names for names, _ in stored))
    labelled = [{_name(cell) for cell in row if _is_name(cell)} & known for row in rows]
    for row, labels in zip(rows, labelled, strict=True):
        by_pivot = {}
        for heading, cell in zip(headings, row, strict=True):
            is_pivot = _name(heading) in known or re.search(r"\d", heading.replace("95%", ""))
            pivot = _name(heading) if is_pivot or labelled.count(labels) == 1 else None
            if _name(cell) not in labels:
                by_pivot.setdefault(pivot, []).extend((heading, n) for n in _shown(cell, heading))
        for pivot, numbers in by_pivot.items():
            wanted = labels | {pivot}
            most = max((len(wanted & names) for names, _ in stored), default=0)
            candidates = [values for names, values in stored if len(wanted & names) == most]
            lacking = (
                [(row[0], heading, one.text) for heading, one in numbers if not one.is_among(own)]
                for own in candidates or [[]]
            )
            yield from min(lacking, key=len)


def numbers_not_in_csv(report, pages="*"):
    """A line for each such number. The page for print only repeats the others."""
    found = []
    for path in sorted(set(report.glob(f"{pages}.html")) - {report / "print.html"}):
        text = path.read_text(encoding="utf-8")
        page = BeautifulSoup(text, "html.parser", parse_only=SoupStrainer("figure"))
        for figure in page.select("figure:has(table)"):
            link = figure.select_one('figcaption a[href$=".csv"]')["href"]
            with (report / link).open(encoding="utf-8-sig", newline="") as file:
                _, *stored = csv.reader(file)
            headings, *rows = (
                [cell.get_text().strip() for cell in row.find_all(["th", "td"])]
                for row in figure.find_all("tr")
            )
            found += (
                f"{path.name}: {link}: row {row[:40]!r}, column {heading!r}: {number}"
                for row, heading, number in missing_numbers(headings, rows, stored)
            )
    return found


if __name__ == "__main__":
    lines = numbers_not_in_csv(Path(sys.argv[1]), *sys.argv[2:])
    print(*lines, f"{len(lines)} shown numbers are not in their CSV.", sep="\n")
    sys.exit(bool(lines))
