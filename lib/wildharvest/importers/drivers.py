"""The drought index as the `drivers` table of a study of one's own."""

from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.boundaries import read_boundaries, read_one_area
from wildharvest.importers.coverage import cells_of_areas
from wildharvest.importers.grid import Grid
from wildharvest.importers.grid_times import month_name
from wildharvest.inputs.cells import quote
from wildharvest.inputs.phrases import some
from wildharvest.inputs.values import MONTHS
from wildharvest.study.own import OwnStudy
from wildharvest.study.reading.findings import ONE_REGION


def as_drivers(monthly: pd.DataFrame, study: OwnStudy, facts: list[str]) -> Imported:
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
    grid: Grid, study: OwnStudy, facts: list[str], boundaries: Path | None, first_year: int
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
