"""A simulated survey, banding and bag-sampling programme, as the integrated model's input tables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.state_space.field_tables import AGES
from wildharvest.state_space.settings import Integrated

_FIRST_YEAR = 2001  # arbitrary, as is the first population
_FIRST_POPULATION = 500_000


def simulate_fieldwork(
    species: str, settings: Integrated, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The three tables by name, and the true value of all that the model estimates."""
    true = settings.simulated
    years = _FIRST_YEAR + np.arange(true.years)
    usual = logit([[true.adult_survival], [true.young_survival]])
    survival = expit(rng.normal(usual, true.survival_sd, (2, true.years)))
    productivity = true.productivity * rng.lognormal(0, true.productivity_sd, true.years)
    growth = survival[0] + survival[1] * productivity * settings.female_share
    steps = growth * rng.lognormal(0, true.process_sd, true.years)
    population = _FIRST_POPULATION * steps.cumprod() / steps

    variance = np.log1p(true.survey_cv**2)
    estimates = np.ceil(rng.lognormal(np.log(population) - variance / 2, np.sqrt(variance)))
    bag_ratio = productivity * true.young_recovery / true.adult_recovery
    young = rng.binomial(true.aged, bag_ratio / (1 + bag_ratio))
    recovery = np.array([true.adult_recovery, true.young_recovery])
    tables = {
        "population_estimates": pd.DataFrame(
            {"year": years, "estimate": estimates, "cv": true.survey_cv}
        ),
        "band_recoveries": _follow_cohorts(true.banded, survival, recovery, rng),
        "age_ratios": pd.DataFrame(
            {"year": years, "young": young, "adult_females": true.aged - young}
        ),
    }
    for table in tables.values():
        table.insert(0, "species", species)
        table["basis"] = "simulated"
    truth = true.model_dump() | {
        "yearly_population": population,
        "yearly_adult_survival": survival[0],
        "yearly_young_survival": survival[1],
        "yearly_productivity": productivity,
        "yearly_growth": growth,
    }
    return tables, truth


def _follow_cohorts(
    banded: int, survival: Floats, recovery: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Each year, some of a cohort die, and some of the dead have their bands returned."""
    if (recovery[:, None] > 1 - survival).any():
        raise InputError(
            "Settings: integrated.simulated has more bands recovered in a year than birds die. "
            "Lower the recovery rates, the survival rates or survival_sd."
        )
    rows, size = [], survival.shape[1]
    for first_age, name in enumerate(AGES):
        for start in range(size):
            alive = banded
            for year in range(start, size):
                age = first_age if year == start else 0
                dying = 1 - survival[age, year]
                dead = rng.binomial(alive, dying)
                alive -= dead
                returned = rng.binomial(dead, recovery[age] / dying)
                rows.append([name, _FIRST_YEAR + start, banded, _FIRST_YEAR + year, returned])
    return pd.DataFrame(
        rows, columns=["age", "release_year", "released", "recovery_year", "recovered"]
    )
