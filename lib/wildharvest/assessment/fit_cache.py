"""Fits as a table, each under a key that changes with anything that it rests on."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.draws import Draws
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.hunt import by_species
from wildharvest.assessment.population import Survey
from wildharvest.assessment.problem import Fittable
from wildharvest.core.cache import identity

_DIAGNOSTICS = {  # each column, and the field of a fit that it holds
    "disagreement": "max_mode_distance",
    "lesser_peak": "second_mode_weight",
    "first_ess": "first_ess",
    "memory": "move_autocorrelation",
}


def fit_key(problem: Fittable) -> str:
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
        *(population.other_removals, population.swayed_surveys, population.has_known_scale),
        [(survey.collapse_year, survey.region_collapses) for survey in population.surveys.values()],
        *problem.further_terms,
        *(settings.draws, settings.hindcast_years, settings.priors, problem.seed, identity()),
    ]
    return "k" + hashlib.sha256(repr(parts).encode()).hexdigest()[:12]  # never read as a number


def draws_table(fits: Mapping[str, Draws]) -> pd.DataFrame:
    """A row for each draw, with each parameter's score on its prior's standard normal scale."""
    return by_species(
        (
            name,
            pd.DataFrame(fit.standardised_draws.T, columns=fit.problem.prior.free).assign(
                key=fit_key(fit.problem), **{c: getattr(fit, d) for c, d in _DIAGNOSTICS.items()}
            ),
        )
        for name, fit in fits.items()
    )


def restore(problem: Fittable, draws: pd.DataFrame, kind: Callable[..., Any] = Fit) -> Any:
    """The fit to exactly this problem, if `draws` holds it whole; or else None."""
    columns = [*problem.prior.free, *_DIAGNOSTICS]
    if not {"key", *columns} <= set(draws.columns):
        return None
    rows = draws.loc[draws["key"] == fit_key(problem), columns].apply(
        pd.to_numeric, errors="coerce"
    )
    if len(rows) != problem.settings.draws or rows.isna().any(axis=None):
        return None
    scores = np.ascontiguousarray(rows[problem.prior.free].to_numpy(float).T)
    return kind(problem, scores, *rows[list(_DIAGNOSTICS)].iloc[0])
