"""Which column of a study's table is which. docs/tables.md gives the rules."""

import json
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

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
    year_spans,
)
from wildharvest.inputs.checks import Account, token
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, LABELS, WORDS, is_percentage, measure_in
from wildharvest.inputs.layout import Layout, find_layout, header_place, open_table
from wildharvest.inputs.precision import ERRORS, name_errors
from wildharvest.inputs.schema import Column, Names, Schema, Wide, first_year, missing_value
from wildharvest.inputs.settings import Section, setting
from wildharvest.inputs.tables import read_laid_out, repeated_rows, row_problems

# In reading.columns these name lists of headings: of numbers to read, of labels whose rows are
# added up, and of columns to leave out.
SERIES, PART, UNUSED = _LISTS = ("series", "part", "unused")
_AMOUNTS = ("count", "estimate", "harvest")  # each may be a sum of columns
KILOGRAMS = {"kg": 1, "t": 1e3, "kt": 1e6, "lb": 0.45359237}
NOT_USED = "not used"
ELSEWHERE = "read in the table’s other role"
_NO_VALUES = {"", "id", "row", "day", "date", "month", "unnamed:0"}
_SAMPLE = 2000  # cells that show what a column holds
# A heading that is nearly one of these is a slip. One that is nearly another, as "surveyor", is not.
_ALWAYS_READ = {"year", "species", "region", "count", "estimate", "value", "harvest", "se", "cv"}
_ALWAYS_READ |= {"cv_percent", "lower", "upper", "daily_bag", "season_days", "licence_holders"}
_ALWAYS_READ |= {"disrupted"}


Options = Mapping[str, str]  # keys of reading.columns, with their headings


_MOST = 1e12


def amount(name: str, *synonyms: str, optional: bool = True) -> Column:
    return Column(name, "number", synonyms, blank=True, optional=optional, minimum=0, maximum=_MOST)


_YEAR = Column("year", "season", ("yr", "survey year"))
_SPECIES = Column("species", "label", ("species name", "common name"), optional=True)
_REGION = Column("region", "label", ("subregion", "area", "zone", "stratum", "site"), optional=True)
_SE = amount("se", "standard error")
_KEY = ("year", "species", "region")
SCHEMAS = {
    "counts": Schema(
        "Counts or estimates",
        (
            *(_YEAR, _SPECIES, _REGION),
            amount("count", "counts", "index", optional=False),
            replace(amount("estimate", "estimates", "abundance"), mostly_whole=True),
            _SE,
            Column("cv", "share", ("survey cv",), optional=True, minimum=0, maximum=5),
            Column(
                "cv_percent", "percent", ("cv %", "cv (%)"), optional=True, minimum=0, maximum=500
            ),
            replace(amount("lower", "lcl", "lower limit"), minimum=-_MOST),
            amount("upper", "ucl", "upper limit"),
            Column("margin", "percent", optional=True, minimum=0, maximum=_MOST),
            Column("survey", "label", ("method", "fleet"), optional=True),
            *(
                Column(name, "label", optional=True)
                for name in ("month", "date", "timing", "class")
            ),
        ),
        key=(*_KEY, "survey", "class"),
        wide=Wide(("year",), "count"),
    ),
    "drivers": Schema(
        "A driver, by year or month",
        (
            *(_YEAR, Column("month", "month", optional=True), _REGION),
            Column("value", "number", ("driver",), blank=True, minimum=-_MOST, maximum=_MOST),
        ),
        key=("year", "month", "region"),
        wide=Wide(("year", "month"), "value"),
        optional=True,
    ),
    "harvests": Schema(
        "Animals taken after each year’s count",
        (
            *(_YEAR, _SPECIES, _REGION),
            amount("harvest", "take", "catch", "total harvest", optional=False),
            _SE,
            Column("daily_bag", "number", ("bag limit",), optional=True, minimum=0, maximum=1000),
            Column(
                "season_days", "integer", ("season length",), optional=True, minimum=0, maximum=366
            ),
            Column(
                "licence_holders",
                "integer",
                ("licences", "licenses", "license holders"),
                optional=True,
                minimum=0,
            ),
            Column("disrupted", "integer", optional=True, minimum=0, maximum=1),
            *map(amount, CLASSES),
            Column("class", "label", optional=True),
            Column("active_share", "share", optional=True, minimum=0, maximum=1),
            Column("days_per_hunter", "number", optional=True, minimum=0, maximum=366),
        ),
        key=_KEY,
        wide=Wide(("year",), "harvest"),
        optional=True,
    ),
    "composition": Schema(
        "A herd’s young, females and males",
        (
            *(_YEAR, _SPECIES, _REGION),
            *(Column(name, "label", optional=True) for name in ("timing", "class")),
            *map(amount, (*CLASSES, "young_per_female", "males_per_female")),
            amount("classified", "n", "sample", "sample size", "total classified", "total"),
        ),
        key=(*_KEY, "timing"),
        optional=True,
    ),
}


