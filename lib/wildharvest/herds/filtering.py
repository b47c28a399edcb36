"""An extended Kalman filter for a herd, with a step for each moment of each year.

The state is the log of each of the model's animals, and then the three drifts.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wildharvest.assessment.dynamics import MOST_KILLED, bounded
from wildharvest.assessment.filtering import Belief, Step
from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.herds import dynamics
from wildharvest.herds.dynamics import (
    EXPOSURE,
    FIRST_SD,
    FIRST_YOUNG_SD,
    LEAST_VARIANCE,
    PERSISTENCE,
)
from wildharvest.herds.life import FEMALES, MALES, YOUNG
from wildharvest.herds.parameters import Vitals
from wildharvest.herds.record import UNFITTED, Record, Sighting

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2

_Move = tuple[Floats, Floats, Floats]  # the new mean, its Jacobian, and the noise's covariance


def first_belief(p: Vitals) -> Belief:
    size, draws = p.first.shape
    sds = np.vstack([np.full((size, draws), FIRST_SD), p.drift_steps / np.sqrt(1 - PERSISTENCE**2)])
    sds[YOUNG] = FIRST_YOUNG_SD
    mean = np.vstack([np.log(p.first), np.zeros((3, draws))])
    return Belief(mean, np.eye(size + 3)[:, :, None] * sds**2)


def _unchanged(mean: Floats) -> _Move:
    identity = np.eye(len(mean))[:, :, None] * np.ones(mean.shape[1])
    return mean.copy(), identity, LEAST_VARIANCE * identity


def _among_animals(record: Record, shared: Floats, own: Floats) -> Floats:
    """The covariance from one shock to all classes, with these SDs, and each class's own variance."""
    by_class = shared[:, None] * shared + np.eye(3)[:, :, None] * own
    return by_class[record.life.classes][:, record.life.classes]


def _winter(p: Vitals, record: Record, year: int, last: Floats) -> _Move:
    (mean, jacobian, noise), life = _unchanged(last), record.life
    rates = dynamics.death_rates(p, last[-3:])
    mean[:-3] -= rates[life.classes]
    for animal, own in list(enumerate(life.classes))[1:]:
        jacobian[animal, own - 3] = -rates[own]
    variance = dynamics.winter_variance(p, np.exp(-rates), life.members @ np.exp(last[:-3]))
    noise[:-3, :-3] += _among_animals(record, EXPOSURE[:, None] * p.shared_noise, variance)
    return mean, jacobian, noise


def _births(p: Vitals, record: Record, year: int, last: Floats) -> _Move:
    (mean, jacobian, noise), life, animals = _unchanged(last), record.life, np.exp(last[:-3])
    boost = last[-3] + p.driver_on_births * record.driver[year]
    young, crowding, mated = dynamics.births(p, life, animals, boost, record.scarce_males)
    new = dynamics.aged(life, animals, young)
    mean[:-3] = np.log(new)
    jacobian[:-3, :-3] = life.ageing[:, :, None] * animals / new[:, None]
    by_crowding = p.curvature * crowding / (1 + crowding)
    jacobian[YOUNG, :-3] = (
        _shares(life.breeding, animals)
        - by_crowding * animals / animals.sum(axis=0)
        - 2 * (1 - mated) * _shares(life.members[FEMALES], animals)
    )
    jacobian[YOUNG, MALES] += 2 * (1 - mated)
    jacobian[YOUNG, -3] = 1
    noise[YOUNG, YOUNG] += dynamics.birth_variance(p, young)
    noise[YOUNG, YOUNG] += record.is_driver_unknown[year] * p.driver_on_births**2
    return mean, jacobian, noise


def _shares(weights: Floats, animals: Floats) -> Floats:
    """The derivatives of the log of their weighted sum."""
    return weights[:, None] * animals / (weights @ animals)


def unclassified_bag(p: Vitals, record: Record, year: int, total: Floats) -> Floats:
    """(class, draw), in the year at that position. A missing bag is at the past rate."""
    shares, rest = record.bags.shares[year], record.bags.rest[year]
    weights = shares[:, None] * p.female_bag_odds ** np.array([[0], [1], [0]])
    weights *= shares.sum() / np.maximum(weights.sum(axis=0), 1e-300)
    return weights * (p.past_harvest_rate * total if np.isnan(rest) else rest)


