"""An estimate for each year of a flat file, under its own detection function or that of all years."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.phrases import some, year_spans
from wildharvest.surveys import flatfile
from wildharvest.surveys.curves import FEWEST_SIGHTINGS
from wildharvest.surveys.estimation import Analysis, Estimation, estimate, estimate_from_tables

Years = Mapping[int | None, pd.DataFrame]
_SAME_AREA = 1.05  # the ratio within which two years' totals can be compared


def _pooled(years: Years, asked: Analysis) -> dict[int | None, Estimation]:
    units, tables = (asked.distance_unit, asked.effort_unit, asked.area_unit), []
    for year, rows in years.items():
        pair = flatfile.transect_tables(rows, *units)
        tables.append([t.assign(year=year, transect=f"{year} / " + t["transect"]) for t in pair])
    segments, sightings = (pd.concat(parts) for parts in zip(*tables, strict=True))
    whole = estimate_from_tables(pd.concat(years.values()), segments, sightings, asked)
    segments, seen, found = whole.survey.segments, whole.survey.sightings, {}
    for year in years:
        lines, is_own = segments[segments["year"] == year], seen["year"] == year
        # The other years' sightings stay in the detection function, as groups of no animals.
        own = seen.assign(
            group_size=seen["group_size"] * is_own,
            transect=seen["transect"].where(is_own, lines["transect"].iloc[0]),
        )
        found[year] = replace(whole, survey=replace(whole.survey, segments=lines, sightings=own))
    return found


def estimate_years(
    years: Years, asked: Analysis, *, pool_years: bool = False
) -> dict[int | None, Estimation]:
    """Each year has its own detection function, unless `pool_years` or it has too few sightings."""
    if len(years) == 1:
        return {year: estimate(rows, asked) for year, rows in years.items()}
    if pool_years:
        note = "The years share one detection function, and so their errors are not independent."
        return {y: replace(e, notes=[note, *e.notes]) for y, e in _pooled(years, asked).items()}
    found = {}
    pooled: dict[int | None, Estimation] = {}
    for year, rows in years.items():
        try:
            found[year] = estimate(rows, asked)
        except InputError as error:
            if flatfile.is_sighting(rows).sum() >= 2 * FEWEST_SIGHTINGS:
                raise InputError(
                    *(f"{year}: {problem}" for problem in error.problems),
                    "Or fit one detection function to all the years, with --pool-years.",
                ) from None
            pooled = pooled or _pooled(years, asked)
            note = "Too few were seen for a detection function, so that of all the years is used."
            found[year] = replace(pooled[year], notes=[note, *pooled[year].notes])
    return found


def unequal_areas(found: Mapping[int | None, Estimation]) -> list[str]:
    """A warning, if the years' totals are not of one area."""
    areas = pd.Series({year: one.strata["area"].iloc[-1] for year, one in found.items()}).dropna()
    if not areas.max() > _SAME_AREA * areas.min():
        return []
    listed = some(f"{area:,g} in {year_spans(rows.index)}" for area, rows in areas.groupby(areas))
    return [
        f"The area surveyed differs between years ({listed}), so their totals are no series. Keep "
        "only the strata that were surveyed in every year."
    ]
