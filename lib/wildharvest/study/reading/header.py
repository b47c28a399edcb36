"""An opened table, whose columns are given their meanings one by one and then read."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import islice

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.cells import (
    Cell,
    Sheet,
    fold,
    mostly_numbers,
    quote,
    some,
    text_of,
    words_of,
)
from wildharvest.inputs.checks import Account
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import LABELS, WORDS
from wildharvest.inputs.layout import Layout, find_layout, header_place, open_table
from wildharvest.inputs.precision import ERRORS, name_errors
from wildharvest.inputs.schema import Column, Names, Schema, Wide, first_year, missing_value
from wildharvest.inputs.tables import read_laid_out, repeated_rows, row_problems
from wildharvest.study.settings import Reading
from wildharvest.study.tables import SCHEMAS

UNUSED = "unused"  # as a name in reading.columns
NOT_USED = "not used"
_NO_VALUES = {"", "id", "row", "day", "date", "month", "unnamed:0"}
_SAMPLE = 2000  # cells that show what a column holds
# The columns of release 0.2.0. A heading that is nearly another, such as "surveyor", is no slip.
_ALWAYS_READ = {"year", "species", "region", "count", "estimate", "value", "harvest", "se", "cv"}
_ALWAYS_READ |= {"cv_percent", "lower", "upper", "daily_bag", "season_days", "licence_holders"}
_ALWAYS_READ |= {"disrupted"}


def _chosen(name: str, schema: Schema, columns: Mapping[str, str]) -> dict[str, str]:
    """The keys of reading.columns that are for this table, and the column that each names."""
    known = {fold(one): c.name for c in schema.columns for one in (*c.synonyms, c.name)}
    known[UNUSED] = UNUSED
    parts = {key: key.rpartition(".") for key in sorted(columns, key=lambda key: "." not in key)}
    return {
        key: known[fold(column)]
        for key, (table, _, column) in parts.items()
        if fold(table) in ("", name) and fold(column) in known
    }


class Header:
    """Columns are known by their positions. `named` holds those that have a meaning so far."""

    def __init__(self, source: Source, name: str, reading: Reading) -> None:
        self.name, self.schema, self.is_strict = name, SCHEMAS[name], reading.strict
        self.account = Account(name, source)
        chosen = _chosen(name, self.schema, reading.columns)
        self._sheet, found = self._open([(c, reading.columns[key]) for key, c in chosen.items()])
        self._number, self.headings = found.number, found.headings
        self.place = header_place(self._sheet, found)
        self._rows = [row for number, row in self._sheet.rows.items() if number > found.number]
        self._problems = [problem for problem in found.problems if "the limit" in problem]
        self._is_numeric: dict[int, bool] = {}
        self.named: dict[str, int] = {}
        self.chosen: set[str] = set()  # by the user
        self.guessed: set[str] = set()  # from a phrase
        self._always_read = _ALWAYS_READ | ({"month"} if name == "drivers" else set())
        self.meanings: dict[int, str] = {}  # where the column's name does not say it all
        self._across: Column | None = None
        self._spread: dict[int, str | float] = {}
        for key, column in chosen.items():
            self._choose(key, column, reading.columns[key])
        self._name_by_schema()
        if found.across and found.across.name not in self.named:
            self._spread_in_time(found)
        elif "year" not in self.named:
            self.name_first("year", lambda h: fold(h) in map(fold, WORDS["year"]))

    def _open(self, chosen: list[tuple[str, str]]) -> tuple[Sheet, Layout]:
        """The header is the first row that heads the years, by their usual name if any does."""

        def sought(*years: str) -> Schema:
            columns = []
            for column in self.schema.columns:
                more = [heading for name, heading in chosen if name == column.name]
                is_year = column.name == "year"
                more += years if is_year else LABELS.get(column.name, ()) if years else ()
                synonyms = (*column.synonyms, *more)
                columns.append(replace(column, synonyms=synonyms, optional=not is_year))
            return replace(self.schema, columns=tuple(columns))

        broad = sought(*WORDS["year"], "date")
        try:
            sheet, layout = open_table(self.account.source, broad, Names())
        except InputError as error:
            is_headless = "(year)" in str(error)
            hint = " If the years have another heading, give --column year=HEADING." * is_headless
            raise InputError(f"{error}{hint}") from None
        usual = find_layout(sheet, sought(), Names())
        return sheet, layout if usual.missing else usual

    def _choose(self, key: str, column: str, heading: str) -> None:
        listed = [heading, *heading.split(",")] if column == UNUSED else [heading]
        for position in self.free:
            if fold(self.headings[position]) in map(fold, listed):
                self.account.choices.add(key)
                if column == UNUSED:
                    self.meanings[position] = NOT_USED
                elif column not in self.named:
                    self.named[column] = position
                    self.chosen.add(column)

    def _name_by_schema(self) -> None:
        for column in self.schema.columns:
            # A column's own name outranks its synonyms, so "region" may stand beside "area".
            for accepted in ({fold(column.name)}, set(map(fold, column.synonyms))):
                found = [p for p in self.free if fold(self.headings[p].lstrip("#")) in accepted]
                if not found or column.name in self.named:
                    continue
                self.named[column.name] = found[0]
                if len(found) > 1:
                    both = " and ".join(f"{p + 1} ({quote(self.headings[p])})" for p in found[:2])
                    self._problems.append(
                        f'columns {both} both stand for "{column.name}". Delete or rename one, or '
                        f"choose with --column {column.name}=HEADING."
                    )

    def _spread_in_time(self, found: Layout) -> None:
        assert found.across and self.schema.wide
        self._problems = list(found.problems)
        for name in (self.schema.wide.values, "estimate"):  # it can only be their sum
            self.named.pop(name, None)
        self._across = found.across
        self._spread = {p: v for p, v in found.spread.items() if isinstance(v, float)}

    @property
    def is_wide(self) -> bool:
        return bool(self._spread)

    @property
    def free(self) -> list[int]:
        taken = {*self.named.values(), *self._spread, *self.meanings}
        return [position for position in range(len(self.headings)) if position not in taken]

    @property
    def numeric(self) -> list[int]:
        """The free columns of numbers."""
        headed = (p for p in self.free if fold(self.headings[p]) not in _NO_VALUES)
        return [position for position in headed if self.holds_numbers(position)]

    def cells(self, position: int) -> list[Cell]:
        return [row[position] if position < len(row) else "" for row in self._rows]

    def sample(self, position: int) -> list[Cell]:
        cells = (row[position] for row in self._rows if position < len(row))
        return list(islice((cell for cell in cells if cell != ""), _SAMPLE))

    def holds_numbers(self, position: int) -> bool:
        if position not in self._is_numeric:
            self._is_numeric[position] = mostly_numbers(self.sample(position))
        return self._is_numeric[position]

    def rough_sum(self, position: int) -> float:
        """Of a column's first numbers, before the table's notation is known."""
        texts = (
            re.sub(r"[,.' ](?=\d{3}(?!\d))", "", text_of(cell)) for cell in self.sample(position)
        )
        return sum(float(match[0]) for text in texts if (match := re.match(r"[0-9]{1,15}", text)))

    def quoted(self, positions: Iterable[int]) -> str:
        return some(quote(self.headings[position]) for position in positions)

    def name_first(self, column: str, fits: Callable[[str], bool]) -> None:
        if found := [p for p in self.free if fits(self.headings[p])]:
            self.named.setdefault(column, found[0])

    def _repeats(self, positions: Iterable[int]) -> int:
        """How many rows are like an earlier one in these columns."""
        if not (columns := list(map(self.cells, positions))):
            return len(self._rows) - 1
        # A footnote or a repeated header is no row of the table.
        header = self._sheet.rows[self._number]
        keys = zip(zip(*columns, strict=True), self._rows, strict=True)
        kept = [key for key, row in keys if row != header and len(row) - row.count("") > 1]
        return len(kept) - len(set(kept))

    def tells_rows_apart(self, position: int) -> bool:
        labels = ("year", "month", "date", "timing", *LABELS)
        others = [p for name, p in self.named.items() if name in labels and p != position]
        return (repeats := self._repeats(others)) > 0 and self._repeats(
            [*others, position]
        ) < repeats

    def name_labels(self, known: Mapping[str, Collection[str]]) -> None:
        """Columns that hold the `known` names, and those whose heading fits and that are needed."""
        for column, names in known.items():
            folded = set(map(fold, names))
            for position in self.free if column not in self.named else ():
                labels = {fold(text_of(cell)) for cell in set(self.sample(position))}
                if 2 * len(labels & folded) > len(labels) and not self.holds_numbers(position):
                    self.named.setdefault(column, position)
        for column in (c.name for c in self.schema.columns if c.name in LABELS):
            for position in self.free:
                words = set(words_of(self.headings[position]))
                if column in self.named or words.isdisjoint(LABELS[column]):
                    continue
                is_label = words <= LABELS[column] | {"id", "no", "number", "code", "management"}
                if (is_label or not self.holds_numbers(position)) and self.tells_rows_apart(
                    position
                ):
                    self.named[column] = position

    def name_errors(self) -> None:
        free = {position: self.headings[position] for position in self.numeric}
        known = [column.name for column in self.schema.columns if column.name in ERRORS]
        if named := name_errors(free, self.named, known):
            self.account.changes.append(f"the errors in {self.quoted(named.values())} were unread")
        self.named |= named
        self.guessed |= named.keys()

    @property
    def named_headings(self) -> dict[str, str]:
        return {name: self.headings[position] for name, position in self.named.items()}

    def drop_measured_area(self) -> None:
        """An "area" of numbers that tells no rows apart is the size of the place, not its name."""
        position = self.named.get("region")
        if position is None or "region" in self.chosen or fold(self.headings[position]) != "area":
            return
        varies = len(set(self.sample(position))) > 1
        if not (varies and self.holds_numbers(position)):
            return
        names = [p for p in self.free if LABELS["region"].intersection(words_of(self.headings[p]))]
        labels = [self.named[name] for name in ("year", "species") if name in self.named]
        if not self.tells_rows_apart(position) or any(
            self._repeats([*labels, p]) <= self._repeats([*labels, position]) for p in names
        ):
            heading = self.quoted([position])
            self.account.notes.append(
                f"The column {heading} of {self.account.source.name} is taken for a size, as the "
                f"rows differ without it. If it names regions, give --column region={heading}."
            )
            self.account.changes.append(f"each number under {heading} was a region")
            self.meanings[self.named.pop("region")] = NOT_USED

    def spread(self, across: str, names: Mapping[int, str]) -> None:
        """Each of these columns holds the values of one species, region, survey or class."""
        if len(set(map(fold, names.values()))) < len(names):
            doubled = [
                p for p in names if list(map(fold, names.values())).count(fold(names[p])) > 1
            ]
            self._problems.append(
                f"the columns {self.quoted(doubled)} stand for one {across}. Delete or rename one."
            )
        self._across, self._spread = self.schema.column(across), dict(names)

    def read(self, values: str, more: Iterable[Column] = ()) -> pd.DataFrame:
        """Every column of the schema and `more`, in the file's order, indexed by row number."""
        try:
            return self._read(values, more)
        except InputError as error:
            if not self.give_up(error, keep=values):
                raise
            return self._read(values, more)

    def give_up(self, error: InputError, keep: str = "") -> bool:
        """A study that is not strict must still open, if need be without the newer columns."""
        older = {*self._always_read, *self.chosen, keep} - self.guessed
        if self.is_strict or not (newer := [name for name in self.named if name not in older]):
            return False
        positions = [self.named.pop(name) for name in newer]
        self.meanings |= dict.fromkeys(positions, NOT_USED)
        self._problems = [one for one in self._problems if not any(f'"{n}"' in one for n in newer)]
        fault = error.problems[0].removeprefix(str(self.account.source)).lstrip(",: ")
        self.account.warn(f"{self.quoted(positions)} is not used, because of this: {fault}")
        return True

    def _read(self, values: str, more: Iterable[Column]) -> pd.DataFrame:
        given = {*self.named, *([self._across.name, values] if self._across else [])}
        every = [replace(c, optional=c.name not in ("year", values)) for c in self.schema.columns]
        every += more
        if "year" not in given and "date" in given:
            every = [replace(c, optional=True) if c.name == "year" else c for c in every]
            every = [Column("date", "date") if c.name == "date" else c for c in every]
        sought = [c for c in every if c.name in given or c.name in self._always_read]
        across = next((c for c in sought if self._across and c.name == self._across.name), None)
        missing = [c for c in sought if c.name not in given and not c.optional]
        schema = Schema("", tuple(sought), wide=Wide((), values))
        layout = Layout(
            self._number, self.headings, dict(self.named), across, dict(self._spread), missing
        )
        layout.problems = self._problems
        layout.set_aside = {p for p, meaning in self.meanings.items() if meaning == NOT_USED}
        try:
            if not layout.positions:
                raise InputError(f'{self.place}: no column is headed "year". Add the column.')
            table = read_laid_out(self._sheet, layout, schema, Names())
        except InputError as error:
            hints = [
                f"{self.place}: if another heading holds the {c.name}, give --column "
                f"{c.name}=HEADING."
                for c in missing
                if self.free
            ]
            raise InputError(*error.problems, *hints) from None
        left = [one for one in table.attrs["ignored"] if not one.startswith("column")]
        if left:
            self.account.notes.append(f"Not read from {self.account.source.name}: {some(left)}.")
        table.attrs = {}
        if "year" not in given:
            dates = table["date"].dt
            table = table.assign(year=dates.year.astype("int64"), date=dates.strftime("%Y-%m-%d"))
            self.meanings[self.named["date"]] = "year and month"
        self._say_seasons()
        self._require_whole_labels(table)
        return table.assign(**{c.name: missing_value(c) for c in every if c.name not in table})

    def _say_seasons(self) -> None:
        position = self.named.get("year")
        cells = (
            [self.headings[p] for p in self._spread] if position is None else self.sample(position)
        )
        if season := min(
            (text for text in map(text_of, set(cells)) if first_year(text)), default=""
        ):
            said = f"{season} is read as {first_year(season)}"
            self.account.notes.append(
                f"In {self.account.source.name} a season is known by its first year: {said}."
            )
            if position is not None:
                self.meanings[position] = f"year ({said})"

    def _require_whole_labels(self, table: pd.DataFrame) -> None:
        faults = [
            (
                "",
                table[name].eq("") & table[name].ne("").any(),
                f"the {name} is missing. Fill it in.",
            )
            for name in ("species", "region")
            if name in table
        ]
        self.refuse(faults)

    def refuse(self, faults: Iterable[tuple[str, pd.Series, str]]) -> None:
        if problems := row_problems(faults, {"": self.account.source}):
            raise InputError(*problems)

    def require_unique(self, table: pd.DataFrame, key: list[str]) -> None:
        if not table.duplicated(key).any():
            return
        named = [name for name in key if (table[name].notna() & table[name].ne("")).any()]
        problems = repeated_rows(self._sheet.place, table, key, named)
        apart = (p for p in self.free[:20] if self.headings[p] and self.tells_rows_apart(p))
        if labels := sorted(apart, key=self.holds_numbers)[:1]:
            names = " or ".join(n for n in ("region", "species", "survey", "class") if n in table)
            problems.append(
                f"{self.place}: if {self.quoted(labels)} tells these rows apart, give --column "
                f"NAME={quote(self.headings[labels[0]])}, where NAME is {names}."
            )
        raise InputError(*problems or [f"{self.place}: some rows repeat others. Delete them."])

    def finish(self, table: pd.DataFrame, values: str) -> Account:
        """`values` says what the numbers of a wide table are."""
        meanings = {position: name for name, position in self.named.items()}
        for position, value in self._spread.items():
            assert self._across
            meanings[position] = f"{values} of the {self._across.name} {text_of(value)}"
        meanings |= self.meanings
        self.account.headings = [
            (heading, meanings.get(position, NOT_USED))
            for position, heading in enumerate(self.headings)
            if heading
        ]
        self.account.table = table.sort_values([k for k in self.schema.key if k in table])
        return self.account