def _hunt(p: Vitals, record: Record, year: int, last: Floats) -> _Move:
    (mean, jacobian, noise), life, bags = _unchanged(last), record.life, record.bags
    animals = np.exp(last[:-3])
    classes = life.members @ animals
    guessed = unclassified_bag(p, record, year, classes.sum(axis=0))
    bag = bags.known[year][:, None] + guessed
    wanted = dynamics.wanted_kill(bag, classes, record.unbagged, record.removals)
    kill = bounded(wanted)
    mean[:-3] += np.log1p(-kill)[life.classes]

    # A known number is a heavier toll on fewer animals. A bag at the past rate is not.
    toll = kill * (1 - (kill / MOST_KILLED) ** 8) / (1 - kill) / np.maximum(wanted, 1e-300)
    per_animal = toll * (1 + record.unbagged) / classes
    by_size = toll * wanted - np.isnan(bags.rest[year]) * per_animal * guessed
    within = life.members[:, :, None] * animals / classes[:, None]
    jacobian[:-3, :-3] += (by_size[:, None] * within)[life.classes]
    doubt = (per_animal * guessed * bags.doubt[year]) ** 2
    noise[:-3, :-3] += _among_animals(record, per_animal * bag * bags.total_sds[year], doubt)

    mean[-3:] *= PERSISTENCE
    jacobian[-3:] *= PERSISTENCE
    noise[-3:, -3:] += np.eye(3)[:, :, None] * p.drift_steps**2
    return mean, jacobian, noise


_MOVES = (_winter, _births, _hunt)  # from each timing to the next


def _predict(p: Vitals, record: Record, moment: int, last: Belief) -> tuple[Belief, Floats]:
    """The moment after that one, and its covariance with it."""
    mean, jacobian, noise = _MOVES[moment % 3](p, record, moment // 3, last.mean)
    cross = np.einsum("ijd,jkd->ikd", jacobian, last.covariance)
    return Belief(mean, noise + np.einsum("ikd,jkd->ijd", cross, jacobian)), cross


def expected(p: Vitals, record: Record, seen: Sighting, mean: Floats) -> tuple[Floats, Floats]:
    """The log value that a survey would find in this state, and its derivatives."""
    animals, slopes = np.exp(mean[:-3]), np.zeros_like(mean)
    value = seen.is_swayed * p.driver_on_counts * record.driver[seen.moment // 3]
    value += (seen.series != UNFITTED) * p.offsets[seen.series]
    for classes, sign in ((seen.above, 1), (seen.below, -1)):
        if any(classes):
            weights = np.array(classes) @ record.life.members
            value = value + sign * np.log(weights @ animals)
            slopes[:-3] += sign * _shares(weights, animals)
    return value, slopes


def forecast(
    p: Vitals, record: Record, seen: Sighting, belief: Belief
) -> tuple[Floats, Floats, Floats]:
    """A survey's mean and SD, and its covariance with the state."""
    value, slopes = expected(p, record, seen, belief.mean)
    link = np.einsum("ijd,jd->id", belief.covariance, slopes)
    is_doubted = seen.is_swayed and record.is_driver_unknown[seen.moment // 3]
    error = seen.variance + is_doubted * p.driver_on_counts**2
    error += (seen.series != UNFITTED) * p.errors[seen.series] ** 2
    return value, np.sqrt((link * slopes).sum(axis=0) + error), link


def _update(
    p: Vitals, record: Record, sightings: Sequence[Sighting], predicted: Belief, cross: Floats
) -> Step:
    """Its residuals are keyed by ("series", that series' position)."""
    belief, likelihoods, residuals = predicted, [], {}
    for seen in sightings:
        value, sd, link = forecast(p, record, seen, belief)
        score, link = (seen.log - value) / sd, link / sd
        belief = Belief(belief.mean + link * score, belief.covariance - link[:, None] * link)
        likelihoods.append(-0.5 * score**2 - _LOG_ROOT_2PI - np.log(sd))
        residuals["series", seen.series] = score
    return Step(predicted, belief, cross, likelihoods, residuals)


def run_filter(
    p: Vitals, record: Record, known: tuple[int, Belief] | None = None
) -> Iterator[Step]:
    """A step for each moment, or for each after one whose updated belief is `known`."""
    stop_if_cancelled()
    after, belief = known or (-1, first_belief(p))
    for moment in range(after + 1, 3 * len(record.years)):
        ahead = _predict(p, record, moment - 1, belief) if moment else (belief, belief.covariance)
        step = _update(p, record, [one for one in record.sightings if one.moment == moment], *ahead)
        belief = step.updated
        yield step


def log_likelihoods(p: Vitals, record: Record) -> Floats:
    """(sighting, draw). Parameters so extreme that the arithmetic fails get −∞."""
    from wildharvest.herds import _compiled_filter

    stop_if_cancelled()
    return _compiled_filter.log_likelihoods(p, record)
