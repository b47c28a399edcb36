"""The record of linked regions, and the extended Kalman filter that integrates out their states.

The state is each region's log abundance, then any lasting errors of the indices, and last the habitat's
drift u. Records are (year, region).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr

from wildharvest.assessment.population import Population, is_index, on_grid
from wildharvest.assessment.problem import LOG_ROOT_2PI, MOST_KILLED, FilteredState, Step, bounded
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.dynamics import ERROR_PERSISTENCE, START_SD, Parameters
from wildharvest.core.arrays import Floats, Value, cached_property
from wildharvest.core.parallel import stop_if_cancelled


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

    def years_shared(self, other: "History") -> int:
        """The number of first years that a filter would find the same in the `other` record."""

        def constants(one: History) -> tuple[object, ...]:
            return (
                one.years[0],
                [*one.readings],
                one.crippling_loss,
                np.asarray(one.removals).tobytes(),
                one.start_sd,
                np.asarray(one.surprise_variances).tobytes(),
                one.driver_correlation.tobytes(),
            )

        def yearly(one: History) -> Floats:
            # A take bears on the year after its own.
            takes = (np.vstack([0 * a[:1], a[:-1]]) for a in (one.takes, one.take_sds))
            seen = (a for k in one.readings.values() for a in (k.logs, k.is_zero, k.variances))
            surprises = np.broadcast_to(one.take_surprises, one.takes.shape)
            return np.hstack([one.driver, one.is_driver_unknown, *takes, surprises, *seen])

        if constants(self) != constants(other):
            return 0
        pairs = zip(yearly(self), yearly(other), strict=False)
        return sum(1 for _ in takewhile(lambda pair: np.array_equal(*pair, equal_nan=True), pairs))


def history(population: Population, years: range | None = None) -> History:
    years = years or population.years

    def grid(table: pd.DataFrame | None) -> Floats:
        return on_grid(table, years, population.regions)

    readings = {
        kind: Readings(
            grid(survey.logs()),
            grid(survey.values) == 0,
            np.nan_to_num(grid(survey.log_variances())),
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
        take_sds=np.sqrt(np.nan_to_num(grid(takes and takes.log_variances()))),
        crippling_loss=population.unbagged,
        is_in_animals=population.has_known_scale,
    )


def _outer(vector: Floats) -> Floats:
    return vector[:, None] * vector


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


def _predict(
    p: Parameters, record: History, year: int, last: FilteredState
) -> tuple[FilteredState, Floats]:
    regions, draws = p.log_capacity.shape
    each, lasting = np.arange(regions), last.mean[regions:-1]
    animals, driver = np.exp(last.mean[:regions]), record.driver[year][:, None]
    takes = record.takes[year - 1][:, None]
    is_known = ~np.isnan(takes)
    rate = np.where(is_known, takes / animals, p.past_harvest_rate)
    hunted = dynamics.wanted_kill(p, rate, record.crippling_loss)
    removed = np.reshape(record.removals, (-1, 1)) / (animals * p.season_timing)
    kill = bounded(hunted + removed)
    survivors, drift = animals * (1 - kill), dynamics.DRIFT_PERSISTENCE * last.mean[-1]
    capacities = dynamics.log_capacity(p, driver, drift)
    new = dynamics.advance(p, survivors, capacities, dynamics.habitat_share(capacities), driver)

    # The derivatives of next year's log abundance: in log capacity, then in the log survivors.
    by_capacity = p.density_curvature * new.density_dependence / (1 + new.density_dependence)
    by_moved = (1 - by_capacity) / new.moved
    by_arrivals = by_moved * p.dispersal * new.habitat_share
    jacobian = np.zeros_like(last.covariance)
    jacobian[:regions, :regions] = by_arrivals[:, None] * survivors
    jacobian[each, each] += by_moved * (1 - p.dispersal) * survivors
    by_drift = np.vstack([by_capacity, np.zeros_like(lasting), np.ones(draws)])
    jacobian[:, -1] = dynamics.DRIFT_PERSISTENCE * by_drift
    noise = _outer(by_drift * p.habitat_drift)
    noise[:regions, :regions] += p.shared_noise**2
    noise[each, each] += p.local_noise**2
    for kind, row in lasting_rows(p).items():
        jacobian[row, row] = ERROR_PERSISTENCE
        noise[row, row] = (1 - ERROR_PERSISTENCE**2) * p.lasting_errors[kind] ** 2
    if record.is_in_animals:
        noise[each, each] += dynamics.demographic_variance(np.exp(new.log_abundance))

    if (
        is_known.any() or removed.any()
    ):  # a known number is a heavier harvest mortality on fewer animals
        mortality = kill * (1 - (kill / MOST_KILLED) ** 8) / (1 - kill)
        mortality /= np.maximum(hunted + removed, 1e-300)
        missed = mortality * is_known * hunted * record.take_sds[year - 1][:, None]
        noise += _outer((jacobian[:, :regions] * missed).sum(axis=1))
        jacobian[:, :regions] *= 1 + mortality * (is_known * hunted + removed)
    if record.is_driver_unknown[year].any():
        pull = by_arrivals * survivors.sum(axis=0) * p.driver_on_capacity
        by_driver = -pull[:, None] * new.habitat_share
        by_driver[each, each] += pull + by_capacity * p.driver_on_capacity + p.driver_on_growth
        spread = np.einsum("ijd,jk->ikd", by_driver, record.driver_covariance(year))
        noise[:regions, :regions] += np.einsum("ikd,jkd->ijd", spread, by_driver)

    with_last_year = np.einsum("ijd,jkd->ikd", jacobian, last.covariance)
    noise += np.einsum("ikd,jkd->ijd", with_last_year, jacobian)
    mean = np.vstack([new.log_abundance, ERROR_PERSISTENCE * lasting, drift])
    return FilteredState(mean, noise), with_last_year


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


def _innovation(gap: Floats, sd: Floats, is_zero: bool) -> tuple[Floats, Value, Floats]:
    """A value's standardised residual, the share of its variance removed, and its likelihood."""
    score = gap / sd
    density = -0.5 * score**2 - LOG_ROOT_2PI
    if not is_zero:
        return score, 1.0, density - np.log(sd)
    below = log_ndtr(score)  # all that is known is that the value lay below the limit
    ratio = np.exp(density - below)
    return -ratio, np.clip(ratio * (ratio + score), 0, 1), below


