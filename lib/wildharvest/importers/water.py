"""Wetlands' satellite series, as Digital Earth Australia's Waterbodies gives them: a file each.

Passes are uneven in time, so everything is averaged by month first.
"""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.progress import progress_bar
from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some
from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR, Column, Schema
from wildharvest.inputs.tables import read_table
from wildharvest.study.models import SCHEMAS

CLASS_LIMITS = (30, 70)  # per cent; Ramsey et al. (2017)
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
_VERSION = re.compile(r"_v\d+$", re.IGNORECASE)
_MOST_PROBLEMS = 10
_LEAST_SEEN = 0.5  # of the usual wet area, for a year to be given


@dataclass(frozen=True)
class _Months:
    """One wetland's means, for the months that have a usable pass."""

    serial: Counts  # 12 × year + month − 1
    percent: Floats
    pixels: Floats


def _plain(path: Path) -> tuple[np.ndarray, Floats] | None:
    """The days and (pass, 2) values of a sound file as it was downloaded; else None."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            table = pd.read_csv(path, dtype={"date": object}, index_col=False)
        values = np.column_stack([table[name].to_numpy(float) for name in _MOST])
        days = table["date"].to_numpy("U10").astype("datetime64[D]")
    except (ValueError, KeyError, OSError, pd.errors.ParserWarning):
        return None
    years = days.astype("datetime64[Y]").astype(int) + 1970
    is_sound = not ((values < 0) | (values > list(_MOST.values()))).any()
    return (
        (days, values)
        if is_sound and ((years >= FIRST_YEAR) & (years <= LAST_YEAR)).all()
        else None
    )


def _resaved(path: Path) -> tuple[np.ndarray, Floats]:
    """The same from the slower reader of every table, which also says what is wrong."""
    table = read_table(path, _SCHEMA, Names())
    days = pd.to_datetime(table["date"].str[:10], format="%Y-%m-%d", errors="coerce")
    for row in table.index[~days.dt.year.between(FIRST_YEAR, LAST_YEAR)][:1]:
        raise InputError(f'{path}, row {row}: "date" must start as 2019-03-31 does. Correct it.')
    return days.to_numpy("datetime64[D]"), table[list(_MOST)].to_numpy(float)


def _read(path: Path) -> _Months:
    days, values = _plain(path) or _resaved(path)
    is_usable = np.isfinite(values).all(axis=1)
    months = days[is_usable].astype("datetime64[M]").astype(np.int64) + 12 * 1970
    serial, which, passes = np.unique(months, return_inverse=True, return_counts=True)
    percent, pixels = (np.bincount(which, column) / passes for column in values[is_usable].T)
    return _Months(serial, percent, pixels)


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
    folder: Path, *, wet_above: float = 5, pixel_metres: float = 30, year_ends: int = 12
) -> Imported:
    """water_occurrence and wet_area, from the files in `folder` and its subfolders.

    A wetland holds water in a month if over `wet_above` per cent of it is wet. A pixel's side is
    `pixel_metres`. A year is the twelve months to month `year_ends`, and is named for its end.
    """
    files, problems, empty = _files(folder), [], []
    rows, yearly, months = [], {}, set()
    with progress_bar("Wetlands", len(files)) as bar:
        for name, path in files.items():
            bar.update()
            try:
                seen = _read(path)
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
            years, which = np.unique((seen.serial + 12 - year_ends) // 12, return_inverse=True)
            means = np.bincount(which, seen.pixels) / np.bincount(which)
            yearly[name] = dict(zip(years.tolist(), means.tolist(), strict=True))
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
    area, notes = _wet_area(pd.DataFrame(yearly) * pixel_metres**2 / 1e4, months, year_ends)
    facts = [f"Wetlands read: {len(table):,}.", *_classes(table, wet_above), *notes]
    if empty:
        facts.append(f"Warning: left out, with no usable pass: {some(empty)}.")
    occurrence = table.drop(columns=["if_any", "if_twice"]).round(4)
    return Imported({"water_occurrence": occurrence, "wet_area": area}, facts)


def _classes(table: pd.DataFrame, wet_above: float) -> list[str]:
    ours, *others = (
        np.searchsorted(CLASS_LIMITS, table[name].round(4))
        for name in ("water_occurrence_pct", "if_any", "if_twice")
    )
    low, middle, high = np.bincount(ours, minlength=3)
    first, second = CLASS_LIMITS
    return [
        f"Holding water up to {first}% of the time: {low:,}; up to {second}%: {middle:,}; more: "
        f"{high:,}.",
        f"That takes over {wet_above:g}% wet as holding water (--wet-above). At 0%, "
        f"{(others[0] != ours).sum():,} would change class, and at {2 * wet_above:g}%, "
        f"{(others[1] != ours).sum():,}.",
    ]


def _wet_area(
    hectares: pd.DataFrame, months: set[int], year_ends: int
) -> tuple[pd.DataFrame, list[str]]:
    """Yearly sums. An unseen wetland is given its usual area, so a cloudy year is not a dry one."""
    hectares = hectares.sort_index()
    usual = hectares.mean()
    weights = usual if usual.sum() else usual + 1
    seen = hectares.notna().mul(weights).sum(axis=1) / weights.sum()
    last = 12 * hectares.index + year_ends - 1
    is_kept = (last - 11 >= min(months)) & (last <= max(months)) & (seen >= _LEAST_SEEN)
    total = pd.Series(np.where(hectares.isna(), usual, hectares).sum(axis=1), hectares.index)
    notes = [f"Years of wet area: {is_kept.sum()}."]
    if (~is_kept).any():
        left = some(map(str, hectares.index[~is_kept]))
        notes.append(f"Left out, as part years or as less than half seen: {left}.")
    if (seen[is_kept] < 1).any():
        notes.append(
            "A wetland with no pass in a year is given its usual area. That makes up at most "
            f"{1 - seen[is_kept].min():.0%} of the usual total."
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
