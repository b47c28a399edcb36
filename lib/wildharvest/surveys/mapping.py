"""Chooses a density surface, setting aside any that fails a check, and adds it up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Workers
from wildharvest.core.streams import stream
from wildharvest.errors import InputError
from wildharvest.surveys import chain
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.extent import PLACE, Extent, with_levels
from wildharvest.surveys.landscape import COVARIATES, fine_cells
from wildharvest.surveys.settings import Surveys
from wildharvest.surveys.surface import Surface, fit_surface, total_abundance

MOST_PEAK = 5  # times the densest segment
MOST_GAP = 3  # the factor by which a surface's mean density may differ from the design's
MOST_CV = 1.0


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


def map_density(
    extent: Extent, detection: Detection, settings: Surveys, seed: int, workers: Workers
) -> Mapped | None:
    """None if no surface passes, not even a flat one."""
    try:
        fitted, set_aside = chain.fit_models(extent.survey, detection, workers, extent.models)
    except InputError:
        return None
    by_design = chain.design_based(extent.survey, detection, np.nan)["density"].iloc[-1]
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


def residual_table(mapped: Mapped | None, rng: np.random.Generator) -> pd.DataFrame:
    """Each segment's count, `fitted` count, quantile `residual`, and the normal value `expected`."""
    if mapped is None:
        return pd.DataFrame(
            columns=["transect", "segment", "count", "fitted", "residual", "expected"]
        )
    best = mapped.best
    table = best.segments[["transect", "segment", "count"]].assign(
        fitted=best.fitted, residual=best.quantile_residuals(rng)
    )
    return table.assign(expected=ndtri((table["residual"].rank() - 0.5) / len(table)))


def effect_table(
    mapped: Mapped | None, truth: Callable[[pd.DataFrame], Floats] | None = None
) -> pd.DataFrame:
    """Density along each covariate of the best surface, with the others at their means."""
    columns, curves = ["covariate", "value", "density", "lower", "upper"], []
    names = (
        [name for basis in mapped.best.bases for name in basis.term.covariates] if mapped else []
    )
    for name in names:
        assert mapped is not None
        curve = mapped.best.effect(name)
        shown = curve.assign(covariate=name, value=curve[name])[columns]
        if truth and name in COVARIATES:
            others = mapped.best.segments[list(COVARIATES)].mean().drop(name)
            shown["truth"] = truth(curve.assign(**others))
        curves.append(shown)
    return pd.concat(curves) if curves else pd.DataFrame(columns=columns)
