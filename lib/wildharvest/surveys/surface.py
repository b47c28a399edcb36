"""The density surface model, a generalised additive model of the counts on segments of transect:

    E(count) = 2 × width × length × p × exp(intercept + Σ f(covariates))

so the exponential is a density. Source: Scroggie & Ramsey (2020), section 2.2.1.

Counts are Tweedie, with variance scale × mean^power. Each f is a straight line or a thin-plate
regression spline, whose smoothness is chosen by restricted likelihood (REML). statsmodels can choose
neither that smoothness for an overdispersed count nor the Tweedie power, so one small fit here does
both, by Laplace's approximation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import log_wright_bessel, xlogy

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.risk import Z_95
from wildharvest.errors import InputError
from wildharvest.surveys.detection import lognormal_interval

# The Tweedie distribution
_MOST_KNOTS = 1000
_SEGMENTS_EACH = 4  # for each basis function; with fewer, a spline can chase single segments
FAMILIES = ("tweedie", "quasi-poisson")
_POWERS = (1.02, 1.95)  # nearer 1, the density has a spike at every multiple of the scale
_LOG_SMOOTHING = (-14.0, 16.0)
_MEND = "Use fewer or simpler terms, or check that enough segments have sightings."


def _deviance(counts: Floats, mean: Floats, power: float) -> Floats:
    """A power of 1 is the quasi-Poisson."""
    if power == 1:
        return 2 * (xlogy(counts, counts / mean) - counts + mean)
    one, two = 1 - power, 2 - power
    return 2 * (counts**two / (one * two) - counts * mean**one / one + mean**two / two)


def _saturated_log_likelihood(counts: Floats, scale: float, power: float) -> Floats:
    """Of the Tweedie. At any other mean, take off deviance / (2 scale)."""
    values, place = np.unique(counts, return_inverse=True)
    y, shape = values[values > 0], (2 - power) / (power - 1)
    series = log_wright_bessel(
        shape, 0, (y / ((power - 1) * scale)) ** shape / ((2 - power) * scale)
    )
    logs = np.zeros(len(values))
    logs[values > 0] = series - np.log(y) + y ** (2 - power) / ((1 - power) * (2 - power) * scale)
    return logs[place]


def _tweedie_cdf(counts: Floats, mean: Floats, scale: float, power: float) -> Floats:
    """A count is the sum of a Poisson `number` of gamma-sized clumps."""
    number = mean ** (2 - power) / (scale * (2 - power))
    shape, size = (2 - power) / (power - 1), scale * (power - 1) * mean ** (power - 1)
    n = np.arange(1, stats.poisson.isf(1e-12, number.max()) + 2)[:, None]
    above_zero = stats.poisson.pmf(n, number) * stats.gamma.cdf(counts, n * shape, scale=size)
    return np.exp(-number) + above_zero.sum(axis=0)


# Terms and their splines


@dataclass(frozen=True)
class Term:
    """`size` is the spline's number of basis functions; 0 is a straight line.

    Two covariates must share one unit, as map coordinates do.
    """

    covariates: tuple[str, ...]
    size: int = 0

    def __str__(self) -> str:
        names = ", ".join(self.covariates)
        return f"s({names})" if self.size else names


def linear(covariate: str) -> Term:
    return Term((covariate,))


def smooth(*covariates: str, size: int | None = None) -> Term:
    if len(covariates) not in (1, 2):
        raise InputError("A smooth takes one covariate or two.")
    return Term(covariates, size or (10 if len(covariates) == 1 else 30))


@dataclass(frozen=True)
class Basis:
    """A term set up on data. Its columns have mean zero there; the first `wiggly` are penalised.

    The columns are rotated so that the penalty is simply the sum of their squared coefficients.
    """

    term: Term
    columns: Callable[[pd.DataFrame], Floats]
    wiggly: int


def _kernel(points: Floats, knots: Floats) -> Floats:
    r = cdist(points, knots)
    return r * r * r if knots.shape[1] == 1 else xlogy(r**2, r)


def build_basis(term: Term, data: pd.DataFrame) -> Basis:
    """A spline keeps the `size` leading eigenvectors of the full thin-plate basis."""
    values = data[list(term.covariates)].to_numpy(float)
    centre = values.mean(axis=0)
    spread = np.sqrt(np.mean((values - centre) ** 2))
    if not np.isfinite(values).all() or np.linalg.matrix_rank(values - values[0]) < values.shape[1]:
        raise InputError(f"The covariates of {term} must have a value on every segment, and vary.")

    def standard(rows: pd.DataFrame) -> Floats:
        return (rows[list(term.covariates)].to_numpy(float) - centre) / spread

    knots = np.unique(standard(data), axis=0)
    knots = knots[np.linspace(0, len(knots) - 1, min(len(knots), _MOST_KNOTS)).astype(int)]
    size = min(term.size, len(knots), len(data) // _SEGMENTS_EACH)
    if size <= values.shape[1] + 1:
        return Basis(replace(term, size=0), standard, 0)

    energies, vectors = np.linalg.eigh(_kernel(knots, knots))
    leading = np.argsort(-np.abs(energies))[:size]
    energies, vectors = energies[leading], vectors[:, leading]
    # The wiggly part must hold no plane, since the plane is fitted apart and unpenalised.
    free = null_space(np.column_stack([np.ones(len(knots)), knots]).T @ vectors)
    penalties, rotation = np.linalg.eigh(free.T * energies @ free)
    weights = vectors @ free @ rotation / np.sqrt(np.abs(penalties))
    raw = _kernel(standard(data), knots) @ weights
    means, norm = raw.mean(axis=0), np.sqrt(raw.var(axis=0).sum())

    def columns(rows: pd.DataFrame) -> Floats:
        points = standard(rows)
        return np.column_stack([(_kernel(points, knots) @ weights - means) / norm, points])

    return Basis(term, columns, weights.shape[1])


# The penalised fit


@dataclass(frozen=True)
class Problem:
    counts: Floats
    offset: Floats  # the log of the area effectively searched
    design: Floats  # (segment, column); the first column is the intercept
    penalised: Floats  # (smooth, column): 1 where that smooth's penalty applies

    def mean(self, coefficients: Floats) -> Floats:
        return np.exp(np.clip(self.design @ coefficients + self.offset, -300, 300))


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    ridge: Floats  # each column's penalty
    power: float
    scale: float
    covariance: Floats
    freedom: Floats  # each column's effective degrees of freedom


def _solve(
    problem: Problem, ridge: Floats, power: float, start: Floats, weights: Floats | float = 1.0
) -> tuple[Floats, float, Floats]:
    """Newton's method at a given smoothness: coefficients, penalised deviance and its curvature."""
    x, y = problem.design, problem.counts

    def cost(coefficients: Floats) -> tuple[float, Floats]:
        """And the mean."""
        mean = problem.mean(coefficients)
        return float(np.sum(weights * _deviance(y, mean, power)) + ridge @ coefficients**2), mean

    coefficients, (current, mean) = start, cost(start)
    for _ in range(100):
        lift = weights * mean ** (1 - power)
        curvature = x.T * (lift * ((2 - power) * mean + (power - 1) * y)) @ x + np.diag(ridge)
        gradient = x.T @ (lift * (y - mean)) - ridge * coefficients
        try:
            step = np.linalg.solve(curvature, gradient)
        except np.linalg.LinAlgError:
            break
        if np.abs(x @ step).max() < 1e-8:
            return coefficients, current, curvature
        # Near the answer, rounding can make a true improvement look like a loss.
        while (trial := cost(coefficients + step))[0] > current * (1 + 1e-12) + 1e-12:
            step = step / 2
        coefficients, (current, mean) = coefficients + step, trial
    raise InputError(f"The density surface did not converge. {_MEND}")


