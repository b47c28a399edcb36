"""The year of each row of a flat file: from a column of years or dates, or from the strata's names."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

import pandas as pd

from wildharvest.inputs.cells import CellError, fold, quote
from wildharvest.inputs.faults import Fault
from wildharvest.inputs.names import Names
from wildharvest.inputs.schema import Column
from wildharvest.inputs.values import ColumnReader
from wildharvest.surveys.flat_columns import Remarks, as_labels, free_columns
from wildharvest.surveys.flatfile import NAME

YEAR_HEADING = re.compile(
    r"(survey|count)?(years?|yr|jahr|ann[eé]e|a[nñ]n?o|[aå]a?r|jaar|vuosi|rok)"
)
_YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_SPLIT = r"(?:\s?[/–_-]\s?(?:\d\d){1,2})"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/. ]\w+[-/. ]\d{4}( .*)?"
_SERIAL = r"[345]\d{4}"  # a spreadsheet's count of days, from 1982 to 2064
_PACKED_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"


def _years_in(labels: pd.Series) -> pd.Series:
    return labels.str.extract(_YEAR)[0].astype(float)


def _months_in(dates: pd.Series) -> pd.Series:
    """NaN where the day cannot be told from the month."""
    distinct, months = set(dates), {}
    reader = ColumnReader(Column("date", "date"), Names(), distinct)
    for text in distinct:
        with suppress(CellError):
            if isinstance(date := reader.read(text), datetime):
                months[text] = date.month
    return dates.map(months).astype(float)


def _from_dates(dates: pd.Series, name: str, remarks: Remarks) -> pd.Series:
    years, months = _years_in(dates), _months_in(dates)
    if not ((months >= 11).any() and (months <= 2).any() and not months.between(6, 7).any()):
        return years
    remarks.notes.append(
        f"The dates in {quote(name)} run over New Year, so each survey takes the year of its start."
    )
    return years - (months < 6)


def _from_strata(flat: pd.DataFrame, remarks: Remarks) -> tuple[pd.DataFrame, pd.Series | None]:
    """Distance has no years, so its users often make a stratum of each: "2020", or "North 2020"."""
    labels = flat["Region.Label"]
    years = _years_in(labels)
    if years.isna().any() or years.nunique() < 2:
        return flat, None
    places = labels.str.replace(f"{_YEAR}{_SPLIT}?", "", regex=True).str.strip(" _-/.,()")
    areas = flat["Area"].fillna(0).groupby(places)
    # Units that are merely numbered 2001, 2002 and so on differ in area.
    if (years.groupby(places).nunique() < 2).all() or (areas.max() > 1.1 * areas.min()).any():
        return flat, None
    remarks.notes.append("The strata's names are read as holding the year.")
    return flat.assign(**{"Region.Label": places}), years


def _spans_transects(flat: pd.DataFrame, labels: pd.Series) -> bool:
    """Heights and times of day can look like years, but seldom does each span several transects."""
    lines = flat["Sample.Label"].groupby(labels).nunique()
    return len(lines) > 1 and lines.median() >= min(2, flat["Sample.Label"].nunique())


def _as_dates(flat: pd.DataFrame, name: str, labels: pd.Series) -> pd.Series | None:
    """The `labels` spelt as dates, if that is what they are."""
    distinct = pd.Series(labels[labels != ""].unique(), dtype=str)
    if distinct.str.fullmatch(_SERIAL).all() and (name == "date" or _spans_transects(flat, labels)):
        days = pd.to_datetime(pd.to_numeric(labels), unit="D", origin="1899-12-30")
        return days.dt.strftime("%Y-%m-%d").fillna("")
    if distinct.str.fullmatch(_PACKED_DATE).all():
        return labels.str.replace(_PACKED_DATE, r"\1-\2-\3", regex=True)
    is_dated = _years_in(distinct).notna() if name == "date" else distinct.str.fullmatch(_DATE)
    return labels if is_dated.all() else None


def _read_column(flat: pd.DataFrame, name: str, remarks: Remarks) -> pd.Series | None:
    """The years that a column gives, if it gives any."""
    labels, is_headed = as_labels(flat[name]), YEAR_HEADING.fullmatch(fold(name))
    distinct = pd.Series(labels[labels != ""].unique(), dtype=str)
    if distinct.empty or (len(distinct) == 1 and _years_in(distinct).isna().all() and is_headed):
        return None
    if (dates := _as_dates(flat, name, labels)) is not None:
        years = _from_dates(dates, name, remarks)
        return years.fillna(years.max()) if years.nunique() == 1 else years  # for empty transects
    are_years = distinct.str.fullmatch(rf"\D*{_YEAR}{_SPLIT}?\D*").all()
    if not (is_headed or (are_years and _spans_transects(flat, labels))):
        return None
    for season in distinct[distinct.str.fullmatch(_YEAR + _SPLIT)][:1]:
        remarks.notes.append(f"A season takes its first year, so {season} is {season[:4]}.")
    return _years_in(labels)


def _find(flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks) -> pd.Series | None:
    """From a column headed as the year; or else one that shows several years; or else any."""
    names = [n for n in ("year", "date") if n in flat and n not in map(fold, ignored)]
    found = []
    for name in [*names, *free_columns(flat, ignored)]:
        if (years := _read_column(flat, name, said := Remarks())) is None:
            continue
        is_headed, are_several = bool(YEAR_HEADING.fullmatch(fold(name))), years.nunique() > 1
        if are_several and not is_headed:
            said.notes.append(
                f"The year is read from {quote(name)}. If wrongly, give --ignore-column."
            )
        found.append(((is_headed, are_several), years, said.notes))
    if found:
        _, years, notes = max(found, key=lambda one: one[0])
        remarks.notes += notes
        return years
    if "date" in names and flat["date"].nunique() > 1:
        remarks.warnings.append(
            "The dates show no year of four digits, so all the rows are read as one survey. If they "
            'are of several years, add a column "year".'
        )
    return None


def split_years(
    flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks
) -> tuple[dict[int | None, pd.DataFrame], Fault]:
    """Each year's rows, earliest first, under None if no year is given; and those that lack one."""
    years = _find(flat, ignored, remarks)
    if years is None or years.nunique() == 1:
        flat, by_strata = _from_strata(flat, remarks)
        years = years if by_strata is None else by_strata
    text = "has no year. Give every row one, with all four digits."
    if years is None:
        return {None: flat}, (NAME, pd.Series(False, flat.index), text)
    parts: dict[int | None, pd.DataFrame] = {
        int(year): rows for year, rows in flat.groupby(years.to_numpy())
    }
    return parts, (NAME, years.isna(), text)
