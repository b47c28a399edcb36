"""Reads a study's tables: the counts, and beside them the drivers, harvests and composition."""

import filecmp
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from wildharvest._exports import without_collection
from wildharvest.errors import InputError
from wildharvest.inputs import composition, counts, harvests
from wildharvest.inputs.cells import fold, some
from wildharvest.inputs.checks import ONE_REGION, ONE_SPECIES, Account
from wildharvest.inputs.files import Source
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.roles import Header, Hints
from wildharvest.inputs.schema import MONTHS

COLUMNS = {
    "drivers": ["year", "month", "region", "value"],
    "harvests": harvests.COLUMNS,
    "composition": composition.COLUMNS,
}


def usual_months(drivers: pd.DataFrame) -> list[int]:
    """All twelve if any series has them all, or else those that half of the years have."""
    given = drivers.dropna(subset=["month", "value"])
    years = given.groupby("month")["year"].nunique()
    if len(years) == 12:
        return list(range(1, 13))
    return [int(month) for month in years.index[2 * years >= years.max()]]


def _name_values(header: Header, driver_name: str, regions: Collection[str]) -> None:
    headings = {position: header.headings[position] for position in header.numeric}
    others = [p for p, heading in headings.items() if not TOTAL.fullmatch(heading)] or [*headings]
    others = [p for p in others if fold(headings[p]) == fold(driver_name)] or others
    are_regions = {fold(headings[p]) for p in others} & set(map(fold, regions))
    if are_regions and "region" not in header.named:
        header.spread("region", {position: headings[position] for position in others})
    elif len(others) == 1:
        header.named["value"] = others[0]
    elif others:
        raise InputError(
            f"{header.place}: has several columns of numbers ({header.quoted(others)}), and the "
            "model takes one driver. Keep one, or give --column value=HEADING."
        )


def _say_months(account: Account, months: list[int], survey_month: int) -> None:
    names = some((MONTHS[month - 1] for month in months), 12)
    account.notes.append(f"The driver is the mean of the months given: {names}.")
    if {survey_month, survey_month % 12 + 1} <= set(months):
        account.warn(
            f"the driver’s year ends with {MONTHS[survey_month - 1]}, which splits the run of "
            f"months given ({names}) between two years. Give the survey’s month as --survey-month "
            "(study.survey_month in the settings)."
        )


def _read_drivers(source: Source, hints: Hints, regions: Collection[str]) -> Account:
    """`attrs["heading"]` is the values' own, if they have one."""
    header = Header(source, "drivers", hints)
    header.name_labels({"region": regions})
    if "value" not in header.named and not header.is_wide:
        _name_values(header, hints.driver_name or "driver", regions)
    table = header.read("value")
    is_lacking = table["month"].isna() & table["month"].notna().any()
    header.refuse([("", is_lacking, "the month is missing. Fill it in.")])
    header.require_unique(table, ["year", "month", "region"])
    if 0 < len(months := usual_months(table)) < 12:
        _say_months(header.account, months, hints.survey_month)
    account = header.finish(table, "value")
    heading = header.headings[header.named["value"]] if "value" in header.named else "value"
    if fold(heading) not in ("value", "driver"):
        account.table.attrs["heading"] = heading
    return account


UNNAMED = {"species": ONE_SPECIES, "region": ONE_REGION}


@without_collection()
def read_counts(source: Source, hints: Hints) -> Account:
    account = counts.read(source, hints)
    for column, unnamed in UNNAMED.items():
        if account.table[column].iloc[0] == "":  # and so are all
            account.table[column] = unnamed
    return account


@without_collection()
def read_beside(counted: Account, name: str, source: Source, hints: Hints) -> Account:
    """Any other table, with their names spelt as in the counts."""
    seen = {column: list(counted.table[column].unique()) for column in UNNAMED}
    if name == "drivers":
        account = _read_drivers(source, hints, seen["region"])
    elif name == "composition":
        account = composition.read(source, hints, seen)
    else:
        account = harvests.read(source, hints, counted)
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


def is_same_table(one: Source, other: Source) -> bool:
    if isinstance(one, Path) and isinstance(other, Path):
        return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)
    return not (isinstance(one, Path) or isinstance(other, Path)) and one.frame.equals(other.frame)