def _fit_reml(problem: Problem, family: str) -> Solution:
    if family not in FAMILIES:
        raise InputError(f"The family {family!r} is unknown. Choose {' or '.join(FAMILIES)}.")
    y, (segments, columns) = problem.counts, problem.design.shape
    unpenalised, smooths = columns - problem.penalised.sum(), len(problem.penalised)
    if np.count_nonzero(y) <= unpenalised + 2:
        raise InputError(f"Only {np.count_nonzero(y)} segments have sightings. {_MEND}")
    flat = np.append(np.log(y.sum() / np.exp(problem.offset).sum()), np.zeros(columns - 1))
    latest = [flat]

    def unpack(guess: Floats) -> tuple[Floats, float, float]:
        power = float(guess[-1]) if family == "tweedie" else 1.0
        return np.exp(guess[:smooths]) @ problem.penalised, float(np.exp(guess[smooths])), power

    @cache  # a step in the smoothness alone leaves it as it was
    def saturated(scale: float, power: float) -> float:
        if power == 1:  # the extended quasi-likelihood
            return float(-segments / 2 * np.log(scale))
        return float(_saturated_log_likelihood(y, scale, power).sum())

    def criterion(guess: Floats) -> float:
        ridge, scale, power = unpack(guess)
        latest[0], cost, curvature = _solve(problem, ridge, power, latest[0])
        volume = np.linalg.slogdet(curvature)[1] - np.log(ridge[ridge > 0]).sum()
        misfit = cost / (2 * scale) - saturated(scale, power)
        return misfit + (volume - unpenalised * np.log(scale)) / 2

    power = 1.4 if family == "tweedie" else 1.0
    log_scale = np.log(_deviance(y, problem.mean(flat), power).mean() + 1e-6)
    extra = [_POWERS] if family == "tweedie" else []
    fits = [
        optimize.minimize(
            criterion,
            [*[smoothing] * smooths, log_scale, *[power] * len(extra)],
            method="SLSQP",
            bounds=[*[_LOG_SMOOTHING] * smooths, (log_scale - 5, log_scale + 3), *extra],
            options={"eps": 1e-5, "ftol": 1e-6, "maxiter": 200},
        )
        # The criterion can have one minimum at a wiggly fit and another at a flat one.
        for smoothing in (log_scale - 3, log_scale + 3)[: 1 + bool(smooths)]
    ]
    converged = [result for result in fits if result.success and np.isfinite(result.fun)]
    if not converged:
        raise InputError(f"The density surface's smoothness did not converge. {_MEND}")

    ridge, scale, power = unpack(min(converged, key=lambda result: result.fun).x)
    coefficients, _, _ = _solve(problem, ridge, power, latest[0])
    mean = problem.mean(coefficients)
    information = problem.design.T * mean ** (2 - power) @ problem.design
    inverse = np.linalg.inv(information + np.diag(ridge))
    freedom = np.diag(inverse @ information)
    if power == 1:
        # Fletcher's estimator: with many zeros, the deviance is biased and Pearson's is erratic.
        pearson = np.sum((y - mean) ** 2 / mean) / (segments - freedom.sum())
        scale = float(pearson / np.mean(y / mean))
    return Solution(coefficients, ridge, power, scale, scale * inverse, freedom)


