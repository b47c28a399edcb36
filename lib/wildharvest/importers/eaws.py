"""Wetland records of the Australian Aerial Waterbird Survey Database, summed into `eaws_counts`."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported, eaws_passes
from wildharvest.importers.eaws_records import (
    COUNT,
    NAME_COLUMNS,
    REACH,
    RECORDS,
    classify,
    is_faulty,
    record_problems,
)
from wildharvest.inputs.cells import fold, quote, text_of
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some, year_spans
from wildharvest.inputs.tables import Draft, find_table, name_rows, read_draft, read_table
from wildharvest.study.base import Study
from wildharvest.study.checks import check_tables
from wildharvest.study.models import SCHEMAS

_TABLE = "eaws_counts"
_NONE_SEEN = {"nil", "zerocount"}  # the database's "species" at a wetland with no birds


def import_eaws(path: Path, study: Study, *, passes: str = "mean") -> Imported:
    """Counts by year, subregion and species: 0 if none were seen, and blank if unknown.

    Repeated `passes` over a wetland give their "mean", "max" or "sum".
    """
    if passes not in eaws_passes.WAYS:
        raise InputError(f"passes: {passes!r} is unknown. Choose {', '.join(eaws_passes.WAYS)}.")
    bands = _checked_bands(study)
    draft = read_draft(path, RECORDS, study.names)
    if not draft.headings.keys() & set(NAME_COLUMNS):
        raise InputError(
            *draft.problems,
            f"{draft.place}: no column names the species. Add one of {', '.join(NAME_COLUMNS)}.",
        )
    records = classify(draft, bands, study.names)
    species, subregions = _in_order(study, bands)
    if problems := draft.problems + record_problems(draft, records, set(bands["subregion"])):
        raise InputError(*problems)
    if not records["inside"].any():
        raise InputError(
            f"{draft.place}: has no EAWS record in the study area. Check its coordinates against "
            "eaws_bands.csv."
            if records["eaws"].any()
            else f"{draft.place}: has no record of programme EAWS, only of "
            f"{_listed(records['Program'])}. Download the records of that programme."
        )
    inside = records[records["inside"]]
    table = _sum(eaws_passes.combine(inside, passes), species, subregions)
    facts = [
        *_record_facts(draft, records),
        *eaws_passes.facts(inside, passes),
        *_table_facts(table, records, study),
    ]
    return Imported({_TABLE: table}, facts)


def _checked_bands(study: Study) -> pd.DataFrame:
    name = "eaws_bands"
    bands, paths = study.table(name), {name: study.path(name) or Path(name)}
    problems, _ = check_tables(study.settings, {name: bands}, paths, study.names)
    if problems:
        raise InputError(*problems)
    return bands


def _in_order(study: Study, bands: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Species and subregions, ordered as in the shipped table so that the two compare by line."""
    shipped = _read_counts(study.data_folders[-1:], study.names)
    species = [*study.settings.species, *study.names.known("species")]
    subregions = [*study.settings.subregions, *bands["subregion"]]
    first = [name for name in shipped["subregion"].unique() if name in subregions]
    return (
        list(dict.fromkeys([*shipped["species"], *species])),
        list(dict.fromkeys([*first, *subregions])),
    )


def _read_counts(folders: Iterable[Path], names: Names) -> pd.DataFrame:
    """The first counts table in file order. No rows if it is broken: an import may be the fix."""
    with suppress(InputError):
        for folder in folders:
            if path := find_table(folder, _TABLE):
                return read_table(path, SCHEMAS[_TABLE], names).sort_index(kind="stable")
    return pd.DataFrame(columns=[column.name for column in SCHEMAS[_TABLE].columns])


def _sum(inside: pd.DataFrame, species: list[str], subregions: list[str]) -> pd.DataFrame:
    inside = inside.assign(year=inside["Year"].astype("int64"))
    key = list(SCHEMAS[_TABLE].key)
    years = range(inside["year"].min(), inside["year"].max() + 1)
    every = pd.MultiIndex.from_product([years, subregions, species], names=key)
    counts = inside.groupby(key)[COUNT]
    sums = counts.sum().where(counts.count() == counts.size()).reindex(every, fill_value=0)
    surveyed = every.droplevel("species").isin(pd.MultiIndex.from_frame(inside[key[:2]]))
    return sums.where(surveyed).round().astype("Int64").rename("count").reset_index()


