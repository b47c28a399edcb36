"""Draws from a posterior, by sequential Monte Carlo. A search for its modes finds every peak.

A `Likelihood` takes scores (parameter, draw), whose prior is standard normal, and gives each
observation's log likelihood (observation, draw).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from wildharvest.assessment.proposals import Mixture, Student
from wildharvest.core.arrays import Floats

Likelihood = Callable[[Floats], Floats]
_Peak = tuple[Floats, Floats]  # a mode, and the covariance about it

_STEP = 1e-5  # of a finite difference
_MOST_STAGES, _MOST_ROUNDS, _MOST_MOVES = 60, 10, 150
_USUAL_PARTS, _MOST_PARTS = 2, 6  # of a guide, beside its arms
_MOVES_PER_SPLIT = 6  # where moves are slow, it gets more parts
_SHORTFALL = 2  # of a guide's log density at a draw, from which it gets an arm there
_MOST_ARMS, _ARM_DRAWS_PER_PARAMETER = 12, 10
_FALSE_DRIFT = 0.1  # the chance that settled draws seem to drift
_MOVES_PER_DEAL = 4  # of the draws into new halves
_DRAWS_PER_PARAMETER = 25  # the fewest that can show the posterior's shape
_FEW = 16  # parameters
_CROWD = 2000  # the fewest draws of a second attempt
_HEAD_START = 0.1  # the share of the data's weight in the start, with more than a few parameters
_FARTHEST = 50  # prior SDs. A line search may try thousands, where the parameters overflow
_MOST_RESTARTS, _STEPS_PER_RESTART = 40, 15
MOST_MEMORY = 0.3


@dataclass(frozen=True)
class Mode:
    scores: Floats
    log_posterior: float


@dataclass(frozen=True)
class Sample:
    scores: Floats  # (parameter, draw)
    first_ess: float  # the share of the first draws that importance weights alone would have kept
    move_autocorrelation: float  # the largest, of a parameter with its value before the last round


def _log_posterior(likelihood: Likelihood, scores: Floats) -> Floats:
    return likelihood(scores).sum(axis=0) - 0.5 * (scores**2).sum(axis=0)


def _slopes(likelihood: Likelihood, point: Floats) -> tuple[Floats, Floats]:
    """Each observation's log likelihood, and its gradient (observation, parameter)."""
    size = len(point)
    steps = _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    is_near = np.abs(point).max() < _FARTHEST
    terms = likelihood(point[:, None] + steps) if is_near else np.array(-np.inf)
    if not np.isfinite(terms).all():
        return np.array([-1e30]), np.zeros((1, size))
    return terms[:, 0], (terms[:, 1 : size + 1] - terms[:, size + 1 :]) / (2 * _STEP)


def find_mode(likelihood: Likelihood, start: Floats) -> Mode:
    size = len(start)

    @lru_cache(1)  # a restart asks again for the point at which the last search ended
    def slopes(*scores: float) -> tuple[Floats, Floats]:
        return _slopes(likelihood, np.array(scores))

    def objective(scores: Floats) -> tuple[float, Floats]:
        terms, gradients = slopes(*scores)
        return scores @ scores / 2 - terms.sum(), scores - gradients.sum(axis=0)

    # The observations' own gradients estimate the curvature, which saves BFGS most of its steps.
    # Far from the mode that estimate is poor, so it is made afresh every so often.
    for _ in range(_MOST_RESTARTS):
        gradients = slopes(*start)[1]
        guess = _inverse(gradients.T @ gradients + np.eye(size))
        options = {"gtol": 0.02, "hess_inv0": guess, "maxiter": _STEPS_PER_RESTART}
        found = optimize.minimize(objective, start, jac=True, method="BFGS", options=options)
        start = found.x
        if found.nit < _STEPS_PER_RESTART:
            break
    return Mode(found.x, -float(found.fun))


