"""A population with its priors: all that a fit starts from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from wildharvest.assessment import dynamics, filtering
from wildharvest.assessment.history import History, history
from wildharvest.assessment.parameters import JointPrior, NamedPriors
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import START, joint_prior
from wildharvest.assessment.scales import scales, take_surprises
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.core.streams import stream
from wildharvest.errors import InputError

_Population = TypeVar("_Population", bound=Population)


@dataclass(frozen=True, eq=False)
class Fittable(ABC):
    """All that the sampler and the checks ask of a model."""

    population: Population
    settings: Assessment
    seed: int

    @property
    @abstractmethod
    def prior(self) -> NamedPriors: ...

    @abstractmethod
    def likelihood(self, scores: Floats) -> Floats:
        """See `sampling.Likelihood`."""

    @abstractmethod
    def abundance_at(self, scores: Floats) -> Floats:
        """The hunted regions' mean path over the population's years, for one set of scores."""

    @property
    def further_terms(self) -> tuple[object, ...]:
        """Whatever the fit rests on, beyond the priors and the fields of any population."""
        return ()

    def stream(self, *labels: str | int) -> np.random.Generator:
        return stream(self.seed, "assessment", self.population.species, *labels)


@dataclass(frozen=True, eq=False)
class Problem(Fittable):
    """A population with its priors: all that a fit starts from."""

    @cached_property
    def prior(self) -> JointPrior:
        return joint_prior(self.population, self.settings.priors)

    @cached_property
    def record(self) -> History:
        return self.record_of(self.population, self.population.years[-1])

    @cached_property
    def _surprises(self) -> tuple[pd.DataFrame, pd.Series]:
        logs = scales(self.population, self.settings.priors.correction_factor_sd).logs
        return take_surprises(self.population, logs)

    def record_of(self, population: Population, last_year: int) -> History:
        """Of these data, or later ones, on the terms of this problem's priors."""
        own, priors = self.population, self.prior.priors
        sizes = own.is_hunted * [priors[f"capacity:{name}"].median for name in own.regions]
        has_start = START in priors or "first_depletion" in priors
        years, (surprises, variances) = range(own.years[0], last_year + 1), self._surprises
        record = history(population, years)
        return replace(
            record,
            # Animals cannot be taken from an index with no scale, so its known takes count as none.
            takes=record.takes * own.has_scale,
            take_surprises=surprises.reindex(index=years, columns=own.regions).fillna(0).to_numpy(),
            surprise_variances=variances.reindex(own.regions, fill_value=1.0).to_numpy(),
            removals=own.other_removals * sizes / sizes.sum(),
            start_sd=dynamics.KNOWN_START_SD if has_start else dynamics.START_SD,
        )

    def likelihood(self, scores: Floats) -> Floats:
        return filtering.log_likelihoods(self.prior.parameters(scores), self.record)

    def abundance_at(self, scores: Floats) -> Floats:
        steps = list(filtering.run_filter(self.prior.parameters(scores[:, None]), self.record))
        path = filtering.smooth(steps, np.zeros((len(steps), *steps[0].updated.mean.shape)))
        return np.exp(path[:, :-1, 0][:, self.population.is_hunted]).sum(axis=1)


def ready_to_fit(population: _Population, settings: Assessment) -> _Population:
    """With its zeros read as the settings say. Raises InputError if it cannot be fitted."""
    if settings.zeros == "missing":
        population = population.without_zeros()
    elif settings.zeros == "collapse" and not population.fault():
        population = population.with_collapse()
    population.check()
    return population


def build_problem(population: Population, settings: Assessment, seed: int) -> Problem:
    """The problem to fit, once the population is known to allow one."""
    problem = Problem(ready_to_fit(population, settings), settings, seed)
    if not problem.prior.free:
        raise InputError("assessment.priors: every SD is 0, so there is nothing to fit. Raise one.")
    return problem
