"""The seasons ahead in linked regions. Those not hunted under the rule keep their past rate."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from wildharvest.assessment.msy import Equilibrium
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.problem import bounded
from wildharvest.assessment.projection import Forecast, Projection
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.dynamics import Parameters
from wildharvest.core.arrays import Floats, Singles, Value, cached_property, packed

NO_IMMIGRANTS = "No immigrants"


class RegionsProjection(Projection):
    """`start` is (state, replicate). In a season, the state is the animals (region, replicate)."""

    parameters: Parameters

    @cached_property
    def _habitat(self) -> Singles:
        """All that does not depend on the hunt, (year, kind, region, replicate).

        The kinds are the share of all capacity, the capacity, the year's factor on growth,
        and, where numbers are of animals, a standard normal value for demographic stochasticity.
        """
        p, years, stream = self.parameters, len(self.driver), self.problem.stream
        drift = dynamics.drift_path(p, self.start[-1], years, stream("drift"))
        capacities = dynamics.log_capacity(p, self.driver, drift)
        noise = dynamics.process_noise(p, years, stream("noise"))
        # Single precision is far finer than Monte Carlo error, and halves the memory.
        kinds = 3 + self.problem.population.has_known_scale
        habitat = np.empty((years, kinds, *self.start[:-1].shape), np.float32)
        habitat[:, 3:] = self.normals("luck", habitat[:, 3:].shape, np.float32)
        habitat[:, 0], habitat[:, 1] = dynamics.habitat_share(capacities), np.exp(capacities)
        habitat[:, 2] = np.exp(p.driver_on_growth * self.driver + noise)
        return habitat

    @cached_property
    def _elsewhere(self) -> Floats:
        """The share killed where the rule does not apply."""
        p, loss = self.parameters, self.problem.population.unbagged
        return bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))

    @property
    def _removed(self) -> Floats:
        """The other removals, in animals at the survey."""
        return self.problem.population.other_removals / self.parameters.season_timing

    def _after(self, year: int, animals: Floats, kill: Floats, habitat: float = 1.0) -> Floats:
        """Next year's animals in every region, after this `kill` in the hunted ones."""
        p, population = self.parameters, self.problem.population
        killed = self._elsewhere.copy()
        killed[population.is_hunted] = kill
        shares, capacities, growth, *demographic = self._habitat[year].astype(float)
        capacities = np.log(habitat * capacities)
        grown = dynamics.advance(p, animals * (1 - killed), capacities, shares, 0.0)
        animals = np.exp(grown.log_abundance) * growth
        for normal in demographic:
            animals *= np.exp(normal * np.sqrt(dynamics.demographic_variance(animals)))
        return animals

    def _perceived(self, animals: Floats) -> Floats:
        return (animals * self.scale_error)[..., self.problem.population.is_hunted, :]

    @property
    def _capacity(self) -> Floats:
        return self._perceived(self._habitat[:, 1].astype(float)).sum(axis=1)

    @property
    def first_state(self) -> Floats:
        return np.exp(self.start[:-1])

    @cached_property
    def now(self) -> Floats:
        return self._perceived(self.first_state)

    def parts(self, state: Floats) -> Floats:
        return self._perceived(state)

    def season(
        self, year: int, state: Floats, take: Floats, habitat: float = 1.0, survival: Value = 1.0
    ) -> tuple[Floats, Floats]:
        population = self.problem.population
        per_bag = dynamics.wanted_kill(self.parameters, 1.0, population.unbagged)
        present = state[population.is_hunted]
        total = present.sum(axis=0)
        removed = self._removed / total
        kill = bounded(take * per_bag / (present if np.ndim(take) > 1 else total) + removed)
        bag = np.maximum(kill - removed, 0) * present / per_bag
        return survival * self._after(year, state, kill, habitat), bag

    def _compiled(self, rate: Value, errors: Floats, rule: Floats) -> Floats:
        from wildharvest.assessment.regions._compiled import hunt

        p, population = self.parameters, self.problem.population
        rates = (p.dispersal, p.density_curvature, np.expm1(p.max_growth_rate))
        rates_of_hunt = (dynamics.wanted_kill(p, 1.0, population.unbagged), rate, self._removed)
        path, shape = np.empty_like(errors), self._habitat.shape[2:]
        hunt(
            packed(self.first_state, shape),
            np.array([packed(one, shape[1:]) for one in (*rates, *rates_of_hunt)]),
            self._habitat,
            packed(population.is_hunted, shape[:1], bool),
            np.array([packed(one, shape) for one in (1 - self._elsewhere, self.scale_error)]),
            errors,
            rule,
            self.policy.survey_interval,
            path,
        )
        return path

    def forecast(self, years: int, take: Value = 0.0, rate: float = 0.0) -> Forecast:
        """A take for the whole area falls on all its animals alike. A list has each region's."""
        p, population = self.parameters, self.problem.population
        per_bag = dynamics.wanted_kill(p, self.policy.take_bias, population.unbagged)
        animals, path, is_short = self.first_state, [self.now], []
        for year in range(years):
            present = animals[population.is_hunted]
            total = present.sum(axis=0)
            bagged = np.reshape(take, (-1, 1)) / (present if np.ndim(take) else total)
            wanted = (bagged + rate * path[-1].sum(axis=0) / total) * per_bag
            wanted = wanted + self._removed / total
            is_short.append((wanted * present).sum(axis=0) >= total)
            animals = self._after(year, animals, np.minimum(wanted, 1 - 1e-9))
            path.append(self._perceived(animals))
        return Forecast(np.array(path[1:]), np.array(is_short))

    def under(self, policy: Policy, growth: float = 1.0) -> Self:
        p = replace(self.parameters, max_growth_rate=growth * self.parameters.max_growth_rate)
        other = replace(self, policy=policy, parameters=p)
        shared = ("_habitat", "_closed_rows") if growth == 1 else ("_habitat",)
        vars(other).update({name: vars(self)[name] for name in shared if name in vars(self)})
        return other

    def scaled(self, factors: Value) -> Self:
        start = self.start.copy()
        start[:-1][self.problem.population.is_hunted] += np.log(factors)
        return replace(self, start=start)

    def msy_of(self, draws: np.ndarray) -> Equilibrium:
        population, p = self.problem.population, self.parameters.each(lambda one: one[..., draws])
        bag, animals = dynamics.max_sustained_take(p, population)
        return Equilibrium(bag, animals * self._perceived(np.ones_like(self.start[:-1]))[:, draws])

    def measurable(self) -> dict[str, Floats]:
        p, hunted = self.parameters, self.problem.population.is_hunted
        # With immigrants, what matters of the factors is how many animals they put outside.
        factor = p.log_factor[hunted].mean(axis=0)
        if not hunted.all():
            factor = factor - p.log_factor[~hunted].mean(axis=0)
        return {
            "Dispersal": p.dispersal,
            "Growth": p.max_growth_rate,
            "Correction factors": factor,
            "Season timing": p.season_timing,
        }

    def variants(self, highest_level: float) -> Iterator[tuple[str, Self]]:
        p, hunted = self.parameters, self.problem.population.is_hunted
        if self.problem.settings.is_reference_median:
            levels = replace(self.levels, reference=highest_level)
            yield "Reference level at the best five-year average", replace(self, levels=levels)
        if hunted.all():
            return
        added = replace(p, past_harvest_rate=p.past_harvest_rate + 0.1 * ~hunted[:, None])
        yield "Harvest rate ten points higher in other regions", replace(self, parameters=added)
        yield NO_IMMIGRANTS, replace(self, parameters=replace(p, dispersal=0 * p.dispersal))
