"""A survey's map: the area that it stands for, the best density surface there, and its total.

Victoria's covariates come from kangaroo_grid, and a user may add others. A surface that fails a check
of plausibility is set aside.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wildharvest.core.parallel import Workers
from wildharvest.core.streams import stream
from wildharvest.errors import InputError
from wildharvest.surveys.abundance import Strip, Survey, design_based, lay_out
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.surface import Surface, Term, fit_surface, linear, smooth, total_abundance
from wildharvest.surveys.tables import CELL_KM, Surveys, is_classed, is_within_grid

SPLIT = 5  # fine cells along a side
COVARIATES = ("annual_rain_mm", "temp_seasonality", "forest_share")
_RAIN, _SEASONALITY, _FOREST = COVARIATES
MODELS = (
    (smooth(_RAIN), smooth(_FOREST)),
    (smooth(_RAIN), smooth(_FOREST), linear(_SEASONALITY)),
    (linear(_RAIN), linear(_SEASONALITY)),
    (smooth(_RAIN),),
    (smooth(_FOREST),),
    (smooth("x_km", "y_km"),),
    (),
)
_GRID_COLUMNS = {"cell", "x_km", "y_km", "lon", "lat", "zone", *COVARIATES}
_GRID_COLUMNS |= {f"{name}_share" for name in ("land", "victoria", "victorian_forest")}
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
MOST_PEAK = 5  # times the densest segment
MOST_GAP = 3  # the factor by which a surface's mean density may differ from the design's
MOST_CV = 1.0


def fine_cells(grid: pd.DataFrame) -> pd.DataFrame:
    """Each cell cut in 25, with its areas shared evenly and its covariates interpolated.

    `open_km2` is Victoria's land outside forest: the part that can be surveyed from the air.
    """
    offsets = (np.arange(SPLIT) - SPLIT // 2) * CELL_KM / SPLIT
    steps = pd.DataFrame([(dx, dy) for dy in offsets for dx in offsets], columns=["dx", "dy"])
    cells = grid.merge(steps, how="cross")
    area = (CELL_KM / SPLIT) ** 2
    cells = pd.DataFrame(
        {
            "cell": cells["cell"],
            "x_km": cells["x_km"] + cells["dx"],
            "y_km": cells["y_km"] + cells["dy"],
            "land_km2": area * cells["land_share"],
            "open_km2": area * (cells["victoria_share"] - cells["victorian_forest_share"]),
        }
    )
    return with_covariates(cells, grid)


def own_covariates(grid: pd.DataFrame) -> list[str]:
    """The columns that a user has added to kangaroo_grid, if they are filled in every cell."""
    others = (name for name in grid if name not in _GRID_COLUMNS)
    return [name for name in others if grid[name].notna().all() and grid[name].ne("").all()]


def with_covariates(points: pd.DataFrame, grid: pd.DataFrame) -> pd.DataFrame:
    """Covariates at points (x_km, y_km): bilinear between the cell centres around each one."""
    # Forest is mapped in Victoria only, so elsewhere it counts as none.
    values = grid.assign(forest_share=grid["victorian_forest_share"] / grid["land_share"])
    centres, places = (table[["x_km", "y_km"]].to_numpy(float) for table in (grid, points))
    _, near = KDTree(centres).query(places, k=list(range(1, min(9, len(centres)) + 1)))
    weights = np.maximum(1 - np.abs(centres[near] - places[:, None]) / CELL_KM, 0).prod(axis=2)
    weights[:, 0] += 1e-12  # a point beyond every cell takes the nearest one's
    weights /= weights.sum(axis=1, keepdims=True)
    found = {name: np.sum(weights * values[name].to_numpy()[near], axis=1) for name in COVARIATES}
    for name in (name for name in own_covariates(grid) if name not in points):
        around = grid[name].to_numpy()[near]
        found[name] = np.sum(weights * around, axis=1) if around.dtype.kind == "f" else around[:, 0]
    return points.assign(**found)


def survey_on_grid(
    segments: pd.DataFrame,
    sightings: pd.DataFrame,
    grid: pd.DataFrame,
    breaks_m: Sequence[float],
    covariates: Sequence[str] = (),
) -> Survey:
    """The strip runs from the first break to the last. Segments within `grid` get its covariates."""
    breaks = np.array(breaks_m, dtype=float)
    strip = Strip(breaks[0], breaks[-1], breaks if is_classed(sightings) else None)
    survey = lay_out(segments, sightings, strip, covariates)
    if not is_within_grid(survey.segments, grid).all():
        return survey
    return replace(survey, segments=with_covariates(survey.segments, grid))


def with_search_area(survey: Survey, detection: Detection) -> pd.DataFrame:
    """The segments, ready for `fit_surface`. Groups that are harder to see than most count for more."""
    segments = survey.segments
    if detection.seen.covariates is not None:
        weights = detection.probability / detection.curve.probabilities(detection.seen)
        seen = survey.sightings.assign(count=survey.sightings["group_size"] * weights)
        counts = seen.groupby(keys := ["transect", "segment"])["count"].sum()
        segments = segments.drop(columns="count").join(counts, on=keys).fillna({"count": 0})
    strip = 2 * survey.width_km * segments["length_km"]
    return segments.assign(effective_area=strip * detection.probability)


def held_to_survey(cells: pd.DataFrame, survey: Survey, terms: Iterable[Term]) -> pd.DataFrame:
    """The cells with each covariate of the `terms` held to its surveyed range.

    A spline runs on in a straight line past its data, which the log link would turn into millions.
    """
    names = sorted({name for term in terms for name in term.covariates})
    seen = survey.segments[names]
    return cells.assign(**cells[names].clip(seen.min(), seen.max(), axis="columns"))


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

    survey: Survey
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
        usual = [m for m in MODELS if all(set(term.covariates) <= known for term in m)]
        return [*own, *usual]

    def held(self, cells: pd.DataFrame | None = None) -> pd.DataFrame:
        """Its cells, or those given, within the surveyed range of every model's covariates."""
        terms = (term for model in self.models for term in model)
        return held_to_survey(self.cells if cells is None else cells, self.survey, terms)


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


