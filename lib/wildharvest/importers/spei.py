"""A grid of monthly SPEI, such as SPEIbase's spei01.nc, averaged over each subregion.

As in Prowse (2023), a subregion's value is the plain mean of the cells whose centres lie in it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.grid import Grid, month_name, open_grid
from wildharvest.importers.regions import (
    cells_of_areas,
    in_file,
    locate_cells,
    read_boundaries,
    read_one_area,
    whole_subregions,
)
from wildharvest.inputs.cells import quote, some, text_of
from wildharvest.inputs.checks import ONE_REGION
from wildharvest.inputs.schema import MONTHS
from wildharvest.study.models import SCHEMAS
from wildharvest.study.opening import Study

_DECIMALS = 6  # all that single precision holds
_MAX_SPEI = next(c.maximum for c in SCHEMAS["spei_cells"].columns if c.name == "spei")
_STATED_SCALE = re.compile(r"(?<![\d.])(\d{1,2})[- ]?months?\b", re.IGNORECASE)
_NAMED_SCALE = re.compile(r"spei[-_ ]?(\d{1,2})(?!\d|\.\d)", re.IGNORECASE)
_NAMED_VERSION = re.compile(r"speibase[-_ ]*(?:v|version )?\.?(\d+(?:\.\d+)+)", re.IGNORECASE)


@dataclass(frozen=True)
class _Averages:
    """All but `means` describe only the months in which every modelled subregion has a value."""

    means: pd.DataFrame  # (month, subregion)
    cells: pd.DataFrame  # with each cell's mean `spei`, and the `months` in which it has a value
    extremes: list[tuple[float, int, int]]  # value, month, cell: each block's lowest and highest


def import_spei(
    path: Path, study: Study, *, boundaries: Path | None = None, first_year: int = 1950
) -> Imported:
    """spei_monthly and spei_cells from January of `first_year`; with `boundaries`, grid_cells too."""
    with open_grid(path) as grid:
        return average_grid(grid, study, _identify(grid), boundaries, first_year)


def average_grid(
    grid: Grid,
    study: Study,
    source: tuple[str, list[str]],
    boundaries: Path | None,
    first_year: int,
) -> Imported:
    """`import_spei` of an open `grid`. `source` is the basis column's text, and facts to print."""
    modelled, path, (basis, identity) = list(study.settings.subregions), grid.path, source
    if grid.months.max() // 12 < first_year:
        raise InputError(
            f"{path}: ends in {month_name(grid.months.max())}, before the first year to "
            f"import, {first_year}. Give an earlier --first-year, or a later file."
        )
    cells = locate_cells(grid, study, boundaries)
    subregions, notes = whole_subregions(cells, grid, study, boundaries)
    averages = _average(grid, cells[in_file(cells)], subregions, modelled, 12 * first_year)
    means = _unbroken(averages.means, modelled, path)

    monthly = means.rename_axis("serial").reset_index().melt("serial", var_name="subregion")
    monthly = monthly.dropna().sort_values("serial", kind="stable", ignore_index=True)
    tables = {
        "spei_monthly": pd.DataFrame(
            {
                "year": monthly["serial"] // 12,
                "month": monthly["serial"] % 12 + 1,
                "subregion": monthly["subregion"],
                "spei": monthly["value"].round(_DECIMALS),
                "basis": basis,
            }
        ),
        "spei_cells": cells[["lon", "lat"]].assign(spei=averages.cells["spei"].round(_DECIMALS)),
    }
    if boundaries is not None:
        tables["grid_cells"] = cells[["lon", "lat", "state", "subregion"]]
    facts = [*identity, *_period(grid, means, first_year), *_gaps(averages.cells, means), *notes]
    return Imported(tables, [*facts, *_extremes(averages, means)])


def _average(
    grid: Grid, cells: pd.DataFrame, subregions: list[str], modelled: list[str], first_month: int
) -> _Averages:
    members = {name: (cells["subregion"] == name).to_numpy() for name in subregions}
    used = np.flatnonzero(cells["subregion"].isin(subregions))
    totals, counts = np.zeros(len(cells)), np.zeros(len(cells), int)
    means, extremes = [], []
    rows, columns = cells["row"].to_numpy(), cells["column"].to_numpy()
    for months, values in grid.blocks(rows, columns, first_month):
        for month, cell in np.argwhere(np.abs(values) > _MAX_SPEI)[:1]:
            raise InputError(
                f"{grid.path}: holds {_reading(values[month, cell], months[month], cells.iloc[cell])}"
                f", but SPEI lies within ±{_MAX_SPEI}. Check that it is SPEI, and that its fill "
                "value and scale factor are declared."
            )
        block = pd.DataFrame(values, months)
        means.append(
            pd.DataFrame({n: block.loc[:, own].mean(axis=1) for n, own in members.items()})
        )
        complete = means[-1][modelled].notna().all(axis=1).to_numpy()
        months, values = months[complete], values[complete]
        totals += np.nansum(values, axis=0)
        counts += np.isfinite(values).sum(axis=0)
        for find in (np.nanargmin, np.nanargmax) if complete.any() else ():
            month, cell = divmod(int(find(values[:, used])), len(used))
            extremes.append((values[month, used[cell]], months[month], used[cell]))
    cells = cells.assign(spei=totals / np.where(counts, counts, np.nan), months=counts)
    return _Averages(pd.concat(means).sort_index(), cells, extremes)


