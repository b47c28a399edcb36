"""Density and abundance for each year of a flat file, in the user's own units.

A year has its own detection function, or else shares that of all the years.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote, some, year_spans
from wildharvest.inputs.tables import name_rows
from wildharvest.surveys import flatfile, interpretation
from wildharvest.surveys.abundance import Strip, Survey, design_based, lay_out, survey_warnings
from wildharvest.surveys.detection import (
    KEY_SIZES,
    KEYS,
    Detection,
    is_short_near_line,
    lognormal_interval,
    search,
)
from wildharvest.surveys.interpretation import Reading, Remarks
from wildharvest.surveys.tables import FEWEST_SIGHTINGS, is_classed

_MOST_VISITS = 10  # efforts that are all whole and no larger may be visits to points
Years = Mapping[int | None, pd.DataFrame]
_SAME_AREA = 1.05  # the ratio within which two years' totals can be compared


@dataclass(frozen=True)
class Analysis:
    """What the user asks for. Distances are in `distance_unit`.

    Attributes:
        truncate: The strip's half-width; by default, the largest distance.
        truncated_share: Or else the share of the sightings to leave out.
        left: The width of a blind strip beside the line.
        breaks: Classes in which to group exact distances.
        key: By default, each is tried.
        series: The kind of adjustments, or None for none.
        orders: Their orders; by default, as many as lower the AIC.
        divisors: The value and standard error of each, such as a rate of dung's decay.
        reading: What the user says of the file's columns and visits.
        pool_years: Whether all the years share one detection function.
        year: The survey's, or the one to choose from several.
    """

    distance_unit: str
    effort_unit: str
    area_unit: str | None = None
    truncate: float | None = None
    truncated_share: float = 0.0
    left: float | None = None
    breaks: Sequence[float] | None = None
    key: str | None = None
    series: str | None = "cosine"
    orders: Sequence[int] | None = None
    covariates: Sequence[str] = ()
    divisors: Sequence[tuple[float, float]] = ()
    reading: Reading = field(default_factory=Reading)
    pool_years: bool = False
    year: int | None = None


def _class_breaks(sightings: pd.DataFrame) -> Floats:
    """The limits of the sightings' own classes, in metres."""
    near, far = (sightings[f"distance_{end}_m"].astype(float) for end in ("from", "to"))
    breaks = np.unique(pd.concat([near, far]).dropna())
    is_split = near.notna() & (np.searchsorted(breaks, far) - np.searchsorted(breaks, near) > 1)
    if is_split.any():
        rows = name_rows(list(sightings.index[is_split]))
        raise InputError(f"The distance class in {rows} overlaps another. Use one set of classes.")
    return breaks


def _strip(sightings: pd.DataFrame, asked: Analysis) -> Strip:
    metres = flatfile.METRES[asked.distance_unit]
    left, width = (
        None if value is None else value * metres for value in (asked.left, asked.truncate)
    )
    breaks = None if asked.breaks is None else np.array(asked.breaks) * metres
    if is_classed(sightings):
        own = _class_breaks(sightings)
        breaks = own if breaks is None else breaks
        limits = [x for x in (*breaks, left, width) if x is not None and own[0] < x < own[-1]]
        if not all(np.isclose(own, limit).any() for limit in limits):
            listed = some((f"{x / metres:g}" for x in own), 12)
            raise InputError(
                f"A limit cuts through one of the file's distance classes. Choose from {listed}."
            )
    if breaks is None:
        widest = float(sightings["distance_m"].quantile(1 - asked.truncated_share))
        strip = Strip(left or 0.0, width or widest)
    else:
        if asked.truncated_share:
            raise InputError(
                "With distance classes, truncate at one of their limits, and not by a share."
            )
        left, width = breaks[0] if left is None else left, width or breaks[-1]
        inner = breaks[(breaks > left * (1 + 1e-9)) & (breaks < width * (1 - 1e-9))]
        strip = Strip(left, width, np.array([left, *inner, width]))
        if not len(inner):
            raise InputError("The strip holds one distance class, and needs two or more. Widen it.")
    if not strip.left < strip.width:
        raise InputError("The strip has no width. Truncate further out than its left edge.")
    return strip


