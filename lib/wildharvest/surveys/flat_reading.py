"""A flat file as the surveys that it holds: one for each year, with what its columns mean settled."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.faults import Fault
from wildharvest.inputs.files import open_table
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Column
from wildharvest.inputs.tables import name_rows, read_table
from wildharvest.surveys import flat_columns, flat_effort, flatfile, points
from wildharvest.surveys.flat_columns import Remarks
from wildharvest.surveys.flat_years import YEAR_HEADING, split_years

# The names that --column takes, and the columns that they stand for.
COLUMNS = {
    **{"stratum": "Region.Label", "area": "Area", "transect": "Sample.Label", "effort": "Effort"},
    **{name: name for name in ("distance", "size", "species", "year", "date", "visit", "object")},
}
# The reader takes 23.04.2020 for a faulty number, unless it expects text.
_DOTTED_DATE = re.compile(r'": "(\d\d?\.\d\d?\.\d{4}|\d{4}\.\d\d?\.\d\d?)" ')
_FEWEST_COPIES = 20  # different rows, all doubled, that chance cannot explain


@dataclass(frozen=True)
class FlatSurveys:
    """`years` has each one's rows, earliest first; its one key is None if the file gives no year."""

    years: dict[int | None, pd.DataFrame]
    faults: list[Fault]
    remarks: Remarks


def read_flatfile(path: Path, headings: Mapping[str, str]) -> pd.DataFrame:
    """`headings` gives the file's own heading for some of `COLUMNS`."""
    columns, renamed = {column.name: column for column in flatfile.SCHEMA.columns}, {}
    known = {fold(name): usual for short, usual in COLUMNS.items() for name in (short, usual)}
    for name, heading in headings.items():
        if (usual := known.get(fold(name))) is None:
            raise InputError(f"--column {name}={heading}: choose a name from {', '.join(COLUMNS)}.")
        if heading in renamed or (heading != usual and heading in columns):
            raise InputError(f"--column {name}={heading}: that heading has a meaning. Rename it.")
        column = columns.get(usual, Column(usual, "label", optional=True))
        columns[usual] = replace(
            column, name=heading, synonyms=(), blank=column.may_be_blank, optional=False
        )
        renamed[heading] = usual
    schema = replace(flatfile.SCHEMA, columns=tuple(columns.values()))
    try:
        flat = read_table(path, schema, Names())
    except InputError:
        # A file of points lacks the columns of lines, and should not be told to add them.
        for text in points.marks(open_table(path, schema, Names())[1].headings):
            raise InputError(f"{path}: {text}") from None
        raise
    unreadable = flat.attrs["unreadable"].items()
    if dated := [
        Column(h, "text", optional=True) for h, why in unreadable if _DOTTED_DATE.search(why[0])
    ]:
        flat = read_table(path, replace(schema, columns=(*schema.columns, *dated)), Names())
    displaced = [usual for usual in renamed.values() if usual in flat and usual not in renamed]
    return flat.drop(columns=displaced).rename(columns=renamed)


def check_ignored(flat: pd.DataFrame, ignored: Collection[str]) -> None:
    known = [*flatfile.other_columns(flat), *flat.attrs.get("unreadable", ())]
    for heading in ignored:
        if fold(heading) not in map(fold, known):
            raise InputError(
                f"--ignore-column {heading}: is none of the file's other columns. The nearest is "
                f"{quote(nearest(heading, known))}."
            )


def _warn_of_rows(flat: pd.DataFrame, remarks: Remarks) -> None:
    seen = flatfile.is_sighting(flat)
    if (is_lost := flatfile.is_numbered(flat) & ~seen).any():
        remarks.warnings.append(
            f'Sightings with an "object" and no distance are left out: {is_lost.sum():,} of '
            f"{(is_lost | seen).sum():,} ({name_rows(list(flat.index[is_lost]))}). The estimate is "
            "too low by about that share. Give their distances; for an empty transect, clear the "
            "object."
        )
    copies = flat[seen].astype(str).value_counts(dropna=False)
    if len(copies) >= _FEWEST_COPIES and (copies % 2 == 0).all():
        remarks.warnings.append(
            "Every sighting is listed twice, which doubles the estimate. Keep one row for each."
        )


def _unreadable(flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks) -> Iterator[Fault]:
    """The reader drops any other column that has a faulty cell, and some of them matter."""
    for heading, lines in flat.attrs.get("unreadable", {}).items():
        if fold(heading) in map(fold, ignored):
            continue
        fault = lines[0][lines[0].rfind(", row", 0, lines[0].find(', column "')) + 2 :]
        text = f"The column {quote(heading)} cannot be read ({fault.rstrip('.')})."
        if YEAR_HEADING.fullmatch(fold(heading)):
            yield flatfile.NAME, pd.Series(flat.index == flat.index[0], flat.index), text
        elif flat_columns.has_a_meaning(heading) or _DOTTED_DATE.search(lines[0]):
            remarks.warnings.append(f"{text} The estimate may depend on it.")


def interpret(
    flat: pd.DataFrame,
    effort_unit: str,
    *,
    ignored: Collection[str] = (),
    mean_of_visits: bool = False,
) -> FlatSurveys:
    """`flat` has been read by `flatfile.SCHEMA`. No meaning is sought in the `ignored` columns."""
    remarks = Remarks()
    years, fault = split_years(flat, ignored, remarks)
    faults = [fault, *_unreadable(flat, ignored, remarks)]
    set_aside = [name for name in flat if fold(name) in map(fold, ignored)]
    free = flat_columns.free_columns(flat, ignored)
    sizes = flat_columns.with_sizes(flat, free, remarks)["size"]
    for year, rows in years.items():
        covariates = rows[set_aside]
        rows = flat_columns.with_usual_headings(rows.drop(columns=set_aside))
        rows = flat_columns.with_places(rows.assign(size=sizes), free, remarks)
        if mean_of_visits:
            rows = flat_effort.mean_of_visits(rows, remarks)
        else:
            flat_effort.warn_of_visits(rows, remarks)
        faults += flatfile.faults(rows)
        _warn_of_rows(rows, remarks)
        rows = flat_effort.with_segment_lengths(rows, effort_unit, remarks)
        years[year] = rows.join(covariates.drop(columns=rows.columns, errors="ignore"))
    if (flat["distance"].notna() & flat["distbegin"].notna()).any():
        remarks.notes.append(
            'Where "distbegin" and "distend" are given, the classes are used, and not "distance".'
        )
    once = Remarks(list(dict.fromkeys(remarks.notes)), list(dict.fromkeys(remarks.warnings)))
    return FlatSurveys(years, _joined(faults), once)


def _joined(faults: list[Fault]) -> list[Fault]:
    """One for each kind, over all the years."""
    rows: dict[str, list[pd.Series]] = {}
    for _, is_wrong, text in faults:
        rows.setdefault(text, []).append(is_wrong)
    return [(flatfile.NAME, pd.concat(parts), text) for text, parts in rows.items()]