def _unbroken(means: pd.DataFrame, modelled: list[str], path: Path) -> pd.DataFrame:
    """The series without its incomplete ends. A break inside it is refused."""
    complete = means.index[means[modelled].notna().all(axis=1)]
    if complete.empty:
        empty = ", ".join(quote(name) for name in modelled if means[name].isna().all())
        raise InputError(
            f"{path}: has no value in {empty or 'all the modelled subregions at once'} from "
            f"{month_name(means.index[0])} on. Give a file that covers every modelled subregion."
        )
    period = pd.RangeIndex(complete[0], complete[-1] + 1)
    fix = "Give a file with every month, or a --first-year after the gap."
    if len(absent := period.difference(means.index)):
        raise InputError(f"{path}: its times skip {_some_months(absent)}. {fix}")
    means = means.loc[period]
    if problems := [
        f'{path}: no cell of "{name}" has a value in {_some_months(gaps)}. {fix}'
        for name in modelled
        if len(gaps := means.index[means[name].isna()])
    ]:
        raise InputError(*problems)
    return means.dropna(axis=1, how="all")


def _identify(grid: Grid) -> tuple[str, list[str]]:
    """The basis column's text, and what the file says of itself. Attributes outrank its name."""
    keys = ("title", "long_name", "summary", "id", "source", "version")
    description = " ".join(grid.attributes.get(key, "") for key in keys)
    everything = f"{description} {grid.path.stem}"
    # The real files have the word in one of their references alone.
    cited = (text for key, text in grid.attributes.items() if key.startswith("reference"))
    product = "SPEIbase" if "speibase" in " ".join([everything, *cited]).lower() else "SPEI grid"
    named_version = _NAMED_VERSION.search(everything)
    version = grid.attributes.get("version") or (named_version[1] if named_version else "")
    version = re.sub(r"(?i)^(speibase)?[ _]*(v(ersion)?\.? ?(?=\d))?", "", text_of(version))[:30]

    inside = f"{grid.attributes['variable']} {description}"
    stated = _STATED_SCALE.search(description) or _NAMED_SCALE.search(inside)
    named = _NAMED_SCALE.search(grid.path.stem)
    scale = int(found[1]) if (found := stated or named) else None
    scale_text = "time scale not stated" if scale is None else f"{scale}-month"

    title = grid.attributes.get("title")
    facts = [
        f"Read {grid.path.name}{f', titled {quote(title)}' if title else ''}.",
        f"Version: {version or 'not stated'}."
        + (" The file does not call itself SPEIbase." if product != "SPEIbase" else ""),
    ]
    if scale is None:
        facts.append("Warning: the time scale is not stated. Check that it is one month.")
    else:
        facts.append(f"Time scale: {scale_text}{'' if stated else ', going by the file name'}.")
    if stated and named and int(named[1]) != scale:
        facts.append(f"Warning: the file's name says {int(named[1])}-month, unlike its attributes.")
    if scale not in (None, 1):
        facts.append(
            f"Warning: this is the {scale}-month index, and the model expects the one-month index "
            "(spei01.nc). Results will not be comparable with Prowse's."
        )
    return f"{product} {version}".strip() + f", {scale_text}", facts


def _period(grid: Grid, means: pd.DataFrame, first_year: int) -> Iterator[str]:
    first, last = means.index[0], means.index[-1]
    yield f"Period: {month_name(first)} to {month_name(last)}, {_count(len(means), 'month')}."
    early = grid.months < 12 * first_year
    if early.any():
        yield f"Left out {_count(early.sum(), 'month')} before {first_year} (see --first-year)."
    for end, outside in (("start", ~early & (grid.months < first)), ("end", grid.months > last)):
        if outside.any():
            yield (
                f"Left out {_count(outside.sum(), 'month')} at the {end}, in which a modelled "
                "subregion has no value."
            )


