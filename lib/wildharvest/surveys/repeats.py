"""The simulated kangaroo survey flown many times, to show each estimator's bias and coverage."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.parallel import Workers
from wildharvest.core.streams import stream
from wildharvest.surveys import chain, simulated
from wildharvest.surveys.detection import fit_detection
from wildharvest.surveys.landscape import fine_cells
from wildharvest.surveys.settings import Surveys
from wildharvest.surveys.smooths import Term
from wildharvest.surveys.surface import fit_surface, total_abundance

_RESAMPLES = 40


def _fly(
    number: int, grid: pd.DataFrame, terms: Sequence[Term], settings: Surveys, seed: int
) -> pd.DataFrame:
    rng, cells = stream(seed, "repeated survey", number), fine_cells(grid)
    breaks = settings.distance_breaks_m
    survey = chain.prepare(*simulated.kangaroo_survey(cells, np.array(breaks), rng), grid, breaks)
    detection = fit_detection(survey.distances, "half-normal")
    surveyed = cells[cells["open_km2"] > 0]
    by_surface = total_abundance(
        fit_surface(chain.with_search_area(survey, detection), terms),
        chain.within_survey(surveyed, survey)[0],
        surveyed["open_km2"].to_numpy(),
        detection_cv=detection.cv,
        resamples=_RESAMPLES,
        block=settings.block_segments,
        rng=rng,
    )
    by_design = chain.design_based(survey, detection, surveyed["open_km2"].sum()).iloc[-1].to_dict()
    table = pd.DataFrame([by_surface, by_design])[["estimate", "lower", "upper"]]
    methods = ["Density surface", "Design alone"]
    return table.assign(method=methods, survey=number + 1, fit_p_value=detection.goodness_of_fit())


def repeat_survey(
    grid: pd.DataFrame, terms: Sequence[Term], settings: Surveys, seed: int, workers: Workers
) -> pd.DataFrame:
    """A row for each survey and method. All use the half-normal, and a surface with these terms."""
    work = partial(_fly, grid=grid, terms=terms, settings=settings, seed=seed)
    table = pd.concat(workers.map(work, range(settings.repeats), "Repeating the survey"))
    is_covered = table["lower"].lt(simulated.KANGAROOS) & table["upper"].gt(simulated.KANGAROOS)
    return table.assign(error=table["estimate"] / simulated.KANGAROOS - 1, is_covered=is_covered)
