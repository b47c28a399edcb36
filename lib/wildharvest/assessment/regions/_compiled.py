"""The extended Kalman filter and the control rule's years, as compiled loops.

Tests hold them to `tests/plain_filter.py` and `dynamics.advance`. A fit asks for the likelihood
thousands of times. The Jacobian is a diagonal and two outer products, so a year's prediction is
written out here in a time that grows with the square of the regions, and not the cube. A draw's
matrices are small, and each of its steps waits for the last, so the innermost loops run over the draws.

Here the state is the regions, the drift, a survey's shared error, and then the lasting errors. Where no
state is kept, an index holds a row for its own only while it runs, which changes no likelihood.
"""

import math
from itertools import count

import numpy as np

from wildharvest.assessment.problem import FEW, LOG_ROOT_2PI, MOST_KILLED, FilteredState, Step
from wildharvest.assessment.regions.dynamics import DRIFT_PERSISTENCE, ERROR_PERSISTENCE, Parameters
from wildharvest.assessment.regions.filtering import History
from wildharvest.core.arrays import Floats, Singles, packed
from wildharvest.core.compiling import compiled, helper
from wildharvest.core.elementary import exps, logs
from wildharvest.core.parallel import stop_if_cancelled

_SHARED = (
    *("max_growth_rate", "density_curvature", "dispersal", "season_timing"),
    *("driver_on_capacity", "driver_on_growth", "driver_on_counts"),
    *("shared_noise", "local_noise", "habitat_drift"),
)
# Places in a draw's parameters, in a region's, in a year's record and in a survey's readings.
_GROWTH, _CURVATURE, _DISPERSAL, _TIMING, _ON_CAPACITY, _ON_GROWTH, _ON_COUNTS = range(7)
_SHARED_NOISE, _LOCAL_NOISE, _DRIFT, _STRENGTH = range(7, 11)
_CAPACITY, _FIRST, _PAST_RATE, _FACTORS = range(4)  # the last has a row for each survey
_DRIVER, _IS_UNKNOWN, _TAKE, _TAKE_SD, _REMOVED, _SURPRISE, _SURPRISE_VARIANCE = range(7)
_LOG, _IS_ZERO, _VARIANCE, _IS_DRIVEN = range(4)
_LOSS, _IS_IN_ANIMALS, _START_SD = range(3)
# Rows of scratch space, each (state, draw). The last is for any helper's passing values.
_LEFT, _MORTALITY, _SHARE, _OWN, _ARRIVALS, _BY_DRIFT, _BY_TAKE, _G, _H, _SPARE, _ROWS = range(11)
_SPARES = 6
_PREDICTED, _UPDATED, _WITH_LAST_YEAR = range(3)  # what is kept of a year
_BLOCK = 256  # the most draws that are filtered together
_LANES = 8  # that a processor takes at once


@helper
def _log_below(score: float) -> float:
    """The log of the normal distribution function, by its asymptotic series far into the tail."""
    if score > -30:
        return math.log(0.5 * math.erfc(-score / math.sqrt(2)))
    small = 1 / (score * score)
    series = 1 - small * (1 - 3 * small * (1 - 5 * small * (1 - 7 * small)))
    return -0.5 * score * score - LOG_ROOT_2PI + math.log(series / -score)


