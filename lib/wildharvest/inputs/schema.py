"""What an input table must hold, stated as data."""

import math
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "integer",
    "number",
    "share",  # a number that may also be written as a percentage
    "percent",  # in hundredths, with or without the sign
    "year",
    "season",  # a year, or two such as 2012/13, of which the first is taken
    "month",  # 1 to 12, or its English name
    "date",
    "text",  # kept as written, apart from stray spaces
    "label",  # text whose spellings are merged when they differ only in case or spacing
    "choice",
    "species",
    "subregion",
    "region",  # a label; one that names a subregion becomes that subregion's full name
]

FIRST_YEAR = 1800
LAST_YEAR = 2200


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `synonyms` are other headings for it. `blank` allows empty cells; `optional` also allows the
    whole column to be absent. `minimum` and `maximum` are inclusive, and `positive` excludes zero.
    A number that is `mostly_whole` may have decimals, but 464.800 is not assumed to be one.
    `choices` are the only values of a choice, or the preferred spellings of a label.
    """

    name: str
    kind: Kind
    synonyms: tuple[str, ...] = ()
    blank: bool = False
    optional: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    mostly_whole: bool = False
    choices: tuple[str, ...] = ()

    @property
    def may_be_blank(self) -> bool:
        return self.blank or self.optional

    @property
    def is_whole(self) -> bool:
        return self.kind in ("integer", "year", "season", "month")

    @property
    def is_numeric(self) -> bool:
        return self.is_whole or self.kind in ("number", "share", "percent")


@dataclass(frozen=True)
class Wide:
    """A wide form: the values of one column in `across` are headings, above the `values`."""

    across: tuple[str, ...]
    values: str


@dataclass(frozen=True)
class Schema:
    """One table. Rows are unique in `key` and sorted by it; with no key they stay in file order.

    An `optional` table need not exist. An open one keeps its other columns too, under their own
    headings: as numbers if most of their cells are, and otherwise as labels.
    """

    title: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    wide: Wide | None = None
    optional: bool = False
    is_open: bool = False

    def column(self, name: str) -> Column:
        """The column of this `name`."""
        return {column.name: column for column in self.columns}[name]
