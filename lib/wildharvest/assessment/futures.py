"""The harvest rule, tried on replicates of the fitted model.

Each replicate has its own parameters, weather, noise and errors. All rates meet the same ones
(common random numbers), and so does the closed season that they are judged against.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from wildharvest.assessment import dynamics
from wildharvest.assessment.fitting import Fit, Problem
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import Parameters
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.batches import stop_if_cancelled
from wildharvest.core.management import lognormal_error


@dataclass(frozen=True)
class Policy:
    """The risk that is accepted, and how well the hunt is run.

    Attributes:
        years: The horizon.
        reference: What the floor is a share of: the "unharvested" population, or "capacity".
        threshold: That share.
        risk_tolerance: The accepted chance of ever falling below the floor.
        highest_rate: No higher rate is tried.
        survey_cv: The usual precision of the survey.
        survey_bias: A known factor by which estimates run high, on top of the unknown one.
        survey_interval: Years between surveys. The last estimate stands meanwhile.
        take_cv: How far the take misses the quota, if that is more than the assessment assumes.
    """

    years: int = 50
    reference: Literal["unharvested", "capacity"] = "unharvested"
    threshold: float = 0.5
    risk_tolerance: float = 0.05
    highest_rate: float = 0.5
    survey_cv: float = 0.2
    survey_bias: float = 1.0
    survey_interval: int = 1
    take_cv: float = 0.0


class Path(NamedTuple):
    """The hunted regions' totals, (year, replicate)."""

    abundance: Floats  # at the survey that follows each season
    bag: Floats


def taper(estimate: Value, usual_level: float, settings: Assessment) -> Floats:
    """The share of the full rate that the rule allows."""
    room = settings.taper_trigger - settings.taper_closure
    return np.clip((estimate / usual_level - settings.taper_closure) / room, 0, 1)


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


def _single(values: Value) -> Floats:
    # Single precision is far finer than Monte Carlo error, and three times as fast.
    return np.ascontiguousarray(values, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Futures:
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
    def _fixed(self) -> tuple[Floats, ...]:
        """All that does not depend on the hunt."""
        p, years, stream = self.parameters, len(self.driver), self.problem.stream
        drift = dynamics.drift_path(p, self.start[-1], years, stream("drift"))
        capacities = _single(dynamics.log_capacity(p, self.driver, drift))
        noise = dynamics.process_noise(p, years, stream("noise"))
        shares = dynamics.habitat_share(capacities)
        return capacities, shares, _single(self.driver), _single(noise)

    @cached_property
    def _errors(self) -> tuple[Floats, Floats, Floats]:
        settings, shape = self.problem.settings, (len(self.driver), self.start.shape[1])
        bias, survey, take = (
            self.problem.stream(name).standard_normal(shape) for name in ("bias", "survey", "take")
        )
        lasting = self.policy.survey_bias * np.exp(settings.survey_bias_sd * bias[0])
        missed = lognormal_error(max(settings.take_cv, self.policy.take_cv), take)
        return _single(lasting), _single(survey), _single(missed)

    @cached_property
    def _single_parameters(self) -> Parameters:
        return self.parameters.each(_single)

    def run(self, rate: Value, survey_cv: float, *, tapers: bool = True) -> Path:
        """`rate` is one for all replicates, or one for each."""
        stop_if_cancelled()
        p, population = self._single_parameters, self.problem.population
        hunted, loss = population.is_hunted, population.crippling_loss
        lasting, normal, missed = self._errors
        errors = lasting * _single(lognormal_error(survey_cv, normal))
        survival = 1 - dynamics.bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))
        kill_per_rate = dynamics.wanted_kill(p, 1.0, loss)
        animals, rate = _single(np.exp(self.start[:-1])), _single(rate)
        present = animals[hunted].sum(axis=0)
        path = Path(np.empty_like(errors), np.empty_like(errors))
        for year, (capacities, shares, driver, noise) in enumerate(zip(*self._fixed, strict=True)):
            if year == 0 and self.first_estimate is not None:
                estimate = np.full_like(present, self.first_estimate)
            elif year % self.policy.survey_interval == 0:
                estimate = present * errors[year]
            quota = rate * estimate
            if tapers:
                quota *= taper(estimate, self.usual_level, self.problem.settings)
            kill = dynamics.bounded(quota * missed[year] / present * kill_per_rate)
            path.bag[year] = kill / kill_per_rate * present
            survival[hunted] = 1 - kill
            grown = dynamics.advance(p, animals * survival, capacities, shares, driver)
            animals = np.exp(np.maximum(grown.log_abundance + noise, -40))
            path.abundance[year] = present = animals[hunted].sum(axis=0)
        return path

    @cached_property
    def unhunted(self) -> Floats:
        return self.run(0.0, 0.0).abundance

    @cached_property
    def floor(self) -> Floats:
        """The policy's floor, (year, replicate)."""
        if self.policy.reference == "unharvested":
            return self.policy.threshold * self.unhunted
        capacity = np.exp(self._fixed[0][:, self.problem.population.is_hunted]).sum(axis=1)
        return self.policy.threshold * capacity

    @property
    def low_level(self) -> float:
        """The absolute floor."""
        return self.problem.settings.low_level * self.usual_level


def futures(fit: Fit, policy: Policy, *, repeats: int = 1) -> Futures:
    """Each draw, `repeats` times, from the last fitted year."""
    problem, draws = fit.problem, np.tile(np.arange(fit.scores.shape[1]), repeats)
    driver = draw_driver(
        fit.population,
        problem.settings.block_years,
        policy.years,
        len(draws),
        problem.stream("driver"),
    )
    parameters = fit.parameters.each(lambda values: values[..., draws])
    return Futures(
        problem,
        parameters,
        fit.states[-1][:, draws],
        driver,
        fit.usual_level,
        policy,
        fit.effective_draws,
    )
