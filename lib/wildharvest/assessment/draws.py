"""Posterior draws of any model: whether they can be trusted, and the levels that follow from them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from wildharvest.assessment import sampling
from wildharvest.assessment.objective import Levels, Objective, levels
from wildharvest.assessment.population import Population
from wildharvest.assessment.problem import Fittable
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.errors import WildharvestError

MOST_DISAGREEMENT = 0.5  # between starts, in posterior SDs of any parameter
_SHOWN_CAPACITY_SD = 0.5  # of its log; with more uncertainty than this, it rests on the prior


@dataclass(frozen=True, eq=False, repr=False)
class Draws(ABC):
    problem: Fittable
    standardised_draws: Floats  # (free parameter, draw), on the priors' standard scale
    max_mode_distance: float  # between the starts' modes, in posterior SDs
    second_mode_weight: float  # of the largest peak left out, as a share of the best one's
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

    def start_for(self, problem: Fittable) -> Floats:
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

    def __repr__(self) -> str:
        population, draws = self.population, self.standardised_draws.shape[1]
        state = "converged" if self.has_converged else "not converged"
        years = f"{population.years[0]}–{population.years[-1]}"
        return f"<Fit to {population.species}, {years}: {draws:,} draws, {state}>"

    @property
    @abstractmethod
    def hunted_abundance(self) -> Floats:
        """(year, draw), summed over the hunted regions."""

    @property
    @abstractmethod
    def per_count(self) -> float:
        """Animals for each one of the unit of the counts, at the median."""

    @property
    @abstractmethod
    def reckoned_years(self) -> Floats:
        """The animals that a manager would reckon on, (year, hunted region, draw)."""

    @property
    @abstractmethod
    def capacity(self) -> Floats:
        """Reckoned likewise, under average conditions, (hunted region, draw)."""

    @property
    def shows_capacity(self) -> bool:
        """Whether the data do, in each hunted region. If not, nothing that rests on it is given."""
        return bool((np.log(self.capacity).std(axis=1) < _SHOWN_CAPACITY_SD).all())

    @cached_property
    def usual_level(self) -> float:
        """The hunted regions' median fitted abundance, over the years with a survey."""
        surveyed = np.isin(self.population.years, self.population.survey_years)
        return float(np.median(np.median(self.hunted_abundance[surveyed], axis=1)))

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
        yearly = np.median(self.reckoned_years.sum(axis=1), axis=1)
        return self._levels_of(population.objective, yearly, self.usual_level)

    @cached_property
    def region_levels(self) -> dict[str, Levels]:
        population = self.population
        is_surveyed = np.isin(population.years, population.survey_years)
        by_region = np.median(self.reckoned_years, axis=2).T
        return {
            name: self._levels_of(
                population.objective.regions.get(name, Objective()),
                yearly,
                float(np.median(yearly[is_surveyed])),
            )
            for name, yearly in zip(population.hunted_regions, by_region, strict=True)
        }
