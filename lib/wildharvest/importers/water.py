"""Wetlands' satellite series, as Digital Earth Australia's Waterbodies gives them: a file each.

Passes are uneven in time, so everything is averaged by month first.
"""

import re
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import progress_bar
from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.inputs.cells import fold, some
from wildharvest.inputs.headings import meaning_of, synonyms
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR, Column, Names, Schema
from wildharvest.inputs.tables import read_table
from wildharvest.survey_design.tables import SCHEMAS, STRATUM_LIMITS

_MOST = {"pc_wet": 100.0, "px_wet": 1e9}
_SCHEMA = Schema(
    "A wetland's satellite passes",
    (
        Column("date", "text"),
        *(
            Column(name, "number", blank=True, minimum=0, maximum=most)
            for name, most in _MOST.items()
        ),
    ),
)
_MEANINGS = {"dated:date": "date", "dated:time": "date"} | {f"water:{n}": n for n in _MOST}
_VERSION = re.compile(r"_v(\d+)$", re.IGNORECASE)
_FIRST_PIXEL_M, _LATER_PIXEL_M = 25, 30  # version 1 was made from resampled imagery
_MOST_PROBLEMS = 10
_LEAST_SEEN = 0.5  # of the usual wet area, for a year to be given


@dataclass(frozen=True)
class _Months:
    """One wetland's means, for the months that have a usable pass."""

    serial: Counts  # 12 × year + month − 1
    percent: Floats
    hectares: Floats
    pixel_metres: float


@dataclass(frozen=True)
class _Years:
    """One wetland's yearly means in hectares, for the years that have a usable pass."""

    usual: float
    years: Counts
    departure: Floats  # from the usual
    usual_seen: Floats  # the part of the usual that falls in the months with a pass
    months_seen: Floats  # as a share of the calendar months that ever have one


@cache
def _usual_heading(heading: str) -> str:
    """Version 1 has other headings, and gives the wetland's size after one, as "(n = 1358)"."""
    return _MEANINGS.get(meaning_of(heading, _MEANINGS), heading)


def _schema_for(headings: list[str]) -> Schema:
    columns = (
        replace(c, synonyms=tuple(h for h in headings if _usual_heading(h) == c.name))
        for c in _SCHEMA.columns
    )
    return replace(_SCHEMA, columns=tuple(columns))


def _plain(path: Path) -> tuple[np.ndarray, Floats, list[str]] | None:
    """The days, (pass, 2) values and headings of a sound file as it was downloaded; else None."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            table = pd.read_csv(path, dtype={"date": object}, index_col=False)
        headings = list(table.columns)
        table.columns = [_usual_heading(heading) for heading in headings]
        values = np.column_stack([table[name].to_numpy(float) for name in _MOST])
        days = table["date"].to_numpy("U10").astype("datetime64[D]")
    except (ValueError, KeyError, OSError, pd.errors.ParserWarning):
        return None
    years = days.astype("datetime64[Y]").astype(int) + 1970
    is_sound = not ((values < 0) | (values > list(_MOST.values()))).any()
    return (
        (days, values, headings)
        if is_sound and ((years >= FIRST_YEAR) & (years <= LAST_YEAR)).all()
        else None
    )


def _resaved(path: Path) -> tuple[np.ndarray, Floats, list[str]]:
    """The same from the slower reader of every table, which also says what is wrong."""
    _, layout = open_table(path, _schema_for(list(synonyms(*_MEANINGS))), Names())
    table = read_table(path, _schema_for(layout.headings), Names())
    days = pd.to_datetime(table["date"].str[:10], format="%Y-%m-%d", errors="coerce")
    for row in table.index[~days.dt.year.between(FIRST_YEAR, LAST_YEAR)][:1]:
        raise InputError(f'{path}, row {row}: "date" must start as 2019-03-31 does. Correct it.')
    return days.to_numpy("datetime64[D]"), table[list(_MOST)].to_numpy(float), layout.headings


def _pixel_metres(path: Path, headings: list[str]) -> int:
    """By the version that ends the file's name; or else by its headings, which version 2 changed."""
    if version := _VERSION.search(path.stem):
        is_first = int(version[1]) == 1
    else:
        is_first = any(fold(heading).startswith("wetpixelcount") for heading in headings)
    return _FIRST_PIXEL_M if is_first else _LATER_PIXEL_M


def _read(path: Path, pixel_metres: float | None) -> _Months:
    days, values, headings = _plain(path) or _resaved(path)
    side = pixel_metres or _pixel_metres(path, headings)
    is_usable = np.isfinite(values).all(axis=1)
    months = days[is_usable].astype("datetime64[M]").astype(np.int64) + 12 * 1970
    serial, which, passes = np.unique(months, return_inverse=True, return_counts=True)
    percent, pixels = (np.bincount(which, column) / passes for column in values[is_usable].T)
    return _Months(serial, percent, pixels * side**2 / 1e4, side)


