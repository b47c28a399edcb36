"""Fits the model to one herd."""

import numpy as np
import pandas as pd

from wildharvest.assessment.fitting import STARTS, posterior_draws, starting_points
from wildharvest.assessment.outlook import NewEstimate, next_year, with_surveyed
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.projection import draw_driver
from wildharvest.herds.outlook import HerdOutlook
from wildharvest.herds.posterior import HerdDraws
from wildharvest.herds.problem import HerdProblem
from wildharvest.herds.projection import HerdProjection
from wildharvest.herds.splitting import split_for


class HerdFit(HerdDraws):
    """Posterior draws of one herd, with all that advice asks of a model."""

    def projection(self, policy: Policy) -> HerdProjection:
        """The long run, from the last year of the record."""
        draws, rng = self.standardised_draws.shape[1], self.problem.stream("driver")
        driver = draw_driver(self.population, self.settings.block_years, policy.years, draws, rng)
        start, split = self.states[-3:], split_for(self)
        return HerdProjection(self, self.parameters, start, driver[:, 0], policy, split)

    def outlook(self, estimate: NewEstimate, policy: Policy) -> HerdOutlook:
        """The next few years, from the state that this estimate implies."""
        return HerdOutlook(self, estimate, policy)

    def yearly_abundance(self) -> pd.DataFrame:
        """By year: the `abundance`, and whether it `is_surveyed` or is the model's."""
        herd = self.population
        years = range(herd.years[0], next_year(herd) + 1)
        medians = [np.median(self.by_class(self.year_of(y)[herd.phase]).sum(axis=0)) for y in years]
        return with_surveyed(pd.Series(medians, years), herd, self.per_count)


def fit_herd(problem: HerdProblem, starts: int = STARTS) -> HerdFit:
    return HerdFit(problem, *posterior_draws(problem, starting_points(problem, starts)))
