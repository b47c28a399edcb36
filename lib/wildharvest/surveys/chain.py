"""The whole chain, from the input tables of a line-transect survey to its estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Workers
from wildharvest.errors import InputError
from wildharvest.surveys.abundance import Detectability, stratified_abundance
from wildharvest.surveys.curves import Distances
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.landscape import COVARIATES, is_within_grid, with_covariates
from wildharvest.surveys.smooths import Term, linear, smooth
from wildharvest.surveys.strip import Strip, is_classed
from wildharvest.surveys.surface import Surface, fit_surface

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


@dataclass(frozen=True)
class Survey:
    segments: pd.DataFrame  # with covariates and each one's count, in order along each transect
    sightings: pd.DataFrame  # those within the strip
    distances: Distances

    @property
    def width_km(self) -> float:
        """Of the strip on one side, without any blind part."""
        return (self.distances.width - self.distances.left) / 1000


def _keyed(segments: pd.DataFrame, sightings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where a label is used in several strata, each transect gets its stratum's name too."""
    if (segments.groupby("transect")["stratum"].nunique() <= 1).all():
        return segments, sightings
    one, other = (
        t.assign(transect=t["stratum"] + " / " + t["transect"]) for t in (segments, sightings)
    )
    return one, other


def lay_out(
    segments: pd.DataFrame, sightings: pd.DataFrame, strip: Strip, covariates: Sequence[str] = ()
) -> Survey:
    """The survey within a strip. `covariates` are terms of the detection function."""
    segments, sightings = _keyed(segments, sightings)
    if "stratum" not in sightings or sightings["stratum"].eq("").any():
        strata = segments.groupby("transect")["stratum"].first()
        sightings = sightings.assign(stratum=sightings["transect"].map(strata))
    sightings, distances = strip.select(sightings, covariates)
    keys = ["transect", "segment"]
    counts = sightings.groupby(keys)["group_size"].sum().rename("count").reset_index()
    segments = segments.drop(columns="count", errors="ignore").merge(counts, on=keys, how="left")
    return Survey(_in_order(segments.fillna({"count": 0})), sightings, distances)


def prepare(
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


def _in_order(segments: pd.DataFrame) -> pd.DataFrame:
    """Along each transect's longer axis, so that sideways drift does not shuffle its segments."""
    lines = segments.groupby("transect")[["x_km", "y_km"]]
    extent = lines.transform("max") - lines.transform("min")
    along = segments["x_km"].where(extent["x_km"] >= extent["y_km"], segments["y_km"])
    ordered = segments.assign(along=along).sort_values(["transect", "along", "x_km", "y_km"])
    return ordered.drop(columns="along").reset_index(drop=True)


def design_based(survey: Survey, detection: Detection, open_km2: float) -> pd.DataFrame:
    """Stratified abundance, and `density` a km².

    Strata with no area share `open_km2` by their effort. If that is NaN, there are only densities.
    """
    transects = survey.segments.groupby("transect", as_index=False).agg(
        stratum=("stratum", "first"),
        area=("stratum_area_km2", "first"),
        length=("length_km", "sum"),
    )
    transects = transects.replace({"stratum": {"": "All"}}).astype({"area": float})
    effort = transects.groupby("stratum")["length"].transform("sum") / transects["length"].sum()
    is_unknown = transects["area"].isna().any() and np.isnan(open_km2)
    areas = effort if is_unknown else transects["area"].fillna(open_km2 * effort)
    sightings = survey.sightings[["transect", "group_size"]].rename(columns={"group_size": "size"})
    table = stratified_abundance(
        transects.assign(area=areas), sightings, survey.width_km, Detectability.of(detection)
    )
    ends = {"estimate": "density", "lower": "density_lower", "upper": "density_upper"}
    table = table.join(table[list(ends)].div(table["area"], axis=0).rename(columns=ends))
    if is_unknown:  # a stratum that has an area still has a number
        known = table["stratum"].map(transects.groupby("stratum")["area"].first())
        table[["area", *ends]] = table[["area", *ends]].mul(known / table["area"], axis=0)
    return table.rename(columns={"area": "area_km2", "effort": "effort_km"})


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


def _try(terms: Sequence[Term], segments: pd.DataFrame) -> Surface | str:
    try:
        return fit_surface(segments, terms)
    except (InputError, np.linalg.LinAlgError) as error:
        return f"{' + '.join(map(str, terms)) or 'constant'}: {error}"


def fit_models(
    survey: Survey,
    detection: Detection,
    workers: Workers,
    models: Sequence[Sequence[Term]] = MODELS,
) -> tuple[list[Surface], list[str]]:
    """The Tweedie `models`, best AIC first, and why any of them could not be fitted."""
    work = partial(_try, segments=with_search_area(survey, detection))
    fits = list(Workers(workers.jobs).map(work, models, "Fitting surfaces"))
    failures = [fit for fit in fits if isinstance(fit, str)]
    surfaces = [fit for fit in fits if isinstance(fit, Surface)]
    if not surfaces:
        raise InputError(*failures)
    return sorted(surfaces, key=lambda fit: fit.aic), failures


def within_survey(cells: pd.DataFrame, survey: Survey) -> tuple[pd.DataFrame, Floats]:
    """The cells with each covariate held to the surveyed range, and which of them that changed.

    A spline runs on in a straight line past its data, which the log link would turn into millions.
    """
    names = [*COVARIATES, "x_km", "y_km"]
    seen = survey.segments[names]
    held = cells[names].clip(seen.min(), seen.max(), axis="columns")
    return cells.assign(**held), held.ne(cells[names])[list(COVARIATES)].any(axis=1).to_numpy()
