"""The two models, and the one place that chooses between them: linked regions, or a herd."""

from typing import NamedTuple

import pandas as pd

from wildharvest.assessment import fit_cache, fitting, summaries
from wildharvest.assessment.acceptance import acceptance
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.hindcasts import COLUMNS, hindcast
from wildharvest.assessment.population import Population
from wildharvest.assessment.problem import Problem, build_problem
from wildharvest.assessment.retrospective import retrospective_fits
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.herds import hindcasts as herd_hindcasts
from wildharvest.herds import summaries as herd_summaries
from wildharvest.herds.checks import herd_checks
from wildharvest.herds.fitting import HerdFit
from wildharvest.herds.herd import Herd
from wildharvest.herds.problem import HerdProblem, herd_problem

AnyFit = Fit | HerdFit
AnyProblem = Problem | HerdProblem


class Trials(NamedTuple):
    hindcasts: pd.DataFrame
    retrospective: pd.DataFrame
    checks: pd.DataFrame  # check, verdict and detail
    ratio_hindcasts: pd.DataFrame | None = None  # a herd's


def problem_of(population: Population, settings: Assessment, seed: int) -> AnyProblem:
    if isinstance(population, Herd):
        return herd_problem(population, settings, seed)
    return build_problem(population, settings, seed)


def fitted(problem: AnyProblem, points: Floats | None = None) -> AnyFit:
    """From the usual starting points, unless others are given."""
    points = fitting.starting_points(problem, fitting.STARTS) if points is None else points
    drawn = fitting.posterior_draws(problem, points)
    return HerdFit(problem, *drawn) if isinstance(problem, HerdProblem) else Fit(problem, *drawn)


def restored(problem: AnyProblem, draws: pd.DataFrame) -> AnyFit | None:
    return fit_cache.restore(problem, draws, HerdFit if isinstance(problem, HerdProblem) else Fit)


def tried(fit: AnyFit) -> Trials:
    peels = retrospective_fits(fit)
    if isinstance(fit, Fit):
        forecasts = hindcast(fit)
        return Trials(forecasts, peels, acceptance(fit, forecasts, peels))
    forecasts = herd_hindcasts.hindcast(fit)
    is_count = forecasts["series"] == herd_hindcasts.COUNT
    ratios = forecasts[~is_count].rename(columns={"series": "ratio"})
    return Trials(
        forecasts.loc[is_count, COLUMNS], peels, herd_checks(fit, forecasts, peels), ratios
    )


def parameter_table(fit: AnyFit) -> pd.DataFrame:
    if isinstance(fit, Fit):
        return summaries.parameter_table(fit)
    return herd_summaries.parameter_table(fit)


def state_table(fit: AnyFit) -> pd.DataFrame:
    return summaries.state_table(fit) if isinstance(fit, Fit) else herd_summaries.state_table(fit)
