"""The harvest rule, tried on replicates of the fitted model.

Each replicate has its own parameters, weather, noise and errors. All rates meet the same ones
(common random numbers), and so does the closed season that they are judged against.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wildharvest.assessment import dynamics
from wildharvest.assessment.policy import Path, Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.priors import Parameters
from wildharvest.assessment.problem import Problem
from wildharvest.core.arrays import Floats, Singles, Value, packed
from wildharvest.core.batches import stop_if_cancelled
from wildharvest.core.management import Management, RuleInForce, lognormal_error
from wildharvest.core.outcomes import Outcome, assess
from wildharvest.core.rules import Rule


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


@dataclass(frozen=True, eq=False)
class Projection:
    """Regions that are not hunted under the rule keep their past harvest rate."""

    problem: Problem
    parameters: Parameters
    start: Floats  # (state, replicate), at the survey before the first season
    driver: Floats  # (year, region, replicate), for the year after each season
    usual_level: float
    policy: Policy
    effective_draws: float  # the number of independent draws that the replicates are worth
    first_estimate: float | None = None  # where that survey has been made already

    @cached_property
    def _habitat(self) -> Singles:
        """All that does not depend on the hunt, (year, kind, region, replicate).

        The kinds are the share of all capacity, the capacity, and the growth of a sparse population.
        """
        p, years, stream = self.parameters, len(self.driver), self.problem.stream
        drift = dynamics.drift_path(p, self.start[-1], years, stream("drift"))
        capacities = dynamics.log_capacity(p, self.driver, drift)
        noise = dynamics.process_noise(p, years, stream("noise"))
        # Single precision is far finer than Monte Carlo error, and halves the memory.
        habitat = np.empty((years, 3, *self.start[:-1].shape), np.float32)
        habitat[:, 0], habitat[:, 1] = dynamics.habitat_share(capacities), np.exp(capacities)
        habitat[:, 2] = np.exp(p.max_growth_rate + p.driver_on_growth * self.driver + noise)
        return habitat

    @cached_property
    def _chances(self) -> tuple[Floats, Floats, Floats]:
        settings, shape = self.problem.settings, (len(self.driver), self.start.shape[1])
        bias, survey, take = (
            self.problem.stream(name).standard_normal(shape) for name in ("bias", "survey", "take")
        )
        lasting = self.policy.survey_bias * np.exp(settings.survey_bias_sd * bias[0])
        missed = lognormal_error(max(settings.take_cv, self.policy.take_cv), take)
        return lasting, survey, missed

    def _errors(self, survey_cv: float) -> Floats:
        """The survey's and the take's, each (year, replicate). A search asks for the same many times."""
        if (errors := self._last_errors.get(survey_cv)) is None:
            lasting, survey, missed = self._chances
            errors = np.stack([lasting * lognormal_error(survey_cv, survey), missed])
            self._last_errors.clear()
            self._last_errors[survey_cv] = errors
        return errors

    @cached_property
    def _last_errors(self) -> dict[float, Floats]:
        return {}

    def run(self, rate: Value, survey_cv: float, *, tapers: bool = True) -> Path:
        """`rate` is one for all replicates, or one for each."""
        from wildharvest.assessment._compiled_hunt import hunt

        stop_if_cancelled()
        p, population, settings = self.parameters, self.problem.population, self.problem.settings
        loss, errors = population.crippling_loss, self._errors(float(survey_cv))
        rates = (p.dispersal, p.density_curvature, np.expm1(p.max_growth_rate))
        rates_of_hunt = (dynamics.wanted_kill(p, 1.0, loss), rate)
        elsewhere = 1 - dynamics.bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))
        levels = np.array([settings.taper_closure, settings.taper_trigger]) * self.usual_level
        first = np.nan if self.first_estimate is None else self.first_estimate
        path, shape = np.empty_like(errors), self._habitat.shape[2:]
        hunt(
            packed(np.exp(self.start[:-1]), shape),
            np.array([packed(one, shape[1:]) for one in (*rates, *rates_of_hunt)]),
            self._habitat,
            packed(population.is_hunted, shape[:1], bool),
            packed(elsewhere, shape),
            errors,
            np.append(levels if tapers else [-1.0, 0.0], first),  # every estimate is above 0
            self.policy.survey_interval,
            path,
        )
        return Path(*path)

    def outcome(self, rule: Rule) -> Outcome:
        """How any rule fares. It meets the errors that `run` does, a year at a time."""
        p, population, policy = self.parameters, self.problem.population, self.policy
        management = Management(policy.survey_cv, survey_interval=policy.survey_interval)
        manager = RuleInForce(rule, management, *self._errors(policy.survey_cv))
        is_hunted, per_rate = (
            population.is_hunted,
            dynamics.wanted_kill(p, 1.0, population.crippling_loss),
        )
        elsewhere = dynamics.bounded(p.past_harvest_rate * per_rate)
        animals, path = np.exp(self.start[:-1]), np.empty((2, len(self.driver), self.size))
        for year, (shares, capacities, growth) in enumerate(self._habitat.astype(float)):
            present = animals[is_hunted].sum(axis=0)
            kill = dynamics.bounded(manager.take(year, present) / present * per_rate)
            animals *= 1 - np.where(is_hunted[:, None], kill, elsewhere)
            grown = dynamics.advance(p, animals, np.log(capacities), shares, 0.0).log_abundance
            animals = np.exp(grown - p.max_growth_rate) * growth
            path[:, year] = animals[is_hunted].sum(axis=0), kill / per_rate * present
        references = {"unharvested": self.unhunted, "capacity": self._capacity}
        return assess(path[0], references, path[1], manager.quotas)

    @property
    def size(self) -> int:
        return self.start.shape[1]

    @property
    def _capacity(self) -> Floats:
        return self._habitat[:, 1, self.problem.population.is_hunted].sum(axis=1, dtype=float)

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
        return self.problem.settings.low_level * self.usual_level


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
        fit.usual_level,
        policy,
        fit.effective_draws,
    )