@helper
def _hunt_and_grow(
    p: Floats, own: Floats, record: Floats, year: int, terms: Floats, mean: Floats, work: Floats
) -> None:
    """Move the mean on to this `year`, and leave the parts of its Jacobian in `work`."""
    _, regions, draws = own.shape
    survivors, capacity, missed = work[_SHARE, regions], work[_SPARE, 0], work[_SPARE, 1]
    hunted, wanted, kill = work[_SPARE, 2], work[_SPARE, 3], work[_SPARE, 4]
    for n in range(draws):
        survivors[n] = capacity[n] = missed[n] = 0
        mean[regions, n] *= DRIFT_PERSISTENCE
        work[_BY_DRIFT, regions, n] = 1
    for i in range(regions):
        left, share, by_take = work[_LEFT, i], work[_SHARE, i], work[_BY_TAKE, i]
        take, take_sd = record[year - 1, _TAKE, i], record[year - 1, _TAKE_SD, i]
        removals, driver = record[year - 1, _REMOVED, i], record[year, _DRIVER, i]
        mortality = work[_MORTALITY, i]
        is_known, per_bag = not math.isnan(take), 1 + terms[_LOSS]
        for n in range(draws):
            left[n] = mean[i, n]
            share[n] = own[_CAPACITY, i, n] + p[_ON_CAPACITY, n] * driver + mean[regions, n]
        for n in range(draws):
            mean[i, n] = share[n]
        exps(left)
        exps(share)
        # In short loops, since the compiler takes a long one's draws one at a time.
        for n in range(draws):
            rate = take / left[n] if is_known else own[_PAST_RATE, i, n]
            hunted[n] = rate * per_bag / p[_TIMING, n]
        for n in range(draws):
            wanted[n] = hunted[n] + removals / (left[n] * p[_TIMING, n])
        for n in range(draws):
            most = min(wanted[n], 100.0)
            kill[n] = most / math.sqrt(math.sqrt(math.sqrt(1 + (most / MOST_KILLED) ** 8)))
        for n in range(draws):
            left[n] *= 1 - kill[n]
            slope = kill[n] * (1 - (kill[n] / MOST_KILLED) ** 8)
            by_take[n] = slope / ((1 - kill[n]) * max(wanted[n], 1e-300))
        for n in range(draws):
            mortality[n] = by_take[n] * (wanted[n] if is_known else wanted[n] - hunted[n])
            by_take[n] *= is_known * hunted[n] * take_sd
        for n in range(draws):
            survivors[n] += left[n]
            capacity[n] += share[n]
            missed[n] += left[n] * by_take[n]

    for i in range(regions):
        left, share, by_take = work[_LEFT, i], work[_SHARE, i], work[_BY_TAKE, i]
        moved, log_moved, dependence = work[_SPARE, 2], work[_SPARE, 3], work[_SPARE, 4]
        roaming, driver, grown = p[_DISPERSAL], record[year, _DRIVER, i], mean[i]
        for n in range(draws):
            share[n] /= capacity[n]
            moved[n] = max((1 - roaming[n]) * left[n] + roaming[n] * survivors[n] * share[n], 1e-30)
        for n in range(draws):
            log_moved[n] = moved[n]
        logs(log_moved)
        for n in range(draws):
            dependence[n] = min(p[_CURVATURE, n] * (log_moved[n] - mean[i, n]), 80.0)
        exps(dependence)
        for n in range(draws):
            dependence[n] *= p[_STRENGTH, n]
            grown[n] = 1 + dependence[n]
        logs(grown)
        for n in range(draws):
            grown[n] = log_moved[n] + (p[_GROWTH, n] + p[_ON_GROWTH, n] * driver) - grown[n]
        for n in range(draws):
            by_capacity = p[_CURVATURE, n] * dependence[n] / (1 + dependence[n])
            by_moved, stayed = (1 - by_capacity) / moved[n], (1 - roaming[n]) * left[n]
            arrivals, gain = by_moved * roaming[n] * share[n], 1 + work[_MORTALITY, i, n]
            by_take[n] = arrivals * missed[n] + by_moved * stayed * by_take[n]
            work[_OWN, i, n], work[_ARRIVALS, i, n] = by_moved * stayed * gain, arrivals
            work[_BY_DRIFT, i, n] = by_capacity
            left[n] *= gain


