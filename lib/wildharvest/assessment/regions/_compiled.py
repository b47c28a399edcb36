"""The filter's likelihood and the control rule's years, as compiled loops.

Tests hold them to `filtering.run_filter` and `dynamics.advance`. A fit asks for the likelihood
thousands of times. The Jacobian is a diagonal and two outer products, so a year's prediction is
written out here in a time that grows with the square of the regions, and not the cube.

Here the state is the regions, the drift, a survey's shared error, and then the lasting errors. An index
holds a row for its own only while it runs, which changes no likelihood.
"""

import math
from itertools import count

import numpy as np

from wildharvest.assessment.problem import FEW, LOG_ROOT_2PI, MOST_KILLED
from wildharvest.assessment.regions.dynamics import DRIFT_PERSISTENCE, ERROR_PERSISTENCE, Parameters
from wildharvest.assessment.regions.filtering import History
from wildharvest.core.arrays import Floats, Singles
from wildharvest.core.compiling import compiled, helper

_SHARED = (
    *("max_growth_rate", "density_curvature", "dispersal", "season_timing"),
    *("driver_on_capacity", "driver_on_growth", "driver_on_counts"),
    *("shared_noise", "local_noise", "habitat_drift"),
)
# Places in a draw's parameters, in a region's, in a year's record and in a survey's readings.
_GROWTH, _CURVATURE, _DISPERSAL, _TIMING, _ON_CAPACITY, _ON_GROWTH, _ON_COUNTS = range(7)
_SHARED_NOISE, _LOCAL_NOISE, _DRIFT = range(7, 10)
_CAPACITY, _FIRST, _PAST_RATE, _FACTORS = range(4)  # the last has a row for each survey
_DRIVER, _IS_UNKNOWN, _TAKE, _TAKE_SD, _REMOVED, _SURPRISE, _SURPRISE_VARIANCE = range(7)
_LOG, _IS_ZERO, _VARIANCE, _IS_DRIVEN = range(4)
_LOSS, _IS_IN_ANIMALS, _START_SD = range(3)
# Rows of scratch space, each over the state.
_LEFT, _MORTALITY, _SHARE, _OWN, _ARRIVALS, _BY_DRIFT, _BY_TAKE, _G, _H, _ROWS = range(10)


@helper
def _log_below(score: float) -> float:
    """The log of the normal distribution function, by its asymptotic series far into the tail."""
    if score > -30:
        return math.log(0.5 * math.erfc(-score / math.sqrt(2)))
    small = 1 / (score * score)
    series = 1 - small * (1 - 3 * small * (1 - 5 * small * (1 - 7 * small)))
    return -0.5 * score * score - LOG_ROOT_2PI + math.log(series / -score)


