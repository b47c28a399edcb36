"""Draws from a posterior, by sequential Monte Carlo. A search for its modes finds every peak.

A `Likelihood` takes scores (parameter, draw), whose prior is standard normal, and gives each
observation's log likelihood (observation, draw).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from wildharvest._renamed import formerly
from wildharvest.assessment.proposals import Mixture, Student
from wildharvest.core.arrays import Floats

Likelihood = Callable[[Floats], Floats]

_STEP = 1e-5  # of a finite difference
_MOST_STAGES, _MOST_MOVES = 60, 60
_USUAL_PARTS, _MOST_PARTS = 2, 6  # of the proposal
_MOVES_PER_SPLIT = 6  # where moves are slow, it gets more parts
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


@formerly(move_autocorrelation="memory")
@dataclass(frozen=True)
class Sample:
    scores: Floats  # (parameter, draw)
    first_ess: float  # the share of the first draws that importance weights alone would have kept
    move_autocorrelation: float  # the largest, of a parameter with its value before the last moves


def _log_posterior(likelihood: Likelihood, scores: Floats) -> Floats:
    return likelihood(scores).sum(axis=0) - 0.5 * (scores**2).sum(axis=0)


def find_mode(likelihood: Likelihood, start: Floats) -> Mode:
    size = len(start)
    steps = _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])

    @lru_cache(1)  # a restart asks again for the point at which the last search ended
    def slopes(*scores: float) -> tuple[Floats, Floats]:
        is_near = np.abs(scores).max() < _FARTHEST
        terms = likelihood(np.array(scores)[:, None] + steps) if is_near else np.array(-np.inf)
        if not np.isfinite(terms).all():
            return np.array([-1e30]), np.zeros((1, size))
        return terms[:, 0], (terms[:, 1 : size + 1] - terms[:, size + 1 :]) / (2 * _STEP)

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


def _proposed(
    guides: list[Mixture],
    scores: Floats,
    guess: Student,
    parts: int,
    stride: float,
    rng: np.random.Generator,
) -> tuple[list[Mixture], Floats, Floats]:
    """The guides refitted, a move for each draw, and the guides' part of its log acceptance ratio.

    Each half of the draws moves by a guide that is fitted to the other. One that was fitted to the
    draws themselves would drive them from its tails, and the posterior would come out too narrow.
    """
    halves, fitted, tried, gains = np.array_split(scores, 2, axis=1), [], [], []
    for guide, own, other in zip(guides, halves, halves[::-1], strict=True):
        guide = guide.refitted(other, guess)
        fitted.append(guide := guide.split(other, guess) if len(guide.parts) < parts else guide)
        tried.append(guide.move(own, stride, rng))
        gains.append(guide.log_density(own) - guide.log_density(tried[-1]))
    return fitted, np.hstack(tried), np.concatenate(gains)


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
    found = _tempered(likelihood, peaks, draws, rng)
    if found.move_autocorrelation > MOST_MEMORY:  # too few draws to show an awkward shape
        found = _tempered(likelihood, peaks, max(2 * draws, _CROWD), rng)
    return replace(found, scores=found.scores[:, :draws])


def _tempered(
    likelihood: Likelihood, peaks: list[tuple[Floats, Floats]], draws: int, rng: np.random.Generator
) -> Sample:
    """`peaks` are the modes with their covariances, the best first."""
    size = len(peaks[0][0])
    head_start = _HEAD_START * (size > _FEW)
    wide = [_weakened(*peak, head_start) for peak in (peaks if head_start else peaks[:1])]
    narrow = [Student(*peak) for peak in peaks if len(peaks) > 1]
    first, guide = (Mixture(parts, np.ones(len(parts))) for parts in (wide, wide + narrow))
    fewest = _DRAWS_PER_PARAMETER * size
    scores = first.draw(max(draws // 2, fewest), rng)
    density = _log_posterior(likelihood, scores)
    first_ess = _effective_share(density - first.log_density(scores))
    guides, heat, stride, memory = [guide, guide], 0.0, 1.0, 1.0
    for _ in range(_MOST_STAGES):
        ratios = density - first.log_density(scores)
        step = next_step(ratios, 1 - heat)
        heat = 1.0 if step == 1 - heat else heat + step
        chosen = np.sort(resample(step * ratios, rng, max(draws, fewest) if heat == 1 else 0))
        guess = _weakened(*peaks[0], head_start + heat * (1 - head_start))
        start = scores = scores[:, chosen]
        density = density[chosen]
        for move in range(1, _MOST_MOVES + 1):
            parts = _MOST_PARTS if move % _MOVES_PER_SPLIT == 0 else _USUAL_PARTS * (move == 1)
            if move % _MOVES_PER_DEAL == 0:  # a family in one half alone has no guide that suits it
                dealt = rng.permutation(len(density))
                start, scores, density = start[:, dealt], scores[:, dealt], density[dealt]
            guides, tried, gain = _proposed(guides, scores, guess, parts, stride, rng)
            tried_density = _log_posterior(likelihood, tried)
            gain += heat * (tried_density - density)
            gain += (1 - heat) * (first.log_density(tried) - first.log_density(scores))
            is_taken = np.log(rng.random(len(gain))) < gain
            scores = np.where(is_taken, tried, scores)
            density = np.where(is_taken, tried_density, density)
            stride = min(1.0, stride * np.exp(2 * (is_taken.mean() - 0.25)))
            memory = float(np.diag(np.corrcoef(start, scores), size).max())
            if memory <= (MOST_MEMORY if heat == 1 else 2 * MOST_MEMORY):
                break
        if heat == 1:
            break
    # Shuffled, so that any leading part of the draws is a fair sample.
    kept = rng.permutation(resample(np.zeros(len(density)), rng, max(draws, len(density))))[:draws]
    return Sample(scores[:, kept], first_ess, memory if heat == 1 else 1.0)