def _update(
    p: Parameters, record: History, year: int, predicted: FilteredState, cross: Floats
) -> Step:
    state, likelihoods, residuals = predicted, [], {}
    size, draws = predicted.mean.shape
    for kind, readings in record.readings.items():
        if not len(seen := np.flatnonzero(~np.isnan(readings.logs[year]))):
            continue
        # The shared error joins the state for a moment, so that regions can be taken in turn.
        mean, covariance = np.zeros((size + 1, draws)), np.zeros((size + 1, size + 1, draws))
        mean[:-1], covariance[:-1, :-1] = state
        local, covariance[-1, -1] = error_variances(p, record, kind, year)
        values = readings.logs[year][:, None] - offsets_in(p, record, kind, year)
        measured = loadings(p, kind)
        for region in seen:
            rows = [*np.flatnonzero(measured[region]), -1]
            link = covariance[rows].sum(axis=0)
            sd = np.sqrt(link[rows].sum(axis=0) + local[region])
            gap = values[region] - mean[rows].sum(axis=0)
            residual, removed, likelihood = _innovation(gap, sd, readings.is_zero[year, region])
            link /= sd
            mean += link * residual
            covariance -= link[:, None] * (link * removed)
            likelihoods.append(likelihood)
            residuals[kind, int(region)] = residual
        state = FilteredState(mean[:-1], covariance[:-1, :-1])
    return Step(predicted, _after_take(record, year, state), cross, likelihoods, residuals)


def _after_take(record: History, year: int, state: FilteredState) -> FilteredState:
    """The regression of log abundance on the take's surprise, if the take follows the animals.

    It may not, so the state is moved and is not narrowed.
    """
    if not np.any(record.take_surprises):
        return state
    surprises = np.broadcast_to(record.take_surprises, record.takes.shape)[year]
    variances, mean = np.diagonal(state.covariance).T[: len(surprises)], state.mean.copy()
    slopes = variances / np.maximum(variances, np.reshape(record.surprise_variances, (-1, 1)))
    mean[: len(surprises)] += slopes * surprises[:, None]
    return FilteredState(mean, state.covariance)


def run_filter(parameters: Parameters, record: History) -> Iterator[Step]:
    stop_if_cancelled()
    first = first_state(parameters, record)
    step = _update(parameters, record, 0, first, first.covariance)
    yield step
    yield from resume_filter(parameters, record, 0, step.updated)


def resume_filter(
    parameters: Parameters, record: History, after: int, state: FilteredState
) -> Iterator[Step]:
    """The years after the one at that position, whose updated `state` is known."""
    for year in range(after + 1, len(record.years)):
        step = _update(parameters, record, year, *_predict(parameters, record, year, state))
        state = step.updated
        yield step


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
