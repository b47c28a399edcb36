"""Why the advice moved: the rows that changed, and the advice with one thing changed at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from wildharvest.core.words import counted, listing
from wildharvest.errors import WildharvestError
from wildharvest.inputs.cells import some, year_spans
from wildharvest.inputs.checks import ONE_REGION, ONE_SPECIES
from wildharvest.results.result import FitResult
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.kept import LABELS, Inputs, kept_study

# In the order of a year, so that a new count is set against what the last take led us to expect.
CAUSES = {
    "the takes": ("harvests", "victorian_harvest", "harvest_shares"),
    "the driver": ("drivers",),
    "the drought index": ("spei_monthly",),
    "the counts": ("counts", "composition", "eaws_counts", "abundance_surveys"),
}
SETTINGS = "the settings"
_MOST_ROWS = 4  # that are spelt out, of each kind of change
_WORDS = {"cv": "CV", "se": "standard error", "harvest": "take", "spei": "SPEI"}


def _value(value: Any) -> str:
    if pd.isna(value):
        return "blank"
    return value if isinstance(value, str) else f"{value:,.10g}"


def changed_rows(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Of one input: each row that was added, corrected or removed, and its values in words."""

    def by_row(table: pd.DataFrame) -> dict[tuple[int, str], dict[str, str]]:
        rows = {}
        for row in table.to_dict("records"):
            year, month = int(row.pop("year")), row.pop("month", None)
            names = [year, *([] if pd.isna(month) else [f"month {month:.0f}"])]
            names += [row.pop(label, "") for label in LABELS]
            name = ", ".join(str(one) for one in names if one not in ("", ONE_SPECIES, ONE_REGION))
            rows[year, name] = {
                _WORDS.get(str(column), str(column).replace("_", " ")): _value(value)
                for column, value in row.items()
                if not pd.isna(value)
            }
        return rows

    before, after, found = by_row(old), by_row(new), []
    for key in sorted(after | before, key=lambda key: key[0]):
        was, now = before.get(key, {}), after.get(key, {})
        if key not in before or key not in after:
            values = [f"{column} {value}" for column, value in (was | now).items()]
            found.append(("Added" if key in after else "Removed", *key, ", ".join(values)))
        elif was != now:
            values = [
                f"{column} from {was.get(column, 'blank')} to {now.get(column, 'blank')}"
                for column in was | now
                if was.get(column) != now.get(column)
            ]
            found.append(("Corrected", *key, ", ".join(values)))
    return pd.DataFrame(found, columns=["change", "year", "row", "values"])


def row_sentences(rows: pd.DataFrame) -> Iterator[str]:
    for change, own in rows.groupby("change"):
        if len(own) <= _MOST_ROWS:
            yield f"{change} {listing(own['row'] + ' (' + own['values'] + ')')}."
        else:
            yield f"{change} {counted(len(own), 'row')}, of {year_spans(set(own['year']))}."


class Basis(NamedTuple):
    """All that the advice is made from."""

    tables: Inputs
    settings: dict[str, Any]


class Step(NamedTuple):
    """The advice once `cause` too is as in the new report. The first step has no cause."""

    cause: str
    table: Callable[[str], pd.DataFrame]  # by its name in a report; empty if there is no advice
    fault: str = ""


def _advise(cause: str, basis: Basis, draws: pd.DataFrame, store: Path | None) -> Step:
    try:
        hunt = open_hunt(kept_study(*basis))
        result = FitResult(hunt, cached=lambda _: draws, store=store)
        advice = result.advice(converged_only=True, with_checks=False)
        tables = {
            "season_quotas": advice.quotas,
            "season_total": pd.DataFrame([advice.season.summary()]),
            "status": advice.status,
            "class_quotas": advice.class_quotas(),
        }
    except Exception as error:  # nobody has checked one year's tables against another's
        said = str(error) if isinstance(error, WildharvestError) else "The tables do not agree."
        return Step(cause, lambda _: pd.DataFrame(), some(said.splitlines(), 1))
    return Step(cause, lambda name: tables.get(name, pd.DataFrame()))


def one_at_a_time(
    old: Basis, new: Basis, changed: list[str], draws: pd.DataFrame, store: Path | None
) -> list[Step]:
    """From the old report's basis to the new one's, through the `changed` causes, by today's code.

    A fit is made only if it is neither among the reports' `draws` nor in the `store`.
    """
    bases, basis = {"": old}, old
    for cause in changed:
        if cause == SETTINGS:
            basis = basis._replace(settings=new.settings)
        else:
            renewed = {name: new.tables[name] for name in CAUSES[cause] if name in new.tables}
            basis = basis._replace(tables={**basis.tables, **renewed})
        bases[cause] = basis
    return [_advise(cause, basis, draws, store) for cause, basis in bases.items() if changed]
