"""What a reading has to say for itself: notes, warnings and queries."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from wildharvest.inputs.cells import words_of
from wildharvest.inputs.frames import Source
from wildharvest.inputs.tables import name_rows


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
    return ":".join(filter(None, [kind, *("-".join(words_of(str(one))) for one in subjects)]))


@dataclass
class Account:
    """One table, and how it came to be read so."""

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
