"""The distributions from which the sampler proposes: Student's t, alone or in a mixture."""

from collections.abc import Sequence

import numpy as np

from wildharvest.core.arrays import Floats

_DEGREES_OF_FREEDOM = 12  # the tails must be heavier than the posterior's
_DRAWS_PER_PARAMETER = 4  # a part with fewer keeps the shape that it had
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

    def _distance(self, scores: Floats) -> Floats:
        white = self.whitening @ (scores - self.centre)
        return _DEGREES_OF_FREEDOM + np.einsum("ij,ij->j", white, white)

    def log_density(self, scores: Floats) -> Floats:
        """Up to a constant that all of this dimension share."""
        return -self._power / 2 * np.log(self._distance(scores)) - np.log(np.diag(self.root)).sum()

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
        return _log_sum(self._by_part(scores))

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        sizes = rng.multinomial(draws, self.weights)
        drawn = [part.draw(size, rng) for part, size in zip(self.parts, sizes, strict=True)]
        return rng.permutation(np.hstack(drawn), axis=1)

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
        shortfall = target - density - np.median(target - density)
        weights = np.exp(np.clip(shortfall, -_MOST_SHORTFALL, _MOST_SHORTFALL))
        shares, parts, in_shape = np.exp(by_part - density), [], weights**_SHAPE_POWER
        guesses = [guess] * self.bodies + self.arms
        for old, share, shape in zip(self.parts, shares, guesses, strict=True):
            if len(shares) > 1 and share.sum() < _DRAWS_PER_PARAMETER * len(scores):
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
                own.shape[1] < 4 * _DRAWS_PER_PARAMETER * len(scores)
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