def find_extent(survey: Survey, grid: pd.DataFrame, prediction_grid: pd.DataFrame) -> Extent:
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


@dataclass(frozen=True)
class Mapped:
    """`total` is that of `total_abundance`, with the `density` a km²; NaN numbers with no area."""

    extent: Extent
    surfaces: list[Surface]  # those that passed, best AIC first
    set_aside: list[str]
    total: dict[str, float]

    @property
    def best(self) -> Surface:
        return self.surfaces[0]

    @property
    def cells(self) -> pd.DataFrame:
        return self.extent.cells.assign(density=self.best.density(self.extent.held()))

    def model_table(self) -> pd.DataFrame:
        """Each surface's summary, its `total` and mean `density`, and `delta_aic`."""
        held, area = self.extent.held(), self.extent.cells["area_km2"]
        surfaces = list(self.surfaces)
        with suppress(InputError):  # the best again, as a check on the choice of distribution
            quasi = fit_surface(
                self.best.segments, [b.term for b in self.best.bases], "quasi-poisson"
            )
            if not implausibility(quasi, self.extent, self.total["density"]):
                surfaces.append(quasi)
        table = pd.DataFrame(
            s.summary() | {"density": np.average(s.density(held), weights=area)} for s in surfaces
        )
        return table.assign(
            total=table["density"] * self.extent.area_km2, delta_aic=table["aic"] - self.best.aic
        )


def implausibility(surface: Surface, extent: Extent, design_density: float) -> str:
    """Why a surface cannot be believed; empty if it passes."""
    with np.errstate(over="ignore"):
        density = surface.density(extent.held())
    densest = (surface.segments["count"] / surface.segments["effective_area"]).max()
    if not density.max() <= MOST_PEAK * densest:
        return f"it predicts over {MOST_PEAK} times the density of the densest segment."
    ratio = np.average(density, weights=extent.cells["area_km2"]) / design_density
    if surface.bases and not 1 / MOST_GAP <= ratio <= MOST_GAP:
        return f"its total differs from the design’s by over a factor of {MOST_GAP}."
    return ""


def _surface_or_error(terms: Sequence[Term], segments: pd.DataFrame) -> Surface | str:
    try:
        return fit_surface(segments, terms)
    except (InputError, np.linalg.LinAlgError) as error:
        return f"{' + '.join(map(str, terms)) or 'constant'}: {error}"


def map_density(
    extent: Extent, detection: Detection, settings: Surveys, seed: int, workers: Workers
) -> Mapped | None:
    """None if no surface passes, not even a flat one."""
    work = partial(_surface_or_error, segments=with_search_area(extent.survey, detection))
    tried = list(Workers(workers.jobs).map(work, extent.models, "Fitting surfaces"))
    set_aside = [one for one in tried if isinstance(one, str)]
    fitted = sorted((one for one in tried if isinstance(one, Surface)), key=lambda one: one.aic)
    by_design = design_based(extent.survey, detection, np.nan)["density"].iloc[-1]
    area, passed = extent.cells["area_km2"].to_numpy(float), []
    total: dict[str, float] = {}
    for surface in {surface.name: surface for surface in fitted}.values():
        reason = implausibility(surface, extent, by_design)
        if not reason and not total:
            try:
                with np.errstate(all="ignore"):
                    found = total_abundance(
                        surface,
                        extent.held(),
                        area,
                        detection_cv=detection.cv,
                        resamples=settings.resamples,
                        block=settings.block_segments,
                        rng=stream(seed, "bootstrap"),
                    )
                total = found if found["surface_cv"] <= MOST_CV else {}
            except InputError:
                pass
            reason = "" if total else "it does not hold steady when the segments are resampled."
        if reason:
            set_aside.append(f"{surface.name}: {reason}")
        else:
            passed.append(surface)
    if not passed:
        return None
    total["density"] = total["estimate"] / area.sum()
    if not extent.has_area:
        total |= dict.fromkeys(("estimate", "lower", "upper"), np.nan)
    return Mapped(extent, passed, set_aside, total)


def state_surface(mapped: Mapped | None, grid: pd.DataFrame) -> pd.Series | None:
    """The density of each fine cell of kangaroo_grid; None unless the survey is of the whole state."""
    if mapped is None or not mapped.extent.is_statewide:
        return None
    cells, extent = fine_cells(grid), mapped.extent
    if extent.source == "state":
        return pd.Series(mapped.best.density(extent.held(with_levels(cells, extent.own_terms))))
    _, near = KDTree(extent.cells[PLACE].to_numpy(float)).query(cells[PLACE].to_numpy(float))
    return pd.Series(mapped.cells["density"].to_numpy()[near])
