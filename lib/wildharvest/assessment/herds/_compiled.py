"""The filter's likelihood and the control rule's years, as compiled loops.

Tests hold them to `filtering.run_filter` and `Projection.outcome`. Draws are the last axis of every
array, so that the processor works on several at once. The filter takes them in blocks, and keeps its
mean in animals, which spares most logarithms.
"""

import math

import numpy as np

from wildharvest.assessment.herds.dynamics import (
    EXPOSURE,
    FEWEST,
    FIRST_SD,
    FIRST_YOUNG_SD,
    LEAST_VARIANCE,
    MOST_DENSITY,
    PERSISTENCE,
    Vitals,
)
from wildharvest.assessment.herds.filtering import Record
from wildharvest.assessment.herds.herd import FEMALES, MALES, YOUNG
from wildharvest.assessment.herds.splitting import Split, shared_kill
from wildharvest.assessment.problem import FEW, LOG_ROOT_2PI, MOST_KILLED
from wildharvest.core.arrays import Floats, packed
from wildharvest.core.compiling import compiled, helper

_BLOCK = 128
# The rows of the parameters. The first two are each by class.
_DEATHS, _STEPS, _BIRTHS, _DENSITY, _CURVATURE, _CAPACITY, _ON_BIRTHS = 0, 3, 6, 7, 8, 9, 10
_ON_COUNTS, _BIRTH_NOISE, _SHARED_NOISE, _CLASS_NOISE, _PAST_RATE, _ODDS = 11, 12, 13, 14, 15, 16
# The columns of the years, and of the sightings. The first two of each are by class.
_KNOWN, _SHARES, _REST, _CV, _TOTAL_SD, _DRIVER, _IS_UNKNOWN = 0, 3, 6, 7, 8, 9, 10
_ABOVE, _BELOW, _MOMENT, _SERIES, _LOG, _VARIANCE, _IS_DRIVEN = 0, 3, 6, 7, 8, 9, 10


@helper
def _by_class(mean: Floats, classes: np.ndarray, sums: Floats) -> None:
    """Fills each class's animals, and then all."""
    sums[:] = 0
    for animal in range(len(classes)):
        own = classes[animal]
        for n in range(mean.shape[1]):
            sums[own, n] += mean[animal, n]
            sums[3, n] += mean[animal, n]


@helper
def _transform(covariance: Floats, jacobian: Floats, is_used: np.ndarray, half: Floats) -> None:
    """J P Jᵀ, by the entries of J that are used."""
    size, _, draws = covariance.shape
    half[:] = 0
    for i in range(size):
        for j in range(size):
            for k in range(size if is_used[i, j] else 0):
                for n in range(draws):
                    half[i, k, n] += jacobian[i, j, n] * covariance[j, k, n]
    covariance[:] = 0
    for i in range(size):
        for j in range(size):
            for k in range(size if is_used[i, j] else 0):
                for n in range(draws):
                    covariance[k, i, n] += jacobian[i, j, n] * half[k, j, n]
        for n in range(draws):
            covariance[i, i, n] += LEAST_VARIANCE


@helper
def _add_noise(covariance: Floats, classes: np.ndarray, shared: Floats, own: Floats) -> None:
    for i in range(len(classes)):
        for j in range(len(classes)):
            one, other, is_same = classes[i], classes[j], 1.0 * (classes[i] == classes[j])
            for n in range(covariance.shape[2]):
                covariance[i, j, n] += shared[one, n] * shared[other, n] + is_same * own[one, n]


@helper
def _winter(
    p: Floats, classes: np.ndarray, mean: Floats, sums: Floats, jacobian: Floats, work: Floats
) -> None:
    """Each move changes the mean, and fills the Jacobian and the `work` for `_add_noise`."""
    size, draws = len(classes), mean.shape[1]
    for own in range(3):
        for n in range(draws):
            rate = p[_DEATHS + own, n] * (math.exp(mean[size + own, n]) if own else 1.0)
            work[2, own, n], work[3, own, n] = rate, math.exp(-rate)
        for n in range(draws):
            demographic = (1 - work[3, own, n]) / (work[3, own, n] * sums[own, n] + FEW)
            work[0, own, n] = EXPOSURE[own] * p[_SHARED_NOISE, n]
            work[1, own, n] = (EXPOSURE[own] * p[_CLASS_NOISE, n]) ** 2 + demographic
    for animal in range(size):
        own = classes[animal]
        for n in range(draws):
            mean[animal, n] *= work[3, own, n]
            jacobian[animal, size + own, n] = -work[2, own, n]


