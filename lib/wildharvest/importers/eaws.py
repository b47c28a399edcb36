"""Wetland records of the Australian Aerial Waterbird Survey Database, summed into `eaws_counts`.

A faulty record stops the import only if fixing it could change a count. Where a wetland was flown
over more than once in a year, its birds are not counted twice.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.inputs.cells import fold, quote, some, text_of, year_spans
from wildharvest.inputs.schema import Column, Names, Schema
from wildharvest.inputs.tables import Draft, find_table, name_rows, read_draft, read_table
from wildharvest.study.models import SCHEMAS, check_tables
from wildharvest.study.opening import Study

_PROGRAMME = {
    "eaws",
    "easternaustralianwaterbirdsurvey",
    "easternaustralianaerialwaterbirdsurvey",
    "easternaustraliansurvey",
}
REACH = 1.0  # degrees of latitude: half the survey's spacing, so Tasmania is not in band 1
COUNT, PASS = "Sum_of_count", "Count_number"
NAME_COLUMNS = ("Common_name", "Scientific_name", "Species_code")
RECORDS = Schema(
    "Aerial waterbird records",
    (
        Column("Program", "text", ("programme", "survey program", "survey programme")),
        Column("Year", "year", ("yr", "survey year", "surv year")),
        Column("Latitude", "number", ("lat", "latitude dec"), minimum=-90, maximum=90),
        Column("Longitude", "number", ("lon", "long", "longitude dec"), minimum=-180, maximum=180),
        Column("Common_name", "text", ("species", "species name"), optional=True),
        Column("Scientific_name", "text", ("latin name",), optional=True),
        Column("Species_code", "text", ("spp code",), optional=True),
        replace(
            SCHEMAS["eaws_counts"].column("count"),
            name=COUNT,
            synonyms=("count", "counts", "abundance"),
        ),
        Column(PASS, "text", ("pass", "pass number"), optional=True),
    ),
)
WAYS = {"mean": "averaged", "max": "reduced to each species' largest", "sum": "added up"}
_VISIT = ["Year", "subregion", "Latitude", "Longitude"]
_TABLE = "eaws_counts"
_NONE_SEEN = {"nil", "zerocount"}  # the database's "species" at a wetland with no birds


def import_eaws(path: Path, study: Study, *, passes: str = "mean") -> Imported:
    """Counts by year, subregion and species: 0 if none were seen, and blank if unknown.

    Repeated `passes` over a wetland give their "mean", "max" or "sum".
    """
    if passes not in WAYS:
        raise InputError(f"passes: {passes!r} is unknown. Choose {', '.join(WAYS)}.")
    bands = _checked_bands(study)
    draft = read_draft(path, RECORDS, study.names)
    if not draft.headings.keys() & set(NAME_COLUMNS):
        raise InputError(
            *draft.problems,
            f"{draft.place}: no column names the species. Add one of {', '.join(NAME_COLUMNS)}.",
        )
    records = _classify(draft, bands, study.names)
    species, subregions = _in_order(study, bands)
    if problems := draft.problems + _record_problems(draft, records, set(bands["subregion"])):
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
    table = _sum(_combine_passes(inside, passes), species, subregions)
    facts = [
        *_record_facts(draft, records),
        *_pass_facts(inside, passes),
        *_table_facts(table, records, study),
    ]
    return Imported({_TABLE: table}, facts)


def _classify(draft: Draft, bands: pd.DataFrame, names: Names) -> pd.DataFrame:
    """The records, with their programme, place and species. Adds to the draft's faults."""
    records = draft.table.copy()
    programmes = records["Program"].unique()
    records["eaws"] = records["Program"].isin([p for p in programmes if fold(p) in _PROGRAMME])
    for text in programmes:
        is_alike = "eaws" in fold(text) or get_close_matches(fold(text), _PROGRAMME, cutoff=0.75)
        if is_alike and fold(text) not in _PROGRAMME:
            fault = f"{quote(text)} is nearly EAWS. Write EAWS, or a clearly different name."
            rows = records.index[records["Program"] == text]
            draft.faults["Program"] |= dict.fromkeys(rows, fault)

    latitude, longitude = records["Latitude"].to_numpy(), records["Longitude"].to_numpy()
    subregion, far = _locate(latitude, longitude, bands)
    mirrored = {
        "Latitude": far & ~_locate(-latitude, longitude, bands)[1],
        "Longitude": (subregion == "") & (_locate(latitude, -longitude, bands)[0] != ""),
    }
    for column, wrong_sign in mirrored.items():
        for rows, fault in (
            (wrong_sign, "seems to have the wrong sign. Write south and west as negative."),
            (records[column] == 0, "is 0, which is not a surveyed place. Fill in the real value."),
        ):
            draft.faults[column] |= dict.fromkeys(records.index[rows], f"the value {fault}")
    records["subregion"], records["far"] = subregion, far
    records["placed"] = ~_is_faulty(draft, "Latitude", "Longitude")
    records["sound"] = records["placed"] & ~_is_faulty(draft, "Program", "Year")
    records["inside"] = records["eaws"] & records["sound"] & (subregion != "")

    given = list(zip(*(records[column].tolist() for column in NAME_COLUMNS), strict=True))
    known = {texts: _identify(texts, names) for texts in set(given)}
    columns = ["species", "label", "doubt"]
    return records.join(pd.DataFrame([known[g] for g in given], records.index, columns))


