"""A herd with its priors: all that a fit starts from."""

from dataclasses import dataclass

import numpy as np

from wildharvest.assessment.filtering import smooth
from wildharvest.assessment.outlook import season_year
from wildharvest.assessment.problem import Fittable, ready_to_fit
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds import filtering
from wildharvest.herds.herd import Herd
from wildharvest.herds.parameters import HerdPrior
from wildharvest.herds.priors import herd_prior
from wildharvest.herds.record import Record, record


@dataclass(frozen=True, eq=False)
class HerdProblem(Fittable):
    population: Herd

    @cached_property
    def prior(self) -> HerdPrior:
        return herd_prior(self.population, self.settings.priors)

    @cached_property
    def record(self) -> Record:
        """It runs on past the last count, through any later ratios and takes."""
        return self.record_of(self.population, season_year(self.population))

    def record_of(self, herd: Herd, last_year: int) -> Record:
        """Of these data, or later ones, on the terms of this problem's priors."""
        return record(herd, range(self.population.years[0], last_year + 1), self.prior.series)

    def likelihood(self, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a search may stray far
            return filtering.log_likelihoods(self.prior.parameters(scores), self.record)

    def abundance_at(self, scores: Floats) -> Floats:
        steps = list(filtering.run_filter(self.prior.parameters(scores[:, None]), self.record))
        path = smooth(steps, np.zeros((len(steps), *steps[0].updated.mean.shape)))
        counted = path[self.population.phase :: 3][: len(self.population.years)]
        return np.exp(counted[:, :-3, 0]).sum(axis=1)

    @property
    def further_terms(self) -> tuple[object, ...]:
        herd = self.population
        surveys = [(one.timing, one.counted) for one in herd.surveys.values()]
        tables = (herd.ratios.to_csv(), herd.bags.to_csv())
        return (herd.life, herd.priors, herd.timing, herd.is_rest_adult, surveys, *tables)


def herd_problem(herd: Herd, settings: Assessment, seed: int) -> HerdProblem:
    """The problem to fit, once the herd is known to allow one."""
    return HerdProblem(ready_to_fit(herd, settings), settings, seed)