@helper
def _predict(
    p: Floats,
    own: Floats,
    record: Floats,
    year: int,
    terms: Floats,
    mean: Floats,
    covariance: Floats,
    work: Floats,
) -> None:
    """Move the state on to this `year`, all but for the uncertainty of an unknown driver."""
    regions = own.shape[1]
    drift, roaming = DRIFT_PERSISTENCE * mean[regions], p[_DISPERSAL]
    survivors = capacity = missed = 0.0
    for i in range(regions):
        animals, take = math.exp(mean[i]), record[year - 1, _TAKE, i]
        is_known = not math.isnan(take)
        rate = take / animals if is_known else own[_PAST_RATE, i]
        hunted = rate * (1 + terms[_LOSS]) / p[_TIMING]
        removed = record[year - 1, _REMOVED, i] / (animals * p[_TIMING])
        wanted = min(hunted + removed, 100.0)
        kill = wanted / math.sqrt(math.sqrt(math.sqrt(1 + (wanted / MOST_KILLED) ** 8)))
        work[_LEFT, i] = animals * (1 - kill)
        mortality = (
            kill * (1 - (kill / MOST_KILLED) ** 8) / ((1 - kill) * max(hunted + removed, 1e-300))
        )
        work[_MORTALITY, i] = mortality * (is_known * hunted + removed)
        work[_BY_TAKE, i] = mortality * is_known * hunted * record[year - 1, _TAKE_SD, i]
        mean[i] = own[_CAPACITY, i] + p[_ON_CAPACITY] * record[year, _DRIVER, i] + drift
        work[_SHARE, i] = math.exp(mean[i])
        survivors += work[_LEFT, i]
        capacity += work[_SHARE, i]
        missed += work[_LEFT, i] * work[_BY_TAKE, i]

    strength = math.expm1(p[_GROWTH])
    for i in range(regions):
        share, stayed, mortality = (
            work[_SHARE, i] / capacity,
            (1 - roaming) * work[_LEFT, i],
            work[_MORTALITY, i],
        )
        moved = max(stayed + roaming * survivors * share, 1e-30)
        log_moved = math.log(moved)
        density_dependence = strength * math.exp(min(p[_CURVATURE] * (log_moved - mean[i]), 80.0))
        pushed = p[_GROWTH] + p[_ON_GROWTH] * record[year, _DRIVER, i]
        mean[i] = log_moved + pushed - math.log(1 + density_dependence)
        by_capacity = p[_CURVATURE] * density_dependence / (1 + density_dependence)
        by_moved = (1 - by_capacity) / moved
        work[_SHARE, i], work[_BY_DRIFT, i] = share, by_capacity
        work[_ARRIVALS, i] = by_moved * roaming * share
        by_own_take = by_moved * stayed * work[_BY_TAKE, i]
        work[_BY_TAKE, i] = work[_ARRIVALS, i] * missed + by_own_take
        work[_OWN, i] = by_moved * stayed * (1 + mortality)
        work[_LEFT, i] *= 1 + mortality
    mean[regions], work[_BY_DRIFT, regions], work[_SHARE, regions] = drift, 1.0, survivors

    # With J = diag(own) + arrivals · left' + by_drift · e', where e picks what persists of the drift,
    # J P J' with the drift's noise is own P own, plus g · arrivals', h · by_drift' and their transposes.
    pooled = 0.0
    for i in range(regions + 1):
        with_pool = 0.0
        for j in range(regions):
            with_pool += covariance[i, j] * work[_LEFT, j]
        work[_G, i] = with_pool
        pooled += with_pool * work[_LEFT, i]
    pool_with_drift = DRIFT_PERSISTENCE * work[_G, regions]
    of_drift = DRIFT_PERSISTENCE**2 * covariance[regions, regions] + p[_DRIFT] ** 2
    for i in range(regions + 1):
        slope, by_drift = work[_OWN, i], work[_BY_DRIFT, i]
        work[_G, i] = (
            slope * work[_G, i] + work[_ARRIVALS, i] * pooled / 2 + by_drift * pool_with_drift
        )
        work[_H, i] = DRIFT_PERSISTENCE * slope * covariance[i, regions] + by_drift * of_drift / 2
    for i in range(regions + 1):
        for j in range(i + 1):
            value = work[_OWN, i] * work[_OWN, j] * covariance[i, j]
            value += work[_G, i] * work[_ARRIVALS, j] + work[_G, j] * work[_ARRIVALS, i]
            value += work[_H, i] * work[_BY_DRIFT, j] + work[_H, j] * work[_BY_DRIFT, i]
            value += work[_BY_TAKE, i] * work[_BY_TAKE, j]
            if i < regions:
                value += p[_SHARED_NOISE] ** 2 + (i == j) * p[_LOCAL_NOISE] ** 2
            covariance[i, j] = covariance[j, i] = value
    for i in range(regions if terms[_IS_IN_ANIMALS] else 0):
        covariance[i, i] += 1 / (math.exp(mean[i]) + FEW)


