"""A herd's record, and its extended Kalman filter, which has a step for each moment of each year.

A moment is 3 × the year's position + its timing's. The state is the log of each of the model's
animals, and then the three drifts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wildharvest.assessment.herds import dynamics
from wildharvest.assessment.herds.dynamics import (
    EXPOSURE,
    FIRST_SD,
    FIRST_YOUNG_SD,
    LEAST_VARIANCE,
    PERSISTENCE,
    Vitals,
)
from wildharvest.assessment.herds.herd import (
    FEMALES,
    MALES,
    TIMINGS,
    YOUNG,
    YOUNG_RATIO,
    Bags,
    Herd,
    LifeHistory,
    bags,
)
from wildharvest.assessment.problem import LOG_ROOT_2PI, MOST_KILLED, FilteredState, Step, bounded
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.core.parallel import stop_if_cancelled

UNFITTED = -1  # the series of an estimate that is taken at its word, with no fitted scale or error
ZERO_VARIANCE = 1.0  # a count of none says only roughly how few there were
_NO_CLASS, _FEMALES = (False, False, False), (False, True, False)


class Sighting(NamedTuple):
    """The log of the animals of some classes, or of their ratio to those of others."""

    moment: int
    series: int
    above: tuple[bool, ...]  # by class
    below: tuple[bool, ...]
    log: float
    variance: float  # as stated
    is_detection_driven: bool = False  # whether the driver changes what it finds


@dataclass(frozen=True)
class Record:
    years: range
    life: LifeHistory
    sightings: list[Sighting]  # in order of moment
    bags: Bags
    driver: Floats  # standardised; 0 where it is unknown
    is_driver_unknown: np.ndarray
    unbagged: float
    removals: float
    scarce_males: float

    def moment(self, year: int, phase: int) -> int:
        return 3 * (year - self.years[0]) + phase

    @cached_property
    def sighting_table(self) -> Floats:
        """A row of numbers for each, with its classes first."""
        rows = [(*s.above, *s.below, s.moment, s.series, *s[-3:]) for s in self.sightings]
        return np.array(rows, float)


def _counts(herd: Herd, years: range, series: list[str]) -> list[Sighting]:
    found = []
    for kind in (name for name in series if name in herd.surveys):
        survey, classes = herd.surveys[kind], tuple(herd.classes_of(kind))
        variances = survey.log_variances()[herd.region]
        variances = variances + ZERO_VARIANCE * (survey.values[herd.region] == 0)
        found += [
            Sighting(
                3 * (year - years[0]) + herd.phase_of(kind),
                series.index(kind),
                classes,
                _NO_CLASS,
                log,
                variances[year],
                kind in herd.driven_surveys,
            )
            for year, log in survey.logs()[herd.region].dropna().items()
            if year in years
        ]
    return found


def _ratios(herd: Herd, years: range, series: list[str]) -> list[Sighting]:
    """One with no sample size takes the median variance of those that have one."""
    found = []
    for name in (name for name in series if name in herd.ratio_names):
        rows = herd.ratios[herd.ratios["ratio"] == name]
        stated = rows["variance"].dropna()
        usual, above = stated.median() if len(stated) else 0.0, name == YOUNG_RATIO
        found += [
            Sighting(
                3 * (row.year - years[0]) + TIMINGS.index(row.timing),
                series.index(name),
                (above, False, not above),
                _FEMALES,
                np.log(row.value),
                usual if np.isnan(row.variance) else row.variance,
            )
            for row in rows.itertuples()
            if row.year in years
        ]
    return found


def record(herd: Herd, years: range, series: list[str]) -> Record:
    """With the surveys of these `series` alone."""
    driver = herd.standard_driver[herd.region].reindex(years).to_numpy(float)
    return Record(
        years=years,
        life=herd.life,
        sightings=sorted([*_counts(herd, years, series), *_ratios(herd, years, series)]),
        bags=bags(herd, years),
        driver=np.nan_to_num(driver),
        is_driver_unknown=np.isnan(driver) & (herd.driver is not None),
        unbagged=herd.unbagged,
        removals=herd.other_removals,
        scarce_males=herd.priors.scarce_males,
    )


_Move = tuple[Floats, Floats, Floats]  # the new mean, its Jacobian, and the noise's covariance


def first_state(p: Vitals) -> FilteredState:
    size, draws = p.first.shape
    sds = np.vstack([np.full((size, draws), FIRST_SD), p.drift_steps / np.sqrt(1 - PERSISTENCE**2)])
    sds[YOUNG] = FIRST_YOUNG_SD
    mean = np.vstack([np.log(p.first), np.zeros((3, draws))])
    return FilteredState(mean, np.eye(size + 3)[:, :, None] * sds**2)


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
    young, density_dependence, mated = dynamics.births(p, life, animals, boost, record.scarce_males)
    new = dynamics.aged(life, animals, young)
    mean[:-3] = np.log(new)
    jacobian[:-3, :-3] = life.ageing[:, :, None] * animals / new[:, None]
    by_density = p.curvature * density_dependence / (1 + density_dependence)
    jacobian[YOUNG, :-3] = (
        _shares(life.breeding, animals)
        - by_density * animals / animals.sum(axis=0)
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

    # A known number is a heavier harvest mortality on fewer animals. A bag at the past rate is not.
    mortality = kill * (1 - (kill / MOST_KILLED) ** 8) / (1 - kill) / np.maximum(wanted, 1e-300)
    per_animal = mortality * (1 + record.unbagged) / classes
    by_size = mortality * wanted - np.isnan(bags.rest[year]) * per_animal * guessed
    within = life.members[:, :, None] * animals / classes[:, None]
    jacobian[:-3, :-3] += (by_size[:, None] * within)[life.classes]
    unknown = (per_animal * guessed * bags.cvs[year]) ** 2
    noise[:-3, :-3] += _among_animals(record, per_animal * bag * bags.total_sds[year], unknown)

    mean[-3:] *= PERSISTENCE
    jacobian[-3:] *= PERSISTENCE
    noise[-3:, -3:] += np.eye(3)[:, :, None] * p.drift_steps**2
    return mean, jacobian, noise


_MOVES = (_winter, _births, _hunt)  # from each timing to the next


def _predict(
    p: Vitals, record: Record, moment: int, last: FilteredState
) -> tuple[FilteredState, Floats]:
    """The moment after that one, and its covariance with it."""
    mean, jacobian, noise = _MOVES[moment % 3](p, record, moment // 3, last.mean)
    cross = np.einsum("ijd,jkd->ikd", jacobian, last.covariance)
    return FilteredState(mean, noise + np.einsum("ikd,jkd->ijd", cross, jacobian)), cross


def expected(p: Vitals, record: Record, seen: Sighting, mean: Floats) -> tuple[Floats, Floats]:
    """The log value that a survey would find in this state, and its derivatives."""
    animals, slopes = np.exp(mean[:-3]), np.zeros_like(mean)
    value = seen.is_detection_driven * p.driver_on_counts * record.driver[seen.moment // 3]
    value += (seen.series != UNFITTED) * p.offsets[seen.series]
    for classes, sign in ((seen.above, 1), (seen.below, -1)):
        if any(classes):
            weights = np.array(classes) @ record.life.members
            value = value + sign * np.log(weights @ animals)
            slopes[:-3] += sign * _shares(weights, animals)
    return value, slopes


def forecast(
    p: Vitals, record: Record, seen: Sighting, state: FilteredState
) -> tuple[Floats, Floats, Floats]:
    """A survey's mean and SD, and its covariance with the state."""
    value, slopes = expected(p, record, seen, state.mean)
    link = np.einsum("ijd,jd->id", state.covariance, slopes)
    is_uncertain = seen.is_detection_driven and record.is_driver_unknown[seen.moment // 3]
    error = seen.variance + is_uncertain * p.driver_on_counts**2
    error += (seen.series != UNFITTED) * p.errors[seen.series] ** 2
    return value, np.sqrt((link * slopes).sum(axis=0) + error), link


def _update(
    p: Vitals,
    record: Record,
    sightings: Sequence[Sighting],
    predicted: FilteredState,
    cross: Floats,
) -> Step:
    """Its residuals are keyed by ("series", that series' position)."""
    state, likelihoods, residuals = predicted, [], {}
    for seen in sightings:
        value, sd, link = forecast(p, record, seen, state)
        score, link = (seen.log - value) / sd, link / sd
        state = FilteredState(state.mean + link * score, state.covariance - link[:, None] * link)
        likelihoods.append(-0.5 * score**2 - LOG_ROOT_2PI - np.log(sd))
        residuals["series", seen.series] = score
    return Step(predicted, state, cross, likelihoods, residuals)


def run_filter(
    p: Vitals, record: Record, known: tuple[int, FilteredState] | None = None
) -> Iterator[Step]:
    """A step for each moment, or for each after one whose updated state is `known`."""
    stop_if_cancelled()
    after, state = known or (-1, first_state(p))
    for moment in range(after + 1, 3 * len(record.years)):
        ahead = _predict(p, record, moment - 1, state) if moment else (state, state.covariance)
        step = _update(p, record, [one for one in record.sightings if one.moment == moment], *ahead)
        state = step.updated
        yield step
