"""A population with its priors: all that a fit starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wildharvest.assessment import filtering
from wildharvest.assessment.history import History, history
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import JointPrior, joint_prior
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
        return history(self.population)

    def likelihood(self, scores: Floats) -> Floats:
        return filtering.log_likelihoods(self.prior.parameters(scores), self.record)

    def stream(self, *labels: str | int) -> np.random.Generator:
        return stream(self.seed, "assessment", self.population.species, *labels)


def build_problem(population: Population, settings: Assessment, seed: int) -> Problem:
    """The problem to fit, once the population is known to allow one."""
    if settings.zeros == "missing":
        population = population.without_zeros()
    population.check()
    problem = Problem(population, settings, seed)
    if not problem.prior.free:
        raise InputError("assessment.priors: every SD is 0, so there is nothing to fit. Raise one.")
    return problem