@helper
def _add_driver_error(
    p: Floats, is_unknown: Floats, correlation: Floats, covariance: Floats, work: Floats
) -> None:
    """After `_predict`. The derivative in the driver is diag(direct) − pull · share'."""
    regions, pooled = len(is_unknown), 0.0
    for i in range(regions):
        work[_G, i] = pull = work[_ARRIVALS, i] * work[_SHARE, regions] * p[_ON_CAPACITY]
        direct = pull + work[_BY_DRIFT, i] * p[_ON_CAPACITY] + p[_ON_GROWTH]
        with_pool = 0.0
        for j in range(regions):
            with_pool += correlation[i, j] * is_unknown[i] * is_unknown[j] * work[_SHARE, j]
        work[_MORTALITY, i], work[_H, i] = direct * is_unknown[i], direct * with_pool
        pooled += with_pool * work[_SHARE, i]
    for i in range(regions):
        for j in range(regions):
            covariance[i, j] += work[_MORTALITY, i] * work[_MORTALITY, j] * correlation[i, j]
            covariance[i, j] += work[_G, i] * (work[_G, j] * pooled - work[_H, j])
            covariance[i, j] -= work[_H, i] * work[_G, j]


@helper
def _predict_lasting(
    regions: int, size: int, mean: Floats, covariance: Floats, work: Floats
) -> None:
    """After `_predict`, move the lasting errors on, all but for their new noise."""
    for row in range(regions + 2, size):
        mean[row] *= ERROR_PERSISTENCE
        with_pool, with_drift = 0.0, DRIFT_PERSISTENCE * covariance[row, regions]
        for i in range(regions):
            with_pool += work[_LEFT, i] * covariance[row, i]
        for i in range(regions + 1):
            value = work[_OWN, i] * covariance[row, i] + work[_ARRIVALS, i] * with_pool
            value += work[_BY_DRIFT, i] * with_drift
            covariance[row, i] = covariance[i, row] = ERROR_PERSISTENCE * value
        for other in range(regions + 2, size):
            covariance[row, other] *= ERROR_PERSISTENCE**2


@helper
def _restart(row: int, variance: float, size: int, mean: Floats, covariance: Floats) -> None:
    """Make this row of the state an error that nothing is known of."""
    for i in range(size):
        covariance[row, i] = covariance[i, row] = 0
    mean[row], covariance[row, row] = 0, variance


@helper
def _see(
    region: int,
    error: int,
    lasting: int,
    size: int,
    value: float,
    local: float,
    is_zero: bool,
    mean: Floats,
    covariance: Floats,
    link: Floats,
) -> float:
    """Update the state by a value of the sum of those three rows. Gives the log likelihood.

    `lasting` is 0 for a survey that has no such error.
    """
    has_lasting = 1.0 if lasting else 0.0
    for i in range(size):
        link[i] = (
            covariance[region, i] + covariance[error, i] + has_lasting * covariance[lasting, i]
        )
    sd = math.sqrt(link[region] + link[error] + has_lasting * link[lasting] + local)
    score = (value - mean[region] - mean[error] - has_lasting * mean[lasting]) / sd
    density = -0.5 * score * score - LOG_ROOT_2PI
    if is_zero:
        likelihood = _log_below(score)
        residual = -math.exp(density - likelihood)
        removed = min(max(residual * (residual - score), 0.0), 1.0)
    else:
        likelihood, residual, removed = density - math.log(sd), score, 1.0
    residual, removed = residual / sd, removed / (sd * sd)
    for i in range(size):
        mean[i] += link[i] * residual
        own = link[i] * removed
        for j in range(size):  # whole rows, which the processor takes several at a time
            covariance[i, j] -= own * link[j]
    return likelihood