def _gaps(cells: pd.DataFrame, means: pd.DataFrame) -> Iterator[str]:
    total = 0
    for name in means:
        months = cells.loc[cells["subregion"] == name, "months"]
        land = months[months > 0]
        gaps, empty = int((len(means) - land).sum()), len(months) - len(land)
        total += gaps
        yield (
            f"{name}: {_count(len(land), 'cell')} averaged, {empty:,} always missing (as sea is), "
            f"{_count(gaps, 'gap')} on land."
        )
        if empty > len(months) / 4:
            yield f"Warning: over a quarter of {name} never has a value. Is the file masked?"
    if total:
        yield (
            f"Gaps on land: {total:,}. Each is one cell in one month, left out of that month's "
            "mean. SPEIbase stores infinite values as missing, so a gap may be an extreme month."
        )


def _extremes(averages: _Averages, means: pd.DataFrame) -> Iterator[str]:
    low, high = (
        _reading(value, month, averages.cells.iloc[cell])
        for value, month, cell in (min(averages.extremes), max(averages.extremes))
    )
    yield f"Extremes of a cell: lowest {low}; highest {high}."
    series = means.stack().dropna()
    low, high = (
        f"{series[month, name]:.2f} in {month_name(month)} in {name}"
        for month, name in (series.idxmin(), series.idxmax())
    )
    yield f"Extremes of a subregion: lowest {low}; highest {high}."


def _reading(value: float, month: int, cell: pd.Series) -> str:
    return f"{value:.2f} in {month_name(month)} at lon {cell['lon']:g}, lat {cell['lat']:g}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some_months(months: pd.Index) -> str:
    return some(map(month_name, months), 4)


def as_drivers(monthly: pd.DataFrame, study: Study, facts: list[str]) -> Imported:
    """From year, month, subregion and spei. A blank region stands for all of the study's."""
    table = monthly.rename(columns={"subregion": "region", "spei": "value"})
    regions = study.names.known("subregion")
    is_unnamed = regions == [ONE_REGION] or table["region"].eq("").all()
    if is_unnamed and len(regions) == table["region"].nunique() == 1:
        table = table.assign(region=regions[0])
    last = MONTHS[study.settings.study.survey_month - 1]
    averaged = f"A year's driver is the mean of the twelve months to {last} (study.survey_month)."
    return Imported({"drivers": table[["year", "month", "region", "value"]]}, [*facts, averaged])


def average_regions(
    grid: Grid, study: Study, facts: list[str], boundaries: Path | None, first_year: int
) -> Imported:
    """Each region's plain mean of the cells of an open `grid`, from January of `first_year`."""
    if boundaries is None:
        raise InputError(
            f"{grid.path}: is a grid, so the study's regions must be drawn on it. Give them as "
            "GeoJSON, with --boundaries."
        )
    if grid.months.max() // 12 < first_year:
        raise InputError(f"{grid.path}: ends before {first_year}. Give an earlier --first-year.")
    if len(regions := study.names.known("subregion")) == 1:
        areas = {regions[0]: read_one_area(boundaries, study.names)}
    else:
        areas = read_boundaries(boundaries, study.names)
    if lacking := [name for name in study.regions if name not in areas]:
        raise InputError(f"{boundaries}: has no polygon for {some(map(quote, lacking))}. Add them.")
    cells = cells_of_areas(grid, areas, boundaries)
    blocks = grid.blocks(cells["row"].to_numpy(), cells["column"].to_numpy(), 12 * first_year)
    values = pd.concat(pd.DataFrame(block, months) for months, block in blocks).sort_index()
    parts, facts = [], list(facts)
    for name in areas:
        own = values.loc[:, (cells["subregion"] == name).to_numpy()].dropna(axis=1, how="all")
        if own.empty:
            raise InputError(
                f"{grid.path}: no cell of {quote(name)} has an index. Check that it lies on land, "
                "and that the weather there has few gaps."
            )
        mean = own.mean(axis=1).dropna()
        first, last = mean.index[0], mean.index[-1]
        facts.append(
            f"{name}: {month_name(first)} to {month_name(last)}; cells averaged: {own.shape[1]:,}; "
            f"gaps in them: {own.loc[first:last].isna().to_numpy().sum():,}."
        )
        if len(gaps := np.setdiff1d(np.arange(first, last), mean.index)):
            facts.append(f"Warning: {name} has no index for {some(map(month_name, gaps), 4)}.")
        years, months = np.divmod(mean.index.to_numpy(), 12)
        columns = {"year": years, "month": months + 1, "spei": mean.round(6).to_numpy()}
        parts.append(pd.DataFrame(columns).assign(subregion=name))
    monthly = pd.concat(parts).sort_values(["year", "month"], kind="stable", ignore_index=True)
    return as_drivers(monthly, study, facts)
