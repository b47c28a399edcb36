"""One year of the fitted model, without its noise: hunt, move, grow.

    n = N (1 − k)
    m_i = (1 − φ) n_i + φ (Σ n) K_i / Σ K
    log N'_i = log m_i + r − log(1 + (e^r − 1)(m_i / K_i)^θ) + b z_i
    log K_i = α_i + β z_i + u

Arrays are (..., region, draw).
"""

from typing import NamedTuple

import numpy as np

from wildharvest.assessment.parameters import Parameters
from wildharvest.core.arrays import Floats, Value

DRIFT_PERSISTENCE = 0.95  # the autocorrelation of u
MOST_KILLED = 0.95
START_SD = 1.0  # of the first year's log abundance, about the first surveys
KNOWN_START_SD = 0.1  # the same, about a start that has a prior of its own
FEW = 4  # added to N in the demographic variance, so that more animals never leave fewer


class Year(NamedTuple):
    """Next year's log abundance, and the steps on the way that the filter differentiates."""

    log_abundance: Floats
    moved: Floats  # m
    habitat_share: Floats  # K_i / Σ K
    crowding: Floats  # (e^r − 1)(m / K)^θ


def wanted_kill(parameters: Parameters, rate: Value, crippling_loss: float) -> Floats:
    """The share of the animals alive at the season that a bag of `rate` × the survey would kill."""
    return rate * ((1 + crippling_loss) / parameters.season_timing)


def bounded(wanted: Floats) -> Floats:
    """The share killed: within 0.1% of that wanted up to a half, and never over `MOST_KILLED`."""
    wanted = np.minimum(wanted, 100)
    eighth_power = np.square(np.square(np.square(wanted / MOST_KILLED)))
    return wanted / np.sqrt(np.sqrt(np.sqrt(1 + eighth_power)))


def demographic_variance(animals: Floats) -> Floats:
    """Of next year's log abundance, from the luck of single animals."""
    return 1 / (animals + FEW)


def log_capacity(parameters: Parameters, driver: Value, drift: Value) -> Floats:
    return parameters.log_capacity + parameters.driver_on_capacity * driver + drift


def habitat_share(log_capacities: Floats) -> Floats:
    capacity = np.exp(log_capacities)
    return capacity / capacity.sum(axis=-2, keepdims=True)


def advance(
    parameters: Parameters, survivors: Floats, log_capacities: Floats, shares: Floats, driver: Value
) -> Year:
    """From the survivors of the hunt, under the coming year's capacity and driver."""
    roaming = parameters.dispersal * survivors.sum(axis=-2, keepdims=True)
    moved = np.maximum((1 - parameters.dispersal) * survivors + roaming * shares, 1e-30)
    log_moved, growth = np.log(moved), parameters.max_growth_rate
    crowding = np.expm1(growth) * np.exp(
        np.minimum(parameters.density_curvature * (log_moved - log_capacities), 80)
    )
    grown = log_moved + growth - np.log(1 + crowding) + parameters.driver_on_growth * driver
    return Year(grown, moved, shares, crowding)


def drift_sd(parameters: Parameters) -> Floats:
    """The long-run SD of u."""
    return parameters.habitat_drift / np.sqrt(1 - DRIFT_PERSISTENCE**2)


def process_noise(parameters: Parameters, years: int, rng: np.random.Generator) -> Floats:
    """(year, region, draw)."""
    regions, draws = parameters.log_capacity.shape
    normal = rng.standard_normal((years, regions + 1, draws))  # more years change no earlier one
    return parameters.shared_noise * normal[:, :1] + parameters.local_noise * normal[:, 1:]


def drift_path(
    parameters: Parameters, start: Floats, years: int, rng: np.random.Generator
) -> Floats:
    """u in each of the years after `start`, (year, 1, draw)."""
    path = parameters.habitat_drift * rng.standard_normal((years, 1, len(start)))
    for year in range(years):
        path[year] += DRIFT_PERSISTENCE * (path[year - 1] if year else start)
    return path