@helper
def _births(
    p: Floats,
    life: Floats,
    year: Floats,
    scarce: float,
    mean: Floats,
    sums: Floats,
    jacobian: Floats,
    work: Floats,
) -> None:
    size, draws = life.shape[1], mean.shape[1]
    new, mothers, by_density, by_males = work[4], work[2, 0], work[2, 1], work[2, 2]
    new[:] = 0
    for i in range(size):  # the young's row of `life` is the share that breeds
        for j in range(size):
            for n in range(draws if life[i, j] else 0):
                new[i, n] += life[i, j] * mean[j, n]
        for j in range(size):
            for n in range(draws):
                jacobian[i, j, n] = life[i, j] * mean[j, n] / new[i, n]
    work[:2] = 0
    for n in range(draws):
        fullness = p[_CURVATURE, n] * math.log(sums[3, n] / p[_CAPACITY, n])
        by_density[n] = p[_DENSITY, n] * math.exp(min(fullness, MOST_DENSITY))
        mothers[n] = new[YOUNG, n] * math.exp(mean[size, n] + p[_ON_BIRTHS, n] * year[_DRIVER])
    for n in range(draws):
        mated = 1 / (1 + (scarce * sums[FEMALES, n] / sums[MALES, n]) ** 2)
        new[YOUNG, n] = max(mothers[n] * p[_BIRTHS, n] * mated / (1 + by_density[n]), FEWEST)
        by_density[n] *= p[_CURVATURE, n] / (1 + by_density[n]) / sums[3, n]
        by_males[n] = 2 * (1 - mated)
        unknown = year[_IS_UNKNOWN] * p[_ON_BIRTHS, n] ** 2
        work[1, YOUNG, n] = p[_BIRTH_NOISE, n] ** 2 + 1 / (new[YOUNG, n] + FEW) + unknown
    for j in range(size):
        is_male, is_female = 1.0 * (j == MALES), 1.0 * (j not in (YOUNG, MALES))
        for n in range(draws):
            by_ratio = is_male - is_female * mean[j, n] / sums[FEMALES, n]
            jacobian[YOUNG, j, n] += by_males[n] * by_ratio - by_density[n] * mean[j, n]
            mean[j, n] = new[j, n]


@helper
def _hunt(
    p: Floats,
    classes: np.ndarray,
    year: Floats,
    terms: Floats,
    mean: Floats,
    sums: Floats,
    jacobian: Floats,
    work: Floats,
) -> None:
    size, draws, lost, removals = len(classes), mean.shape[1], 1 + terms[0], terms[1]
    is_missing = 1.0 * math.isnan(year[_REST])
    rest, female_share = 0.0 if is_missing else year[_REST], year[_SHARES + FEMALES]
    all_shares = year[_SHARES + YOUNG] + female_share + year[_SHARES + MALES]
    for own in range(3):
        share, is_female = year[_SHARES + own] * all_shares, 1.0 * (own == FEMALES)
        for n in range(draws):
            odds = p[_ODDS, n] - 1
            weight = share * (1 + is_female * odds) / max(all_shares + female_share * odds, 1e-300)
            guessed = weight * (rest + is_missing * p[_PAST_RATE, n] * sums[3, n])
            bag = year[_KNOWN + own] + guessed
            wanted = bag * lost / sums[own, n] + removals / sums[3, n]
            most = min(wanted, 100.0)
            kill = most / math.sqrt(math.sqrt(math.sqrt(1 + (most / MOST_KILLED) ** 8)))
            mortality = kill * (1 - (kill / MOST_KILLED) ** 8) / (1 - kill) / max(wanted, 1e-300)
            per_animal = mortality * lost / sums[own, n]
            work[0, own, n] = per_animal * bag * year[_TOTAL_SD]
            work[1, own, n] = (per_animal * guessed * year[_CV]) ** 2
            work[2, own, n] = (mortality * wanted - is_missing * per_animal * guessed) / sums[
                own, n
            ]
            work[3, own, n] = 1 - kill
    for i in range(size):
        own = classes[i]
        for j in range(size):
            for n in range(draws if classes[j] == own else 0):
                jacobian[i, j, n] = (i == j) + work[2, own, n] * mean[j, n]
    for i in range(size + 3):
        for n in range(draws):
            mean[i, n] *= work[3, classes[i], n] if i < size else PERSISTENCE


