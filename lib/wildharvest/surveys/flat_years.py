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


def _find(flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks) -> pd.Series | None:
    free = free_columns(flat, ignored)
    named = [n for n in ("year", *free) if n in flat and YEAR_HEADING.fullmatch(fold(n))]
    for name in dict.fromkeys([*named, *free, "date"]):
        if fold(name) in map(fold, ignored) or name not in flat:
            continue
        labels = as_labels(flat[name])
        filled = pd.Series(labels[labels != ""].unique(), dtype=str)
        if filled.empty:
            continue
        if filled.str.replace(_PACKED_DATE, r"\1-\2-\3", regex=True).str.fullmatch(_DATE).all():
            dates = labels.str.replace(_PACKED_DATE, r"\1-\2-\3", regex=True)
            years = _from_dates(dates, name, remarks)
            if years.nunique() == 1:  # empty transects often lack a date
                return years.fillna(years.max())
        elif name in named:
            years = _years_in(labels)
            if years.isna().all() and len(filled) == 1:
                continue
        elif _are_years(flat, labels, filled):
            years = _years_in(labels)
        else:
            continue
        if name not in named:
            remarks.notes.append(
                f"The year is read from {quote(name)}. If that is wrong, give --ignore-column."
            )
        if len(split := filled[filled.str.fullmatch(_YEAR + _SPLIT)]):
            first = split.iloc[0]
            remarks.notes.append(f"A season takes its first year, so {first} is {first[:4]}.")
        return years
    return None


def _are_years(flat: pd.DataFrame, labels: pd.Series, distinct: pd.Series) -> bool:
    """Heights and times of day can look like years, but seldom does each span several transects."""
    if len(distinct) < 2 or not distinct.str.fullmatch(rf"\D*{_YEAR}{_SPLIT}?\D*").all():
        return False
    lines = flat["Sample.Label"].groupby(labels).nunique()
    return bool(lines.median() >= min(2, flat["Sample.Label"].nunique()))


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