class Reading(Section):
    columns: dict[str, str] = setting(
        {}, "For a column, the heading that holds it, or A+B for a sum"
    )
    columns_are: Literal["species", "regions", "surveys"] | None = setting(
        None, "What the columns of a wide table of counts are"
    )
    confirmed: list[str] = setting([], "Queries of the tables that the author has answered as real")


@dataclass(frozen=True)
class Hints:
    """What a study's settings say of its tables."""

    reading: Reading
    is_stored: bool = False  # its reading is written out, and may not grow unasked
    has_harvests: bool = False  # in a table of their own
    hunted: Collection[str] = ()
    species: Collection[str] = ()  # that have settings
    left_out: Collection[str] = ()
    counts_are_animals: bool = False
    driver_name: str = ""
    survey_month: int = 12


def _pasteable(text: str) -> str:
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def _chosen(name: str, schema: Schema, columns: Options) -> dict[str, str]:
    """The keys that are for this table, and the column that each names. The lists come last."""
    known = {fold(one): c.name for c in schema.columns for one in (*c.synonyms, c.name)}
    known |= {UNUSED: UNUSED, PART: PART} if name == "harvests" else {UNUSED: UNUSED}
    chosen = {}
    for key in sorted(columns, key=lambda key: "." in key):
        table, _, column = map(fold, key.rpartition(".")) if "." in key else ("", "", fold(key))
        if column == SERIES and (table or "counts") == name:
            chosen[key] = SERIES
        elif table in ("", name) and column in known:
            chosen[key] = known[column]
    return dict(sorted(chosen.items(), key=lambda pair: (pair[1] == UNUSED, pair[1] in _LISTS)))