@helper
def _spread(p: Floats, regions: int, covariance: Floats, work: Floats) -> None:
    """Then move the covariance on, by the Jacobian and the process error.

    With J = diag(own) + arrivals · left' + by_drift · e', where e picks what persists of the drift,
    J P J' with the drift's noise is own P own, plus g · arrivals', h · by_drift' and their transposes.
    """
    draws, left, g, h = p.shape[1], work[_LEFT], work[_G], work[_H]
    own, arrivals, by_drift, by_take = work[_OWN], work[_ARRIVALS], work[_BY_DRIFT], work[_BY_TAKE]
    pooled = work[_SPARE, 0]
    for n in range(draws):
        pooled[n] = 0
    for i in range(regions + 1):
        for n in range(draws):
            g[i, n] = 0
        for j in range(regions):
            for n in range(draws):
                g[i, n] += covariance[i, j, n] * left[j, n]
        for n in range(draws):
            pooled[n] += g[i, n] * left[i, n]
    for i in range(regions + 1):  # the drift's own row comes last, as the others read it
        for n in range(draws):
            with_drift = by_drift[i, n] * (DRIFT_PERSISTENCE * g[regions, n])
            g[i, n] = own[i, n] * g[i, n] + arrivals[i, n] * pooled[n] / 2 + with_drift
        for n in range(draws):
            of_drift = DRIFT_PERSISTENCE**2 * covariance[regions, regions, n] + p[_DRIFT, n] ** 2
            h[i, n] = DRIFT_PERSISTENCE * own[i, n] * covariance[i, regions, n]
            h[i, n] += by_drift[i, n] * of_drift / 2
    for i in range(regions + 1):
        for j in range(i + 1):
            for n in range(draws):
                value = own[i, n] * own[j, n] * covariance[i, j, n]
                value += g[i, n] * arrivals[j, n] + g[j, n] * arrivals[i, n]
                value += h[i, n] * by_drift[j, n] + h[j, n] * by_drift[i, n]
                covariance[i, j, n] = value + by_take[i, n] * by_take[j, n]
            for n in range(draws if i < regions else 0):
                covariance[i, j, n] += p[_SHARED_NOISE, n] ** 2 + (i == j) * p[_LOCAL_NOISE, n] ** 2
            for n in range(draws if j < i else 0):
                covariance[j, i, n] = covariance[i, j, n]


@helper
def _add_driver_error(
    p: Floats, is_unknown: Floats, correlation: Floats, covariance: Floats, work: Floats
) -> None:
    """After `_spread`. The derivative in the driver is diag(direct) − pull · share'."""
    regions, share, pull, h = len(is_unknown), work[_SHARE], work[_G], work[_H]
    direct = work[_MORTALITY]
    for n in range(p.shape[1]):
        pooled = 0.0
        for i in range(regions):
            pull[i, n] = work[_ARRIVALS, i, n] * share[regions, n] * p[_ON_CAPACITY, n]
            slope = pull[i, n] + work[_BY_DRIFT, i, n] * p[_ON_CAPACITY, n] + p[_ON_GROWTH, n]
            with_pool = 0.0
            for j in range(regions):
                with_pool += correlation[i, j] * is_unknown[i] * is_unknown[j] * share[j, n]
            direct[i, n], h[i, n] = slope * is_unknown[i], slope * with_pool
            pooled += with_pool * share[i, n]
        for i in range(regions):
            for j in range(regions):
                covariance[i, j, n] += direct[i, n] * direct[j, n] * correlation[i, j]
                covariance[i, j, n] += pull[i, n] * (pull[j, n] * pooled - h[j, n])
                covariance[i, j, n] -= h[i, n] * pull[j, n]


@helper
def _predict_lasting(
    regions: int, size: int, mean: Floats, covariance: Floats, work: Floats
) -> None:
    """After `_spread`, move the lasting errors on, all but for their new noise."""
    for row in range(regions + 2, size):
        for n in range(mean.shape[1]):
            mean[row, n] *= ERROR_PERSISTENCE
            with_pool, with_drift = 0.0, DRIFT_PERSISTENCE * covariance[row, regions, n]
            for i in range(regions):
                with_pool += work[_LEFT, i, n] * covariance[row, i, n]
            for i in range(regions + 1):
                value = work[_OWN, i, n] * covariance[row, i, n] + work[_ARRIVALS, i, n] * with_pool
                value += work[_BY_DRIFT, i, n] * with_drift
                covariance[row, i, n] = covariance[i, row, n] = ERROR_PERSISTENCE * value
            for other in range(regions + 2, size):
                covariance[row, other, n] *= ERROR_PERSISTENCE**2


@helper
def _restart(row: int, sd: Floats, size: int, mean: Floats, covariance: Floats) -> None:
    """Make this row of the state an error that nothing is known of."""
    for i in range(size):
        for n in range(len(sd)):
            covariance[row, i, n] = covariance[i, row, n] = 0
    for n in range(len(sd)):
        mean[row, n], covariance[row, row, n] = 0, sd[n] ** 2


