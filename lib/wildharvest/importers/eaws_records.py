"""Each wetland record's programme, place and species, and its faults.

A fault stops the import only if fixing it could change a count.
"""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import Draft
from wildharvest.study.models import SCHEMAS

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


def classify(draft: Draft, bands: pd.DataFrame, names: Names) -> pd.DataFrame:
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
    records["placed"] = ~is_faulty(draft, "Latitude", "Longitude")
    records["sound"] = records["placed"] & ~is_faulty(draft, "Program", "Year")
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


def is_faulty(draft: Draft, *columns: str) -> np.ndarray:
    return draft.table.index.isin([row for column in columns for row in draft.faults[column]])


def record_problems(draft: Draft, records: pd.DataFrame, subregions: set[str]) -> list[str]:
    """The faults of records that could add to a sum, or show that a blank should be a zero."""
    inside = records[records["inside"]]
    surveyed = set(zip(inside["Year"], inside["subregion"], strict=True))
    years = range(int(inside["Year"].min()), int(inside["Year"].max()) + 1) if surveyed else [0]
    possible = records["eaws"] | is_faulty(draft, "Program")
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
