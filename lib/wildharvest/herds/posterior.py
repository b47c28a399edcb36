"""Posterior draws of one herd, and the states that follow from them."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from wildharvest.assessment.draws import Draws
from wildharvest.assessment.filtering import Belief, Step, smooth
from wildharvest.assessment.objective import Levels, Objective
from wildharvest.assessment.outlook import NewEstimate, next_year
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds import filtering
from wildharvest.herds.herd import Herd
from wildharvest.herds.life import FEMALES, MALES
from wildharvest.herds.parameters import Vitals
from wildharvest.herds.problem import HerdProblem
from wildharvest.herds.record import Record

_AT_ONCE = 500  # draws, whose every covariance is held while they are smoothed


@dataclass(frozen=True, eq=False, repr=False)
class HerdDraws(Draws):
    """Abundance is of all classes together, at the moment of the main count."""

    problem: HerdProblem

    @property
    def population(self) -> Herd:
        return self.problem.population

    @cached_property
    def parameters(self) -> Vitals:
        return self.problem.prior.parameters(self.standardised_draws)

    @property
    def _before_last_count(self) -> int:
        """The last moment of the year before it."""
        return 3 * len(self.population.years) - 4

    @cached_property
    def _filtered(self) -> tuple[Floats, Belief]:
        record, draws = self.problem.record, self.standardised_draws.shape[1]
        rng, paths, beliefs = self.problem.stream("states"), [], []
        for first in range(0, draws, _AT_ONCE):
            part = self.parameters.part(slice(first, first + _AT_ONCE))
            steps = list(filtering.run_filter(part, record))
            normal = rng.standard_normal((len(steps), *steps[0].updated.mean.shape))
            paths.append(smooth(steps, normal))
            beliefs.append(steps[self._before_last_count].updated)
        joined = (np.concatenate(parts, axis=-1) for parts in zip(*beliefs, strict=True))
        return np.concatenate(paths, axis=-1), Belief(*joined)

    @property
    def states(self) -> Floats:
        """(moment, state, draw), through the last ratio and the last take."""
        return self._filtered[0]

    def last_steps(self, record: Record) -> list[Step]:
        """The last year's three, of a record that differs from the fitted one there, or runs on."""
        is_later = len(record.years) >= len(self.population.years)
        known = (self._before_last_count, self._filtered[1]) if is_later else None
        return list(deque(filtering.run_filter(self.parameters, record, known), 3))

    def last_year(self, record: Record) -> Floats:
        """(timing, state, draw), on the same random numbers whatever the record."""
        normal = self.problem.stream("outlook").standard_normal((3, *self.states.shape[1:]))
        return smooth(self.last_steps(record), normal)

    def year_of(self, year: int) -> Floats:
        """(timing, state, draw): as fitted, or as projected through the takes since."""
        record = self.problem.record
        if year in record.years:
            return self.states[record.moment(year, 0) :][:3]
        return self.last_year(self.problem.record_of(self.population, year))

    def by_class(self, states: Floats) -> Floats:
        """Animals (..., class, draw), from states (..., state, draw)."""
        return self.population.life.members @ np.exp(states[..., :-3, :])

    @cached_property
    def classes(self) -> Floats:
        """(year, class, draw), over the years of the record."""
        return self.by_class(self.states[self.population.phase :: 3])

    @cached_property
    def hunted_abundance(self) -> Floats:
        return self.classes[: len(self.population.years)].sum(axis=1)

    def _factors(self, kind: str) -> Floats:
        """The animals of the classes counted, for each one that this survey finds."""
        return np.exp(-self.parameters.offsets[self.problem.prior.series.index(kind)])

    def _per_found(self, kind: str) -> Floats:
        """All animals at the main count, for each one that this survey found in its last year."""
        herd, last = self.population, self.by_class(self.year_of(self.population.years[-1]))
        counted = last[herd.phase_of(kind)][herd.classes_of(kind)].sum(axis=0)
        return self._factors(kind) * last[herd.phase].sum(axis=0) / counted

    @cached_property
    def per_count(self) -> float:
        herd = self.population
        if herd.unit == "animals":
            return 1.0
        return float(f"{np.median(self._per_found(herd.unit_survey)):.12g}")

    @cached_property
    def misjudged(self) -> Floats:
        """The animals that a manager would reckon on for each real one: an index's lasting error."""
        factors = self._factors(self.population.unit_survey)
        return np.median(factors) / factors

    @property
    def reckoned_years(self) -> Floats:
        return (self.hunted_abundance * self.misjudged)[:, None]

    def projected_to(self, year: int) -> Floats:
        return self.by_class(self.year_of(year)[self.population.phase]).sum(axis=0) * self.misjudged

    def reckoned_in(self, year: int) -> Floats:
        return self.projected_to(year)[None]

    def survey_error(self, kind: str) -> Floats:
        return self.parameters.errors[self.problem.prior.series.index(kind)] ** 2

    def animals_per(self, count: NewEstimate) -> float:
        herd, driver = self.population, count.driver
        if driver is None:
            driver = (
                herd.standard_driver[herd.region].fillna(0).get(count.year or next_year(herd), 0)
            )
        swayed = ("count" in herd.swayed_surveys) * self.parameters.driver_on_counts * driver
        return float(f"{np.median(self._per_found('count') / np.exp(swayed)):.12g}")

    @property
    def capacity(self) -> Floats:
        """(1, draw), at the moment of the count and as a manager would reckon it."""
        p = self.parameters
        # With numbers steady, as many are born as die, and half of them are of each sex.
        young = p.survival[0] / 2
        autumn = np.array([np.ones_like(young), *(young / (1 - p.survival[1:]))])
        ratio = autumn.sum(axis=0) / (autumn * p.survival).sum(axis=0)
        return (p.capacity * self.misjudged * (1 if self.population.phase == 1 else ratio))[None]

    @cached_property
    def female_share(self) -> float:
        """Their usual share of the herd, by which the limit is put on them too."""
        classes = self.classes[: len(self.population.years)]
        return float(np.median(classes[:, FEMALES] / classes.sum(axis=1)))

    def _levels_of(self, objective: Objective, yearly: Floats, median: float) -> Levels:
        levels = super()._levels_of(objective, yearly, median)
        return replace(levels, female_limit=levels.limit * self.female_share)

    @cached_property
    def males_per_female(self) -> float:
        """Today's."""
        return float(np.median(self.classes[-1, MALES] / self.classes[-1, FEMALES]))
