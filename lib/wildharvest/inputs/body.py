"""Sorts a sheet's rows into data, notes and faults."""

import re
from dataclasses import dataclass, field

from wildharvest.inputs.cells import Row, Sheet, filled, quote, text_of
from wildharvest.inputs.layout import TOTAL, Layout
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Schema
from wildharvest.inputs.values import ColumnReader

_NUMBER = re.compile(r"[-−+]?\d[\d.,]*")
_NOTE = re.compile(r"[^\W\d]|[#*†(]")


@dataclass
class Body:
    """Data rows, at least as wide as the header; and the rows left out, with the reason."""

    rows: dict[int, Row] = field(default_factory=dict)
    notes: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)


def find_body(sheet: Sheet, layout: Layout, schema: Schema, names: Names) -> Body:
    body = Body({number: row for number, row in sheet.rows.items() if number > layout.number})
    _drop_repeated_headers(body, sheet.rows[layout.number], layout)
    _drop_notes(body, layout, schema, names)
    if sheet.delimiter:
        body.faults |= _ragged_rows(body.rows, layout)
    if sheet.delimiter == ",":
        body.faults |= _split_numbers(body.rows, layout, schema)
    width = len(layout.headings)
    for row in body.rows.values():
        if len(row) < width:
            row += [""] * (width - len(row))
    body.faults |= _total_rows(body.rows, layout, schema, names)
    for number in body.faults:
        del body.rows[number]
    body.faults |= _data_above_header(sheet, layout, schema, names)
    return body


def _drop_repeated_headers(body: Body, header: Row, layout: Layout) -> None:
    """Joined files repeat the header. One that differs is left in, to be refused as data."""
    position = min(layout.positions.values())
    heading = layout.headings[position]
    alike = [
        n for n, row in body.rows.items() if len(row) > position and heading in str(row[position])
    ]
    for number in alike:
        if filled(body.rows[number]) == filled(header):
            del body.rows[number]


def _drop_notes(body: Body, layout: Layout, schema: Schema, names: Names) -> None:
    """A note is a lone cell of prose below the table, or a comment line anywhere."""
    if len(layout.positions) + len(layout.spread) < 2:
        return
    readers = {
        position: ColumnReader(schema.column(name), names)
        for name, position in layout.positions.items()
        if schema.column(name).kind not in ("text", "label", "region")
    }
    for number, row in reversed(body.rows.items()):
        texts = filled(row)
        if texts and (
            len(texts) > 1
            or not _NOTE.match(texts[0])
            or any(str(cell).count(mark) > 1 for cell in row for mark in ";\t|")
            or any(reader.accepts(row[p]) for p, reader in readers.items() if p < len(row))
        ):
            break
        body.notes.append(number)
    comments = (n for n, row in body.rows.items() if str(row[0]).startswith("# "))
    body.notes = sorted({*body.notes, *(n for n in comments if len(filled(body.rows[n])) == 1)})
    for number in body.notes:
        del body.rows[number]


def _ragged_rows(rows: dict[int, Row], layout: Layout) -> dict[int, str]:
    """Rows whose cells may have slipped sideways. Only remarks may be left off the end."""
    width = len(layout.headings)
    uneven = {number: row for number, row in rows.items() if len(row) != width}
    if not uneven:
        return {}
    last_needed = max([*layout.positions.values(), *layout.spread])
    for position in range(last_needed + 1, width):
        cells = (text_of(row[position]) for row in rows.values() if position < len(row))
        if layout.headings[position] and any(map(_NUMBER.fullmatch, cells)):
            last_needed = position
    faults = {}
    for number, row in uneven.items():
        if len(row) <= last_needed:
            faults[number] = (
                "has fewer cells than the header. Complete the row, with the same separator "
                "and an empty cell for each missing value."
            )
        elif filled(row[width:]):
            faults[number] = (
                "has more cells than the header. Remove the extra cells, or put quotation marks "
                "round any value that contains the separator."
            )
    return faults


def _split_numbers(rows: dict[int, Row], layout: Layout, schema: Schema) -> dict[int, str]:
    """Rows where an unquoted 1,234 has spilt into a spare column."""
    numeric = {p for name, p in layout.positions.items() if schema.column(name).is_numeric}
    numeric |= set(layout.spread)
    width = len(layout.headings)
    usual = max(width, min(map(len, rows.values()), default=0))
    faults = {}
    for spare in {position + 1 for position in numeric} - numeric:
        unheaded = spare >= width or not layout.headings[spare]
        for number, row in rows.items():
            if len(row) > (spare if unheaded else usual) and text_of(row[spare]).isdigit():
                faults[number] = (
                    "seems to have a number split in two by its comma. Remove the comma, or put "
                    "quotation marks round the number; give any extra column a heading."
                )
    return faults


def _total_rows(
    rows: dict[int, Row], layout: Layout, schema: Schema, names: Names
) -> dict[int, str]:
    faults = {}
    for name, position in layout.positions.items():
        column = schema.column(name)
        if name not in schema.key and (column.may_be_blank or column.kind in ("text", "label")):
            continue
        reader = ColumnReader(column, names)
        totals = {
            cell
            for cell in {row[position] for row in rows.values()}
            if isinstance(cell, str)
            and TOTAL.fullmatch(cell.strip().rstrip(":"))
            and not (column.kind in ("species", "subregion", "choice") and reader.accepts(cell))
            and not (column.kind in ("text", "label", "region") and "total" not in cell.lower())
        }
        for number, row in rows.items() if totals else ():
            if row[position] in totals:
                faults[number] = f"is a summary row ({quote(row[position])}). Delete it."
    return faults


def _data_above_header(
    sheet: Sheet, layout: Layout, schema: Schema, names: Names
) -> dict[int, str]:
    """Sorting a sheet can move its header down, where the rows above would pass for titles."""
    columns = {position: schema.column(name) for name, position in layout.positions.items()}
    readers = {p: ColumnReader(c, names) for p, c in columns.items() if c.is_whole and not c.blank}
    readers = readers or {p: ColumnReader(c, names) for p, c in columns.items() if not c.blank}
    needed = sum(not column.may_be_blank for column in columns.values())
    faults = {}
    for number, row in sheet.rows.items():
        if number >= layout.number:
            break
        if len(filled(row)) >= max(needed, 2) and any(
            p < len(row) and columns[p].kind not in ("text", "label") and reader.accepts(row[p])
            for p, reader in readers.items()
        ):
            faults[number] = (
                f"looks like data, but is above the header in row {layout.number}. "
                "Move the header to the top."
            )
    return faults
