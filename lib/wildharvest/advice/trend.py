"""The change in abundance over the last ten years, and the takes on record."""

import numpy as np
import pandas as pd

from wildharvest.advice.model import Fitted, Model
from wildharvest.assessment.population import Population
from wildharvest.core.posterior import interval

TREND_YEARS = 10


def trend_start(fit: Fitted, year: int) -> int:
    """Ten years before, or the nearest fitted year to that."""
    years = fit.population.years
    return min(max(year - TREND_YEARS, years[0]), years[-1])


def known_takes(population: Population) -> pd.DataFrame:
    """(year, hunted region), for the years in which all are known."""
    takes = pd.DataFrame() if population.takes is None else population.takes.values
    return takes.reindex(columns=population.hunted_regions).dropna().astype(float)


def known_rates(fit: Model, year: int) -> pd.Series:
    """Each known take before that `year`'s, as a share of the animals at the survey before it."""
    takes = known_takes(fit.population).sum(axis=1)
    if (takes := takes[takes.index < year]).empty or not fit.population.has_scale:
        return 0 * takes  # with no scale they count as none, as in the fit
    return (takes / fit.yearly_abundance()["abundance"]).dropna()


def fitted_totals(fit: Fitted) -> pd.DataFrame:
    """year, median, lower, upper and the `survey`, for the hunted area in the unit of the counts."""
    population = fit.population
    totals = np.array([fit.reckoned_in(year).sum(axis=0) for year in population.years])
    survey = population.surveys[population.unit_survey]
    seen = {} if survey.counted else survey.totals(population.hunted_regions)
    table = pd.DataFrame({"year": population.years, **interval(totals.T / fit.per_count)})
    return table.assign(survey=table["year"].map(seen))
