"""The record of linked regions, and how their surveys measure the state. The filter is in `_compiled`.

The state is each region's log abundance, then any lasting errors of the indices, and last the habitat's
drift u. Records are (year, region).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest.assessment.population import Population, Survey, is_index, on_grid
from wildharvest.assessment.problem import FilteredState, bounded
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.dynamics import START_SD, Parameters
from wildharvest.core.arrays import Floats, cached_property


@dataclass(frozen=True)
class Readings:
    """One kind of survey."""

    logs: Floats  # NaN where there was none; a zero stands at its limit
    is_zero: NDArray[np.bool_]
    variances: Floats  # of the stated sampling error
    is_detection_driven: bool = False  # whether the driver changes what it finds

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """The positions of its first and last years, if it has any."""
        seen = np.flatnonzero(~np.isnan(self.logs).all(axis=1))
        return (int(seen[0]), int(seen[-1])) if len(seen) else None


@dataclass(frozen=True)
class History:
    years: range
    readings: dict[str, Readings]
    driver: Floats  # standardised; 0 where it is unknown
    is_driver_unknown: NDArray[np.bool_]
    driver_correlation: Floats  # (region, region)
    takes: Floats  # NaN where unknown
    take_sds: Floats  # on the log scale
    crippling_loss: float  # with the unreported kills
    removals: Floats | float = 0.0  # other than by the hunt, a year, by region
    is_in_animals: bool = False  # if so, there is demographic stochasticity
    start_sd: float = START_SD
    take_surprises: Floats | float = 0.0  # see `priors.take_surprises`; 0 where there is none
    surprise_variances: Floats | float = 1.0  # by region

    @cached_property
    def by_year(self) -> tuple[Floats, Floats]:
        """For the compiled filter: (year, quantity, region), and (year, survey, quantity, region)."""
        known = [self.driver, self.is_driver_unknown, self.takes, self.take_sds, self.removals]
        yearly = np.broadcast_arrays(*known, self.take_surprises, self.surprise_variances)
        readings = [
            (one.logs, one.is_zero, one.variances, np.full(one.logs.shape, one.is_detection_driven))
            for one in self.readings.values()
        ]
        return (
            np.array(yearly, float).transpose(1, 0, 2).copy(),
            np.array(readings, float).transpose(2, 0, 1, 3).copy(),
        )

    def driver_covariance(self, year: int) -> Floats:
        """Of what is unknown of the driver in the year at that position."""
        is_unknown = self.is_driver_unknown[year]
        return self.driver_correlation * np.outer(is_unknown, is_unknown)

    def continues(self, earlier: "History") -> bool:
        """Whether it repeats all but the last year of an `earlier` record of the same problem."""
        known, pairs = len(earlier.years) - 1, zip(self.by_year, earlier.by_year, strict=True)
        return all(np.array_equal(new[:known], old[:known], equal_nan=True) for new, old in pairs)


def history(population: Population, years: range | None = None) -> History:
    years = years or population.years

    def grid(table: pd.DataFrame | None) -> Floats:
        return on_grid(table, years, population.regions)

    def variances(survey: Survey | None) -> Floats:
        return np.nan_to_num(grid(survey.log_variances() if survey and survey.has_errors else None))

    readings = {
        kind: Readings(
            grid(survey.logs()),
            grid(survey.values) == 0,
            variances(survey),
            kind in population.driven_surveys,
        )
        for kind, survey in population.surveys.items()
    }
    takes, is_driven = population.takes, population.driver is not None
    driver = grid(population.standard_driver if is_driven else None)
    correlation = population.standard_driver.dropna().corr() if is_driven else None
    return History(
        years=years,
        readings=readings,
        driver=np.nan_to_num(driver),
        is_driver_unknown=np.isnan(driver) & is_driven,
        driver_correlation=(
            np.eye(len(population.regions))
            if correlation is None
            else np.nan_to_num(correlation.to_numpy())
        ),
        takes=grid(takes and takes.values),
        take_sds=np.sqrt(variances(takes)),
        crippling_loss=population.unbagged,
        is_in_animals=population.has_known_scale,
    )


def lasting_rows(p: Parameters) -> dict[str, int]:
    """Where each index's lasting error is in the state."""
    return {kind: row for row, kind in enumerate(p.lasting_errors, len(p.log_capacity))}


def population_rows(p: Parameters) -> list[int]:
    """The rest of the state, which is all that a projection needs."""
    return [*range(len(p.log_capacity)), -1]


def loadings(p: Parameters, kind: str) -> Floats:
    """(region, state): what a survey of each region measures, beside its offset and yearly errors."""
    regions = len(p.log_capacity)
    found = np.eye(regions, regions + len(p.lasting_errors) + 1)
    if kind in p.lasting_errors:
        found[:, lasting_rows(p)[kind]] = 1
    return found


def first_state(p: Parameters, record: History) -> FilteredState:
    regions, draws = p.log_capacity.shape
    sds = [
        *np.full((regions, draws), record.start_sd),
        *p.lasting_errors.values(),
        dynamics.drift_sd(p),
    ]
    mean = np.zeros((len(sds), draws))
    mean[:regions] = p.log_capacity if p.log_first is None else p.log_first
    covariance = np.eye(len(sds))[:, :, None] * np.square(sds)
    return FilteredState(mean, covariance)


def offsets(
    p: Parameters, kind: str, driver: Floats, is_detection_driven: bool | None = None
) -> Floats:
    """What a survey's log value adds to log abundance, (region, draw).

    Unless it is said otherwise, the driver affects detection in an index, and not in an estimate.
    """
    is_detection_driven = is_index(kind) if is_detection_driven is None else is_detection_driven
    return is_detection_driven * p.driver_on_counts * driver[:, None] - p.log_factors(kind)


def offsets_in(p: Parameters, record: History, kind: str, year: int) -> Floats:
    """The same, in the year at that position."""
    is_detection_driven = kind in record.readings and record.readings[kind].is_detection_driven
    return offsets(p, kind, record.driver[year], is_detection_driven)


def error_variances(p: Parameters, record: History, kind: str, year: int) -> tuple[Floats, Floats]:
    """A survey's local variance (region, draw), and its shared one (draw,)."""
    local, shared = (sd**2 for sd in p.errors[kind])
    if record.readings[kind].is_detection_driven and record.is_driver_unknown[year].any():
        shared = shared + p.driver_on_counts**2
    return local + record.readings[kind].variances[year][:, None], shared


def run_on(
    p: Parameters, record: History, after: int, start: Floats, rng: np.random.Generator
) -> Floats:
    """The `population_rows` (year, row, draw), from the `start` in the year at that position on."""
    states, draws = [start], start.shape[1]
    for year in range(after + 1, len(record.years)):
        animals, takes = np.exp(states[-1][:-1]), record.takes[year - 1][:, None]
        takes = takes * np.exp(record.take_sds[year - 1][:, None] * rng.standard_normal(draws))
        rate = np.where(np.isnan(takes), p.past_harvest_rate, takes / animals)
        removed = np.reshape(record.removals, (-1, 1)) / (animals * p.season_timing)
        kill = bounded(dynamics.wanted_kill(p, rate, record.crippling_loss) + removed)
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