@helper
def _see(
    region: int,
    error: int,
    lasting: int,
    size: int,
    is_zero: bool,
    mean: Floats,
    covariance: Floats,
    work: Floats,
) -> None:
    """Update the state by a value of the sum of those three rows, which has a local variance too.

    Both are in `work`, where the log likelihood and the standardised residual take their places.
    `lasting` is 0 for a survey that has no such error.
    """
    draws, has_lasting, link = mean.shape[1], 1.0 if lasting else 0.0, work[_G]
    value, variance, gain = work[_SPARE, 0], work[_SPARE, 1], work[_SPARE, 2]
    sd, score, removed = work[_SPARE, 3], work[_SPARE, 4], work[_SPARE, 5]
    for i in range(size):
        for n in range(draws):
            link[i, n] = covariance[region, i, n] + covariance[error, i, n]
        for n in range(draws if lasting else 0):
            link[i, n] += covariance[lasting, i, n]
    for n in range(draws):
        shared = link[region, n] + link[error, n] + has_lasting * link[lasting, n]
        sd[n] = math.sqrt(shared + variance[n])
        gap = value[n] - mean[region, n] - mean[error, n] - has_lasting * mean[lasting, n]
        score[n] = gap / sd[n]
    if is_zero:  # all that is known is that the value lay below the limit
        for n in range(draws):
            value[n] = _log_below(score[n])
            ratio = math.exp(-0.5 * score[n] * score[n] - LOG_ROOT_2PI - value[n])
            share = min(max(ratio * (ratio + score[n]), 0.0), 1.0)
            variance[n], gain[n], removed[n] = -ratio, -ratio / sd[n], share / (sd[n] * sd[n])
    else:
        for n in range(draws):
            gain[n], removed[n] = score[n] / sd[n], 1 / (sd[n] * sd[n])
        logs(sd)
        for n in range(draws):
            value[n], variance[n] = -0.5 * score[n] * score[n] - LOG_ROOT_2PI - sd[n], score[n]
    for i in range(size):
        for n in range(draws):
            mean[i, n] += link[i, n] * gain[n]
        for j in range(size):
            for n in range(draws):
                covariance[i, j, n] -= link[i, n] * removed[n] * link[j, n]


@helper
def _keep(order: np.ndarray, mean: Floats, covariance: Floats, kept: Floats) -> None:
    """The covariance of the rows in this `order`, and below it their mean."""
    for j in range(len(order)):
        for i in range(len(order) + 1):
            values = covariance[order[i], order[j]] if i < len(order) else mean[order[j]]
            for n in range(len(values)):
                kept[i, j, n] = values[n]


@helper
def _keep_link(
    regions: int, order: np.ndarray, covariance: Floats, work: Floats, kept: Floats
) -> None:
    """Before `_spread`: J P, which is this year's covariance with last year's."""
    draws, with_pool = covariance.shape[2], work[_SPARE, 0]
    for j in range(len(order)):
        last = covariance[order[j]]
        for i in range(regions):
            for n in range(draws):
                with_pool[n] = (with_pool[n] if i else 0.0) + work[_LEFT, i, n] * last[i, n]
        for i in range(len(order)):
            row = order[i]
            for n in range(draws):
                own = ERROR_PERSISTENCE if row > regions else work[_OWN, row, n]
                value = own * last[row, n] + work[_ARRIVALS, row, n] * with_pool[n]
                kept[i, j, n] = (
                    value + work[_BY_DRIFT, row, n] * DRIFT_PERSISTENCE * last[regions, n]
                )


