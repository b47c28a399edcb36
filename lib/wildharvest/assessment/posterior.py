"""Posterior draws of one population, and the states that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wildharvest.assessment import filtering
from wildharvest.assessment.draws import Draws
from wildharvest.assessment.history import History
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.problem import Problem
from wildharvest.core.arrays import Floats, cached_property


@dataclass(frozen=True, eq=False, repr=False)
class FittedDraws(Draws):
    """Posterior draws of one population's parameters and states."""

    problem: Problem

    @cached_property
    def parameters(self) -> Parameters:
        return self.problem.prior.parameters(self.standardised_draws)

    @cached_property
    def _filtered(self) -> tuple[Floats, filtering.Belief]:
        steps = list(filtering.run_filter(self.parameters, self.problem.record))
        shape = (len(steps), *steps[0].updated.mean.shape)
        normal = self.problem.stream("states").standard_normal(shape)
        return filtering.smooth(steps, normal), steps[-2].updated

    @property
    def states(self) -> Floats:
        """(year, state, draw): each region's log abundance, and then the habitat's drift."""
        return self._filtered[0]

    def follow(self, record: History) -> Iterator[filtering.Step]:
        """The filter over a record that differs from the fitted one in its last year, or runs on.

        The steps end with the record's last year, and need not start with its first.
        """
        known = len(self.population.years) - 1
        if len(record.years) <= known:
            return filtering.run_filter(self.parameters, record)
        return filtering.resume_filter(self.parameters, record, known - 1, self._filtered[1])

    @cached_property
    def hunted_abundance(self) -> Floats:
        return np.exp(self.states[:, :-1][:, self.population.is_hunted]).sum(axis=1)

    @cached_property
    def per_count(self) -> float:
        animals = np.exp(self.states[-1, :-1][self.population.is_hunted])
        factors = self.parameters.log_factors(self.population.unit_survey)
        counted = animals * np.exp(-factors[self.population.is_hunted])
        return float(f"{np.median(animals.sum(axis=0) / counted.sum(axis=0)):.12g}")

    @cached_property
    def misjudged(self) -> Floats:
        """The animals that a manager would reckon on for each real one, (region, draw).

        An index is converted at the median. So doubt of its scale is an error that lasts.
        """
        return self.per_count * np.exp(-self.parameters.log_factors(self.population.unit_survey))

    def reckoned(self, states: Floats) -> Floats:
        """Such animals in each hunted region, (..., region, draw), from states (..., state, draw)."""
        return (np.exp(states[..., :-1, :]) * self.misjudged)[..., self.population.is_hunted, :]

    @property
    def reckoned_years(self) -> Floats:
        return self.reckoned(self.states)

    def reckoned_in(self, year: int) -> Floats:
        return self.reckoned(self.states[self.population.years.index(year)])

    @property
    def capacity(self) -> Floats:
        return (np.exp(self.parameters.log_capacity) * self.misjudged)[self.population.is_hunted]
