"""Draws from a posterior, by sequential Monte Carlo with mixtures of Student's t as proposals.

A `Likelihood` takes scores (parameter, draw), whose prior is standard normal, and gives each
observation's log likelihood (observation, draw).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # which loads optimize only if it is used
from scipy import special

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import quantiles

Likelihood = Callable[[Floats], Floats]
_Laplace = tuple[Floats, Floats]  # a mode, and the covariance about it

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
MOST_AUTOCORRELATION = 0.3
# The effective shares of carried draws under which they are moved, and are given up.
_DEGENERATE, _LOST = 0.5, 0.08


@dataclass(frozen=True)
class Mode:
    scores: Floats
    log_posterior: float


@dataclass(frozen=True)
class Sample:
    scores: Floats  # (parameter, draw)
    first_ess: float  # the share of the first draws that importance weights alone would have kept
    move_autocorrelation: float  # the largest, of a parameter with its value before the last round


@dataclass(frozen=True)
class Weighted:
    """Draws that are carried from one year's posterior to the next."""

    scores: Floats
    density: Floats  # the log posterior at each
    log_weights: Floats

    @classmethod
    def evenly(cls, likelihood: Likelihood, scores: Floats) -> "Weighted":
        return cls(scores, _log_posterior(likelihood, scores), np.zeros(scores.shape[1]))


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
        found = scipy.optimize.minimize(objective, start, jac=True, method="BFGS", options=options)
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
    """The posterior's mass about a mode, by Laplace's approximation and up to a constant."""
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


_DEGREES_OF_FREEDOM = 12  # the tails must be heavier than the posterior's
_PART_DRAWS_PER_PARAMETER = 4  # a part with fewer keeps the shape that it had
_COPIES = 2  # about how many resampled draws are worth one independent one
_TAIL = 0.3  # the share of a part that is split off
_NEW_WEIGHT, _LEAST_WEIGHT = 0.1, 0.02  # of a part; none is left without proposals
_MOST_SHORTFALL = 3  # the largest log weight of a draw, where the mixture falls short of its target
_SHAPE_POWER = 0.3  # of those weights in a part's shape, which in full would make it noisy
_LONG_STRIDE = 0.9  # from which every move is a fresh draw


class Student:
    """A multivariate t distribution, with moves that leave it unchanged."""

    def __init__(self, centre: Floats, covariance: Floats) -> None:
        self.centre = centre[:, None]
        self.root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(centre)))
        self.whitening = np.linalg.inv(self.root)
        self._power = _DEGREES_OF_FREEDOM + len(centre)
        self._log_scale = np.log(self.root.diagonal()).sum()

    def _distance(self, scores: Floats) -> Floats:
        white = self.whitening @ (scores - self.centre)
        return _DEGREES_OF_FREEDOM + np.einsum("ij,ij->j", white, white)

    def log_density(self, scores: Floats) -> Floats:
        """Up to a constant that all of this dimension share."""
        return -self._power / 2 * np.log(self._distance(scores)) - self._log_scale

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        scale = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, draws))
        return self.centre + scale * (self.root @ rng.standard_normal((len(self.root), draws)))

    def move(self, scores: Floats, stride: float, rng: np.random.Generator) -> Floats:
        """A preconditioned Crank–Nicolson step. With a stride of 1 it is almost a fresh draw."""
        scale = np.sqrt(self._distance(scores) / rng.chisquare(self._power, scores.shape[1]))
        kept = np.sqrt(1 - stride**2) * (scores - self.centre)
        return self.centre + kept + stride * scale * (self.root @ rng.standard_normal(scores.shape))


