"""The tables of one study: each read when it is first needed, and then held against the others."""

import gc
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from wildharvest.inputs.cells import fold
from wildharvest.inputs.files import Source
from wildharvest.study.reading import agreement, composition, counts, drivers, harvests, slips
from wildharvest.study.reading.findings import ONE_REGION, ONE_SPECIES, Account, Finding
from wildharvest.study.settings import About, OwnSettings

UNNAMED = {"species": ONE_SPECIES, "region": ONE_REGION}


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python's search for cycles would go through a large table's rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def read_counts(source: Source, settings: OwnSettings) -> Account:
    account = counts.read(source, settings)
    for column, unnamed in UNNAMED.items():
        if account.table[column].iloc[0] == "":  # and so are all
            account.table[column] = unnamed
    return account


@_without_collection()
def read_beside(counted: Account, name: str, source: Source, settings: OwnSettings) -> Account:
    """Any other table, with their names spelt as in the counts."""
    seen = {column: list(counted.table[column].unique()) for column in UNNAMED}
    if name == "drivers":
        account = drivers.read(source, settings, seen["region"])
    elif name == "composition":
        account = composition.read(source, settings, seen)
    else:
        account = harvests.read(source, settings, seen["species"], seen["region"])
    table, totals = account.table, set(map(fold, counted.sums))
    for column in table.columns.intersection(list(UNNAMED)):
        names, spellings = table[column].unique(), {fold(one): one for one in seen[column]}
        # A lone name is the whole, if the counts name none or it is their total.
        is_whole = len(names) == 1 and (
            seen[column] == [UNNAMED[column]] or fold(names[0]) in totals
        )
        respelt = {one: "" if is_whole else spellings.get(fold(one), one) for one in names}
        table[column] = table[column].map(respelt)
    return account


def _only(table: pd.DataFrame, included: dict[str, Collection[str]]) -> pd.DataFrame:
    for column in table.columns.intersection(list(included)):
        table = table[table[column].isin(["", *included[column]])]
    return table


def _once(findings: list[Finding]) -> Iterator[Finding]:
    """One query for each value, whichever checks doubted it."""
    asked = set()
    for finding in findings:
        subject = finding.token.partition(":")[2]
        is_of_a_value = subject.startswith(("counts:", "drivers:", "harvests:"))
        if not (is_of_a_value and subject in asked):
            yield finding
        asked.add(subject)


def all_findings(
    accounts: dict[str, Account],
    about: About,
    included: dict[str, Collection[str]],
    hunted: list[str],
    growth: Callable[[str], float],
) -> list[Finding]:
    """Those of the reading, and those of the values of the `included` species and regions."""
    found = {name: replace(one, findings=list(one.findings)) for name, one in accounts.items()}
    tables = {name: _only(one.table, included) for name, one in accounts.items()}
    counted = tables["counts"]
    takes = tables.get("harvests", pd.DataFrame(columns=harvests.COLUMNS)).dropna(subset="harvest")
    for name, table in tables.items():
        # Drivers often run on for decades, and so vouch for no year.
        others = (tables[other] for other in tables.keys() - {name, "drivers"})
        slips.doubt_years(found[name], table, {y for one in others for y in one["year"].unique()})
    slips.doubt_counts(found["counts"], counted)
    agreement.doubt_overlap(found["counts"], counted)
    agreement.doubt_uncounted(found["counts"], counted, takes, hunted)
    agreement.doubt_first_zeros(found["counts"], counted, takes)
    if not takes.empty:
        everything = accounts["counts"].table  # a pooled take may be of species not modelled
        if takes["region"].iloc[0] == "":
            everything = _only(everything, {"region": hunted})
        agreement.doubt_takes(found["harvests"], takes, everything, about, growth)
        slips.doubt_harvests(found["harvests"], takes)
    if "drivers" in tables:
        slips.doubt_driver(found["drivers"], tables["drivers"])
    return list(_once([finding for one in found.values() for finding in one.findings]))
