"""Terms of a density surface: straight lines, and thin-plate regression splines.

A spline of one or two covariates keeps the `size` leading eigenvectors of the full thin-plate
basis. Two covariates must share one unit, as map coordinates do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError

_MOST_KNOTS = 1000
_SEGMENTS_EACH = 4  # for each basis function; with fewer, a spline can chase single segments


@dataclass(frozen=True)
class Term:
    """`size` is the spline's number of basis functions; 0 is a straight line."""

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
    return r**3 if knots.shape[1] == 1 else xlogy(r**2, r)


def build_basis(term: Term, data: pd.DataFrame) -> Basis:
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