@compiled(
    "f8[:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,:,:,::1], i8[:,::1], "
    "f8[:,::1], f8[::1], f8[:,::1]"
)
def _filter(
    shared: Floats,
    regional: Floats,
    errors: Floats,
    record: Floats,
    readings: Floats,
    rows: np.ndarray,
    correlation: Floats,
    terms: Floats,
    found: Floats,
) -> None:
    years, kinds, _, regions = readings.shape
    error = regions + 1
    sizes = np.array([max(error, rows[year].max()) + 1 for year in range(years)])
    most = sizes.max()
    mean, link = np.zeros(most), np.zeros(most)
    covariance, work = np.zeros((most, most)), np.zeros((_ROWS, most))
    for draw in range(len(shared)):
        p, own, seen = shared[draw], regional[draw], 0
        of_drift = p[_DRIFT] ** 2 / (1 - DRIFT_PERSISTENCE**2)
        for i in range(regions + 1):
            for j in range(regions + 1):
                covariance[i, j] = (i == j) * (terms[_START_SD] ** 2 if i < regions else of_drift)
        for i in range(regions):
            mean[i] = own[_FIRST, i]
        mean[regions] = 0
        for year in range(years):
            size, is_unknown = sizes[year], False
            for i in range(regions):
                is_unknown |= record[year, _IS_UNKNOWN, i] > 0
            if year:
                _predict(p, own, record, year, terms, mean, covariance, work)
                if size > error + 1:
                    _predict_lasting(regions, size, mean, covariance, work)
                if is_unknown:
                    _add_driver_error(p, record[year, _IS_UNKNOWN], correlation, covariance, work)
            for kind in range(kinds):
                row, variance = rows[year, kind], errors[draw, kind, 2] ** 2
                if row and year and rows[year - 1, kind]:
                    covariance[row, row] += (1 - ERROR_PERSISTENCE**2) * variance
                elif row:
                    _restart(row, variance, size, mean, covariance)
                is_detection_driven, before = readings[year, kind, _IS_DRIVEN, 0], seen
                for i in range(regions):
                    value = readings[year, kind, _LOG, i]
                    if math.isnan(value):
                        continue
                    if seen == before:
                        by_driver = is_detection_driven * is_unknown * p[_ON_COUNTS] ** 2
                        variance = errors[draw, kind, 1] ** 2 + by_driver
                        _restart(error, variance, size, mean, covariance)
                    value += own[_FACTORS + kind, i]
                    value -= is_detection_driven * p[_ON_COUNTS] * record[year, _DRIVER, i]
                    local = errors[draw, kind, 0] ** 2 + readings[year, kind, _VARIANCE, i]
                    is_zero = readings[year, kind, _IS_ZERO, i] > 0
                    term = _see(i, error, row, size, value, local, is_zero, mean, covariance, link)
                    found[draw, seen] = term if math.isfinite(term) else -math.inf
                    seen += 1
            for i in range(regions):
                variance = max(covariance[i, i], record[year, _SURPRISE_VARIANCE, i])
                mean[i] += record[year, _SURPRISE, i] * covariance[i, i] / variance


def _lasting_rows(p: Parameters, record: History) -> np.ndarray:
    """(year, survey): the row of its lasting error from its first value to its last, or else 0."""
    rows = np.zeros((len(record.years), len(record.readings)), np.int64)
    spans = (
        (one.span, column)
        for column, (kind, one) in enumerate(record.readings.items())
        if kind in p.lasting_errors and one.span
    )
    for (first, last), column in sorted(spans):
        used = set(rows[first].tolist())
        free = (row for row in count(len(p.log_capacity) + 2) if row not in used)
        rows[first : last + 1, column] = next(free)
    return rows


def log_likelihoods(p: Parameters, record: History) -> Floats:
    """(value seen, draw). Parameters so extreme that the arithmetic fails get −∞."""

    def by_draw(arrays: list, *axes: int) -> Floats:
        return np.array(arrays, float).transpose(axes).copy()

    if len(p.log_capacity) != record.driver.shape[1]:
        raise ValueError("The parameters and the record are of different regions.")
    yearly, readings = record.by_year
    terms = np.empty((p.log_capacity.shape[1], np.count_nonzero(~np.isnan(readings[:, :, _LOG]))))
    first = p.log_capacity if p.log_first is None else p.log_first
    factors = map(p.log_factors, record.readings)
    none = np.zeros(len(terms))
    errors = [(*p.errors[kind], p.lasting_errors.get(kind, none)) for kind in record.readings]
    _filter(
        by_draw([getattr(p, name) for name in _SHARED], 1, 0),
        by_draw([p.log_capacity, first, p.past_harvest_rate, *factors], 2, 0, 1),
        by_draw(errors, 2, 0, 1),
        yearly,
        readings,
        _lasting_rows(p, record),
        np.array(record.driver_correlation, float, order="C"),
        np.array([record.crippling_loss, record.is_in_animals, record.start_sd], float),
        terms,
    )
    return terms.T


