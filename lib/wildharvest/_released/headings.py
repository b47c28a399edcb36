"""A first look at a table whose columns of numbers may have any heading."""

from dataclasses import dataclass, replace

from wildharvest.inputs.cells import fold, mostly_numbers
from wildharvest.inputs.files import open_table
from wildharvest.inputs.frames import Source
from wildharvest.inputs.layout import TOTAL, header_place
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Schema

_NO_VALUES = {"", "id", "row", "day", "date", "month", "unnamed:0"}


@dataclass(frozen=True)
class Headings:
    place: str  # the file and its header row, for a message
    known: set[str]  # the schema's columns that it has
    others: list[str]  # the headings of its other columns of numbers
    is_named: bool  # whether the values stand under their own heading


def survey_headings(path: Source, schema: Schema, values: str) -> Headings:
    """`values` names the column that may be missing, as it goes by another heading."""
    columns = tuple(replace(c, optional=True) if c.name == values else c for c in schema.columns)
    sheet, layout = open_table(path, replace(schema, columns=columns), Names())
    body = [row for number, row in sheet.rows.items() if number > layout.number]
    others = []
    for position in layout.unused:
        cells = (row[position] for row in body if position < len(row))
        if fold(layout.headings[position]) not in _NO_VALUES and mostly_numbers(cells):
            others.append(layout.headings[position])
    others = [heading for heading in others if not TOTAL.fullmatch(heading)] or others
    known = {*layout.positions, *([values] if layout.spread else [])}
    return Headings(header_place(sheet, layout), known, others, values in layout.positions)