class Header:
    """Columns are known by their positions. `named` holds those that have a meaning so far."""

    def __init__(self, source: Source, name: str, hints: Hints) -> None:
        self.name, self.schema, self.hints, reading = name, SCHEMAS[name], hints, hints.reading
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
        self.listed: dict[str, list[int]] = {name: [] for name in _LISTS}
        self.sums: dict[str, list[int]] = {}  # the columns that are added up, for each amount
        self._keys = chosen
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

    def positions_in(self, text: str, joiner: str, *, is_any: bool = False) -> list[int | None]:
        """Those of the headings that are listed, which may themselves hold the `joiner`."""
        among = range(len(self.headings)) if is_any else self.free
        known = {fold(self.headings[p]): p for p in reversed(among) if self.headings[p]}
        longest = 1 + max(heading.count(joiner) for heading in ["", *self.headings])
        pieces = text.split(joiner)
        found: list[int | None] = []
        while pieces:
            ends = range(min(longest, len(pieces)), 1, -1)
            end = next((end for end in ends if fold(joiner.join(pieces[:end])) in known), 1)
            found.append(known.get(fold(joiner.join(pieces[:end]))))
            del pieces[:end]
        return list(dict.fromkeys(found))

    def _choose(self, key: str, column: str, text: str) -> None:
        listed = self.positions_in(text, "," if column in _LISTS else "+", is_any=column == SERIES)
        found = [position for position in listed if position is not None]
        is_whole = found == listed and (len(found) == 1 or column in _AMOUNTS)
        if not (found and (is_whole or column in _LISTS)):
            return
        self.account.choices.add(key)
        if column == UNUSED:
            found = [position for position in found if position not in self.listed[SERIES]]
        if column in _LISTS:
            self.listed[column] += found
            meaning = {UNUSED: NOT_USED, PART: "rows are added up"}.get(column)
            self.meanings |= dict.fromkeys(found, meaning) if meaning else {}
        elif column not in self.named:
            self.named[column] = found[0]
            self.chosen.add(column)
            if len(found) > 1:
                self.sums[column] = found
                self.meanings |= dict.fromkeys(found, f"part of the {column}")

    def joined(self, positions: Iterable[int], joiner: str = ",") -> str:
        return joiner.join(self.headings[position] for position in positions)

    def leaving(self, positions: Collection[int]) -> dict[str, str]:
        """The option that leaves these columns out, as well as those that were before."""
        listed = [self.hints.reading.columns.get(UNUSED), self.joined(positions)]
        return {UNUSED: ",".join(filter(None, listed))} if positions else {}

    def question(self, cause: str, readings: Mapping[str, Options]) -> str:
        """`readings` are the likely ones: each one's condition, and the options that give it."""
        lines = [f"{self.place}: {cause}"]
        for condition, options in readings.items():
            flags = (f"--column {key}={_pasteable(text)}" for key, text in options.items())
            lines.append(f"If {condition}, give {' '.join(flags)}.")
            if self.hints.is_stored:
                pairs = (
                    f"{json.dumps(key)} = {json.dumps(text, ensure_ascii=False)}"
                    for key, text in options.items()
                )
                lines[-1] = (
                    f"{lines[-1][:-1]} to init, or put {' and '.join(pairs)} in reading.columns."
                )
        return " ".join(lines)

    def settle(self, positions: Collection[int], meaning: str, name: str = SERIES) -> None:
        """A stored study must name these columns, since it may once have been read without them."""
        is_named = name in self.chosen
        if is_named or not (new := [p for p in positions if p not in self.listed[SERIES]]):
            return
        if name == SERIES:
            self.listed[SERIES] += new
        else:
            self.chosen.add(name)
        key = f"{self.name}.{name}"
        self.account.written[key] = self.joined(self.listed[SERIES] if name == SERIES else new)
        if self.hints.is_stored:
            cause = (
                f"{self.quoted(new)} would be read as {meaning}. This study’s settings do not say "
                "so, and its advice would change."
            )
            readings = {"that is right": {key: self.account.written[key]}}
            is_optional = meaning == "the kills" or len(new) < len(positions)
            readings |= {"it is to be left out": self.leaving(new)} if is_optional else {}
            self.account.unsettled.append(self.question(cause, readings))

    def name_of(self, position: int) -> str:
        """The heading, without any scale or unit."""
        return measure_in(self.headings[position]).name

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
    def spread_positions(self) -> list[int]:
        return list(self._spread)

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
            self._is_numeric[position] = mostly_numbers(
                cell for cell in self.sample(position) if cell not in ("-", "–", "—")
            )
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
        free = {position: self.name_of(position) for position in self.numeric}
        known = [column.name for column in self.schema.columns if column.name in ERRORS]
        self.named |= name_errors(free, self.named, known)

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

    def read(self, values: str, more: Iterable[Column] = (), unit: str = "") -> pd.DataFrame:
        """Every column of the schema and `more`, in the file's order, indexed by row number.

        Scales are applied, weights are put in one `unit`, and sums of columns are added up.
        """
        addends = {f"column {p + 1}": p for parts in self.sums.values() for p in parts[1:]}
        self.named |= addends
        table = self._read(values, [*more, *map(amount, addends)])
        if self.name in ("counts", "harvests"):
            self._apply_measures(table, values, unit)
        for name, (first, *rest) in self.sums.items():
            table[f"column {first + 1}"] = table[name]
            parts = table[[f"column {position + 1}" for position in (first, *rest)]]
            table[name] = parts.sum(axis=1, skipna=False)
            self.warn_of_blanks(table[table[name].isna() & parts.notna().any(axis=1)])
        return table

    def warn_of_blanks(self, rows: pd.DataFrame) -> None:
        if len(rows):
            self.account.warn(
                f"a part has no number in {year_spans(rows['year'])}, so the total is unknown "
                "there. Write 0 if there were none.",
                rows.index,
            )

    def _factor(self, position: int, unit: str) -> float:
        """By which a column's numbers are brought to single animals, or to the `unit`."""
        heading = self.headings[position]
        _, factor, own, _ = measure_in(heading)
        self.account.unit = self.account.unit or own
        unit = unit or self.account.unit
        if own in KILOGRAMS and unit in KILOGRAMS:
            factor *= KILOGRAMS[own] / KILOGRAMS[unit]
        elif own != self.account.unit:
            self.account.query(
                token("unit", self.name, heading),
                f"{quote(heading)} seems to be in a unit of its own, and its numbers would be used "
                "as they stand. Put them in the unit of the others.",
            )
        if factor != 1:
            meaning = f"{factor:,.7g} times its numbers"
            self.account.notes.append(
                f"In {self.account.source.name} {quote(heading)} is read as {meaning}"
                f"{f', in {unit}' if own else ''}."
            )
            self.settle([position], meaning)
        return factor

    def _apply_measures(self, table: pd.DataFrame, values: str, unit: str) -> None:
        shared = 1.0
        for name, position in self.named.items():
            if name in (*_AMOUNTS, *CLASSES) or name.startswith("column "):
                factor = self._factor(position, unit)
                table[name] *= factor
                shared = factor if name == values else shared
        for name in {"se", "margin", "lower", "upper"} & self.named.keys():
            heading = self.headings[self.named[name]]
            own = measure_in(heading)
            if own.scale != 1 or own.unit:
                table[name] *= self._factor(self.named[name], unit)
            elif name != "margin" or not is_percentage(heading):
                table[name] *= shared  # an error is in the unit of its number
        if self._across and self._across.name != "year":
            factors = {fold(str(n)): self._factor(p, unit) for p, n in self._spread.items()}
            names = table[self._across.name]
            table[values] *= names.map({n: factors[fold(n)] for n in names.unique()}).astype(float)

    def _read(self, values: str, more: Iterable[Column]) -> pd.DataFrame:
        given = {*self.named, *([self._across.name, values] if self._across else [])}
        every = [replace(c, optional=c.name not in ("year", values)) for c in self.schema.columns]
        every += more
        scaled = [name for name, p in self.named.items() if measure_in(self.headings[p]).scale != 1]
        every = [replace(c, mostly_whole=False) if c.name in scaled else c for c in every]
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
        layout.set_aside = {
            p for p, meaning in self.meanings.items() if meaning in (NOT_USED, ELSEWHERE)
        }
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

    def doubt_blanks(self, table: pd.DataFrame, name: str, otherwise: str) -> None:
        """Cells that were merged are saved as one label and then blanks."""
        is_blank = table[name].eq("")
        if name in self.named and is_blank.any() and not is_blank.all():
            self.account.query(
                token("blank", self.name, name.rstrip(" 0123456789")),
                f"{self.quoted([self.named[name]])} is blank here but not in other rows, so these "
                f"would be {otherwise}. Fill it in on every row.",
                table.index[is_blank],
            )

    def require_unique(self, table: pd.DataFrame, key: list[str]) -> None:
        if not table.duplicated(key).any():
            return
        named = [name for name in key if (table[name].notna() & table[name].ne("")).any()]
        problems = repeated_rows(self._sheet.place, table, key, named)
        headed = [p for p in self.free[:20] if self.headings[p]]
        apart = sorted(filter(self.tells_rows_apart, headed), key=self.holds_numbers)
        roles = {"holds parts to add up": PART} if self.name == "harvests" else {}
        for name in ("region", "species", "survey"):
            roles |= {f"names the {name}": name} if name in key and name not in self.named else {}
        readings = {
            f"{self.quoted([position])} {role}": {name: self.headings[position]}
            for position in apart[:1]
            for role, name in roles.items()
        }
        if readings or not problems:
            problems = [*problems[:1], self.question("some rows repeat others.", readings)]
        raise InputError(*problems)

    def _write_out(self, meanings: Mapping[int, str]) -> None:
        """Each choice of ours that a heading does not spell out."""
        written = {
            name: self.headings[position]
            for name, position in self.named.items()
            if name in (column.name for column in self.schema.columns)
            and name not in (*self.chosen, *ERRORS, "survey")
            and fold(self.headings[position]) != fold(name)
            and meanings[position] != NOT_USED
        }
        if f"counts.{SERIES}" in self.account.written:  # which says as much
            written = {name: text for name, text in written.items() if name not in _AMOUNTS}
        doubted = " ".join(finding.text for finding in self.account.findings)
        written[UNUSED] = self.joined(
            position
            for position, heading in enumerate(self.headings)
            if meanings.get(position, NOT_USED) == NOT_USED
            and position not in (*self.listed[UNUSED], *self.named.values())
            and self.headings.count(heading) == 1
            and heading
            and self.holds_numbers(position)
            and quote(heading) not in doubted
        )
        self.account.written |= {f"{self.name}.{n}": text for n, text in written.items() if text}
        # Next year's file may drop a column that was not needed, or give one its usual heading.
        filled = {*self.named, *_LISTS, *(_AMOUNTS if self.is_wide else ())}
        filled |= set(_AMOUNTS) if filled & set(_AMOUNTS) else set()
        if self.hints.is_stored:
            self.account.choices |= {k for k, n in self._keys.items() if "." in k and n in filled}

    def finish(self, table: pd.DataFrame, values: str) -> Account:
        """`values` says what the numbers of a wide table are."""
        meanings = {position: name for name, position in self.named.items()}
        for position, value in self._spread.items():
            assert self._across
            meanings[position] = f"{values} of the {self._across.name} {text_of(value)}"
        meanings |= self.meanings
        self._write_out(meanings)
        self.account.headings = [
            (heading, meanings.get(position, NOT_USED))
            for position, heading in enumerate(self.headings)
            if heading and meanings.get(position) != ELSEWHERE
        ]
        self.account.table = table.sort_values([k for k in self.schema.key if k in table])
        return self.account
