"""The extended Kalman filter of linked regions in plain NumPy, to which the compiled one is held."""

import numpy as np
from scipy.special import log_ndtr

from wildharvest.assessment.problem import LOG_ROOT_2PI, MOST_KILLED, FilteredState, Step, bounded
from wildharvest.assessment.regions import dynamics
from wildharvest.assessment.regions.dynamics import ERROR_PERSISTENCE, Parameters
from wildharvest.assessment.regions.filtering import (
    History,
    error_variances,
    first_state,
    lasting_rows,
    loadings,
    offsets_in,
)
from wildharvest.core.arrays import Floats, Value


def _outer(vector: Floats) -> Floats:
    return vector[:, None] * vector


def predict(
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

    if is_known.any() or removed.any():  # a known number is a heavier mortality on fewer animals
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


def run_filter(p: Parameters, record: History) -> list[Step]:
    first = first_state(p, record)
    steps = [_update(p, record, 0, first, first.covariance)]
    for year in range(1, len(record.years)):
        steps.append(_update(p, record, year, *predict(p, record, year, steps[-1].updated)))
    return steps