# The surface and its total


def _design(bases: Sequence[Basis], rows: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(rows)), *(basis.columns(rows) for basis in bases)])


@dataclass(frozen=True)
class Surface:
    segments: pd.DataFrame
    bases: tuple[Basis, ...]
    family: str
    problem: Problem
    solution: Solution

    @property
    def name(self) -> str:
        return " + ".join(str(basis.term) for basis in self.bases) or "constant"

    @property
    def fitted(self) -> Floats:
        return self.problem.mean(self.solution.coefficients)

    def design(self, cells: pd.DataFrame) -> Floats:
        return _design(self.bases, cells)

    def density(self, cells: pd.DataFrame) -> Floats:
        """Animals for each unit of area."""
        return np.exp(self.design(cells) @ self.solution.coefficients)

    @property
    def deviance(self) -> float:
        return float(_deviance(self.problem.counts, self.fitted, self.solution.power).sum())

    @property
    def aic(self) -> float:
        """NaN for the quasi-Poisson, which has no likelihood."""
        if self.family != "tweedie":
            return np.nan
        found = self.solution
        saturated = _saturated_log_likelihood(self.problem.counts, found.scale, found.power)
        return self.deviance / found.scale - 2 * saturated.sum() + 2 * (found.freedom.sum() + 2)

    def summary(self) -> dict[str, object]:
        """A row of a table that compares models."""
        solution = self.solution
        flat = replace(self.problem, design=self.problem.design[:, :1])
        _, null, _ = _solve(flat, np.zeros(1), solution.power, solution.coefficients[:1])
        return {
            "model": self.name,
            "family": self.family,
            "power": solution.power,
            "scale": solution.scale,
            "freedom": solution.freedom.sum(),
            "aic": self.aic,
            "deviance_explained": 1 - self.deviance / null,
        }

    def quantile_residuals(self, rng: np.random.Generator) -> Floats:
        """Standard normal if the model is right. A quasi-Poisson is read as a negative binomial."""
        y, mean, scale = self.problem.counts, self.fitted, self.solution.scale
        if self.family == "tweedie":
            upper = _tweedie_cdf(y, mean, scale, self.solution.power)
            lower = np.where(y > 0, upper, 0)
        else:
            law = stats.nbinom(mean / (scale - 1), 1 / scale) if scale > 1 else stats.poisson(mean)
            lower, upper = law.cdf(y - 1), law.cdf(y)
        return stats.norm.ppf(
            np.clip(lower + rng.random(len(y)) * (upper - lower), 1e-12, 1 - 1e-12)
        )

    def effect(self, covariate: str, points: int = 50) -> pd.DataFrame:
        """Density along one covariate, with the others at their means, and its 95% band."""
        names = sorted({name for basis in self.bases for name in basis.term.covariates})
        values = np.linspace(self.segments[covariate].min(), self.segments[covariate].max(), points)
        cells = pd.DataFrame({**self.segments[names].mean(), covariate: values})
        x, density = self.design(cells), self.density(cells)
        spread = np.exp(Z_95 * np.sqrt(np.sum(x @ self.solution.covariance * x, axis=1)))
        return cells.assign(density=density, lower=density / spread, upper=density * spread)


