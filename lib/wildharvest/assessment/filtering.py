"""An extended Kalman filter, which integrates out the states for many parameter draws at once.

The state is each region's log abundance, and then the habitat's drift u. Means are (state, draw),
and covariances (state, state, draw).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from wildharvest.assessment import dynamics
from wildharvest.assessment.history import History
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.population import is_index
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.parallel import stop_if_cancelled

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2


class Belief(NamedTuple):
    mean: Floats
    covariance: Floats

    def sample(self, normal: Floats) -> Floats:
        """One state for each draw, from standard normal values (state, draw)."""
        covariance = np.moveaxis(self.covariance, -1, 0)
        root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(self.mean)))
        return self.mean + np.einsum("dij,jd->id", root, normal)


class Step(NamedTuple):
    """One year of the filter."""

    predicted: Belief  # from earlier years alone
    updated: Belief
    with_last_year: Floats  # the covariance of this year's state with last year's
    log_likelihoods: list[Floats]  # of each value seen
    residuals: dict[tuple[str, int], Floats]  # standardised, by kind of survey and region


def _outer(vector: Floats) -> Floats:
    return vector[:, None] * vector


def first_belief(parameters: Parameters, record: History) -> Belief:
    regions, draws = parameters.log_capacity.shape
    mean = np.zeros((regions + 1, draws))
    mean[:-1] = parameters.log_capacity if parameters.log_first is None else parameters.log_first
    covariance = np.zeros((regions + 1, regions + 1, draws))
    covariance[range(regions), range(regions)] = record.start_sd**2
    covariance[-1, -1] = dynamics.drift_sd(parameters) ** 2
    return Belief(mean, covariance)


def _predict(p: Parameters, record: History, year: int, last: Belief) -> tuple[Belief, Floats]:
    regions, draws = p.log_capacity.shape
    each = np.arange(regions)
    animals, driver = np.exp(last.mean[:-1]), record.driver[year][:, None]
    takes = record.takes[year - 1][:, None]
    is_known = ~np.isnan(takes)
    rate = np.where(is_known, takes / animals, p.past_harvest_rate)
    hunted = dynamics.wanted_kill(p, rate, record.crippling_loss)
    removed = np.reshape(record.removals, (-1, 1)) / (animals * p.season_timing)
    kill = dynamics.bounded(hunted + removed)
    survivors, drift = animals * (1 - kill), dynamics.DRIFT_PERSISTENCE * last.mean[-1]
    capacities = dynamics.log_capacity(p, driver, drift)
    new = dynamics.advance(p, survivors, capacities, dynamics.habitat_share(capacities), driver)

    # The derivatives of next year's log abundance: in log capacity, then in the log survivors.
    by_capacity = p.density_curvature * new.crowding / (1 + new.crowding)
    by_moved = (1 - by_capacity) / new.moved
    by_arrivals = by_moved * p.dispersal * new.habitat_share
    jacobian = np.zeros((regions + 1, regions + 1, draws))
    jacobian[:-1, :-1] = by_arrivals[:, None] * survivors
    jacobian[each, each] += by_moved * (1 - p.dispersal) * survivors
    by_drift = np.vstack([by_capacity, np.ones(draws)])
    jacobian[:, -1] = dynamics.DRIFT_PERSISTENCE * by_drift
    noise = _outer(by_drift * p.habitat_drift)
    noise[:-1, :-1] += p.shared_noise**2
    noise[each, each] += p.local_noise**2
    if record.is_in_animals:
        noise[each, each] += dynamics.demographic_variance(np.exp(new.log_abundance))

    if is_known.any() or removed.any():  # a known number is a heavier toll on fewer animals
        toll = kill * (1 - (kill / dynamics.MOST_KILLED) ** 8) / (1 - kill)
        toll /= np.maximum(hunted + removed, 1e-300)
        missed = toll * is_known * hunted * record.take_sds[year - 1][:, None]
        noise += _outer((jacobian[:, :-1] * missed).sum(axis=1))
        jacobian[:, :-1] *= 1 + toll * (is_known * hunted + removed)
    if record.is_driver_unknown[year].any():
        pull = by_arrivals * survivors.sum(axis=0) * p.driver_on_capacity
        by_driver = -pull[:, None] * new.habitat_share
        by_driver[each, each] += pull + by_capacity * p.driver_on_capacity + p.driver_on_growth
        spread = np.einsum("ijd,jk->ikd", by_driver, record.driver_covariance(year))
        noise[:-1, :-1] += np.einsum("ikd,jkd->ijd", spread, by_driver)

    with_last_year = np.einsum("ijd,jkd->ikd", jacobian, last.covariance)
    noise += np.einsum("ikd,jkd->ijd", with_last_year, jacobian)
    return Belief(np.vstack([new.log_abundance, drift]), noise), with_last_year


def offsets(p: Parameters, kind: str, driver: Floats, is_swayed: bool | None = None) -> Floats:
    """What a survey's log value adds to log abundance, (region, draw).

    Unless it is said otherwise, an index `is_swayed` by the driver and an estimate is not.
    """
    is_swayed = is_index(kind) if is_swayed is None else is_swayed
    return is_swayed * p.driver_on_counts * driver[:, None] - p.log_factors(kind)


def offsets_in(p: Parameters, record: History, kind: str, year: int) -> Floats:
    """The same, in the year at that position."""
    is_swayed = kind in record.readings and record.readings[kind].is_swayed
    return offsets(p, kind, record.driver[year], is_swayed)


def error_variances(p: Parameters, record: History, kind: str, year: int) -> tuple[Floats, Floats]:
    """A survey's local variance (region, draw), and its shared one (draw,)."""
    local, shared = (sd**2 for sd in p.errors[kind])
    if record.readings[kind].is_swayed and record.is_driver_unknown[year].any():
        shared = shared + p.driver_on_counts**2
    return local + record.readings[kind].variances[year][:, None], shared