_FEWEST, _MOST_DENSITY = math.exp(-40), math.exp(80)


@helper
def _advance(
    animals: Floats, rates: Floats, year: Singles, roaming: Floats, density_dependence: Singles
) -> None:
    """From the survivors. `year` is that year of `RegionsProjection._habitat`."""
    regions, size = animals.shape
    dispersal, curvature, strength = rates[0], rates[1], rates[2]
    roaming[:] = 0
    for region in range(regions):
        for n in range(size):
            roaming[n] += dispersal[n] * animals[region, n]
    for region in range(regions):
        own, share, capacity, growth = (
            animals[region],
            year[0, region],
            year[1, region],
            year[2, region],
        )
        for n in range(size):
            own[n] = max((1 - dispersal[n]) * own[n] + roaming[n] * share[n], 1e-30)
            density_dependence[n] = own[n] / capacity[n]
        for n in range(size):
            density_dependence[n] **= np.float32(curvature[n])
        for n in range(size):
            divisor = 1 + strength[n] * min(density_dependence[n], _MOST_DENSITY)
            own[n] = max(own[n] * growth[n] / divisor, _FEWEST)
        for n in range(size if len(year) > 3 else 0):
            # A quarter of the shock, so that three terms of its exponential are enough.
            part = year[3, region, n] / (4 * math.sqrt(own[n] + FEW))
            own[n] *= (1 + part * (1 + part / 2)) ** 4


@compiled(
    "f8[:,::1], f8[:,::1], f4[:,:,:,::1], b1[::1], f8[:,:,::1], f8[:,:,::1], f8[::1], i8, f8[:,:,::1]"
)
def hunt(
    animals: Floats,
    rates: Floats,
    habitat: Singles,
    is_hunted: np.ndarray,
    regional: Floats,
    errors: Floats,
    rule: Floats,
    interval: int,
    path: Floats,
) -> None:
    """Fills the `path` of abundance and bag.

    `rates` are φ, θ, e^r − 1, the share killed for each share bagged, the harvest rate, and the
    other removals over a. `regional` is the survival where the rule does not apply, and the animals
    perceived for each real one. `errors` are the survey's and the take's. `rule` is the estimates at
    which the taper closes and starts, any first estimate, and the other removals.
    """
    regions, size = animals.shape
    per_rate, rate, closure, trigger, first = rates[3], rates[4], rule[0], rule[1], rule[2]
    elsewhere, scale_error, removed, removals = regional[0], regional[1], rates[5], rule[3]
    estimate, present, kill = np.empty(size), np.empty(size), np.empty(size)
    perceived = np.empty(size)
    roaming, density_dependence = np.empty(size), np.empty(size, np.float32)
    for year in range(len(habitat) + 1):
        present[:] = 0
        perceived[:] = 0
        for region in range(regions):
            for n in range(size if is_hunted[region] else 0):
                present[n] += animals[region, n]
                perceived[n] += animals[region, n] * scale_error[region, n]
        for n in range(size if year else 0):
            path[0, year - 1, n] = perceived[n]
        if year == len(habitat):
            break
        for n in range(size if year % interval == 0 else 0):
            estimate[n] = perceived[n] * errors[0, year, n] if year or math.isnan(first) else first
        for n in range(size):
            allowed = min(max((estimate[n] - closure) / (trigger - closure), 0.0), 1.0)
            quota = max(rate[n] * estimate[n] * allowed - removals, 0.0)
            wanted = min(
                (quota * errors[1, year, n] * per_rate[n] + removed[n]) / present[n], 100.0
            )
            kill[n] = wanted / math.sqrt(math.sqrt(math.sqrt(1 + (wanted / MOST_KILLED) ** 8)))
        for n in range(size):
            path[1, year, n] = max(kill[n] * present[n] - removed[n], 0.0) / per_rate[n]
        for region in range(regions):
            for n in range(size):
                animals[region, n] *= 1 - kill[n] if is_hunted[region] else elsewhere[region, n]
        _advance(animals, rates, habitat[year], roaming, density_dependence)
