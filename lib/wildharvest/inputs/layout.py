"""Finds the table in a file: its sheet, its header, and its rows among the notes and totals."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.inputs.cells import MAX_COLUMNS, Cell, Row, Sheet, filled, fold, quote, text_of
from wildharvest.inputs.files import (
    HEADER_ROWS,
    HeldTable,
    Source,
    decode,
    previews,
    read_bytes,
    read_sheets,
    require_few_rows,
    split,
)
from wildharvest.inputs.schema import FIRST_YEAR, MONTHS, Column, ColumnReader, Names, Schema, Value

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
        return _choose_sheet(read_sheets(data, place), place, schema, names)
    text = decode(data, place)
    starts = previews(text, place)
    best = max(starts, key=lambda preview: find_layout(preview, schema, names).fit)
    sheet = split(text, place, best.delimiter)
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


_NUMBER = re.compile(r"[-−+]?\d[\d.,]*")
_NOTE = re.compile(r"[^\W\d]|[#*†(]")


@dataclass
class Body:
    """Data rows, at least as wide as the header; and the rows left out, with the reason."""

    rows: dict[int, Row] = field(default_factory=dict)
    notes: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)


def find_body(sheet: Sheet, layout: Layout, schema: Schema, names: Names) -> Body:
    body = Body({number: row for number, row in sheet.rows.items() if number > layout.number})
    _drop_repeated_headers(body, sheet.rows[layout.number], layout)
    _drop_notes(body, layout, schema, names)
    _drop_totals(body, layout, schema, names)
    require_few_rows(sheet.place, len(body.rows))
    if sheet.delimiter:
        body.faults |= _ragged_rows(body.rows, layout)
    if sheet.delimiter == ",":
        body.faults |= _split_numbers(body.rows, layout, schema)
    width = len(layout.headings)
    for row in body.rows.values():
        if len(row) < width:
            row += [""] * (width - len(row))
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


def _drop_totals(body: Body, layout: Layout, schema: Schema, names: Names) -> None:
    """A row of totals is left out where it cannot be data. Where it may be, it is a fault."""
    columns = {position: schema.column(name) for name, position in layout.positions.items()}
    needed = [position for position, column in columns.items() if not column.may_be_blank]
    keys = [position for position, column in columns.items() if column.name in schema.key]

    def texts(row: Row, positions: list[int]) -> tuple[str, ...]:
        return tuple(fold(text_of(row[p])) if p < len(row) else "" for p in positions)

    for position in sorted({0, *columns}):
        column = columns.get(position, Column("", "text", optional=True))
        cells = {row[position] for row in body.rows.values() if position < len(row)}
        if not (words := _total_words(cells, column, names)):
            continue
        found = {n: r for n, r in body.rows.items() if position < len(r) and r[position] in words}
        others = [p for p in keys if p != position]
        summed = {texts(r, others) for n, r in body.rows.items() if n not in found} if keys else ()
        in_data = {row[position] for row in found.values() if all(texts(row, needed))}
        for number, row in found.items():
            word = row[position]
            if column.kind in (
                "year",
                "season",
            ):  # "2020 total" may be all that there is of that year
                years = set(re.findall(r"\d{4}", str(word)))
                is_total = position in needed and (
                    not years or bool(years & set(map(text_of, cells)))
                )
            else:
                is_total = word not in in_data or (
                    position in keys and texts(row, others) in summed
                )
            if is_total:
                body.totals.append(number)
                body.faults.pop(number, None)
                del body.rows[number]
            elif position in keys or (position in needed and column.kind not in ("text", "label")):
                body.faults[number] = (
                    f"is a summary row ({quote(word)}), but of no other rows. Write its "
                    f"{column.name} in that cell."
                )
    body.totals.sort()


def _total_words(cells: set[Cell], column: Column, names: Names) -> set[Cell]:
    """A place may be called "Mean" or "All", and a known name is no total."""
    reader = ColumnReader(column, names)
    return {
        cell
        for cell in cells
        if isinstance(cell, str)
        and not cell.isdigit()
        and TOTAL.fullmatch(text_of(cell).rstrip(":"))
        and not (column.kind in ("species", "subregion", "choice") and reader.accepts(cell))
        and not (column.kind in ("text", "label", "region") and "total" not in cell.lower())
    }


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
