"""Finds a table's header row, and which of the file's columns is which."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice

from wildharvest.inputs.cells import MAX_COLUMNS, Row, Sheet, fold, quote, text_of
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.values import MONTHS, ColumnReader, Value

HEADER_ROWS = 100  # how far down the header may be, not counting empty rows
TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|.* total|sum|mean|average|all", re.IGNORECASE)


@dataclass
class Layout:
    """A header row. In a wide table, `spread` gives the value of `across` at each position."""

    number: int
    headings: list[str]
    positions: dict[str, int] = field(default_factory=dict)
    across: Column | None = None
    spread: dict[int, Value] = field(default_factory=dict)
    missing: list[Column] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    set_aside: set[int] = field(default_factory=set)  # unused on purpose, and so no slip

    @property
    def fit(self) -> tuple[bool, int]:
        """Larger for a row that is more like the header."""
        return not self.missing, len(self.positions)

    @property
    def unused(self) -> list[int]:
        used = {*self.positions.values(), *self.spread, *self.set_aside}
        return [position for position in range(len(self.headings)) if position not in used]


def find_layout(sheet: Sheet, schema: Schema, names: Names) -> Layout:
    """The first row that heads every needed column, or else the row that comes closest."""
    best = Layout(-1, [], missing=[column for column in schema.columns if not column.optional])
    for number, row in islice(sheet.rows.items(), HEADER_ROWS):
        layout = _read_header(number, row, schema, names)
        if not layout.missing:
            return layout
        if layout.fit > best.fit or best.number < 0:
            best = layout
    return best


def header_problems(sheet: Sheet, layout: Layout, schema: Schema, names: Names) -> list[str]:
    """Columns that are missing, doubled, or would be ignored only because of a slip."""
    problems = list(layout.problems)
    unused = {fold(layout.headings[p]): layout.headings[p] for p in layout.unused}
    for column in schema.columns:
        if column in layout.missing:
            # Only a misspelling: a heading that shares a word may be of something else.
            names_of = map(fold, (column.name, *column.synonyms))
            close = [one for name in names_of for one in get_close_matches(name, unused, 1, 0.75)]
            fix = f"Rename {quote(unused[close[0]])} if that is it, or add" if close else "Add"
            problems.append(f'no column is headed "{column.name}". {fix} the column.')
        elif column.optional and column.name not in layout.positions:
            problems += [
                f'the heading {quote(unused[close])} is nearly "{column.name}". '
                "Correct it, or give the column a clearly different heading."
                for close in get_close_matches(fold(column.name), unused, cutoff=0.85)
            ]
    if layout.across:
        problems += _stray_wide_columns(sheet, layout, layout.across, names)
    return [f"{header_place(sheet, layout)}: {problem}" for problem in problems]


def header_place(sheet: Sheet, layout: Layout) -> str:
    """For a message. A DataFrame's header is no row."""
    return f"{sheet.place}, row {layout.number}" if layout.number else sheet.place


def _read_header(number: int, row: Row, schema: Schema, names: Names) -> Layout:
    layout = Layout(number, [text_of(cell) for cell in row[:MAX_COLUMNS]])
    if any(map(text_of, row[MAX_COLUMNS:])):
        layout.problems.append(f"has over {MAX_COLUMNS:,} columns, the limit. Remove some.")
    folded = [fold(heading.lstrip("#")) for heading in layout.headings]
    for column in schema.columns:
        # A column's own name outranks its synonyms, so "region" may stand beside "subregion".
        for accepted in ({fold(column.name)}, set(map(fold, column.synonyms))):
            if found := [position for position, name in enumerate(folded) if name in accepted]:
                layout.positions[column.name] = found[0]
                if len(found) > 1:
                    layout.problems.append(_doubled(layout, found, column.name))
                break
        else:
            if not column.optional:
                layout.missing.append(column)
    if schema.wide and layout.positions:
        for name in schema.wide.across:
            if not layout.across and name not in layout.positions:
                _try_wide(layout, schema.column(name), schema.wide.values, names)
    return layout


def _try_wide(layout: Layout, across: Column, values: str, names: Names) -> None:
    reader = ColumnReader(across, names)
    found: dict[Value, list[int]] = {}
    for position in layout.unused:
        if reader.accepts(heading := layout.headings[position]):
            found.setdefault(reader.read(heading), []).append(position)
    if not found or (values in layout.positions and len(found) == 1):
        return
    layout.across = across
    layout.positions.pop(values, None)  # beside a wide table's columns it can only be their sum
    layout.missing = [c for c in layout.missing if c.name not in (across.name, values)]
    for value, positions in found.items():
        layout.spread[positions[0]] = value
        if len(positions) > 1:
            layout.problems.append(_doubled(layout, positions, layout.headings[positions[0]]))


def _doubled(layout: Layout, positions: list[int], name: str) -> str:
    columns = " and ".join(f"{p + 1} ({quote(layout.headings[p])})" for p in positions[:2])
    return f"columns {columns} both stand for {quote(name)}. Delete or rename one."


def _stray_wide_columns(sheet: Sheet, layout: Layout, across: Column, names: Names) -> list[str]:
    """Columns of numbers whose heading is blank or resembles those of the wide columns."""
    known: list[str] = list(MONTHS) if across.kind == "month" else []
    if across.kind == "species" or across.kind == "subregion":
        known = names.spellings(across.kind)
    folded = [fold(name) for name in known]
    words = {word for name in known for word in re.findall(r"[^\W_]{2,}", name.casefold())}
    body = [row for number, row in sheet.rows.items() if number > layout.number]
    problems = []
    for position in layout.unused:
        heading = layout.headings[position]
        resembles = (
            (not heading and position >= min(layout.spread) - 1 and position > 0)
            or words.intersection(re.findall(r"[^\W_]+", heading.casefold()))
            or get_close_matches(fold(heading), folded, n=1, cutoff=0.65)
            or (across.is_numeric and re.search(r"\d", heading))
        )
        cells = (text_of(row[position]) for row in body if position < len(row))
        numbers = (re.fullmatch(r"[-−+]?\d[\d., ]*", cell) for cell in cells)
        if resembles and not TOTAL.fullmatch(heading) and any(numbers):
            listed = ", add it to names.csv" if not across.is_numeric else ""
            problems.append(
                f"column {position + 1} holds numbers, but its heading {quote(heading)} is not a "
                f"known {across.name}. Correct the heading{listed}, or delete the column."
            )
    return problems