def _record_facts(draft: Draft, records: pd.DataFrame) -> Iterator[str]:
    """Where every record went. Each is in just one of the groups."""
    eaws, inside = records["eaws"], records[records["inside"]]
    foreign = records[~eaws & ~is_faulty(draft, "Program")]
    outside = records[eaws & records["placed"] & (records["subregion"] == "")]
    kept, rest = inside[inside["species"] != ""], inside[inside["species"] == ""]
    empty = rest["label"].map(fold).isin({"", *_NONE_SEEN}) & ~(rest[COUNT] > 0)
    others = rest[~empty]
    faulty = records.index.difference([*foreign.index, *outside.index, *inside.index])

    yield f"Records read: {len(records):,}."
    yield f"Kept, as EAWS records of the study's species in the study area: {_tally(kept)}."
    yield f"Zero rows, which show only that a wetland was surveyed: {empty.sum():,}."
    programmes = f" ({_listed(foreign['Program'])})" if len(foreign) else ""
    yield f"Skipped, of other programmes: {len(foreign):,}{programmes}."
    yield f"Skipped, of other species: {_tally(others)}."
    ducks = outside[COUNT][outside["species"] != ""].sum()
    yield f"Skipped, outside the study area: {_tally(outside)} ({ducks:,.0f} of the study's species)."
    if far := outside.index[outside["far"]].tolist():
        yield f"Outside, as over {REACH:g}° of latitude from every band: {name_rows(far)}."
    if len(faulty):
        yield (
            "Skipped, with a faulty programme, year or place that could change no count: "
            f"{len(faulty):,} ({name_rows(faulty.tolist())})."
        )
    if draft.notes:
        yield f"Not read, as notes: {name_rows(draft.notes)}."
    if len(coded := others[(others["Common_name"] == "") & (others["Scientific_name"] == "")]):
        codes = _listed(coded["label"], most=200)
        yield f"Skipped codes, with no name to show whether one is a mistyped duck: {codes}."
    for (label, species), rows in kept[kept["label"] != ""].groupby(["label", "species"]):
        yield (
            f"{quote(label)} is not in names.csv, and was counted as {species}, which another "
            f"column names ({name_rows(rows.index.tolist())})."
        )
    cells = pd.Series([tuple(map(text_of, draft.cells[row])) for row in kept.index], kept.index)
    if len(copies := kept[cells.duplicated()]):
        yield (
            f"Exact duplicates of an earlier row, kept in the sums: {_tally(copies)} "
            f"({name_rows(copies.index.tolist())}). Delete any that were entered twice."
        )
    if blank := kept.index[kept[COUNT].isna()].tolist():
        yield f"No count in {name_rows(blank)}: each sum that needs one is blank, not lower."


def _table_facts(table: pd.DataFrame, records: pd.DataFrame, study: Study) -> Iterator[str]:
    inside = records[records["inside"]]
    years = set(inside["Year"].astype(int))
    yield f"Years covered: {_spans(years)}."
    gaps = {
        name: set(table["year"]) - set(inside["Year"][inside["subregion"] == name])
        for name in table["subregion"].unique()
    }
    each = "; ".join(f"{name} {_spans(missed)}" for name, missed in gaps.items() if missed)
    total = sum(map(len, gaps.values()))
    yield f"Subregion-years not surveyed, and so blank: {total}{f' ({each})' if each else ''}."
    if unseen := [name for name in table["species"].unique() if name not in set(inside["species"])]:
        yield (
            f"No record of {', '.join(unseen)}: counted as 0 wherever there was a survey, which "
            "is wrong if the download left those species out."
        )
    present = _read_counts(study.data_folders, study.names)
    if present.empty:
        yield "The study's present counts cannot be read, so their years were not compared."
    elif lost := set(present["year"][present["count"].notna()]) - years:
        yield f"The study's present counts have {_spans(lost)}, which this import lacks."


def _tally(records: pd.DataFrame) -> str:
    birds = records[COUNT].sum()
    at_least = "at least " if records[COUNT].isna().any() else ""
    return f"{len(records):,}, with {at_least}{birds:,.0f} bird{'' if birds == 1 else 's'}"


def _listed(texts: Iterable[str], most: int = 8) -> str:
    return some(map(quote, sorted(set(texts))), most)


def _spans(years: set[int]) -> str:
    return year_spans(years, most=len(years))