def _inverse(curvature: Floats) -> Floats:
    """A covariance that is nowhere over twice as wide as the prior, whatever it is given."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
    inverse = (vectors / np.clip(values, 0.25, 1e10)) @ vectors.T
    return (inverse + inverse.T) / 2


def covariance_at(likelihood: Likelihood, mode: Floats) -> Floats:
    """The inverse curvature, by second differences."""
    size, step = len(mode), 1e-3
    rows, columns = np.triu_indices(size)
    unit = step * np.eye(size)
    shifts = np.hstack([np.zeros((size, 1)), unit, unit[:, rows] + unit[:, columns]])
    values = _log_posterior(likelihood, mode[:, None] + shifts)
    single, curvature = values[1 : size + 1], np.zeros((size, size))
    with np.errstate(invalid="ignore"):
        second = (values[size + 1 :] - single[rows] - single[columns] + values[0]) / step**2
    curvature[rows, columns] = curvature[columns, rows] = -second
    return _inverse(curvature)


def log_weight(likelihood: Likelihood, mode: Mode) -> float:
    """The posterior's mass about a peak, by Laplace's approximation and up to a constant."""
    return mode.log_posterior + np.linalg.slogdet(covariance_at(likelihood, mode.scores))[1] / 2


def _effective_share(log_weights: Floats) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum() / len(log_weights))


def next_step(log_ratios: Floats, room: float) -> float:
    """The largest part of `room` that leaves a third of the draws effective."""
    while _effective_share(room * log_ratios) < 1 / 3 and room > 1e-9:
        room *= 0.8
    return room


def resample(log_weights: Floats, rng: np.random.Generator, draws: int = 0) -> np.ndarray:
    """Systematically, and shuffled so that any leading part of the draws is a fair sample."""
    edges, draws = special.softmax(log_weights).cumsum()[:-1], draws or len(log_weights)
    return rng.permutation(np.searchsorted(edges, (np.arange(draws) + rng.random()) / draws))


def _weakened(mode: Floats, covariance: Floats, share: float) -> Student:
    """The approximation at a mode, had the data only this share of their weight."""
    pull = share * np.linalg.inv(covariance)
    wide = np.linalg.inv((1 - share) * np.eye(len(mode)) + pull)
    return Student(wide @ pull @ mode, (wide + wide.T) / 2)


class _Particles:
    """Draws on their way from a wide start to the posterior, which they reach at a `heat` of 1."""

    def __init__(
        self, likelihood: Likelihood, peaks: list[_Peak], draws: int, rng: np.random.Generator
    ) -> None:
        self.likelihood, self.best, self.rng = likelihood, peaks[0], rng
        self.head_start = _HEAD_START * (len(self.best[0]) > _FEW)
        starts = peaks if self.head_start else peaks[:1]
        wide = [_weakened(*peak, self.head_start) for peak in starts]
        narrow = [Student(*peak) for peak in peaks if len(peaks) > 1]
        self.start, guide = (Mixture(parts, np.ones(len(parts))) for parts in (wide, wide + narrow))
        self.guides, self.heat, self.stride = [guide, guide], 0.0, 1.0
        self.scores = self.start.draw(draws, rng)
        self.density = _log_posterior(likelihood, self.scores)

    @property
    def log_ratios(self) -> Floats:
        return self.density - self.start.log_density(self.scores)

    @property
    def _data_share(self) -> float:
        return self.head_start + self.heat * (1 - self.head_start)

    def _target(self, scores: Floats, density: Floats) -> Floats:
        return self.heat * density + (1 - self.heat) * self.start.log_density(scores)

    def _keep(self, chosen: np.ndarray) -> None:
        self.scores, self.density = self.scores[:, chosen], self.density[chosen]

    def heat_up(self, final_draws: int) -> None:
        ratios = self.log_ratios
        step = next_step(ratios, 1 - self.heat)
        self.heat = 1.0 if step == 1 - self.heat else self.heat + step
        # Sorted, so that the copies of a draw are in the same half.
        self._keep(np.sort(resample(step * ratios, self.rng, final_draws * (self.heat == 1))))

    def _refitted(self, guide: Mixture, scores: Floats, target: Floats, guess: Student) -> Mixture:
        """With a new arm where it falls furthest short, shaped by the likelihood's slopes there.

        The draws alone would not show a thin ridge that few of them have reached.
        """
        guide, shortfall = guide.refitted(scores, target, guess)
        if shortfall.max() < _SHORTFALL:
            return guide
        (size, draws), point = scores.shape, scores[:, shortfall.argmax()]
        gradients = _slopes(self.likelihood, point)[1]
        arm = Student(point, _inverse(self._data_share * gradients.T @ gradients + np.eye(size)))
        room = draws // (_ARM_DRAWS_PER_PARAMETER * size)
        return guide.with_arm(arm, min(max(room, 1), _MOST_ARMS))

    def _move(self, guess: Student, parts: int) -> None:
        """One Metropolis–Hastings step, for each half by a guide that is fitted to the other.

        One that was fitted to the draws themselves would drive them from its tails, and the
        posterior would come out too narrow.
        """
        target = self._target(self.scores, self.density)
        halves, targets = np.array_split(self.scores, 2, axis=1), np.array_split(target, 2)
        moves, gains = [], []
        for own, other in ((0, 1), (1, 0)):
            guide = self._refitted(self.guides[own], halves[other], targets[other], guess)
            if guide.bodies < parts:
                guide = guide.split(halves[other], guess)
            self.guides[own] = guide
            moves.append(guide.move(halves[own], self.stride, self.rng))
            gains.append(guide.log_density(halves[own]) - guide.log_density(moves[-1]))
        tried = np.hstack(moves)
        density = _log_posterior(self.likelihood, tried)
        gain = np.concatenate(gains) + self._target(tried, density) - target
        is_taken = np.log(self.rng.random(len(gain))) < gain
        self.scores = np.where(is_taken, tried, self.scores)
        self.density = np.where(is_taken, density, self.density)
        self.stride = min(1.0, self.stride * np.exp(2 * (is_taken.mean() - 0.25)))

    def mix(self, most_memory: float) -> tuple[float, float]:
        """A round of moves, until no parameter keeps more than this correlation with its start.

        Gives the largest correlation left, and the largest mean change of a parameter or of the
        log density, in SDs of one draw's change.
        """
        guess = _weakened(*self.best, self._data_share)
        before = np.vstack([self.scores, self.density])
        for move in range(1, _MOST_MOVES + 1):
            if move % _MOVES_PER_DEAL == 0:  # a family in one half alone has no guide that suits it
                self._keep(dealt := self.rng.permutation(len(self.density)))
                before = before[:, dealt]
            self._move(guess, _MOST_PARTS if move % _MOVES_PER_SPLIT == 0 else _USUAL_PARTS)
            memory = float(np.diag(np.corrcoef(before[:-1], self.scores), len(self.scores)).max())
            if memory <= most_memory:
                break
        change = np.vstack([self.scores, self.density]) - before
        return memory, float((abs(change.mean(axis=1)) / (change.std(axis=1) + 1e-12)).max())

    def settle(self, draws: int) -> float:
        """Rounds of moves, until one shifts nothing by more than the chance error of so many `draws`.

        Draws can forget their start while a whole arm of the posterior is still filling. Gives the
        correlation over the last round, or 1 if they never settle.
        """
        by_chance = -special.ndtri(_FALSE_DRIFT / 2 / len(self.scores)) / np.sqrt(draws)
        for _ in range(_MOST_ROUNDS):
            memory, drift = self.mix(MOST_MEMORY)
            if drift < by_chance or memory > MOST_MEMORY:
                return memory
        return 1.0


def sample(
    likelihood: Likelihood,
    mode: Floats,
    draws: int,
    rng: np.random.Generator,
    other_modes: Sequence[Floats] = (),
) -> Sample:
    """Temper from the prior, or from nearly as wide, to the posterior, resampling and moving.

    The draws must close in from outside. From the curvature at a mode they would miss a long tail,
    such as that of a capacity which the counts have never come near.
    """
    peaks = [(one, covariance_at(likelihood, one)) for one in (mode, *other_modes)]
    found = _tempered(likelihood, peaks, draws, draws, rng)
    if found.move_autocorrelation > MOST_MEMORY:  # too few draws to show an awkward shape
        found = _tempered(likelihood, peaks, draws, max(2 * draws, _CROWD), rng)
    return found


def _tempered(
    likelihood: Likelihood, peaks: list[_Peak], draws: int, crowd: int, rng: np.random.Generator
) -> Sample:
    """So many `draws`, from a `crowd` of at least as many. The best of the `peaks` is the first."""
    fewest = _DRAWS_PER_PARAMETER * len(peaks[0][0])
    particles = _Particles(likelihood, peaks, max(crowd // 2, fewest), rng)
    first_ess, memory = _effective_share(particles.log_ratios), 1.0
    for _ in range(_MOST_STAGES):
        particles.heat_up(max(crowd, fewest))
        if particles.heat == 1:
            memory = particles.settle(draws)
            break
        particles.mix(2 * MOST_MEMORY)
    # Shuffled, so that any leading part of the draws is a fair sample.
    kept = resample(np.zeros(len(particles.density)), rng, draws)
    return Sample(particles.scores[:, kept], first_ess, memory)
