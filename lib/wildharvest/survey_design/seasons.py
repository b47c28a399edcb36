"""Designs and plans over many simulated seasons, since the ducks move from one to the next."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.survey_design.balanced import Frame, draw
from wildharvest.survey_design.effort import Plan, Planner
from wildharvest.survey_design.settings import Design
from wildharvest.survey_design.wetlands import simulate_ducks

_TIGHTENING = 0.96  # of the planned CV, at each try


def simulate_seasons(wetlands: pd.DataFrame, design: Design, rng: np.random.Generator) -> Floats:
    """Ducks, (season, wetland). Seasons with none are left out."""
    seasons = np.array([simulate_ducks(wetlands, design.ducks, rng) for _ in range(design.seasons)])
    return seasons[seasons.sum(axis=1) > 0]


def design_cvs(
    designs: Mapping[str, tuple[Frame, bool]],
    seasons: Floats,
    rng: np.random.Generator,
    samples: int,
) -> pd.DataFrame:
    """The CV of exact counts, (season, design). Each design is a frame, and whether it is balanced."""
    cvs = {}
    for name, (frame, balanced) in designs.items():
        weights = (seasons / frame.probabilities / seasons.sum(axis=1, keepdims=True)).T
        batch = max(1, 2_000_000 // len(weights))  # bounds the memory that a long list needs
        sizes = np.diff([*range(0, samples, batch), samples])
        shares = np.vstack([draw(frame, rng, size, balanced=balanced) @ weights for size in sizes])
        cvs[name] = np.sqrt(((shares - 1) ** 2).mean(axis=0))
    return pd.DataFrame(cvs)


def plan_cvs(planner: Planner, plan: Plan, seasons: Floats) -> Floats:
    """The CV that a plan gives in each season, by the planner's own formula."""
    frame, methods = planner.frame(plan), planner.method_of(plan)
    counting = (planner.errors_of(plan, "count_cv") * seasons) ** 2 @ (1 / frame.probabilities)
    shared = planner.errors_of(plan, "calibration_cv") * seasons
    variance = counting + sum(
        shared[:, methods == name].sum(axis=1) ** 2 for name in np.unique(methods)
    )
    for sites in frame.uncertain():
        spread = seasons[:, sites].var(axis=1, ddof=1)
        variance += len(sites) * spread * (1 / frame.probabilities[sites[0]] - 1)
    return np.sqrt(variance) / seasons.sum(axis=1)


def assured_plan(planner: Planner, seasons: Floats, design: Design) -> Plan | None:
    """Plans for ever lower CVs, until one meets the target in enough of the seasons."""
    planned = design.target_cv
    while plan := planner.cheapest(planned):
        if np.mean(plan_cvs(planner, plan, seasons) <= design.target_cv) >= design.assurance:
            return plan
        if (plan.cells["counted"] == plan.cells["wetlands"]).all():
            break
        planned *= _TIGHTENING
    return None
