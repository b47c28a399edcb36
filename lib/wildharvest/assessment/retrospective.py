"""The fit as it would have been in each of the last few years."""

from dataclasses import replace

import pandas as pd

from wildharvest.assessment import sampling
from wildharvest.assessment.draws import Draws
from wildharvest.assessment.problem import Fittable

PEELS = 5


def _at_mode(problem: Fittable, fit: Draws) -> pd.DataFrame:
    mode = sampling.find_mode(problem.likelihood, fit.start_for(problem)).scores
    years, hunted = problem.population.years, problem.abundance_at(mode)
    return pd.DataFrame({"last_year": years[-1], "year": years, "abundance": hunted})


def retrospective_fits(fit: Draws) -> pd.DataFrame:
    """last_year, year and the hunted regions' abundance, at the mode of a fit up to that last year."""
    problem = fit.problem
    peeled = (fit.population.until(year - 1) for year in fit.population.survey_years[-PEELS:])
    problems = [replace(problem, population=one) for one in peeled if not one.fault()]
    return pd.concat([_at_mode(one, fit) for one in (*problems, problem)], ignore_index=True)


def last_year_shifts(peels: pd.DataFrame) -> list[float]:
    """The terms of Mohn's rho, for abundance as a share of the median of the years kept."""
    *parts, whole = (rows.set_index("year")["abundance"] for _, rows in peels.groupby("last_year"))

    def standing(abundance: pd.Series) -> float:
        return float(abundance.iloc[-1] / abundance.median())

    return [standing(part) / standing(whole.loc[: part.index[-1]]) - 1 for part in parts]
