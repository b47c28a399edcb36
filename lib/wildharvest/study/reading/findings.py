"""What a reading has to say for itself: notes, warnings and queries."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import pandas as pd

from wildharvest.inputs.files import Source
from wildharvest.inputs.tables import name_rows

ONE_SPECIES, ONE_REGION = "the population", "Whole area"  # for counts that name none
_MOST_QUERIES, _MOST_WARNINGS = 200, 3  # of one kind, after which the rest are told as one


@dataclass(frozen=True)
class Finding:
    """A warning, which travels with the advice. With a `token` it is a query, which stops it."""

    source: Source
    text: str
    rows: Iterable[int] = ()
    token: str = ""

    def _at(self, place: object) -> str:
        rows = sorted(set(self.rows))
        return f"{place}{f', {name_rows(rows)}' if rows else ''}: {self.text}"

    def is_confirmed(self, confirmed: Iterable[str]) -> bool:
        """The start of a token, up to a colon, confirms every query that begins so."""
        starts = tuple(f"{one.strip().casefold()}:" for one in confirmed)
        return bool(self.token) and f"{self.token}:".startswith(starts)

    def as_warning(self) -> str:
        """Names the file without its folder, since a report may be published."""
        answer = f' If it is right, add "{self.token}" to reading.confirmed.' if self.token else ""
        return f"In {self._at(self.source.name)}{answer}"

    def as_problem(self) -> str:
        return (
            f"{self._at(self.source)} If it is right as it stands, give --confirm {self.token} "
            f'to init, or add "{self.token}" to reading.confirmed in the settings.'
        )


def token(kind: str, *subjects: object) -> str:
    """Names a query by what it is about, and not by its row. It needs no quoting in a shell."""
    parts = ("-".join(re.findall(r"[\w.]+", str(one).casefold())) for one in subjects)
    return ":".join([kind, *filter(None, parts)])


def subjects(row: pd.Series) -> list[str]:
    """The names that set the row's series apart."""
    names = (row.get(column, "") for column in ("species", "region", "survey", "class"))
    return [name for name in names if name not in ("", ONE_SPECIES, ONE_REGION)]


def whose(row: pd.Series) -> str:
    """ " (Teal, North)", or nothing."""
    return f" ({', '.join(names)})" if (names := subjects(row)) else ""


@dataclass
class Account:
    """One table, and how it came to be read so."""

    name: str
    source: Source
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: list[tuple[str, str]] = field(default_factory=list)  # and what each was read as
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # from the reading of release 0.2.0
    sums: set[str] = field(default_factory=set)  # species and regions that were left out as totals
    choices: set[str] = field(default_factory=set)  # the keys of reading.columns that applied

    def warn(self, text: str, rows: Iterable[int] = ()) -> None:
        self.findings.append(Finding(self.source, text, tuple(rows)))

    def query(self, token: str, text: str, rows: Iterable[int] = ()) -> None:
        self.findings.append(Finding(self.source, text, tuple(rows), token))

    def query_each(self, kind: str, rows: pd.DataFrame, say: Callable[[pd.Series], str]) -> None:
        """`rows` have a `year`, and their `row` in the file."""
        for _, row in rows.head(_MOST_QUERIES).iterrows():
            self.query(token(kind, self.name, row["year"], *subjects(row)), say(row), [row["row"]])
        if len(rest := rows.iloc[_MOST_QUERIES:]):
            self.query(token(kind, self.name), f"{say(rest.iloc[0])} So for the rest.", rest["row"])

    def warn_each(self, rows: pd.DataFrame, say: Callable[[pd.Series], str]) -> None:
        for _, row in rows.head(_MOST_WARNINGS).iterrows():
            self.warn(say(row), [row["row"]])
        if len(rest := rows.iloc[_MOST_WARNINGS:]):
            self.warn(f"{say(rest.iloc[0])}{' So for the rest.' * (len(rest) > 1)}", rest["row"])
