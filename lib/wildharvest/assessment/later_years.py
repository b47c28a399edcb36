"""Runs a population on through years with no survey, under their known takes and driver."""

import numpy as np

from wildharvest.assessment import dynamics
from wildharvest.assessment.history import History
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.core.arrays import Floats


def run_on(
    p: Parameters, record: History, after: int, start: Floats, rng: np.random.Generator
) -> Floats:
    """States (year, state, draw), from the `start` in the year at that position to the last."""
    states, draws = [start], start.shape[1]
    for year in range(after + 1, len(record.years)):
        animals, takes = np.exp(states[-1][:-1]), record.takes[year - 1][:, None]
        takes = takes * np.exp(record.take_sds[year - 1][:, None] * rng.standard_normal(draws))
        rate = np.where(np.isnan(takes), p.past_harvest_rate, takes / animals)
        removed = np.reshape(record.removals, (-1, 1)) / (animals * p.season_timing)
        kill = dynamics.bounded(dynamics.wanted_kill(p, rate, record.crippling_loss) + removed)
        driver = record.driver[year][:, None]
        if record.is_driver_unknown[year].any():
            spread = record.driver_covariance(year)
            driver = rng.multivariate_normal(driver[:, 0], spread, draws, "ignore", method="eigh").T
        drift = dynamics.drift_path(p, states[-1][-1], 1, rng)[0]
        capacities = dynamics.log_capacity(p, driver, drift)
        shares = dynamics.habitat_share(capacities)
        logs = dynamics.advance(p, animals * (1 - kill), capacities, shares, driver).log_abundance
        logs = logs + dynamics.process_noise(p, 1, rng)[0]
        if record.is_in_animals:
            logs += rng.normal(0, np.sqrt(dynamics.demographic_variance(np.exp(logs))))
        states.append(np.vstack([logs, drift]))
    return np.stack(states)


def state_in(fit: FittedDraws, year: int) -> Floats:
    """(state, draw): as fitted, or as projected from the last survey."""
    years, problem = fit.population.years, fit.problem
    if year in years:
        return fit.states[years.index(year)]
    record, rng = problem.record_of(fit.population, year), problem.stream("later years")
    return run_on(fit.parameters, record, len(years) - 1, fit.states[-1], rng)[-1]