@helper
def _update(
    p: Floats,
    classes: np.ndarray,
    seen: Floats,
    year: Floats,
    series: Floats,
    mean: Floats,
    sums: Floats,
    covariance: Floats,
    work: Floats,
    found: Floats,
) -> None:
    """`series` are this one's offset and error. Fills the log likelihoods `found`."""
    size, draws = len(classes), mean.shape[1]
    above, below, gap, variance = work[0, 0], work[0, 1], work[0, 2], work[1, 0]
    slopes, link = work[3], work[4]
    is_count = 1.0 - seen[_BELOW + FEMALES]
    above[:], below[:], link[:] = 0, is_count, 0
    for own in range(3):
        for n in range(draws):
            above[n] += seen[_ABOVE + own] * sums[own, n]
            below[n] += seen[_BELOW + own] * sums[own, n]
    for n in range(draws):
        detection = seen[_IS_DRIVEN] * p[_ON_COUNTS, n]
        gap[n] = (
            seen[_LOG] - math.log(above[n] / below[n]) - series[0, n] - detection * year[_DRIVER]
        )
        variance[n] = seen[_VARIANCE] + series[1, n] ** 2 + year[_IS_UNKNOWN] * detection**2
    for j in range(size):
        is_above, is_below = seen[_ABOVE + classes[j]], seen[_BELOW + classes[j]]
        for n in range(draws):
            slopes[j, n] = mean[j, n] * (is_above / above[n] - is_below / below[n])
        for i in range(size + 3 if is_above or is_below else 0):
            for n in range(draws):
                link[i, n] += covariance[i, j, n] * slopes[j, n]
    for j in range(size):
        for n in range(draws):
            variance[n] += link[j, n] * slopes[j, n]
    for n in range(draws):
        found[n] = -0.5 * (gap[n] ** 2 / variance[n] + math.log(variance[n])) - LOG_ROOT_2PI
    for i in range(size + 3):
        for n in range(draws):
            slopes[i, n] = link[i, n] / variance[n]
        for j in range(size + 3):
            for n in range(draws):
                covariance[i, j, n] -= slopes[i, n] * link[j, n]
        for n in range(draws if i < size else 0):
            mean[i, n] *= math.exp(slopes[i, n] * gap[n])
        for n in range(0 if i < size else draws):
            mean[i, n] += slopes[i, n] * gap[n]


