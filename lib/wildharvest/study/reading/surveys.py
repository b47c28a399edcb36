"""Tells the surveys in a table of counts apart, by name, timing or month."""

import re
from contextlib import suppress

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.cells import CellError, fold, quote, some
from wildharvest.inputs.headings import timing_of
from wildharvest.inputs.schema import MONTHS, Column, ColumnReader, Kind, Names
from wildharvest.study.reading.header import NOT_USED, Header

MOST_SURVEYS = 12
_WANDER = 2  # months by which one survey's date may move
_SERIES = ["year", "species", "region", "class"]
_YEAR_IN_NAME = re.compile(r"(?<!\d)(18|19|20|21)\d\d([-/]\d\d(\d\d)?)?(?!\d)")


def _repeats(table: pd.DataFrame, *more: str) -> int:
    return int(table.duplicated([*_SERIES, *more]).sum())


def _joined(first: pd.Series, second: pd.Series) -> pd.Series:
    return (first + ", " + second).str.strip(", ")


def _set_aside(header: Header, column: str) -> None:
    if column in header.named:
        header.meanings.setdefault(header.named[column], NOT_USED)


def _are_ids(table: pd.DataFrame, names: pd.Series) -> bool:
    """A survey is repeated, so names that mostly last one year only number the occasions."""
    years = table["year"].groupby(names.to_numpy()).nunique()
    return len(years) > 2 and (years == 1).sum() > max(2, years.sum() / 2)


def name_method(header: Header) -> list[Column]:
    """A `method` may stand beside a `survey`, which then often only numbers the occasions."""
    if "survey" in header.named.keys() - header.chosen:
        header.name_first("method", lambda heading: fold(heading) in ("method", "fleet"))
    return [Column("method", "label", optional=True)] if "method" in header.named else []


def _labels(header: Header, table: pd.DataFrame, column: str) -> pd.Series:
    names = table[column]
    if column not in header.named or not _are_ids(table, names):
        return names
    bare = names.map({n: _YEAR_IN_NAME.sub("", n).strip(" -_/.,") for n in names.unique()})
    if bare.nunique() > 1 and not _are_ids(table, bare):  # such as "Spring 2012"
        return bare
    header.account.notes.append(
        f"The column {header.quoted([header.named[column]])} of {header.account.source.name} "
        "changes nearly every year, and so is not taken to name different surveys."
    )
    _set_aside(header, column)
    return pd.Series("", table.index)


def _by_name(header: Header, table: pd.DataFrame) -> pd.Series:
    names = _labels(header, table, "survey")
    if "method" in header.named:
        methods = _labels(header, table, "method")
        if (both := _joined(names, methods)).nunique() > names.nunique():
            header.meanings[header.named["method"]] = "survey"
            return methods if names.nunique() == 1 else both
        _set_aside(header, "method")
    return names


def _timings(header: Header, table: pd.DataFrame) -> pd.Series:
    labels = table["timing"]
    timings = labels.map({label: timing_of(label) for label in labels.unique()})
    is_unknown = timings.eq("") & labels.ne("")
    choices = "before-births, before-hunt or after-hunt"
    if timings.ne("").any():
        header.refuse([("", is_unknown, f"the timing is not known. Write {choices}.")])
    elif is_unknown.any():
        header.account.notes.append(
            f"The timings in {header.account.source.name} are not {choices}, and do not place "
            "the counts in the year."
        )
    return timings


def _months(header: Header, table: pd.DataFrame) -> pd.Series:
    kind: Kind = "month" if "month" in header.named else "date"
    labels, months = table[kind].unique(), {}
    reader = ColumnReader(Column(kind, kind), Names(), labels)
    for label in labels:
        with suppress(CellError):
            value = reader.read(label)
            months[label] = getattr(value, "month", value)
    found = table[kind].map(months)
    form = "1 to 12, or a name such as July" if kind == "month" else "it as 2024-10-31"
    header.refuse(
        [("", found.isna(), f"the {kind} is needed to tell surveys apart. Write {form}.")]
    )
    return found.astype(int)


def _by_month(table: pd.DataFrame, months: pd.Series) -> pd.Series:
    """A rarer month joins a common one nearby, if no year has counts in both."""
    occasions = table.groupby([*_SERIES, "survey"], sort=False).ngroup()
    held = {month: set(occasions[months == month]) for month in sorted(months.unique())}
    surveys: dict[int, set[int]] = {}
    names = {}
    for month in sorted(held, key=lambda month: -len(held[month])):
        apart = {one: min((one - month) % 12, (month - one) % 12) for one in surveys}
        near = [one for one in surveys if apart[one] <= _WANDER and not surveys[one] & held[month]]
        home = min(near, key=apart.__getitem__, default=month)
        surveys.setdefault(home, set()).update(held[month])
        names[month] = MONTHS[home - 1]
    return months.map(names)


def with_surveys(header: Header, table: pd.DataFrame) -> pd.DataFrame:
    """Settles `survey` and `timing`. Each survey has one timing."""
    if not (header.named.keys() & {"survey", "timing", "month", "date"} or header.is_wide):
        return table
    labels = table["timing"]
    table = table.assign(survey=_by_name(header, table), timing=_timings(header, table))
    if table["survey"].ne("").any():
        header.doubt_blanks(table, "survey", "a survey of their own")
        table["survey"] = table["survey"].replace("", "unnamed")
    if table["timing"].eq("").all():
        if _repeats(table.assign(label=labels), "survey", "label") < _repeats(table, "survey"):
            table["survey"] = _joined(table["survey"], labels)
            header.meanings[header.named["timing"]] = "survey"
        else:
            _set_aside(header, "timing")
    dated = next((name for name in ("month", "date") if name in header.named), None)
    if dated and _repeats(table, "survey", "timing", dated) < _repeats(table, "survey", "timing"):
        is_twice = table.duplicated([*_SERIES, "survey", "timing"], keep=False)
        is_split = table["survey"].isin(table.loc[is_twice, "survey"]).to_numpy()
        rows = table[is_split]
        names = _joined(rows["survey"], _by_month(rows, _months(header, rows)))
        table.loc[is_split, "survey"] = names.to_numpy()
        header.meanings.setdefault(header.named[dated], "survey")
    for name in ("month", "date"):
        _set_aside(header, name)
    if table["timing"].ne("").any():
        stated = table["timing"].where(table["timing"].ne(""))
        by_survey = stated.groupby([table["species"].to_numpy(), table["survey"].to_numpy()])
        is_mixed = by_survey.transform("nunique") > 1
        header.refuse([("", is_mixed & stated.isna(), "the timing is missing. Fill it in.")])
        table["timing"] = table["timing"].where(is_mixed, by_survey.transform("first").fillna(""))
        table["survey"] = table["survey"].mask(is_mixed, _joined(table["survey"], table["timing"]))
    if table["survey"].nunique() == 1:
        return table.assign(survey="")
    for names in table.groupby("species")["survey"].unique():
        if len(names) > MOST_SURVEYS:
            raise InputError(
                f"{header.account.source}: has {len(names)} surveys of one species "
                f"({some(map(quote, sorted(names)))}), and the limit is {MOST_SURVEYS}. Give one "
                "name to those that share a method, or leave the column out with --column "
                "unused=HEADING."
            )
    return table