@compiled(
    "f8[:,:,::1], f8[:,:,:,::1], f8[:,:,:,::1], f8[:,:,::1], f8[:,:,:,::1], i8[:,::1], "
    "f8[:,::1], f8[::1], i8[::1], f8[:,:,::1], f8[:,:,:,:,::1], f8[:,:,:,::1]"
)
def _filter(
    shared: Floats,
    regional: Floats,
    survey_errors: Floats,
    record: Floats,
    readings: Floats,
    rows: np.ndarray,
    correlation: Floats,
    terms: Floats,
    order: np.ndarray,
    before: Floats,
    kept: Floats,
    found: Floats,
) -> None:
    """Fills what is `found` of each value, and what is `kept` of the last years.

    With the state `before` those years, it runs them alone. The parameters and what is found lead with
    the block of draws, and with any state there is one block. A year's `rows` end with its state's size.
    """
    (years, kinds, _, regions), draws = readings.shape, shared.shape[2]
    error, since, most = regions + 1, years - len(kept), rows[:, kinds].max()
    mean, covariance = np.zeros((most, draws)), np.zeros((most, most, draws))
    work = np.zeros((_ROWS, max(most, _SPARES), draws))
    value, local = work[_SPARE, 0], work[_SPARE, 1]
    for block in range(len(shared)):
        p, own, errors, seen = shared[block], regional[block], survey_errors[block], 0
        for n in range(draws):
            of_drift = p[_DRIFT, n] ** 2 / (1 - DRIFT_PERSISTENCE**2)
            for i in range(regions + 1):
                mean[i, n] = own[_FIRST, i, n] if i < regions else 0.0
                variance = terms[_START_SD] ** 2 if i < regions else of_drift
                for j in range(regions + 1):
                    covariance[i, j, n] = (i == j) * variance
        for j in range(len(order) if len(before) else 0):
            for n in range(draws):
                mean[order[j], n] = before[len(order), j, n]
                for i in range(len(order)):
                    covariance[order[i], order[j], n] = before[i, j, n]
        for year in range(since if len(before) else 0, years):
            size, is_unknown = rows[year, kinds], False
            for i in range(regions):
                is_unknown |= record[year, _IS_UNKNOWN, i] > 0
            if year:
                _hunt_and_grow(p, own, record, year, terms, mean, work)
                if year >= since:
                    _keep_link(
                        regions, order, covariance, work, kept[year - since, _WITH_LAST_YEAR]
                    )
                _spread(p, regions, covariance, work)
                for i in range(regions if terms[_IS_IN_ANIMALS] else 0):
                    for n in range(draws):
                        value[n] = mean[i, n]
                    exps(value)
                    for n in range(draws):
                        covariance[i, i, n] += 1 / (value[n] + FEW)
                _predict_lasting(regions, size, mean, covariance, work)
                if is_unknown:
                    _add_driver_error(p, record[year, _IS_UNKNOWN], correlation, covariance, work)
            for kind in range(kinds):
                row, lasting_sd = rows[year, kind], errors[kind, 2]
                if row and year and rows[year - 1, kind]:
                    for n in range(draws):
                        covariance[row, row, n] += (1 - ERROR_PERSISTENCE**2) * lasting_sd[n] ** 2
                elif row:
                    _restart(row, lasting_sd, size, mean, covariance)
            if year >= since:
                _keep(order, mean, covariance, kept[year - since, _PREDICTED])
            for kind in range(kinds):
                is_driven, earlier = readings[year, kind, _IS_DRIVEN, 0], seen
                for i in range(regions):
                    log, stated = readings[year, kind, _LOG, i], readings[year, kind, _VARIANCE, i]
                    if math.isnan(log):
                        continue
                    if seen == earlier:
                        _restart(error, errors[kind, 1], size, mean, covariance)
                        for n in range(draws if is_driven and is_unknown else 0):
                            covariance[error, error, n] += p[_ON_COUNTS, n] ** 2
                    driver = is_driven * record[year, _DRIVER, i]
                    for n in range(draws):
                        value[n] = log + own[_FACTORS + kind, i, n] - p[_ON_COUNTS, n] * driver
                        local[n] = errors[kind, 0, n] ** 2 + stated
                    is_zero = readings[year, kind, _IS_ZERO, i] > 0
                    _see(i, error, rows[year, kind], size, is_zero, mean, covariance, work)
                    for n in range(draws):
                        is_finite = abs(value[n]) < math.inf
                        found[0, seen, block, n] = value[n] if is_finite else -math.inf
                        found[1, seen, block, n] = local[n]
                    seen += 1
            for i in range(regions):
                surprise, least = record[year, _SURPRISE, i], record[year, _SURPRISE_VARIANCE, i]
                for n in range(draws if surprise else 0):
                    mean[i, n] += surprise * covariance[i, i, n] / max(covariance[i, i, n], least)
            if year >= since:
                _keep(order, mean, covariance, kept[year - since, _UPDATED])


def _lasting_rows(p: Parameters, record: History, is_throughout: bool) -> np.ndarray:
    """(year, survey): the row of its lasting error throughout or while it runs, and else 0."""
    rows = np.zeros((len(record.years), len(record.readings)), np.int64)
    spans = (
        (span, column)
        for column, (kind, one) in enumerate(record.readings.items())
        if kind in p.lasting_errors and (span := (0, len(rows)) if is_throughout else one.span)
    )
    for (first, last), column in sorted(spans):
        used = set(rows[first].tolist())
        free = (row for row in count(len(p.log_capacity) + 2) if row not in used)
        rows[first : last + 1, column] = next(free)
    return rows