@compiled(
    "f8[:,:,::1], f8[:,:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,::1], i8[::1], f8[:,::1], "
    "b1[:,:,::1], f8[::1], f8[:,:,::1]"
)
def _filter(
    parameters: Floats,
    series: Floats,
    first: Floats,
    years: Floats,
    sightings: Floats,
    classes: np.ndarray,
    life: Floats,
    is_used: np.ndarray,
    terms: Floats,
    found: Floats,
) -> None:
    """The first three, and `found`, lead with the block. `terms` are the animals lost for each one
    bagged, the other removals, and the ratio at which males are scarce."""
    size, draws = len(classes), parameters.shape[2]
    states = size + 3
    mean, sums = np.empty((states, draws)), np.empty((4, draws))
    covariance, half = np.empty((states, states, draws)), np.empty((states, states, draws))
    jacobians, work = np.ones((3, states, states, draws)), np.empty((5, states, draws))
    jacobians[2] = PERSISTENCE
    for block in range(len(parameters)):
        p, row = parameters[block], 0
        covariance[:] = 0
        for i in range(states):
            for n in range(draws):
                if i < size:
                    mean[i, n] = first[block, i, n]
                    covariance[i, i, n] = (FIRST_YOUNG_SD if i == YOUNG else FIRST_SD) ** 2
                else:
                    mean[i, n] = 0
                    covariance[i, i, n] = p[_STEPS + i - size, n] ** 2 / (1 - PERSISTENCE**2)
        for moment in range(3 * len(years)):
            year, phase = years[moment // 3], moment % 3
            _by_class(mean, classes, sums)
            while row < len(sightings) and sightings[row, _MOMENT] == moment:
                seen, into = sightings[row], found[block, row]
                own = series[block, int(seen[_SERIES])]
                _update(p, classes, seen, year, own, mean, sums, covariance, work, into)
                _by_class(mean, classes, sums)
                row += 1
            if row == len(sightings):
                break
            jacobian = jacobians[phase]
            if phase == 0:
                _winter(p, classes, mean, sums, jacobian, work)
            elif phase == 1:
                _births(p, life, year, terms[2], mean, sums, jacobian, work)
            else:
                _hunt(p, classes, year, terms, mean, sums, jacobian, work)
            _transform(covariance, jacobian, is_used[phase], half)
            _add_noise(covariance, classes, work[0], work[1])
            for drift in range(3 if phase == 2 else 0):
                for n in range(draws):
                    covariance[size + drift, size + drift, n] += p[_STEPS + drift, n] ** 2


def _used_entries(record: Record) -> np.ndarray:
    """Of the Jacobian of each move."""
    life, size = record.life, len(record.life.classes)
    winter, births, hunt = is_used = np.array([np.eye(size + 3, dtype=bool)] * 3)
    winter[range(1, size), size + life.classes[1:]] = True
    births[:size, :size] = life.ageing > 0
    births[YOUNG, : size + 1] = True
    hunt[:size, :size] = np.equal.outer(life.classes, life.classes)
    return is_used


def log_likelihoods(p: Vitals, record: Record) -> Floats:
    """(sighting, draw). Parameters so extreme that the arithmetic fails get −∞."""
    draws, bags, life = len(p.births), record.bags, record.life
    blocks = -(-draws // _BLOCK)
    order = np.minimum(np.arange(blocks * -(-draws // blocks)), draws - 1).reshape(blocks, -1)

    def in_blocks(values: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(values[..., order], -2, 0), float)

    rows = [
        -np.log(p.survival),
        p.drift_steps,
        p.births,
        p.density_dependence,
        p.curvature,
        p.capacity,
    ]
    rows += [p.driver_on_births, p.driver_on_counts, p.birth_noise, p.shared_noise, p.class_noise]
    rows += [p.past_harvest_rate, p.female_bag_odds]
    years = [bags.known, bags.shares, bags.rest, bags.cvs, bags.total_sds]
    years += [record.driver, record.is_driver_unknown]
    found = np.empty((blocks, len(record.sightings), order.shape[1]))
    _filter(
        in_blocks(np.vstack(rows)),
        in_blocks(np.stack([p.offsets, p.errors], axis=1)),
        in_blocks(p.first),
        packed(np.column_stack(years), (len(record.years), _IS_UNKNOWN + 1)),
        record.sighting_table,
        life.classes.astype(np.int64),
        np.vstack([life.breeding, life.ageing[1:]]),
        _used_entries(record),
        np.array([record.unbagged, record.removals, record.scarce_males], float),
        found,
    )
    logs = np.moveaxis(found, 0, 1).reshape(len(record.sightings), -1)[:, :draws]
    return np.where(np.isfinite(logs), logs, -np.inf)


# The rows of the parameters in a run of the rule.
_RUN_BIRTHS, _RUN_DENSITY, _RUN_CURVATURE, _RUN_CAPACITY = range(4)
_RUN_BIRTH_NOISE, _RUN_CLASS_NOISE, _RATE, _SCALE_ERROR = range(4, 8)
_shared_kill = helper(shared_kill)


@helper
def _scale(animals: Floats, classes: np.ndarray, by: Floats, sums: Floats) -> None:
    for animal in range(len(classes)):
        own = classes[animal]
        for n in range(animals.shape[1]):
            animals[animal, n] = max(animals[animal, n] * by[own, n], FEWEST)
    _by_class(animals, classes, sums)


@helper
def _drawn_births(
    p: Floats,
    life: Floats,
    boost: Floats,
    normal: Floats,
    scarce: float,
    animals: Floats,
    sums: Floats,
) -> Floats:
    """The young's row of `life` is the share that breeds."""
    new = np.zeros_like(animals)
    for i in range(len(life)):
        for j in range(len(life)):
            for n in range(animals.shape[1] if life[i, j] else 0):
                new[i, n] += life[i, j] * animals[j, n]
    for n in range(animals.shape[1]):
        total = sums[YOUNG, n] + sums[FEMALES, n] + sums[MALES, n]
        fullness = min(p[_RUN_CURVATURE, n] * math.log(total / p[_RUN_CAPACITY, n]), MOST_DENSITY)
        unmated = 1 + (scarce * sums[FEMALES, n] / sums[MALES, n]) ** 2
        young = new[YOUNG, n] * p[_RUN_BIRTHS, n] * math.exp(boost[n])
        young = max(young / (unmated * (1 + p[_RUN_DENSITY, n] * math.exp(fullness))), FEWEST)
        sd = math.sqrt(p[_RUN_BIRTH_NOISE, n] ** 2 + 1 / (young + FEW))
        new[YOUNG, n] = young * math.exp(sd * normal[n])
    return new


@compiled(
    "f8[:,::1], f8[:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,:,::1], f8[:,::1], "
    "f8[:,:,::1], i8[::1], f8[:,::1], f8[::1], f8[::1], i8, i8, f8[:,:,::1]"
)
def hunt(
    animals: Floats,
    counted: Floats,
    p: Floats,
    survival: Floats,
    shared: Floats,
    boost: Floats,
    normals: Floats,
    misread: Floats,
    errors: Floats,
    classes: np.ndarray,
    life: Floats,
    terms: Floats,
    rule: Floats,
    interval: int,
    phase: int,
    path: Floats,
) -> None:
    """Fills the `path` of the total, the females and the bag.

    `animals` are those before the first hunt, and `counted` the classes at the count before it.
    `terms` are the `Split`. `rule` is the estimates at which the taper closes and starts, any first
    estimate, the other removals, the loss for each one bagged, and the ratio at which males are scarce.
    """
    closure, trigger, first, removals, lost = rule[0], rule[1], rule[2], rule[3], 1 + rule[4]
    split = Split(
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
        terms[6],
        terms[7],
        terms[8],
        terms[9],
    )
    size = p.shape[1]
    estimate, sums, kept = np.empty(size), np.empty((4, size)), np.empty((3, size))
    _by_class(animals, classes, sums)
    for year in range(len(survival)):
        for n in range(size if year % interval == 0 else 0):
            total = counted[YOUNG, n] + counted[FEMALES, n] + counted[MALES, n]
            perceived = total * p[_SCALE_ERROR, n]
            estimate[n] = perceived * errors[0, year, n] if year or math.isnan(first) else first
        for n in range(size):
            allowed = min(max((estimate[n] - closure) / (trigger - closure), 0.0), 1.0)
            kill = (
                max(p[_RATE, n] * estimate[n] * allowed - removals, 0.0) * errors[1, year, n] * lost
            )
            ratio = counted[MALES, n] * misread[year, n] / counted[FEMALES, n]
            kept[YOUNG, n], kept[FEMALES, n], kept[MALES, n] = _shared_kill(
                split,
                kill,
                sums[YOUNG, n],
                sums[FEMALES, n],
                sums[MALES, n] * misread[year, n],
                ratio,
                counted[FEMALES, n] * p[_SCALE_ERROR, n] * errors[0, year, n],
            )
            path[2, year, n] = -removals
        for own in range(3):
            for n in range(size):
                total = sums[YOUNG, n] + sums[FEMALES, n] + sums[MALES, n]
                wanted = min(kept[own, n] / sums[own, n] + removals / total, 100.0)
                kill = wanted / math.sqrt(math.sqrt(math.sqrt(1 + (wanted / MOST_KILLED) ** 8)))
                kept[own, n] = 1 - kill
                path[2, year, n] += kill * sums[own, n]
        for step in range(3):
            if step == 0:
                _scale(animals, classes, kept, sums)
            elif step == 1:
                for own in range(3):
                    for n in range(size):
                        usual = survival[year, own, n]
                        demographic = (1 - usual) / (usual * sums[own, n] + FEW)
                        sd = math.sqrt((EXPOSURE[own] * p[_RUN_CLASS_NOISE, n]) ** 2 + demographic)
                        noise = shared[year, own, n] + sd * normals[year, own, n]
                        kept[own, n] = usual * math.exp(noise)
                _scale(animals, classes, kept, sums)
            else:
                animals = _drawn_births(
                    p, life, boost[year], normals[year, 3], rule[5], animals, sums
                )
                _by_class(animals, classes, sums)
            for own in range(3 if step == phase else 0):
                for n in range(size):
                    counted[own, n] = sums[own, n]
        for n in range(size):
            total = counted[YOUNG, n] + counted[FEMALES, n] + counted[MALES, n]
            path[0, year, n] = total * p[_SCALE_ERROR, n]
            path[1, year, n] = counted[FEMALES, n] * p[_SCALE_ERROR, n]
            path[2, year, n] = max(path[2, year, n], 0.0) / lost
