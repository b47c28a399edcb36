"""The columns that the counts, drivers and harvests of a study of one's own may have."""

from dataclasses import replace

import pandas as pd

from wildharvest.inputs.classes import CLASSES
from wildharvest.inputs.schema import Column, Schema, Wide

_MOST = 1e12


def _amount(name: str, *synonyms: str, optional: bool = True) -> Column:
    return Column(name, "number", synonyms, blank=True, optional=optional, minimum=0, maximum=_MOST)


_YEAR = Column("year", "season", ("yr", "survey year"))
_SPECIES = Column("species", "label", ("species name", "common name"), optional=True)
_REGION = Column("region", "label", ("subregion", "area", "zone", "stratum", "site"), optional=True)
_SE = _amount("se", "standard error")
_KEY = ("year", "species", "region")
SCHEMAS = {
    "counts": Schema(
        "Counts or estimates",
        (
            *(_YEAR, _SPECIES, _REGION),
            _amount("count", "counts", "index", optional=False),
            replace(_amount("estimate", "estimates", "abundance"), mostly_whole=True),
            _SE,
            Column("cv", "share", ("survey cv",), optional=True, minimum=0, maximum=5),
            Column(
                "cv_percent", "percent", ("cv %", "cv (%)"), optional=True, minimum=0, maximum=500
            ),
            replace(_amount("lower", "lcl", "lower limit"), minimum=-_MOST),
            _amount("upper", "ucl", "upper limit"),
            Column("survey", "label", ("method", "fleet"), optional=True),
            *(
                Column(name, "label", optional=True)
                for name in ("month", "date", "timing", "class")
            ),
        ),
        key=(*_KEY, "survey", "class"),
        wide=Wide(("year",), "count"),
    ),
    "drivers": Schema(
        "A driver, by year or month",
        (
            *(_YEAR, Column("month", "month", optional=True), _REGION),
            Column("value", "number", ("driver",), blank=True, minimum=-_MOST, maximum=_MOST),
        ),
        key=("year", "month", "region"),
        wide=Wide(("year", "month"), "value"),
        optional=True,
    ),
    "harvests": Schema(
        "Animals taken after each year’s count",
        (
            *(_YEAR, _SPECIES, _REGION),
            _amount("harvest", "take", "catch", "total harvest", optional=False),
            _SE,
            Column("daily_bag", "number", ("bag limit",), optional=True, minimum=0, maximum=1000),
            Column(
                "season_days", "integer", ("season length",), optional=True, minimum=0, maximum=366
            ),
            Column(
                "licence_holders",
                "integer",
                ("licences", "licenses", "license holders"),
                optional=True,
                minimum=0,
            ),
            Column("disrupted", "integer", optional=True, minimum=0, maximum=1),
            *map(_amount, CLASSES),
            Column("class", "label", optional=True),
            Column("active_share", "share", optional=True, minimum=0, maximum=1),
            Column("days_per_hunter", "number", optional=True, minimum=0, maximum=366),
        ),
        key=_KEY,
        wide=Wide(("year",), "harvest"),
        optional=True,
    ),
    "composition": Schema(
        "A herd’s young, females and males",
        (
            *(_YEAR, _SPECIES, _REGION),
            *(Column(name, "label", optional=True) for name in ("timing", "class")),
            *map(_amount, (*CLASSES, "young_per_female", "males_per_female")),
            _amount("classified", "n", "sample", "sample size", "total classified", "total"),
        ),
        key=(*_KEY, "timing"),
        optional=True,
    ),
}


def usual_months(drivers: pd.DataFrame) -> list[int]:
    """All twelve if any series has them all, or else those that half of the years have."""
    given = drivers.dropna(subset=["month", "value"])
    years = given.groupby("month")["year"].nunique()
    if len(years) == 12:
        return list(range(1, 13))
    return [int(month) for month in years.index[2 * years >= years.max()]]


def yearly_driver(drivers: pd.DataFrame, survey_month: int) -> pd.DataFrame:
    """(year, region). A year ends with the survey's month, and needs all of the usual months."""
    if months := usual_months(drivers):
        drivers = drivers[drivers["month"].isin(months)]
    years = drivers["year"] + (drivers["month"] > survey_month)
    by_year = drivers.reset_index(drop=True).groupby([years.to_numpy(), "region"])["value"]
    return by_year.mean().where(by_year.count() == (len(months) or 1)).unstack().dropna(how="all")