def fit_surface(segments: pd.DataFrame, terms: Sequence[Term], family: str = "tweedie") -> Surface:
    """Fit a density surface, whose `density(cells)` is in animals a km².

    Args:
        segments: `count`, `effective_area` (2 × width × length × p, in km²), `transect` and the
            covariates. Each transect's segments must be in their order along it.
        family: "tweedie" or "quasi-poisson".
    """
    bases = tuple(build_basis(term, segments) for term in terms)
    design, masks, start = _design(bases, segments), [], 1
    columns = np.arange(design.shape[1])
    for basis in bases:
        if basis.wiggly:
            masks.append((columns >= start) & (columns < start + basis.wiggly))
        start += basis.wiggly + len(basis.term.covariates)
    problem = Problem(
        segments["count"].to_numpy(float),
        np.log(segments["effective_area"].to_numpy(float)),
        design,
        np.reshape(masks, (len(masks), len(columns))).astype(float),
    )
    return Surface(segments, bases, family, problem, _fit_reml(problem, family))


def block_weights(transects: pd.Series | Counts, block: int, rng: np.random.Generator) -> Floats:
    """How often each segment comes up in one moving-block resample.

    A block starts at any segment, and wraps round within its transect so that the ends are drawn as
    often as the middle. A transect shorter than the block is taken whole.
    """
    codes = pd.factorize(transects)[0]
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)
    first, size = np.repeat(np.cumsum(sizes) - sizes, sizes), np.repeat(sizes, sizes)
    length = np.minimum(size, block)
    chance = 1 / length
    starts = rng.choice(len(codes), max(1, round(chance.sum())), p=chance / chance.sum())[:, None]
    steps = np.arange(block)
    places = first[starts] + (starts - first[starts] + steps) % size[starts]
    return np.bincount(order[places[steps < length[starts]]], minlength=len(codes)).astype(float)


def total_abundance(
    surface: Surface,
    cells: pd.DataFrame,
    area: Floats,
    *,
    detection_cv: float,
    resamples: int,
    block: int,
    rng: np.random.Generator,
) -> dict[str, float]:
    """The animals in `cells` of `area` km²: estimate, cv, surface_cv, lower, upper, failed_resamples.

    The surface is refitted, at its chosen smoothness, to resamples of `block` neighbouring segments.
    The CV is read from the spread of the log totals, and that of detection is added to it.
    """
    solution, x, logs = surface.solution, surface.design(cells), []
    transects = pd.factorize(surface.segments["transect"])[0]  # numbers are quicker than names
    for _ in range(resamples):
        stop_if_cancelled()
        weights = block_weights(transects, block, rng)
        try:
            refit, _, _ = _solve(
                surface.problem, solution.ridge, solution.power, solution.coefficients, weights
            )
        except InputError:
            continue
        logs.append(np.log(area @ np.exp(x @ refit)))
    if len(logs) < 0.95 * resamples:
        raise InputError(
            f"{resamples - len(logs)} of {resamples} bootstrap fits did not converge. "
            "Use a simpler model, or survey more transects."
        )
    estimate = float(area @ np.exp(x @ solution.coefficients))
    surface_cv = np.sqrt(np.expm1(np.var(logs, ddof=1)))
    cv = np.hypot(surface_cv, detection_cv)
    errors = {"surface_cv": surface_cv, "cv": cv, "failed_resamples": resamples - len(logs)}
    return {"estimate": estimate, **errors, **lognormal_interval(estimate, cv)}
