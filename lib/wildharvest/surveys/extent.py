"""The area that a survey stands for, and the covariates that are known throughout it."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wildharvest.surveys import chain
from wildharvest.surveys.landscape import (
    COVARIATES,
    fine_cells,
    is_within_grid,
    with_covariates,
)
from wildharvest.surveys.smooths import Term, smooth

PLACE = ["x_km", "y_km"]
# A survey is of the state if this share of the open country is declared, and lies this near a segment.
STATEWIDE, REACH_KM = 0.8, 100.0
_NO_COVARIATES = {
    "transect",
    "segment",
    "stratum",
    "stratum_area_km2",
    "length_km",
    "count",
    "area_km2",
}
_NO_COVARIATES |= {"cell", "object", "lon", "lat", "Study.Area", *PLACE}
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Extent:
    """Where the surface is predicted.

    Attributes:
        survey: Its segments have a column for each later level of a factor.
        cells: area_km2, the covariates, and the position if it is known.
        source: The user's "grid"; the "state"'s open country; or, where the area's shape is not
            known, the "segments" themselves, each standing for its share of its stratum.
        has_area: If not, the cells' areas add to 1, and a total is a density.
        own_terms: One for each of the user's covariates.
    """

    survey: chain.Survey
    cells: pd.DataFrame
    source: Literal["grid", "state", "segments"]
    has_area: bool
    is_statewide: bool
    own_terms: tuple[Term, ...]

    @property
    def area_km2(self) -> float:
        return float(self.cells["area_km2"].sum()) if self.has_area else np.nan

    @property
    def has_map(self) -> bool:
        return bool(self.cells[PLACE].notna().all(axis=None))

    @property
    def models(self) -> list[tuple[Term, ...]]:
        """The user's covariates singly, in pairs and together, and those usual models that fit."""
        terms, segments = self.own_terms, self.survey.segments
        sizes = {1, 2 if len(terms) <= 4 else 1, len(terms)} - {0}
        own = [group for size in sorted(sizes) for group in combinations(terms, size)]
        known = {
            n
            for n in (*COVARIATES, *PLACE)
            if all(n in t and t[n].notna().all() for t in (segments, self.cells))
        }
        usual = [m for m in chain.MODELS if all(set(term.covariates) <= known for term in m)]
        return [*own, *usual]

    def held(self, cells: pd.DataFrame | None = None) -> pd.DataFrame:
        """The cells with each covariate held to the surveyed range, past which a spline runs away."""
        cells = self.cells if cells is None else cells
        names = sorted(
            {name for model in self.models for term in model for name in term.covariates}
        )
        seen = self.survey.segments[names]
        return cells.assign(**cells[names].clip(seen.min(), seen.max(), axis="columns"))


def with_levels(rows: pd.DataFrame, terms: tuple[Term, ...]) -> pd.DataFrame:
    """With a column of 0 and 1, such as "cover=Forest", for each level that the terms name."""
    levels = [name for term in terms for name in term.covariates if name not in rows]
    found = {
        name: rows[name.partition("=")[0]].eq(name.partition("=")[2]).astype(float)
        for name in levels
    }
    return rows.assign(**found)


def _own_terms(segments: pd.DataFrame, cells: pd.DataFrame) -> tuple[Term, ...]:
    terms = []
    for name in (n for n in segments if n in cells and n not in {*_NO_COVARIATES, *COVARIATES}):
        values, both = segments[name], pd.concat([segments[name], cells[name]])
        is_numeric = values.dtype.kind in "fiu"
        if both.isna().any() or both.eq("").any() or values.nunique() < 2 or "=" in name:
            continue
        if is_numeric and cells[name].dtype.kind in "fiu":
            terms.append(smooth(name))
        elif not is_numeric and values.nunique() <= _MOST_LEVELS:
            terms.append(Term(tuple(f"{name}={level}" for level in sorted(values.unique())[1:])))
    return tuple(terms)


def _spans(points: pd.DataFrame, country: pd.DataFrame) -> bool:
    if points[PLACE].isna().any(axis=None):
        return False
    gaps, _ = KDTree(points[PLACE].to_numpy(float)).query(country[PLACE].to_numpy(float))
    return bool(np.average(gaps <= REACH_KM, weights=country["open_km2"]) >= STATEWIDE)


def _from_nearest(segments: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The segments, with any covariate that they lack taken from the nearest cell."""
    lacking = [name for name in cells if name not in segments and name not in _NO_COVARIATES]
    if not lacking or any(t[PLACE].isna().any(axis=None) for t in (segments, cells)):
        return segments
    _, near = KDTree(cells[PLACE].to_numpy(float)).query(segments[PLACE].to_numpy(float))
    return segments.assign(**{name: cells[name].to_numpy()[near] for name in lacking})


def find_extent(survey: chain.Survey, grid: pd.DataFrame, prediction_grid: pd.DataFrame) -> Extent:
    """`grid` is kangaroo_grid. `prediction_grid` has no rows if the user gave none."""
    segments, country = survey.segments, fine_cells(grid).query("open_km2 > 0")
    areas = segments.groupby("stratum")["stratum_area_km2"].first().astype(float)
    declared = (
        prediction_grid["area_km2"].sum() if len(prediction_grid) else areas.sum(skipna=False)
    )
    share = declared / country["open_km2"].sum()
    is_statewide = _spans(segments, country) and not (share < STATEWIDE or share > 1 / STATEWIDE)
    source: Literal["grid", "state", "segments"]
    if len(prediction_grid):
        source, cells = (
            "grid",
            prediction_grid.reset_index(drop=True).astype(dict.fromkeys(PLACE, float)),
        )
        segments = _from_nearest(segments, cells)
        if is_within_grid(cells, grid).all():
            cells = with_covariates(cells, grid)
        is_statewide = is_statewide and _spans(cells, country)
    elif is_statewide:
        source, cells = "state", country.assign(area_km2=country["open_km2"])
    else:
        lengths = segments["length_km"]
        shares = lengths / lengths.groupby(segments["stratum"]).transform("sum")
        parts = (
            lengths / lengths.sum() if np.isnan(declared) else shares * segments["stratum_area_km2"]
        )
        source, cells = "segments", segments.assign(area_km2=parts.astype(float))
    terms = _own_terms(segments, cells)
    survey = replace(survey, segments=with_levels(segments, terms))
    has_area = is_statewide or not np.isnan(declared)
    return Extent(survey, with_levels(cells, terms), source, has_area, is_statewide, terms)