@np.errstate(over="ignore")  # a search may try an absurd growth rate, which then gets −∞
def _run(
    p: Parameters, record: History, years_kept: int = 0, before: FilteredState | None = None
) -> tuple[Floats, Floats]:
    """What is found (likelihood and residual, value, draw), and what is kept (year, part, …, draw)."""
    stop_if_cancelled()
    regions, draws = p.log_capacity.shape
    blocks = 1 if years_kept else -(-draws // _BLOCK)
    width = draws if blocks == 1 else -(-draws // (_LANES * blocks)) * _LANES

    def by_block(arrays: list) -> Floats:
        values = np.array(arrays, float)
        if blocks == 1:
            return np.ascontiguousarray(values[None])
        # The last draw fills any places left over.
        filled = values.take(np.arange(blocks * width).reshape(blocks, width), -1, mode="clip")
        return np.moveaxis(filled, -2, 0).copy()

    if regions != record.driver.shape[1] or not p.lasting_errors.keys() <= record.readings.keys():
        raise ValueError("The parameters and the record are of different regions or surveys.")
    (yearly, readings), rows = record.by_year, _lasting_rows(p, record, years_kept > 0)
    sizes = rows.max(axis=1, initial=regions + 1) + 1
    lasting = dict(zip(record.readings, rows[0], strict=True))
    order = np.array([*range(regions), *map(lasting.get, p.lasting_errors), regions], np.int64)
    values = np.count_nonzero(~np.isnan(readings[-years_kept if before else 0 :, :, _LOG]))
    found = np.empty((2, values, blocks, width))
    kept = np.empty((years_kept, 3, len(order) + 1, len(order), draws))
    first = p.log_capacity if p.log_first is None else p.log_first
    factors = map(p.log_factors, record.readings)
    none = np.zeros(draws)
    errors = [(*p.errors[kind], p.lasting_errors.get(kind, none)) for kind in record.readings]
    start = (
        packed([*before.covariance, before.mean], kept.shape[2:]) if before else np.empty((0, 0, 0))
    )
    _filter(
        by_block([*(getattr(p, name) for name in _SHARED), np.expm1(p.max_growth_rate)]),
        by_block([p.log_capacity, first, p.past_harvest_rate, *factors]),
        by_block(errors),
        yearly,
        readings,
        np.column_stack([rows, sizes]),
        np.array(record.driver_correlation, float, order="C"),
        np.array([record.crippling_loss, record.is_in_animals, record.start_sd], float),
        order,
        start,
        kept,
        found,
    )
    return found.reshape(2, values, blocks * width)[..., :draws], kept


def log_likelihoods(p: Parameters, record: History) -> Floats:
    """(value seen, draw). Parameters so extreme that the arithmetic fails get −∞."""
    return _run(p, record)[0][0]


def run_filter(
    p: Parameters, record: History, since: int = 0, before: FilteredState | None = None
) -> list[Step]:
    """The years from the one at that position on. It saves time to give the state `before` them."""
    (likelihoods, residuals), kept = _run(p, record, len(record.years) - since, before)
    steps = []
    for *states, link in kept:
        predicted, updated = (FilteredState(one[-1], one[:-1]) for one in states)
        steps.append(Step(predicted, updated, link[:-1], [], {}))
    kinds, seen = list(record.readings), np.argwhere(~np.isnan(record.by_year[1][since:, :, _LOG]))
    for place, (year, kind, region) in enumerate(seen.tolist(), -len(seen)):
        steps[year].log_likelihoods.append(likelihoods[place])
        steps[year].residuals[kinds[kind], region] = residuals[place]
    return steps


_FEWEST, _MOST_DENSITY = math.exp(-40), math.exp(80)


@helper
def _advance(
    animals: Floats, rates: Floats, year: Singles, roaming: Floats, density_dependence: Floats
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
        for n in range(size):
            density_dependence[n] = own[n] / capacity[n]
        logs(density_dependence)
        for n in range(size):
            density_dependence[n] *= curvature[n]
        exps(density_dependence)
        for n in range(size):
            divisor = 1 + strength[n] * min(density_dependence[n], _MOST_DENSITY)
            own[n] = max(own[n] * growth[n] * (1 + strength[n]) / divisor, _FEWEST)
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
    roaming, density_dependence = np.empty(size), np.empty(size)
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
