"""The one reader of input tables. docs/tables.md lists what it accepts and refuses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.cells import (
    Cell,
    CellError,
    Row,
    Sheet,
    fold,
    mostly_numbers,
    quote,
    some,
    text_of,
)
from wildharvest.inputs.files import Source
from wildharvest.inputs.layout import Body, Layout, find_body, header_problems, open_table
from wildharvest.inputs.schema import (
    Column,
    ColumnReader,
    Names,
    Schema,
    Value,
    find_notation,
    missing_value,
)

_READABLE = {"csv", "tsv", "txt", "xlsx"}
_UNREADABLE = {"xls", "xlsm", "xlsb", "ods", "numbers"}
_ANIMALS = {"count", "estimate", "harvest", "females", "males", "young", "size"}
_MERGED = (
    "is merged with the cell above, so its animals would be counted twice. "
    "Unmerge the cells, and give each row its own number."
)
_MOST_OF_A_KIND = 10  # problems listed for one column, so that no column hides another's


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's one table file of that name, in any format and letter case."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check it.") from None
    found = []
    for path in paths:
        # Windows hides endings, which leads to names such as counts.csv.xlsx.
        name, *endings = path.name.lower().split(".")
        if endings and fold(name) == fold(stem) and set(endings) <= _READABLE | _UNREADABLE:
            if endings[-1] in _UNREADABLE:
                raise InputError(
                    f"{path}: this format cannot be read. Save it as .xlsx or CSV, "
                    "and move this file out of the folder."
                )
            found.append(path)
    if len(found) > 1:
        listed = " and ".join(path.name for path in found)
        raise InputError(f"{folder}: {listed} are the same table. Keep only one in the folder.")
    return found[0] if found else None


@dataclass(frozen=True)
class Draft:
    """A table as read, for a caller that must decide which faulty cells matter.

    A faulty cell is missing in `table`, and explained in `faults`, by column name and row number.
    `problems` are those of the header and of whole rows, which always matter.
    """

    place: str
    table: pd.DataFrame
    cells: dict[int, Row]  # every column of the file, whether read or not
    headings: dict[str, str]  # the file's own, for the schema's columns that it has
    notes: list[int]
    problems: list[str]
    faults: dict[str, dict[int, str]]

    def report(self, faults: dict[int, str], column: str = "") -> list[str]:
        """Lines for an InputError, about one column or about whole rows."""
        heading = f", column {quote(self.headings[column])}" if column else ""
        return _report(self.place, heading, faults.items())


def read_table(path: Source, schema: Schema, names: Names) -> pd.DataFrame:
    """Read and check one table. An InputError lists every problem.

    Args:
        path: A delimited text file, a workbook, or a DataFrame with its name.
        schema: Its columns and key.
        names: The species and subregions that it may name.

    Returns:
        The schema's columns, sorted by its key and indexed by row number in the file. Row numbers
        repeat if the file was wide. `attrs["ignored"]` describes the columns and notes that were
        not read, and `attrs["unreadable"]` has the faults of an open table's other columns.
    """
    return read_laid_out(*open_table(path, schema, names), schema, names)


def read_laid_out(sheet: Sheet, layout: Layout, schema: Schema, names: Names) -> pd.DataFrame:
    """As `read_table`, for a caller that has settled which column is which."""
    body, problems = _checked_body(sheet, layout, schema, names)
    schema, unreadable = _opened(sheet, layout, body, schema) if schema.is_open else (schema, {})
    values, faults = _read_cells(sheet, layout, body, schema, names)
    for position, found in faults.items():
        problems += _report(sheet.place, f", column {quote(layout.headings[position])}", found)
    if not layout.missing:
        table = _assemble(values, list(body.rows), layout, schema)
        keys = [position for name, position in layout.positions.items() if name in schema.key]
        unread = [number for position in keys for number, _ in faults[position]]
        named = [name for name in schema.key if name in layout.positions]
        problems += repeated_rows(sheet.place, table, schema.key, named, unread)
    if problems:
        raise InputError(*problems)

    whole = [c.name for c in schema.columns if c.is_whole and not c.may_be_blank]
    for name in whole:
        table[name] = table[name].to_numpy(np.int64)
    if schema.key:
        table = table.sort_values(list(schema.key))
    ignored = [f"column {quote(layout.headings[p])}" for p in layout.unused if layout.headings[p]]
    table.attrs["unreadable"] = unreadable
    ignored += [f"the note in row {number}" for number in body.notes]
    table.attrs["ignored"] = ignored + [f"the total in row {number}" for number in body.totals]
    return table


def read_draft(path: Path, schema: Schema, names: Names) -> Draft:
    """A long table with no key, in file order. Raises only if it lacks rows or a needed column."""
    sheet, layout = open_table(path, schema, names)
    body, problems = _checked_body(sheet, layout, schema, names)
    if layout.missing:
        raise InputError(*problems)
    values, faults = _read_cells(sheet, layout, body, schema, names)
    return Draft(
        place=sheet.place,
        table=_assemble(values, list(body.rows), layout, schema),
        cells=body.rows,
        headings={name: layout.headings[p] for name, p in layout.positions.items()},
        notes=sorted(body.notes + body.totals),
        problems=problems,
        faults={name: dict(faults[p]) for name, p in layout.positions.items()},
    )


def _opened(
    sheet: Sheet, layout: Layout, body: Body, schema: Schema
) -> tuple[Schema, dict[str, list[str]]]:
    """Adds the other columns to the schema and the layout, but for those with a faulty cell."""
    columns, unreadable = list(schema.columns), {}
    for position in layout.unused:
        heading = layout.headings[position]
        if (
            not heading
            or layout.headings.count(heading) > 1
            or heading in (c.name for c in columns)
        ):
            continue
        is_numeric = mostly_numbers(row[position] for row in body.rows.values())
        column = Column(heading, "number" if is_numeric else "label", optional=True)
        alone = Layout(layout.number, layout.headings, {heading: position})
        if faults := _read_cells(sheet, alone, body, Schema("", (column,)), Names())[1][position]:
            unreadable[heading] = _report(sheet.place, f", column {quote(heading)}", faults)
        else:
            columns.append(column)
            layout.positions[heading] = position
    return replace(schema, columns=tuple(columns)), unreadable


def _checked_body(
    sheet: Sheet, layout: Layout, schema: Schema, names: Names
) -> tuple[Body, list[str]]:
    problems = header_problems(sheet, layout, schema, names)
    body = find_body(sheet, layout, schema, names)
    problems += _report(sheet.place, "", body.faults.items())
    if not body.rows:
        raise InputError(*problems or [f"{sheet.place}: has no rows below its header. Add them."])
    return body, problems


def _read_cells(
    sheet: Sheet, layout: Layout, body: Body, schema: Schema, names: Names
) -> tuple[dict[int, list[Value]], dict[int, list[tuple[int, str]]]]:
    """The values and the faults at each position in use. Each distinct cell is parsed once."""
    sources = {schema.column(name): [position] for name, position in layout.positions.items()}
    if schema.wide and layout.spread:
        sources[schema.column(schema.wide.values)] = list(layout.spread)
    cells = {p: [row[p] for row in body.rows.values()] for ps in sources.values() for p in ps}
    distinct = {column: set().union(*(cells[p] for p in ps)) for column, ps in sources.items()}
    numbers = (cell for column in sources if column.is_numeric for cell in distinct[column])
    notation = find_notation(numbers, sheet.delimiter)

    values, faults = {}, {}
    for column, positions in sources.items():
        reader = ColumnReader(column, names, distinct[column], notation)
        read: dict[Cell, Value] = {}
        refused: dict[Cell, str] = {}
        for cell in distinct[column]:
            try:
                read[cell] = reader.read(cell)
            except CellError as error:
                read[cell] = missing_value(column)
                refused[cell] = f"{quote(cell) if text_of(cell) else 'the value'} {error}"
        for position in positions:
            values[position] = [read[cell] for cell in cells[position]]
            numbered = zip(body.rows, cells[position], strict=True) if refused else ()
            faults[position] = [(n, refused[cell]) for n, cell in numbered if cell in refused]
            if column.name in _ANIMALS:
                merged = (n for n in sheet.merged.get(position, ()) if n in body.rows)
                faults[position] += [(number, _MERGED) for number in merged]
    return values, faults


def _assemble(
    values: dict[int, list[Value]], numbers: list[int], layout: Layout, schema: Schema
) -> pd.DataFrame:
    """The long table. A wide file gives one copy of its rows for each of its wide columns."""
    copies = len(layout.spread) or 1
    columns = {}
    for column in schema.columns:
        if column.name in layout.positions:
            listed = values[layout.positions[column.name]] * copies
        elif column == layout.across:
            listed = [value for value in layout.spread.values() for _ in numbers]
        elif schema.wide and layout.spread and column.name == schema.wide.values:
            listed = [value for position in layout.spread for value in values[position]]
        else:
            listed = [missing_value(column)] * len(numbers) * copies
        columns[column.name] = np.array(listed, dtype=_dtype(column))
    return pd.DataFrame(columns, index=np.array(numbers * copies, dtype=np.int64))


def _dtype(column: Column) -> str:
    if column.is_numeric:
        return "float64"
    return "datetime64[s]" if column.kind == "date" else "object"


def repeated_rows(
    place: str,
    table: pd.DataFrame,
    key: Sequence[str],
    named: Sequence[str],
    unread: Sequence[int] = (),
) -> list[str]:
    """Problems for rows that share a `key`, whose `named` columns they quote."""
    if not key:
        return []
    repeated = table.duplicated(list(key), keep=False)
    if not repeated.any():
        return []
    rows = table.loc[repeated & ~table.index.isin(unread) & ~table.index.duplicated(), list(named)]
    first: dict[tuple[str, ...], int] = {}
    faults = []
    for number, *cells in rows.itertuples():
        texts = tuple(text_of(float(c) if isinstance(c, int) else c) for c in cells)
        if first.setdefault(texts, number) != number:
            shared = ", ".join(f"{n} {quote(t)}" for n, t in zip(named, texts, strict=True))
            fault = f"repeats row {first[texts]} ({shared}). Correct one, or combine them."
            faults.append((number, fault))
    return _report(place, "", faults)


def _report(place: str, column: str, faults: Iterable[tuple[int, str]]) -> list[str]:
    """One line for each distinct fault, with the rows that have it."""
    rows: dict[str, list[int]] = {}
    for number, fault in sorted(faults):
        rows.setdefault(fault, []).append(number)
    found = list(rows.items())
    lines = [f"{place}, {name_rows(ns)}{column}: {fault}" for fault, ns in found[:_MOST_OF_A_KIND]]
    if rest := sorted(n for _, numbers in found[_MOST_OF_A_KIND:] for n in numbers):
        lines.append(f"{place}, {name_rows(rest)}{column}: further problems, not listed here.")
    return lines


def name_rows(numbers: Sequence[int]) -> str:
    """Row numbers for a message: "row 5", "rows 5, 9" or "rows 5, 9, 12 and 40 more"."""
    return f"row{'s' if len(numbers) > 1 else ''} {some(numbers, 3)}"


Fault = tuple[str, pd.Series, str]  # the table, which of its rows are at fault, and what to say


def row_problems(faults: Iterable[Fault], paths: Mapping[str, Source]) -> list[str]:
    return [
        f"{paths[name]}, {name_rows(sorted(wrong.index[wrong]))}: {text}"
        for name, wrong, text in faults
        if wrong.any()
    ]


def half_given(name: str, table: pd.DataFrame, one: str, other: str) -> Fault:
    """The rows that fill only one of two columns that go together."""
    text = f'only one of "{one}" and "{other}" is given. Give both or neither; a blank is not 0.'
    return name, table[one].isna() != table[other].isna(), text