def _files(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(
            f"{folder}: is not a folder. Give the folder that has a CSV for each wetland."
        )
    files: dict[str, Path] = {}
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~$")):
            if (name := _VERSION.sub("", path.stem)) in files:
                raise InputError(f"{files[name]} and {path} are the same wetland. Keep one.")
            files[name] = path
    if not files:
        raise InputError(
            f"{folder}: has no CSV file. Give the folder that has one for each wetland."
        )
    return files


def import_water(
    folder: Path, *, wet_above: float = 5, pixel_metres: float | None = None, year_ends: int = 12
) -> Imported:
    """water_occurrence and wet_area, from the files in `folder` and its subfolders.

    A wetland holds water in a month if over `wet_above` per cent of it is wet. A pixel's side is
    `pixel_metres`, or else that of each file's version. A year is the twelve months to month
    `year_ends`, and is named for its end.
    """
    files, problems, empty = _files(folder), [], []
    rows, yearly, months, sides = [], [], set(), set()
    with progress_bar("Wetlands", len(files)) as bar:
        for name, path in files.items():
            bar.update()
            try:
                seen = _read(path, pixel_metres)
            except InputError as error:
                problems += error.problems[:2]
                if len(problems) >= _MOST_PROBLEMS:
                    break
                continue
            if not len(seen.serial):
                empty.append(name)
                continue
            shares = [
                100 * (seen.percent > limit).mean() for limit in (wet_above, 0, 2 * wet_above)
            ]
            rows.append((name, *shares, seen.percent.mean(), len(seen.serial)))
            yearly.append(_by_year(seen, year_ends))
            sides.add(seen.pixel_metres)
            months |= {int(seen.serial[0]), int(seen.serial[-1])}
    if problems or not rows:
        raise InputError(*problems or [f"{folder}: no file has a usable pass. Check the download."])
    columns = [
        "wetland",
        "water_occurrence_pct",
        "if_any",
        "if_twice",
        "mean_wet_pct",
        "months_seen",
    ]
    table = pd.DataFrame(rows, columns=columns)
    area, notes = _wet_area(yearly, months, year_ends)
    pixels = (
        f"Pixels are of {' or '.join(f'{side:g}' for side in sorted(sides))} m (--pixel-metres)."
    )
    facts = [f"Wetlands read: {len(table):,}.", pixels, *_classes(table, wet_above), *notes]
    if empty:
        facts.append(f"Warning: left out, with no usable pass: {some(empty)}.")
    occurrence = table.drop(columns=["if_any", "if_twice"]).round(4)
    return Imported({"water_occurrence": occurrence, "wet_area": area}, facts)


def _classes(table: pd.DataFrame, wet_above: float) -> list[str]:
    ours, *others = (
        np.searchsorted(STRATUM_LIMITS, table[name].round(4))
        for name in ("water_occurrence_pct", "if_any", "if_twice")
    )
    low, middle, high = np.bincount(ours, minlength=3)
    first, second = STRATUM_LIMITS
    return [
        f"Holding water up to {first}% of the time: {low:,}; up to {second}%: {middle:,}; more: "
        f"{high:,}.",
        f"That takes over {wet_above:g}% wet as holding water (--wet-above). At 0%, "
        f"{(others[0] != ours).sum():,} would change class, and at {2 * wet_above:g}%, "
        f"{(others[1] != ours).sum():,}.",
    ]


def _by_year(seen: _Months, year_ends: int) -> _Years:
    """A month with no pass takes that calendar month's mean, so one clear pass is not the year."""
    month = seen.serial % 12
    times = np.bincount(month, minlength=12)
    usual = np.bincount(month, seen.hectares, 12) / np.maximum(times, 1)
    known = np.count_nonzero(times)
    years, which = np.unique((seen.serial + 12 - year_ends) // 12, return_inverse=True)
    return _Years(
        usual=usual.sum() / known,
        years=years,
        departure=np.bincount(which, seen.hectares - usual[month]) / known,
        usual_seen=np.bincount(which, usual[month]) / known,
        months_seen=np.bincount(which) / known,
    )


def _wet_area(
    wetlands: list[_Years], months: set[int], year_ends: int
) -> tuple[pd.DataFrame, list[str]]:
    """Yearly sums, for the whole years in which enough was seen."""
    years, which = np.unique(np.concatenate([one.years for one in wetlands]), return_inverse=True)
    departure, usual_seen, months_seen = (
        pd.Series(np.bincount(which, np.concatenate([getattr(w, name) for w in wetlands])), years)
        for name in ("departure", "usual_seen", "months_seen")
    )
    usual = sum(one.usual for one in wetlands)
    seen = (usual_seen / usual if usual else months_seen / len(wetlands)).round(9)
    last = 12 * years + year_ends - 1
    is_kept = (last - 11 >= min(months)) & (last <= max(months)) & (seen >= _LEAST_SEEN)
    total = (usual + departure).clip(lower=0)
    notes = [f"Years of wet area: {is_kept.sum()}."]
    if (~is_kept).any():
        left = some(map(str, years[~is_kept]))
        notes.append(f"Left out, as part years or as less than half seen: {left}.")
    if (seen[is_kept] < 1).any():
        notes.append(
            "A wetland with no pass in a month is given its usual area for that calendar month. "
            f"That makes up at most {1 - seen[is_kept].min():.0%} of the usual total."
        )
    return total[is_kept].round(4).rename_axis("year").reset_index(name="wet_area_ha"), notes


def with_occurrence(path: Path, occurrence: pd.DataFrame) -> pd.DataFrame:
    """The wetlands table of chapter 14: the list at `path`, with each one's water `occurrence`."""
    schema, name = SCHEMAS["wetlands"], "water_occurrence_pct"
    columns = tuple(replace(c, optional=True) if c.name == name else c for c in schema.columns)
    listed = read_table(path, replace(schema, columns=columns), Names())
    known = occurrence.set_index("wetland")[name]
    listed[name] = (
        listed["wetland"].str.replace(_VERSION, "", regex=True).map(known).fillna(listed[name])
    )
    if len(lacking := listed.loc[listed[name].isna(), "wetland"]):
        raise InputError(
            f"{path}: {some(lacking)} have no satellite series. Add their files, or give their {name}."
        )
    return listed.loc[:, (listed.notna() & listed.ne("")).any()]