def _innovation(gap: Floats, sd: Floats, is_zero: bool) -> tuple[Floats, Value, Floats]:
    """A value's standardised residual, the share of its variance removed, and its likelihood."""
    score = gap / sd
    density = -0.5 * score**2 - _LOG_ROOT_2PI
    if not is_zero:
        return score, 1.0, density - np.log(sd)
    below = log_ndtr(score)  # all that is known is that the value lay below the limit
    ratio = np.exp(density - below)
    return -ratio, np.clip(ratio * (ratio + score), 0, 1), below


def _update(p: Parameters, record: History, year: int, predicted: Belief, cross: Floats) -> Step:
    belief, likelihoods, residuals = predicted, [], {}
    size, draws = predicted.mean.shape
    for kind, readings in record.readings.items():
        if not len(seen := np.flatnonzero(~np.isnan(readings.logs[year]))):
            continue
        # The shared error joins the state for a moment, so that regions can be taken in turn.
        mean, covariance = np.zeros((size + 1, draws)), np.zeros((size + 1, size + 1, draws))
        mean[:-1], covariance[:-1, :-1] = belief
        local, covariance[-1, -1] = error_variances(p, record, kind, year)
        values = readings.logs[year][:, None] - offsets_in(p, record, kind, year)
        for region in seen:
            link = covariance[region] + covariance[-1]
            sd = np.sqrt(link[region] + link[-1] + local[region])
            gap = values[region] - mean[region] - mean[-1]
            residual, removed, likelihood = _innovation(gap, sd, readings.is_zero[year, region])
            link /= sd
            mean += link * residual
            covariance -= link[:, None] * (link * removed)
            likelihoods.append(likelihood)
            residuals[kind, int(region)] = residual
        belief = Belief(mean[:-1], covariance[:-1, :-1])
    return Step(predicted, _after_take(record, year, belief), cross, likelihoods, residuals)


def _after_take(record: History, year: int, belief: Belief) -> Belief:
    """The regression of log abundance on the take's surprise, if the take follows the animals.

    It may not, so the belief is moved and is not narrowed.
    """
    surprises = np.broadcast_to(record.take_surprises, record.takes.shape)[year]
    variances, mean = np.diagonal(belief.covariance).T[:-1], belief.mean.copy()
    slopes = variances / np.maximum(variances, np.reshape(record.surprise_variances, (-1, 1)))
    mean[:-1] += slopes * surprises[:, None]
    return Belief(mean, belief.covariance)


def run_filter(parameters: Parameters, record: History) -> Iterator[Step]:
    stop_if_cancelled()
    first = first_belief(parameters, record)
    step = _update(parameters, record, 0, first, first.covariance)
    yield step
    yield from resume_filter(parameters, record, 0, step.updated)


def resume_filter(
    parameters: Parameters, record: History, after: int, belief: Belief
) -> Iterator[Step]:
    """The years after the one at that position, whose updated `belief` is known."""
    for year in range(after + 1, len(record.years)):
        step = _update(parameters, record, year, *_predict(parameters, record, year, belief))
        belief = step.updated
        yield step


def log_likelihoods(parameters: Parameters, record: History) -> Floats:
    """(value seen, draw). Parameters so extreme that the arithmetic fails get −∞."""
    from wildharvest.assessment import _compiled_filter

    stop_if_cancelled()
    return _compiled_filter.log_likelihoods(parameters, record)


def smooth(steps: list[Step], normal: Floats) -> Floats:
    """A path of states for each draw, given all years. Both arrays are (year, state, draw).

    With zeros for `normal`, it is the mean path.
    """
    path = np.empty_like(normal)
    path[-1] = steps[-1].updated.sample(normal[-1])
    for year in range(len(steps) - 2, -1, -1):
        now, later = steps[year].updated, steps[year + 1]
        ahead, cross = (
            np.moveaxis(one, -1, 0) for one in (later.predicted.covariance, later.with_last_year)
        )
        gain = np.linalg.solve(ahead, cross)
        mean = now.mean + np.einsum("dji,jd->id", gain, path[year + 1] - later.predicted.mean)
        covariance = now.covariance - np.einsum("dji,djk->ikd", gain, cross)
        path[year] = Belief(mean, covariance).sample(normal[year])
    return path
