"""The models, and the one place that chooses between them. Also their fits as a table, to cache."""

import hashlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildharvest.assessment.fitting import STARTS, Fit, starting_points
from wildharvest.assessment.herds.herd import Herd
from wildharvest.assessment.herds.model import HerdFit, HerdProblem
from wildharvest.assessment.inputs import by_species
from wildharvest.assessment.population import Population, Survey
from wildharvest.assessment.problem import Problem
from wildharvest.assessment.regions.model import RegionsFit, RegionsProblem
from wildharvest.assessment.settings import Assessment
from wildharvest.core.cache import identity

_MODELS: dict[type[Population], tuple[type[Problem], type[Fit]]] = {
    Population: (RegionsProblem, RegionsFit),
    Herd: (HerdProblem, HerdFit),
}
_DIAGNOSTICS = ["max_mode_distance", "second_mode_weight", "first_ess", "move_autocorrelation"]


def build_problem(population: Population, settings: Assessment, seed: int) -> Problem:
    """Raises InputError if the population cannot be fitted."""
    problem_type, _ = _MODELS[type(population)]
    return problem_type.of(population, settings, seed)


def solve(problem: Problem, starts: int = STARTS) -> Fit:
    _, fit_type = _MODELS[type(problem.population)]
    return fit_type.sampled(problem, starting_points(problem, starts))


def fit(
    population: Population,
    settings: Assessment | None = None,
    *,
    seed: int = 0,
    starts: int = STARTS,
) -> Fit:
    """Fit the model.

    Args:
        population: The counts and all else that is known.
        settings: The priors and the number of draws; by default, the shipped ones.
        seed: Fixes every random draw.
        starts: Searches for the mode. The first starts at the priors' medians, and the rest at
            draws from the priors.

    Returns:
        The posterior draws, the fitted states in animals, and whether the fit converged.
    """
    return solve(build_problem(population, settings or Assessment(), seed), starts)


def fit_key(problem: Problem) -> str:
    """A checksum of the data, the priors, the settings of the fit and its checks, and the code."""
    population, settings = problem.population, problem.settings
    surveys: tuple[Survey | None, ...] = (population.counts, population.estimates, population.takes)
    surveys += tuple(population.other_surveys.values())
    tables = [
        population.driver,
        *(t for s in surveys for t in ((s.values, s.cvs) if s else (None,))),
    ]
    parts = [
        *(None if table is None else table.to_csv() for table in tables),
        *(population.species, population.hunted, population.unbagged, problem.prior.priors),
        *(population.other_removals, population.driven_surveys, population.has_known_scale),
        [(survey.collapse_year, survey.region_collapses) for survey in population.surveys.values()],
        *problem.further_terms,
        *(settings.draws, settings.hindcast_years, settings.priors, problem.seed, identity()),
    ]
    return "k" + hashlib.sha256(repr(parts).encode()).hexdigest()[:12]  # never read as a number


def draws_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row for each draw, with each parameter's score on its prior's standard normal scale."""
    return by_species(
        (
            name,
            pd.DataFrame(fit.standardised_draws.T, columns=fit.problem.prior.free).assign(
                key=fit_key(fit.problem), **{one: getattr(fit, one) for one in _DIAGNOSTICS}
            ),
        )
        for name, fit in fits.items()
    )


def restore(problem: Problem, draws: pd.DataFrame) -> Fit | None:
    """The fit to exactly this problem, if `draws` holds it whole."""
    columns = [*problem.prior.free, *_DIAGNOSTICS]
    if not {"key", *columns} <= set(draws.columns):
        return None
    rows = draws.loc[draws["key"] == fit_key(problem), columns]
    rows = rows.apply(pd.to_numeric, errors="coerce")
    if len(rows) != problem.settings.draws or rows.isna().any(axis=None):
        return None
    scores = np.ascontiguousarray(rows[problem.prior.free].to_numpy(float).T)
    _, fit_type = _MODELS[type(problem.population)]
    return fit_type(problem, scores, *rows[_DIAGNOSTICS].iloc[0])