@dataclass(frozen=True, eq=False)
class Estimation:
    """Tables have the columns of `design_based`, with areas and efforts in the user's units."""

    asked: Analysis
    survey: Survey
    fits: list[Detection]  # best AIC first
    notes: list[str]

    @property
    def detection(self) -> Detection:
        return self.fits[0]

    def _table(self, survey: Survey) -> pd.DataFrame:
        table, asked = design_based(survey, self.detection, np.nan), self.asked
        km2 = flatfile.KM2[asked.area_unit or "km2"]
        divisor = np.prod([value for value, _ in asked.divisors])
        cv = np.sqrt(
            table["cv"] ** 2 + sum((error / value) ** 2 for value, error in asked.divisors)
        )
        degrees = table["freedom"] * (cv / table["cv"]) ** 4  # a divisor's error is taken as known
        ends = lognormal_interval(1.0, cv, degrees)
        estimate, density = table["estimate"] / divisor, table["density"] * km2 / divisor
        columns = {
            "stratum": table["stratum"],
            "area": table["area_km2"] / km2,
            "effort": table["effort_km"] * 1000 / flatfile.METRES[asked.effort_unit],
            **table[["transects", "sightings", "is_variance_assumed"]],
            "density": density,
            **{f"density_{end}": density * factor for end, factor in ends.items()},
            "estimate": estimate,
            **{end: estimate * factor for end, factor in ends.items()},
            "cv": cv,
            "degrees_of_freedom": degrees,
        }
        return pd.DataFrame(columns)

    @cached_property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum, and last the total."""
        return self._table(self.survey)

    @cached_property
    def by_species(self) -> dict[str, pd.DataFrame]:
        """The same for each species that the file names, under the one detection function."""
        seen = self.survey.sightings
        return {
            name: self._table(
                replace(
                    self.survey,
                    sightings=seen.assign(group_size=seen["group_size"] * seen["species"].eq(name)),
                )
            )
            for name in sorted(set(seen["species"]) - {""})
        }

    def warnings(self) -> list[str]:
        detection, strata = self.detection, self.strata.iloc[:-1]
        found = survey_warnings(detection, strata)
        if len(self.by_species) > 1 and not any(
            "species" in term for term in self.asked.covariates
        ):
            found.append("The species share one detection function. Try --covariates species.")
        if flatfile.strip_cover(self.survey.segments, detection.seen.width) > flatfile.USUAL_COVER:
            found.append(
                f"The strips searched come to over {flatfile.USUAL_COVER} times the area. Unless the "
                "lines were walked that often, check the units, and that these are not points."
            )
        return found


def _tables(rows: pd.DataFrame, asked: Analysis) -> tuple[pd.DataFrame, pd.DataFrame]:
    return flatfile.transect_tables(rows, asked.distance_unit, asked.effort_unit, asked.area_unit)


def _estimate(
    flat: pd.DataFrame, segments: pd.DataFrame, sightings: pd.DataFrame, asked: Analysis
) -> Estimation:
    """`segments` and `sightings` are the `_tables` of `flat`, which is free of faults."""
    if sightings.empty:
        raise InputError(
            'No row has a distance. Head that column "distance", or give "distbegin" and "distend".'
        )
    strip = _strip(sightings, asked)
    if fault := flatfile.impossible_effort(segments, strip.width):
        raise InputError(fault)
    survey = lay_out(segments, sightings, strip, asked.covariates)
    may_be_visits = flat["Effort"].isin(range(1, _MOST_VISITS + 1)).all() and asked.left is None
    if may_be_visits and is_short_near_line(survey.distances):
        raise InputError(
            "These look like point transects, which cannot be analysed: the efforts are small whole "
            "numbers, and few distances are short. If they are lines, give the blind strip's width, "
            "or 0, as --left."
        )
    usual_keys = KEYS if asked.covariates else KEY_SIZES
    keys = [asked.key] if asked.key else list(usual_keys)
    fits, failures = search(survey.distances, keys, asked.series, asked.orders)

    notes = [f"Not fitted: {failure}" for failure in failures]
    if left_out := len(sightings) - len(survey.sightings):
        notes.append(f"Sightings outside the strip, and left out: {left_out:,}.")
    if is_classed(sightings) and sightings["distance_m"].notna().any():
        notes.append("Some sightings have only a class, so the other distances are put in classes.")
    if strip.left:
        notes.append(
            "The curve is carried across the blind strip, to certain detection on the line."
        )
    if flat["size"].isna().all():
        notes.append("There is no group size, so each sighting counts as one animal.")
    if segments["stratum_area_km2"].isna().any():
        notes.append(
            "Without every stratum's area there is no total number, and strata are weighted by effort."
        )
    return Estimation(asked, survey, fits, notes)


def _pooled(years: Years, asked: Analysis) -> dict[int | None, Estimation]:
    tables = []
    for year, rows in years.items():
        pair = _tables(rows, asked)
        tables.append([t.assign(year=year, transect=f"{year} / " + t["transect"]) for t in pair])
    segments, sightings = (pd.concat(parts) for parts in zip(*tables, strict=True))
    whole = _estimate(pd.concat(years.values()), segments, sightings, asked)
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


def _by_year(years: Years, asked: Analysis) -> dict[int | None, Estimation]:
    """Each year has its own detection function, unless they are pooled or it has too few sightings."""
    if len(years) == 1:
        return {year: _estimate(rows, *_tables(rows, asked), asked) for year, rows in years.items()}
    is_covariate = any(re.fullmatch(r"(.*\()?year\)?", fold(term)) for term in asked.covariates)
    if asked.pool_years or is_covariate:
        note = "The years share one detection function, and so their errors are not independent."
        return {y: replace(e, notes=[note, *e.notes]) for y, e in _pooled(years, asked).items()}
    found = {}
    pooled: dict[int | None, Estimation] = {}
    for year, rows in years.items():
        try:
            found[year] = _estimate(rows, *_tables(rows, asked), asked)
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


def _unequal_areas(found: Mapping[int | None, Estimation]) -> list[str]:
    """A warning, if the years' totals are not of one area."""
    areas = pd.Series({year: one.strata["area"].iloc[-1] for year, one in found.items()}).dropna()
    if not areas.max() > _SAME_AREA * areas.min():
        return []
    listed = some(f"{area:,g} in {year_spans(rows.index)}" for area, rows in areas.groupby(areas))
    return [
        f"The area surveyed differs between years ({listed}), so their totals are no series. Keep "
        "only the strata that were surveyed in every year."
    ]