def _locate(
    latitude: np.ndarray, longitude: np.ndarray, bands: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's subregion ("" if none), and whether it is far from every band.

    A point midway between two bands belongs to the southern one.
    """
    lines = np.unique(bands["latitude"])
    nearest = lines[np.searchsorted((lines[:-1] + lines[1:]) / 2, latitude)]
    near = np.abs(latitude - nearest) <= REACH
    subregions = np.full(len(latitude), "", dtype=object)
    for line, west, east, name in bands[["latitude", "west", "east", "subregion"]].to_numpy():
        subregions[near & (nearest == line) & (west <= longitude) & (longitude < east)] = name
    return subregions, ~near


def _identify(texts: tuple[str, ...], names: Names) -> tuple[str, str, str]:
    """A record's species, the first of its names that is unknown, and any reason for doubt."""
    given = [text for text in texts if text]
    found = {name: text for text in given if (name := names.resolve("species", text))}
    unknown = [text for text in given if not names.resolve("species", text)]
    label = unknown[0] if unknown else ""
    if len(found) > 1:
        each = " but ".join(f"{quote(text)} is {name}" for name, text in found.items())
        return "", label, f"names different species: {each}. Correct the wrong one."
    if found:
        return next(iter(found)), label, ""
    if not given:
        return "", "", "names no species. Fill it in, or write NIL and 0 if no birds were seen."
    # One letter separates the codes of different species, so only names can be near misses.
    spellings = {fold(s): s for s in names.spellings("species") if len(fold(s)) > 4}
    for text in unknown:
        close = get_close_matches(fold(text), spellings, n=1, cutoff=0.8)
        close += [key for key, s in spellings.items() if " " in s and key in fold(text)]
        close += [key for key in spellings if key == fold(text.partition("(")[0])]
        if close:
            doubt = (
                f"{quote(text)} is not a known species, but is like {quote(spellings[close[0]])}. "
                "Correct it, or add it to names.csv as a synonym or as a species of its own."
            )
            return "", label, doubt
    return "", label, ""


def _is_faulty(draft: Draft, *columns: str) -> np.ndarray:
    return draft.table.index.isin([row for column in columns for row in draft.faults[column]])


def _record_problems(draft: Draft, records: pd.DataFrame, subregions: set[str]) -> list[str]:
    """The faults of records that could add to a sum, or show that a blank should be a zero."""
    inside = records[records["inside"]]
    surveyed = set(zip(inside["Year"], inside["subregion"], strict=True))
    years = range(int(inside["Year"].min()), int(inside["Year"].max()) + 1) if surveyed else [0]
    possible = records["eaws"] | _is_faulty(draft, "Program")
    possible &= (records["subregion"] != "") | ~records["placed"]
    doubted = records["doubt"] != ""
    adds = possible & (doubted | (records["species"] != "")) & (records[COUNT] != 0)
    matters = set(records.index[adds])
    unsound = records.loc[possible & ~records["sound"], ["Year", "subregion", "placed"]]
    for row, year, subregion, placed in unsound.itertuples():
        when, where = years if np.isnan(year) else [year], [subregion] if placed else subregions
        if any((y, s) not in surveyed for y in when for s in where):
            matters.add(row)
    problems = []
    for column in ("Program", "Year", "Latitude", "Longitude", COUNT):
        faults = {row: fault for row, fault in draft.faults[column].items() if row in matters}
        problems += draft.report(faults, column)
    return problems + draft.report(dict(records["doubt"][adds & doubted]))


def _passes(records: pd.DataFrame) -> pd.Series:
    """For each record, how many numbered passes its wetland had in that year."""
    numbers = records[PASS].where(records[PASS] != "")
    return numbers.groupby([records[key] for key in _VISIT]).transform("nunique").clip(lower=1)


def _combine_passes(records: pd.DataFrame, way: str) -> pd.DataFrame:
    """The `records`, with counts that add up to one visit. A pass that lacks a species saw none."""
    passes = _passes(records)
    if way == "sum" or (passes == 1).all():
        return records
    if way == "mean":
        return records.assign(**{COUNT: records[COUNT] / passes})
    of_pass = records.groupby([*_VISIT, "species", PASS])[COUNT].transform("sum")
    ranked = records.loc[of_pass.sort_values(kind="stable").index]
    is_largest = records[PASS] == ranked.groupby([*_VISIT, "species"])[PASS].transform(
        "last"
    ).reindex(records.index)
    return records.assign(**{COUNT: records[COUNT] * (is_largest | (passes == 1))})


def _pass_facts(records: pd.DataFrame, way: str) -> Iterator[str]:
    """How many repeats the `records` have, and what this `way` of combining them did."""
    ducks = records[records["species"] != ""]
    if repeated := len(records.loc[_passes(records) > 1, _VISIT].drop_duplicates()):
        totals = "; ".join(
            f"{name} {_combine_passes(records, name).loc[ducks.index, COUNT].sum():,.0f}"
            for name in WAYS
        )
        yield (
            f"Wetland-years with repeated passes: {repeated:,}. They are {WAYS[way]} (--passes {way}). "
            f"Birds in all, by each choice: {totals}."
        )
    if again := int(ducks.duplicated([*_VISIT, "species", PASS]).sum()):
        yield (
            f"Further records of one species, place and year, with no pass number of their own: "
            f"{again:,}. They are added up, which counts birds twice if they are repeated passes."
        )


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
    foreign = records[~eaws & ~_is_faulty(draft, "Program")]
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