class Mixture:
    """One part for each mode, and more for the arms of a bent posterior.

    `arms` are the last parts as they were when they were added.
    """

    def __init__(self, parts: list[Student], weights: Floats, arms: Sequence[Student] = ()) -> None:
        self.parts, self.weights, self.arms = parts, weights / weights.sum(), list(arms)
        self.bodies = len(parts) - len(arms)  # how many other parts come before them

    def _by_part(self, scores: Floats) -> Floats:
        return np.log(self.weights)[:, None] + [part.log_density(scores) for part in self.parts]

    def log_density(self, scores: Floats) -> Floats:
        by_part = self._by_part(scores)
        return by_part[0] if len(by_part) == 1 else _log_sum(by_part)

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        sizes = rng.multinomial(draws, self.weights)
        drawn = [part.draw(size, rng) for part, size in zip(self.parts, sizes, strict=True)]
        return np.hstack(drawn).take(rng.permutation(draws), axis=1)

    def move(self, scores: Floats, stride: float, rng: np.random.Generator) -> Floats:
        """A step within a draw's own part, or for a third of them a jump to any.

        Both leave the mixture unchanged, so they share one rule of acceptance.
        """
        if stride > _LONG_STRIDE:
            return self.draw(scores.shape[1], rng)
        if len(self.parts) == 1:
            return self.parts[0].move(scores, stride, rng)
        by_part = self._by_part(scores)
        chosen = (by_part + rng.gumbel(size=by_part.shape)).argmax(axis=0)
        chosen[rng.random(len(chosen)) < 1 / 3] = -1
        moved = self.draw(len(chosen), rng)
        for number, part in enumerate(self.parts):
            if (is_own := chosen == number).any():
                moved[:, is_own] = part.move(scores[:, is_own], stride, rng)
        return moved

    def refitted(self, scores: Floats, target: Floats, guess: Student) -> tuple["Mixture", Floats]:
        """To these draws, by one step of expectation and maximisation. `guess` steadies the shapes.

        Also gives each draw's shortfall: by how much more than usual the log density of the
        `target` exceeds the mixture's. Such draws count for more, as their places are seldom proposed.
        """
        by_part = self._by_part(scores)
        density = _log_sum(by_part)
        shortfall = target - density
        shortfall -= quantiles(shortfall, [0.5])
        weights = np.exp(np.clip(shortfall, -_MOST_SHORTFALL, _MOST_SHORTFALL))
        shares, parts, in_shape = np.exp(by_part - density), [], weights**_SHAPE_POWER
        guesses = [guess] * self.bodies + self.arms
        for old, share, shape in zip(self.parts, shares, guesses, strict=True):
            if len(shares) > 1 and share.sum() < _PART_DRAWS_PER_PARAMETER * len(scores):
                parts.append(old)
            else:
                parts.append(_fitted(scores, share * in_shape / in_shape.mean(), shape))
        masses = shares @ weights / weights.sum()
        return Mixture(parts, masses + _LEAST_WEIGHT, self.arms), shortfall

    def split(self, scores: Floats, guess: Student) -> "Mixture":
        """With the tail of its most skewed part made a part of its own, if there are draws enough."""
        owners, most, found = self._by_part(scores).argmax(axis=0), 0.0, self
        for number, weight in enumerate(self.weights[: self.bodies]):
            own = scores[:, owners == number]
            if (
                own.shape[1] < 4 * _PART_DRAWS_PER_PARAMETER * len(scores)
                or not np.ptp(own, axis=1).all()
            ):
                continue
            standard = (own - own.mean(axis=1, keepdims=True)) / own.std(axis=1, keepdims=True)
            skews = (standard**3).sum(axis=1) / np.sqrt(own.shape[1])
            along = standard[abs(skews).argmax()] * np.sign(skews[abs(skews).argmax()])
            is_tail = along > np.quantile(along, 1 - _TAIL)
            if abs(skews).max() > most and is_tail.sum() > len(scores):
                rest = [part for n, part in enumerate(self.parts) if n != number]
                halves = [_fitted(own, 1.0 * side, guess) for side in (is_tail, ~is_tail)]
                weights = np.append(
                    weight * np.array([_TAIL, 1 - _TAIL]), np.delete(self.weights, number)
                )
                most, found = abs(skews).max(), Mixture(halves + rest, weights, self.arms)
        return found

    def with_arm(self, arm: Student, most: int) -> "Mixture":
        """If it has the `most` arms already, the lightest makes way."""
        parts, weights, arms = list(self.parts), list(self.weights), list(self.arms)
        if len(arms) >= most:
            from_end = int(np.argmin(weights[-len(arms) :])) - len(arms)
            del parts[from_end], weights[from_end], arms[from_end]
        return Mixture([*parts, arm], np.append(weights, _NEW_WEIGHT), [*arms, arm])


def _log_sum(logs: Floats) -> Floats:
    """Over the first axis, of finite values. SciPy's takes several times as long."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def _fitted(scores: Floats, weights: Floats, guess: Student) -> Student:
    """Correlations that differ from the guess's by no more than noise are shrunk to its own."""
    shares = weights / weights.sum()
    centre = scores @ shares
    white = guess.whitening @ (scores - centre[:, None])
    covariance = (white * shares) @ white.T
    sds = np.sqrt(np.diag(covariance)) + 1e-12
    correlation, unit = covariance / np.outer(sds, sds), np.eye(len(sds))
    noise = (unit.size - len(unit)) * _COPIES / weights.sum()
    shrunk = min(1.0, noise / max(((correlation - unit) ** 2).sum(), 1e-12))
    root = guess.root * sds
    covariance = root @ ((1 - shrunk) * correlation + shrunk * unit) @ root.T
    return Student(centre, (covariance + covariance.T) / 2)


