"""A population with its priors: all that a fit starts from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wildharvest.assessment import dynamics, filtering
from wildharvest.assessment.history import History, history
from wildharvest.assessment.parameters import JointPrior
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import START, joint_prior
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.core.streams import stream
from wildharvest.errors import InputError


@dataclass(frozen=True, eq=False)
class Problem:
    """A population with its priors: all that a fit starts from."""

    population: Population
    settings: Assessment
    seed: int

    @cached_property
    def prior(self) -> JointPrior:
        return joint_prior(self.population, self.settings.priors)

    @cached_property
    def record(self) -> History:
        return self.record_of(self.population, self.population.years[-1])

    def record_of(self, population: Population, last_year: int) -> History:
        """Of these data, or later ones, on the terms of this problem's priors."""
        own, priors = self.population, self.prior.priors
        sizes = own.is_hunted * [priors[f"capacity:{name}"].median for name in own.regions]
        has_start = START in priors or "first_depletion" in priors
        return replace(
            history(population, range(own.years[0], last_year + 1)),
            removals=own.other_removals * sizes / sizes.sum(),
            start_sd=dynamics.KNOWN_START_SD if has_start else dynamics.START_SD,
        )

    def likelihood(self, scores: Floats) -> Floats:
        return filtering.log_likelihoods(self.prior.parameters(scores), self.record)

    def stream(self, *labels: str | int) -> np.random.Generator:
        return stream(self.seed, "assessment", self.population.species, *labels)


def build_problem(population: Population, settings: Assessment, seed: int) -> Problem:
    """The problem to fit, once the population is known to allow one."""
    if settings.zeros == "missing":
        population = population.without_zeros()
    elif settings.zeros == "collapse" and not population.fault():
        population = population.with_collapse()
    population.check()
    problem = Problem(population, settings, seed)
    if not problem.prior.free:
        raise InputError("assessment.priors: every SD is 0, so there is nothing to fit. Raise one.")
    return problem
