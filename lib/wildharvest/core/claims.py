"""Published claims set against our results, under fixed tolerances."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

AGREES, DIFFERS, NOT_TESTABLE = "agrees", "differs", "not testable"
COLUMNS = ["study", "claim", "published", "ours", "verdict", "note", "section", "tolerance", "kind"]
# What an agreement is worth. Only the first kind is evidence that the work was reproduced.
INDEPENDENT, ECHOED, CHOSEN, ENSURED = KINDS = (
    "independent",
    "input echoed",
    "chosen to match",
    "ensured by form",
)
_Reason = str | Callable[[], str]


class Scorecard:
    """The claims of one study.

    Our value is passed as a function. Where it raises KeyError or gives None or NaN, because a
    species, subregion or rate is not in this run, the claim is kept and marked not testable.
    `section`, `kind` and `untested`, the reason given then, apply to the claims added after they
    are set.
    """

    def __init__(self, study: str, section: str = "") -> None:
        self.study = study
        self.section = section
        self.kind = INDEPENDENT
        self.untested = "This run lacks what the claim is about."
        self._rows: list[list[str]] = []

    @contextmanager
    def of_kind(self, kind: str) -> Iterator[None]:
        """Give the claims added within this `kind`."""
        before, self.kind = self.kind, kind
        yield
        self.kind = before

    def within(
        self,
        claim: str,
        published: float,
        ours: Callable[[], float],
        *,
        points: float | None = None,
        share: float | None = None,
        digits: int = 0,
        threshold: float | None = None,
        note: str = "",
        if_differs: _Reason = "",
    ) -> None:
        """A number, which agrees within `points`, or within a `share` of the published value.

        Where the source judges it by a `threshold`, it must also lie on the same side of that.
        """
        if share is not None:
            allowed, tolerance = share * abs(published), f"{100 * share:g}%"
        elif points is not None:
            allowed, tolerance = points, f"±{points:g}"
        else:
            raise TypeError("give either points or share")
        if threshold is not None:
            tolerance += f", on the same side of {threshold:g}"

        def agrees(value: float) -> bool:
            has_crossed = threshold is not None and (value < threshold) != (published < threshold)
            return abs(value - published) <= allowed and not has_crossed

        self.compare(
            claim,
            published,
            ours,
            agrees=agrees,
            show=lambda value: f"{value:,.{digits}f}",
            tolerance=tolerance,
            note=note,
            if_differs=if_differs,
        )

    def same(
        self,
        claim: str,
        published: Any,
        ours: Callable[[], Any],
        *,
        note: str = "",
        if_differs: _Reason = "",
    ) -> None:
        """A choice or a count, which agrees only if it is the same."""
        self.compare(
            claim,
            published,
            ours,
            agrees=lambda value: value == published,
            note=note,
            if_differs=if_differs,
        )

    def holds(
        self,
        claim: str,
        ours: Callable[[], tuple[Any, str] | None],
        *,
        note: str = "",
        if_differs: _Reason = "",
    ) -> None:
        """A statement. Our side gives whether it is true, and the values that decide it."""
        self.compare(
            claim,
            (True, ""),
            ours,
            agrees=lambda value: bool(value[0]),
            show=lambda value: ("yes" if value[0] else "no") + (value[1] and f": {value[1]}"),
            note=note,
            if_differs=if_differs,
        )

    def clearly(
        self,
        claim: str,
        published: str,
        ours: Callable[[], tuple[str, float, float] | None],
        *,
        note: str = "",
    ) -> None:
        """A lead or a sign. `ours` gives our answer, the published one's lead, and its standard error.

        A lead of under two standard errors, either way, decides nothing.
        """
        try:
            found = ours()
        except KeyError:
            found = None
        if found is None or pd.isna(found[1]):
            self.not_testable(claim, published, self.untested)
            return
        answer, lead, error = found
        verdict = NOT_TESTABLE if not abs(lead) > 2 * error else AGREES if lead > 0 else DIFFERS
        noise = "That is within its noise." if verdict == NOT_TESTABLE else ""
        side = "the published answer" if lead > 0 else "another answer"
        margin = (
            f"Our results favour {side} by {abs(lead):.2g}, with a standard error of {error:.2g}."
        )
        notes = " ".join(filter(None, (note, margin, noise)))
        self._add(claim, published, answer, verdict, notes, "a lead of 2 standard errors")

    def compare(
        self,
        claim: str,
        published: Any,
        ours: Callable[[], Any],
        *,
        agrees: Callable[[Any], bool],
        show: Callable[[Any], str] = str,
        tolerance: str = "the same",
        note: str = "",
        if_differs: _Reason = "",
    ) -> None:
        """Any claim. `note` always stands; `if_differs` is added only to a difference."""
        try:
            value = ours()
        except KeyError:
            value = None
        parts = value if isinstance(value, tuple) else (value,)
        if value is None or any(isinstance(part, float) and pd.isna(part) for part in parts):
            self.not_testable(claim, show(published), self.untested)
            return
        verdict = AGREES if agrees(value) else DIFFERS
        if verdict == DIFFERS:
            note = f"{note} {if_differs() if callable(if_differs) else if_differs}".strip()
        self._add(claim, show(published), show(value), verdict, note, tolerance)

    def not_testable(self, claim: str, published: str, why: str) -> None:
        self._add(claim, published, "", NOT_TESTABLE, why, "")

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=COLUMNS)

    def _add(
        self, claim: str, published: str, ours: str, verdict: str, note: str, tolerance: str
    ) -> None:
        row = [
            self.study,
            claim,
            published,
            ours,
            verdict,
            note,
            self.section,
            tolerance,
            self.kind,
        ]
        self._rows.append(row)


def lead_of(published: str, values: pd.Series, errors: pd.Series) -> tuple[str, float, float]:
    """For `Scorecard.clearly`: the largest of `values`, and how far the `published` one leads the rest.

    The standard `errors` are taken as independent.
    """
    if (rivals := values.drop(published).dropna()).empty:
        raise KeyError("there is no rival")
    rival = rivals.idxmax()
    error = (errors[published] ** 2 + errors[rival] ** 2) ** 0.5
    return str(values.idxmax()), values[published] - values[rival], error


def tally(scorecard: pd.DataFrame, by: str) -> pd.DataFrame:
    """The number of each verdict in a `scorecard`, for each value of the column `by`."""
    counts = pd.crosstab(scorecard[by], scorecard["verdict"]).reindex(
        index=pd.Index(scorecard[by].unique(), name=by),
        columns=[AGREES, DIFFERS, NOT_TESTABLE],
        fill_value=0,
    )
    return counts.reset_index()