def _read(path: Path, asked: Analysis) -> tuple[interpretation.FlatSurveys, Analysis]:
    """And what is `asked`, with any units that the headings state."""
    flat, reading, units = interpretation.read_flatfile(path, asked.reading)
    problems = [
        f"{path}: {quote(reading.columns[name])} is not in {given}. Give `--{name}-unit {unit}`."
        for name, unit in units.items()
        if (given := getattr(asked, f"{name}_unit")) not in (None, unit)
    ]
    asked = replace(
        asked,
        distance_unit=units.get("distance", asked.distance_unit),
        effort_unit=units.get("effort", asked.effort_unit),
        area_unit=units.get("area", asked.area_unit),
    )
    reading = replace(reading, is_divided=bool(asked.divisors))
    read = interpretation.interpret(flat, asked.effort_unit or "km", reading)
    problems += read.problems(path)
    for heading, faults in flat.attrs["unreadable"].items():
        if any(fold(heading) in fold(term) for term in asked.covariates):
            problems += faults
    examples = {"distance": "m", "effort": "km"}
    if (flat["Area"] > 0).any():
        examples["area"] = "km2"
    if lacking := [
        f"--{name}-unit (such as {unit})"
        for name, unit in examples.items()
        if not getattr(asked, f"{name}_unit")
    ]:
        problems.append(f"{path}: its units are never guessed. Give {', '.join(lacking)}.")
    if problems:
        raise InputError(*problems)
    return read, asked


def estimate_file(path: Path, asked: Analysis) -> tuple[dict[int | None, Estimation], Remarks]:
    """Each year's estimate, under None if no year is known, and what to say of the whole file."""
    read, asked = _read(path, asked)
    years, remarks = read.years, read.remarks
    if asked.year and len(years) == 1:
        ((own, rows),) = years.items()
        years = {asked.year: rows}
        if own not in (None, asked.year):
            remarks.warnings.append(f"The file's year is {own}, but --year is used.")
    elif asked.year and asked.year not in years:
        held = year_spans(year for year in years if year)
        raise InputError(f"--year {asked.year}: {path} has only {held}. Choose one of those.")
    try:
        found = _by_year(years, asked)
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    remarks.warnings += _unequal_areas(found)
    return found, remarks