def _weakened(mode: Floats, covariance: Floats, share: float) -> Student:
    """The approximation at a mode, had the data only this share of their weight."""
    pull = share * np.linalg.inv(covariance)
    wide = np.linalg.inv((1 - share) * np.eye(len(mode)) + pull)
    return Student(wide @ pull @ mode, (wide + wide.T) / 2)


class _Particles:
    """Draws on their way from a wide start to the posterior, which they reach at a `heat` of 1."""

    def __init__(
        self, likelihood: Likelihood, modes: list[_Laplace], draws: int, rng: np.random.Generator
    ) -> None:
        self.likelihood, self.best, self.rng = likelihood, modes[0], rng
        self.head_start = _HEAD_START * (len(self.best[0]) > _FEW)
        starts = modes if self.head_start else modes[:1]
        wide = [_weakened(*mode, self.head_start) for mode in starts]
        narrow = [Student(*mode) for mode in modes if len(modes) > 1]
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
        if self.heat == 1:
            return density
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

    def mix(self, highest: float) -> tuple[float, float]:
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
            correlation = float(
                np.diag(np.corrcoef(before[:-1], self.scores), len(self.scores)).max()
            )
            if correlation <= highest:
                break
        change = np.vstack([self.scores, self.density]) - before
        return correlation, float((abs(change.mean(axis=1)) / (change.std(axis=1) + 1e-12)).max())

    def settle(self, draws: int) -> float:
        """Rounds of moves, until one shifts nothing by more than the chance error of so many `draws`.

        Draws can forget their start while a whole arm of the posterior is still filling. Gives the
        correlation over the last round, or 1 if they never settle.
        """
        by_chance = -special.ndtri(_FALSE_DRIFT / 2 / len(self.scores)) / np.sqrt(draws)
        for _ in range(_MOST_ROUNDS):
            correlation, drift = self.mix(MOST_AUTOCORRELATION)
            if drift < by_chance or correlation > MOST_AUTOCORRELATION:
                return correlation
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
    modes = [(one, covariance_at(likelihood, one)) for one in (mode, *other_modes)]
    found = _tempered(likelihood, modes, draws, draws, rng)
    if found.move_autocorrelation > MOST_AUTOCORRELATION:  # too few draws to show an awkward shape
        found = _tempered(likelihood, modes, draws, max(2 * draws, _CROWD), rng)
    return found


def _tempered(
    likelihood: Likelihood, modes: list[_Laplace], draws: int, crowd: int, rng: np.random.Generator
) -> Sample:
    """So many `draws`, from a `crowd` of at least as many. The best of the `modes` is the first."""
    fewest = _DRAWS_PER_PARAMETER * len(modes[0][0])
    particles = _Particles(likelihood, modes, max(crowd // 2, fewest), rng)
    first_ess, correlation = _effective_share(particles.log_ratios), 1.0
    for _ in range(_MOST_STAGES):
        particles.heat_up(max(crowd, fewest))
        if particles.heat == 1:
            correlation = particles.settle(draws)
            break
        particles.mix(2 * MOST_AUTOCORRELATION)
    # Shuffled, so that any leading part of the draws is a fair sample.
    kept = resample(np.zeros(len(particles.density)), rng, draws)
    return Sample(particles.scores[:, kept], first_ess, correlation)


def carried_draws(parameters: int, draws: int) -> int:
    """How many must be carried for `reweighted` to keep so many effective `draws`."""
    return max(round(draws / _DEGENERATE), _DRAWS_PER_PARAMETER * parameters)


def reweighted(likelihood: Likelihood, old: Weighted, rng: np.random.Generator) -> Weighted | None:
    """For a posterior that has gained a little data. They are moved only once they degenerate.

    None if the news is too great, since draws that reach only its edge would make it too narrow.
    """
    density = _log_posterior(likelihood, old.scores)
    log_weights = np.where(np.isfinite(density), old.log_weights + density - old.density, -1e300)
    if (effective := _effective_share(log_weights)) >= _DEGENERATE:
        return Weighted(old.scores, density, log_weights)
    if effective < _LOST or not np.isfinite(density).any():
        return None
    chosen = np.sort(resample(log_weights, rng))
    scores = old.scores[:, chosen]
    particles = _Particles(
        likelihood, [(scores.mean(axis=1), np.atleast_2d(np.cov(scores)))], 1, rng
    )
    particles.scores, particles.density, particles.heat = scores, density[chosen], 1.0
    if particles.settle(len(chosen)) > MOST_AUTOCORRELATION:
        return None
    return Weighted(particles.scores, particles.density, np.zeros(len(chosen)))
