"""The density surface model: counts by segment, explained by where the segment lies.

    E(count) = 2 × width × length × p × exp(intercept + Σ f(covariates))

so the exponential is a density. Source: Scroggie & Ramsey (2020), section 2.2.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.risk import Z_95
from wildharvest.errors import InputError
from wildharvest.surveys import penalised, tweedie
from wildharvest.surveys.numerics import lognormal_interval
from wildharvest.surveys.smooths import Basis, Term, build_basis


def _design(bases: Sequence[Basis], rows: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(rows)), *(basis.columns(rows) for basis in bases)])


@dataclass(frozen=True)
class Surface:
    segments: pd.DataFrame
    bases: tuple[Basis, ...]
    family: str
    problem: penalised.Problem
    solution: penalised.Solution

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
        return float(tweedie.deviance(self.problem.counts, self.fitted, self.solution.power).sum())

    @property
    def aic(self) -> float:
        """NaN for the quasi-Poisson, which has no likelihood."""
        if self.family != "tweedie":
            return np.nan
        found = self.solution
        saturated = tweedie.log_density_at_own_mean(self.problem.counts, found.scale, found.power)
        return self.deviance / found.scale - 2 * saturated.sum() + 2 * (found.freedom.sum() + 2)

    def summary(self) -> dict[str, object]:
        """A row of a table that compares models."""
        solution = self.solution
        flat = replace(self.problem, design=self.problem.design[:, :1])
        _, null, _ = penalised.solve(flat, np.zeros(1), solution.power, solution.coefficients[:1])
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
            upper = tweedie.cdf(y, mean, scale, self.solution.power)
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
    """Fit a density surface.

    Args:
        segments: `count`, `effective_area` (2 × width × length × p, in km²), `transect` and the
            covariates. Each transect's segments must be in their order along it.
        terms: The smooths and linear terms.
        family: "tweedie" or "quasi-poisson".

    Returns:
        The surface, whose `density(cells)` is in animals a km².
    """
    bases = tuple(build_basis(term, segments) for term in terms)
    design, masks, start = _design(bases, segments), [], 1
    columns = np.arange(design.shape[1])
    for basis in bases:
        if basis.wiggly:
            masks.append((columns >= start) & (columns < start + basis.wiggly))
        start += basis.wiggly + len(basis.term.covariates)
    problem = penalised.Problem(
        segments["count"].to_numpy(float),
        np.log(segments["effective_area"].to_numpy(float)),
        design,
        np.reshape(masks, (len(masks), len(columns))).astype(float),
    )
    return Surface(segments, bases, family, problem, penalised.fit(problem, family))


def block_weights(transects: pd.Series, block: int, rng: np.random.Generator) -> Floats:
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
    """The animals in the cells, with a bootstrap CV, to which the detection's is added.

    Blocks of neighbouring segments are resampled, which keeps any correlation between them, and the
    surface is refitted at its chosen smoothness. The CV is read from the spread of the log totals.

    Args:
        surface: From `fit_surface`.
        cells: The covariates of the places to add up.
        area: Each cell's, in km².
        detection_cv: The CV of the probability of detection.
        resamples: Of the bootstrap.
        block: Segments in a block.
        rng: Draws the blocks.

    Returns:
        The `estimate` in animals, its `cv` and `surface_cv`, its 95% interval (`lower`, `upper`),
        and the number of `failed_resamples`.
    """
    solution, x, logs = surface.solution, surface.design(cells), []
    for _ in range(resamples):
        stop_if_cancelled()
        weights = block_weights(surface.segments["transect"], block, rng)
        try:
            refit, _, _ = penalised.solve(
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
    estimate, surface_cv = (
        float(area @ surface.density(cells)),
        np.sqrt(np.expm1(np.var(logs, ddof=1))),
    )
    cv = np.hypot(surface_cv, detection_cv)
    errors = {"surface_cv": surface_cv, "cv": cv, "failed_resamples": resamples - len(logs)}
    return {"estimate": estimate, **errors, **lognormal_interval(estimate, cv)}
