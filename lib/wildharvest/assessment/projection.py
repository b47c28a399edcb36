"""The harvest rule, tried on replicates of the fitted model.

Each replicate has its own parameters, weather, noise and errors. All rates meet the same ones
(common random numbers), and so does the closed season that they are judged against.
"""

from dataclasses import dataclass, replace

import numpy as np

from wildharvest.assessment import dynamics
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.policy import Forecast, Path, Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.problem import Fittable, Problem
from wildharvest.core.arrays import Floats, Singles, Value, cached_property, packed
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.risk import Outcome, assess
from wildharvest.core.rules import Management, Rule, RuleInForce, lognormal_error


def draw_driver(
    population: Population,
    block: int,
    years: int,
    replicates: int,
    rng: np.random.Generator,
    after: float | None = None,
) -> Floats:
    """(year, region, replicate). Blocks start at any year and wrap round, so all are as likely.

    Droughts last. So `after` a year with a known driver in the hunted regions, the first block
    follows one of the third of years that are most like it.
    """
    record = population.standard_driver.dropna().to_numpy()
    starts = rng.integers(len(record), size=(-(-years // block), 1, replicates))
    if after is not None and len(record) > 1:
        gaps = np.abs(record[:-1, population.is_hunted].mean(axis=1) - after)
        starts[0, 0] = 1 + rng.choice(
            np.argsort(gaps, kind="stable")[: -(-len(gaps) // 3)], replicates
        )
    positions = (starts + np.arange(block)[:, None]).reshape(-1, replicates)[:years]
    return record[positions % len(record)].transpose(0, 2, 1)


class Chances:
    """How the survey and the take err in each year and replicate, whatever the model."""

    def __init__(self, problem: Fittable, policy: Policy, shape: tuple[int, int]) -> None:
        settings, stream = problem.settings, problem.stream
        bias = stream("bias").standard_normal(shape[1])
        self.lasting = policy.survey_bias * np.exp(settings.survey_bias_sd * bias)
        if policy.survey_drift:
            self.lasting = self.lasting * np.exp(policy.survey_drift * np.arange(shape[0]))[:, None]
        self.survey, take = (stream(name).standard_normal(shape) for name in ("survey", "take"))
        missed = lognormal_error(max(settings.take_cv, policy.take_cv), take)
        self.missed = policy.take_bias * missed
        self._last: dict[float, Floats] = {}

    def errors(self, survey_cv: float) -> Floats:
        """The survey's and the take's, each (year, replicate). A search asks for the same many times."""
        if (errors := self._last.get(survey_cv)) is None:
            errors = np.stack([self.lasting * lognormal_error(survey_cv, self.survey), self.missed])
            self._last = {survey_cv: errors}
        return errors


@dataclass(frozen=True, eq=False)
class Projection:
    """Regions that are not hunted under the rule keep their past harvest rate.

    Abundance is given as a manager would reckon it: see `FittedDraws.misjudged`.
    """

    problem: Problem
    parameters: Parameters
    start: Floats  # (state, replicate), at the survey before the first season
    driver: Floats  # (year, region, replicate), for the year after each season
    reference_level: float
    policy: Policy
    effective_draws: float  # the number of independent draws that the replicates are worth
    first_estimate: float | None = None  # where that survey has been made already
    limit: float | None = None  # by default, the settings' share of the reference level
    misjudged: Value = 1.0  # (region, replicate)
    shows_capacity: bool = False  # as the fit has it

    @cached_property
    def _habitat(self) -> Singles:
        """All that does not depend on the hunt, (year, kind, region, replicate).

        The kinds are the share of all capacity, the capacity, the growth of a sparse population,
        and, where numbers are of animals, a standard normal value for their luck.
        """
        p, years, stream = self.parameters, len(self.driver), self.problem.stream
        drift = dynamics.drift_path(p, self.start[-1], years, stream("drift"))
        capacities = dynamics.log_capacity(p, self.driver, drift)
        noise = dynamics.process_noise(p, years, stream("noise"))
        # Single precision is far finer than Monte Carlo error, and halves the memory.
        kinds = 3 + self.problem.population.has_known_scale
        habitat = np.empty((years, kinds, *self.start[:-1].shape), np.float32)
        habitat[:, 3:] = stream("luck").standard_normal(habitat[:, 3:].shape, np.float32)
        habitat[:, 0], habitat[:, 1] = dynamics.habitat_share(capacities), np.exp(capacities)
        habitat[:, 2] = np.exp(p.max_growth_rate + p.driver_on_growth * self.driver + noise)
        return habitat

    @cached_property
    def _chances(self) -> Chances:
        return Chances(self.problem, self.policy, (len(self.driver), self.size))

    def under(self, policy: Policy, growth: float = 1.0) -> "Projection":
        """The same replicates, under another policy, or with the growth rate times `growth`."""
        p = replace(self.parameters, max_growth_rate=growth * self.parameters.max_growth_rate)
        other = replace(self, policy=policy, parameters=p)
        shared = ("_habitat", "unhunted") if growth == 1 else ()
        vars(other).update({name: vars(self)[name] for name in shared if name in vars(self)})
        return other

    @property
    def unspared(self) -> "Projection":
        """Only a herd has females to spare."""
        return self

    def scaled(self, factors: Value) -> "Projection":
        """The same replicates, with the animals now times these (hunted region, replicate)."""
        start = self.start.copy()
        start[:-1][self.problem.population.is_hunted] += np.log(factors)
        return replace(self, start=start)

    def run(self, rate: Value, survey_cv: float, *, tapers: bool = True) -> Path:
        """`rate` is one for all replicates, or one for each."""
        from wildharvest.assessment._compiled_hunt import hunt

        stop_if_cancelled()
        p, population, settings = self.parameters, self.problem.population, self.problem.settings
        loss, errors = population.unbagged, self._chances.errors(float(survey_cv))
        rates = (p.dispersal, p.density_curvature, np.expm1(p.max_growth_rate))
        rates_of_hunt = (dynamics.wanted_kill(p, 1.0, loss), rate, self._removed)
        levels = np.array([settings.taper_closure, settings.taper_trigger]) * self.reference_level
        first = np.nan if self.first_estimate is None else self.first_estimate
        path, shape = np.empty_like(errors), self._habitat.shape[2:]
        hunt(
            packed(np.exp(self.start[:-1]), shape),
            np.array([packed(one, shape[1:]) for one in (*rates, *rates_of_hunt)]),
            self._habitat,
            packed(population.is_hunted, shape[:1], bool),
            np.array([packed(one, shape) for one in (1 - self._elsewhere, self.misjudged)]),
            errors,
            # Every estimate is above 0.
            np.append(levels if tapers else [-1.0, 0.0], [first, population.other_removals]),
            self.policy.survey_interval,
            path,
        )
        return Path(*path)

    @cached_property
    def _elsewhere(self) -> Floats:
        """The share killed where the rule does not apply."""
        p, loss = self.parameters, self.problem.population.unbagged
        return dynamics.bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))

    @property
    def _removed(self) -> Floats:
        """The other removals, in animals at the survey."""
        return self.problem.population.other_removals / self.parameters.season_timing

    def _after(self, year: int, animals: Floats, kill: Floats) -> Floats:
        """Next year's animals in every region, after this `kill` in the hunted ones."""
        p, population = self.parameters, self.problem.population
        killed = self._elsewhere.copy()
        killed[population.is_hunted] = kill
        shares, capacities, growth, *luck = self._habitat[year].astype(float)
        grown = dynamics.advance(p, animals * (1 - killed), np.log(capacities), shares, 0.0)
        animals = np.exp(grown.log_abundance - p.max_growth_rate) * growth
        for normal in luck:
            animals *= np.exp(normal * np.sqrt(dynamics.demographic_variance(animals)))
        return animals

    def _reckoned(self, animals: Floats) -> Floats:
        return (animals * self.misjudged)[..., self.problem.population.is_hunted, :]

    @property
    def classes_now(self) -> None:
        """This model has no classes."""

    @cached_property
    def now(self) -> Floats:
        """(hunted region, replicate)."""
        return self._reckoned(np.exp(self.start[:-1]))

    def forecast(self, years: int, take: Value = 0.0, rate: float = 0.0) -> Forecast:
        """Under a yearly take, or else a rate, which is taken exactly while the animals last.

        A take for the whole hunted area falls on all its animals alike. A list has each region's.
        """
        p, population = self.parameters, self.problem.population
        per_bag = dynamics.wanted_kill(p, self.policy.take_bias, population.unbagged)
        animals, path, is_short = np.exp(self.start[:-1]), [self.now], []
        for year in range(years):
            present = animals[population.is_hunted]
            total = present.sum(axis=0)
            bagged = np.reshape(take, (-1, 1)) / (present if np.ndim(take) else total)
            wanted = (bagged + rate * path[-1].sum(axis=0) / total) * per_bag
            wanted = wanted + self._removed / total
            is_short.append((wanted * present).sum(axis=0) >= total)
            animals = self._after(year, animals, np.minimum(wanted, 1 - 1e-9))
            path.append(self._reckoned(animals))
        return Forecast(np.array(path[1:]), np.array(is_short))

    def outcome(self, rule: Rule) -> Outcome:
        """How any rule fares. It meets the errors that `run` does, a year at a time."""
        p, population, policy = self.parameters, self.problem.population, self.policy
        management = Management(policy.survey_cv, survey_interval=policy.survey_interval)
        manager = RuleInForce(rule, management, *self._chances.errors(policy.survey_cv))
        per_bag = dynamics.wanted_kill(p, 1.0, population.unbagged)
        animals, path = np.exp(self.start[:-1]), np.empty((2, len(self.driver), self.size))
        for year in range(len(self.driver)):
            present = animals[population.is_hunted].sum(axis=0)
            take = manager.take(year, self._reckoned(animals).sum(axis=0))
            kill = dynamics.bounded((take * per_bag + self._removed) / present)
            animals = self._after(year, animals, kill)
            bag = np.maximum(kill * present - self._removed, 0) / per_bag
            path[:, year] = self._reckoned(animals).sum(axis=0), bag
        references = {"unharvested": self.unhunted, "capacity": self._capacity}
        return assess(path[0], references, path[1], manager.quotas)

    @property
    def size(self) -> int:
        return self.start.shape[1]

    @property
    def _capacity(self) -> Floats:
        return self._reckoned(self._habitat[:, 1].astype(float)).sum(axis=1)

    @cached_property
    def unhunted(self) -> Floats:
        return self.run(0.0, 0.0).abundance

    @cached_property
    def floor(self) -> Floats:
        """The policy's floor, (year, replicate)."""
        if self.policy.reference == "unharvested":
            return self.policy.threshold * self.unhunted
        return self.policy.threshold * self._capacity

    @property
    def low_level(self) -> float:
        """The absolute floor."""
        share = self.problem.settings.limit_share
        return share * self.reference_level if self.limit is None else self.limit


def project(fit: FittedDraws, policy: Policy, *, repeats: int = 1) -> Projection:
    """Each draw, `repeats` times, from the last fitted year."""
    problem, draws = fit.problem, np.tile(np.arange(fit.standardised_draws.shape[1]), repeats)
    driver = draw_driver(
        fit.population,
        problem.settings.block_years,
        policy.years,
        len(draws),
        problem.stream("driver"),
    )
    parameters = fit.parameters.each(lambda values: values[..., draws])
    return Projection(
        problem,
        parameters,
        fit.states[-1][:, draws],
        driver,
        fit.levels.reference,
        policy,
        fit.effective_draws,
        limit=fit.levels.limit,
        misjudged=fit.misjudged[:, draws],
        shows_capacity=fit.shows_capacity,
    )
