"""Posterior draws of one population, and the states that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from wildharvest._renamed import formerly
from wildharvest.assessment import filtering, sampling
from wildharvest.assessment.history import History
from wildharvest.assessment.objective import Levels, Objective, levels
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.population import Population
from wildharvest.assessment.problem import Problem
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.errors import WildharvestError

MOST_DISAGREEMENT = 0.5  # between starts, in posterior SDs of any parameter


@formerly(
    standardised_draws="scores",
    max_mode_distance="disagreement",
    second_mode_weight="lesser_peak",
    move_autocorrelation="memory",
)
@dataclass(frozen=True, eq=False)
class FittedDraws:
    """Posterior draws of one population's parameters and states."""

    problem: Problem
    standardised_draws: Floats  # (free parameter, draw), on the priors' standard scale
    max_mode_distance: float  # between the starts' modes, in posterior SDs
    second_mode_weight: (
        float  # the weight of the largest peak left out, as a share of the best one's
    )
    first_ess: float  # these two are those of `sampling.Sample`
    move_autocorrelation: float

    def __getstate__(self) -> dict[str, object]:
        """What follows from the draws is quicker to work out again than to send."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def population(self) -> Population:
        return self.problem.population

    @property
    def settings(self) -> Assessment:
        return self.problem.settings

    @property
    def has_converged(self) -> bool:
        return (
            self.max_mode_distance <= MOST_DISAGREEMENT
            and self.move_autocorrelation <= sampling.MOST_MEMORY
        )

    @property
    def effective_draws(self) -> float:
        """Resampled draws keep some memory of the ancestors that they share."""
        return (
            self.standardised_draws.shape[1]
            * (1 - abs(self.move_autocorrelation))
            / (1 + abs(self.move_autocorrelation))
        )

    def start_for(self, problem: Problem) -> Floats:
        """A point near the mode of a problem that differs little from this one."""
        known = dict(
            zip(self.problem.prior.free, self.standardised_draws.mean(axis=1), strict=True)
        )
        return np.array([known.get(name, 0.0) for name in problem.prior.free])

    def require_convergence(self) -> None:
        if not self.has_converged:
            raise WildharvestError(
                f"The fit to {self.population.species} did not converge, so it gives no advice. "
                "Look for errors in its counts and takes, or narrow assessment.priors."
            )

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
        """(year, draw), summed over the hunted regions."""
        return np.exp(self.states[:, :-1][:, self.population.is_hunted]).sum(axis=1)

    @cached_property
    def usual_level(self) -> float:
        """The hunted regions' median fitted abundance, over the years with a survey."""
        surveyed = np.isin(self.population.years, self.population.survey_years)
        return float(np.median(np.median(self.hunted_abundance[surveyed], axis=1)))

    @cached_property
    def per_count(self) -> float:
        """Animals for each one of the unit of the counts, at the median."""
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

    def reckoned_in(self, year: int) -> Floats:
        return self.reckoned(self.states[self.population.years.index(year)])

    @property
    def capacity(self) -> Floats:
        """Reckoned likewise, under average conditions."""
        return (np.exp(self.parameters.log_capacity) * self.misjudged)[self.population.is_hunted]

    def _levels_of(self, objective: Objective, yearly: Floats, median: float) -> Levels:
        return levels(objective, self.settings, yearly, median, self.per_count)

    @cached_property
    def levels(self) -> Levels:
        """Those of the hunted regions together; with no sound fit, from the surveys alone."""
        population = self.population
        seen = population.surveys[population.unit_survey].totals(population.hunted_regions)
        if not self.has_converged and len(seen):
            yearly = seen.to_numpy() * self.per_count
            return self._levels_of(population.objective, yearly, float(np.median(yearly)))
        yearly = np.median(self.reckoned(self.states).sum(axis=1), axis=1)
        return self._levels_of(population.objective, yearly, self.usual_level)

    @cached_property
    def region_levels(self) -> dict[str, Levels]:
        population = self.population
        is_surveyed = np.isin(population.years, population.survey_years)
        by_region = np.median(self.reckoned(self.states), axis=2).T
        return {
            name: self._levels_of(
                population.objective.regions.get(name, Objective()),
                yearly,
                float(np.median(yearly[is_surveyed])),
            )
            for name, yearly in zip(population.hunted_regions, by_region, strict=True)
        }
