"""Reads the driver, as year, month, region and value."""

from collections.abc import Collection

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, some
from wildharvest.inputs.checks import Account
from wildharvest.inputs.files import Source
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.schema import MONTHS
from wildharvest.study.reading.header import Header, Hints
from wildharvest.study.tables import usual_months

COLUMNS = ["year", "month", "region", "value"]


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


def read(source: Source, hints: Hints, regions: Collection[str]) -> Account:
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
