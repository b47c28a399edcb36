"""Wetlands that were flown over more than once in a year, whose birds must not be counted twice."""

from collections.abc import Iterator

import pandas as pd

from wildharvest.importers.eaws_records import COUNT, PASS

WAYS = {"mean": "averaged", "max": "reduced to each species' largest", "sum": "added up"}
_VISIT = ["Year", "subregion", "Latitude", "Longitude"]


def _passes(records: pd.DataFrame) -> pd.Series:
    """For each record, how many numbered passes its wetland had in that year."""
    numbers = records[PASS].where(records[PASS] != "")
    return numbers.groupby([records[key] for key in _VISIT]).transform("nunique").clip(lower=1)


def combine(records: pd.DataFrame, way: str) -> pd.DataFrame:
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


def facts(records: pd.DataFrame, way: str) -> Iterator[str]:
    """How many repeats the `records` have, and what this `way` of combining them did."""
    ducks = records[records["species"] != ""]
    if repeated := len(records.loc[_passes(records) > 1, _VISIT].drop_duplicates()):
        totals = "; ".join(
            f"{name} {combine(records, name).loc[ducks.index, COUNT].sum():,.0f}" for name in WAYS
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
