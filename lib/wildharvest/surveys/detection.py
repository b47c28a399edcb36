"""Line-transect detection functions: the chance g(x) of seeing a group at distance x.

    uniform: 1        half-normal: exp(−x² / 2σ²)        hazard-rate: 1 − exp(−(x / σ)^−b), b ≥ 1

A key may be bent by adjustments, 1 + Σ a_j f_j(x / w), and is then rescaled so that g(0) = 1.
Covariates, such as `size`, `log(size)` or `factor(month)`, add to log σ. Distances may be in any one
unit. Each function is fitted by maximum likelihood, and `search` ranks them by AIC.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import interpolate, optimize, special, stats

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold
from wildharvest.inputs.tables import name_rows
from wildharvest.surveys.tables import FEWEST_SIGHTINGS

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
KEY_SIZES = {"half-normal": 1, "hazard-rate": 2, "uniform": 0}  # their numbers of parameters
SERIES = {
    "cosine": lambda order, x: np.cos(order * np.pi * x),
    "polynomial": lambda order, x: x**order,
    "hermite": lambda order, x: special.eval_hermitenorm(order, x),
}
_MOST_SCALES = 150  # with more distinct ones than this, their integrals are interpolated
_ALIASES = {"size": "group_size", "regionlabel": "stratum", "region": "stratum"}
_MOST_COLUMNS = 30
KEYS = {key: size for key, size in KEY_SIZES.items() if size}  # those that have a scale
_CHECKED = np.linspace(0, 1, 101)  # shares of the width at which the curve must fall
_BOUNDS = [(-6.0, 4.0), (0.0, 3.5)]
_MOST_TERMS = 3  # that a search adds
_MOST_STEEP = 3  # covariates that get starts of their own
_MOST_DISTANCES = 2000  # more are pooled, in as many narrow classes, for the search alone


def integrate(function: Callable[[Floats], Floats], lower: Value, upper: Value) -> Floats:
    """Gauss–Legendre integrals. `function` gets its points along a new last axis."""
    half = (np.asarray(upper, dtype=float) - lower) / 2
    points = np.asarray(lower)[..., None] + half[..., None] * (_NODES + 1)
    return function(points) @ _WEIGHTS * half


def jacobian(function: Callable[[Floats], Value], at: Floats) -> Floats:
    """Central differences, with the parameters along the last axis."""
    if not len(at):
        return np.zeros((*np.shape(function(at)), 0))
    steps = 1e-5 * np.eye(len(at))
    return np.stack([(np.subtract(function(at + h), function(at - h))) / 2e-5 for h in steps], -1)


def lognormal_interval(estimate: float, cv: float, freedom: float = np.inf) -> dict[str, float]:
    """The 95% interval of a positive estimate, on Student's t if its variance has few degrees."""
    spread = np.exp(stats.t.ppf(0.975, freedom) * np.sqrt(np.log1p(cv**2)))
    return {"lower": estimate / spread, "upper": estimate * spread}


@dataclass(frozen=True)
class Distances:
    """Distances from `left` to `width`. With `breaks`, each is known only to its class.

    `covariates` is (sighting, covariate), each standardised, and `names` are those of the model.
    """

    values: Floats
    width: float
    breaks: Floats | None = None
    left: float = 0.0
    covariates: Floats | None = None
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.values) < FEWEST_SIGHTINGS:
            raise InputError(
                f"A detection function needs {FEWEST_SIGHTINGS} sightings within the strip, and "
                f"there are {len(self.values)}. Add sightings, or widen the strip."
            )
        if not (np.min(self.values) >= self.left and np.max(self.values) <= self.width):
            raise InputError(
                f"Every distance must lie from {self.left:g} to the width of {self.width:g}."
            )

    def classes(self, breaks: Floats) -> Counts:
        """Each distance's class, among these `breaks`. One on a break belongs to the nearer class."""
        return np.searchsorted(breaks[1:-1], self.values)

    @cached_property
    def patterns(self) -> tuple[Floats, Counts]:
        """The distinct rows of covariates, and which each sighting has."""
        if self.covariates is None:
            return np.zeros((1, 0)), np.zeros(len(self.values), dtype=np.int64)
        rows, which = np.unique(self.covariates, axis=0, return_inverse=True)
        return rows, which.ravel()


@dataclass(frozen=True)
class Curve:
    """`parameters` are log(σ / width), log b for the hazard-rate, each a_j, and each covariate's slope.

    A `shift` is what the covariates add to log σ.
    """

    key: str
    orders: tuple[int, ...]
    width: float
    parameters: Floats
    series: str = "cosine"
    left: float = 0.0

    def __call__(self, distance: Floats, shift: Value = 0.0) -> Floats:
        return self.unscaled(distance, shift) / self._bend(0.0)

    def _bend(self, x: Value) -> Value:
        terms = zip(self.orders, self.parameters[KEY_SIZES[self.key] :], strict=False)
        return 1 + sum(a * SERIES[self.series](order, x) for order, a in terms)

    def unscaled(self, distance: Floats, shift: Value = 0.0) -> Floats:
        x = np.maximum(np.asarray(distance) / self.width, 1e-12)
        if self.key == "uniform":
            return np.ones_like(x + shift) * self._bend(x)
        z = np.log(x) - self.parameters[0] - shift
        if self.key == "half-normal":
            key = np.exp(-np.exp(np.minimum(2 * z, 50)) / 2)
        else:
            key = -np.expm1(-np.exp(np.minimum(-np.exp(self.parameters[1]) * z, 50)))
        return key * self._bend(x)

    def at(self, parameters: Floats) -> "Curve":
        return replace(self, parameters=parameters)

    @property
    def scale(self) -> float:
        return np.inf if self.key == "uniform" else float(self.width * np.exp(self.parameters[0]))

    @property
    def probability(self) -> float:
        """The chance of seeing a group that is anywhere in the strip, at the mean covariates."""
        return float(integrate(self, self.left, self.width) / (self.width - self.left))

    def shares(self, breaks: Floats) -> Floats:
        """The share of sightings expected in each class."""
        areas = integrate(self, breaks[:-1], breaks[1:])
        return areas / areas.sum()

    def shifts(self, seen: Distances) -> Floats:
        """For each of its patterns of covariates."""
        return seen.patterns[0] @ self.parameters[KEY_SIZES[self.key] + len(self.orders) :]

    def areas(self, breaks: Floats, shifts: Floats) -> Floats:
        """Under the curve, (shift, class)."""
        if len(shifts) > _MOST_SCALES:
            knots = np.linspace(shifts.min() - 1e-6, shifts.max() + 1e-6, _MOST_SCALES)
            return interpolate.CubicSpline(knots, self.areas(breaks, knots))(shifts)
        return integrate(lambda x: self(x, shifts[:, None, None]), breaks[:-1], breaks[1:])

    def probabilities(self, seen: Distances) -> Floats:
        """For each sighting, the chance of seeing such a group anywhere in the strip."""
        areas = self.areas(np.array([self.left, self.width]), self.shifts(seen))
        return areas[seen.patterns[1], 0] / (self.width - self.left)

    def log_likelihoods(self, seen: Distances) -> Floats:
        shifts, pattern = self.shifts(seen), seen.patterns[1]
        if seen.breaks is None:
            heights = self(seen.values, shifts[pattern])
            wholes = self.probabilities(seen) * (self.width - self.left)
        else:
            areas = self.areas(seen.breaks, shifts)
            heights, wholes = areas[pattern, seen.classes(seen.breaks)], areas.sum(axis=1)[pattern]
        return np.log(np.clip(heights / np.maximum(wholes, 1e-300), 1e-300, 1e300))


def _term_columns(term: str, sightings: pd.DataFrame) -> pd.DataFrame:
    match = re.fullmatch(r"(?:as\.)?(log|factor)\((.+)\)", term.strip())
    how, name = match.groups() if match else ("", term.strip())
    known = {fold(str(column)): column for column in sightings}
    if (column := known.get(fold(name), _ALIASES.get(fold(name)))) is None:
        choices = [str(c) for c in sightings if not str(c).startswith("distance_")]
        raise InputError(
            f"The covariate {name!r} is no column of the sightings. The nearest is "
            f"{nearest(name, [*choices, 'size'])!r}."
        )
    values = sightings[column]
    is_numeric = values.dtype.kind in "fiu"
    is_bad = values.isna() | values.eq("")
    if how == "log":
        is_bad |= ~(values > 0) if is_numeric else True
    if is_bad.any():
        needed = "a number above 0" if how == "log" else "a value"
        rows = name_rows(list(values.index[is_bad]))
        raise InputError(f"The covariate {name!r} lacks {needed} in {rows}. Give one.")
    if values.nunique() < 2:
        raise InputError(f"The covariate {name!r} is the same for every sighting. Leave it out.")
    if how == "factor" or not is_numeric:
        if values.nunique() > _MOST_COLUMNS:
            raise InputError(f"The covariate {name!r} has over {_MOST_COLUMNS} levels. Merge some.")
        return pd.get_dummies(values, drop_first=True, dtype=float)
    return (np.log(values) if how == "log" else values).to_frame()


def covariate_matrix(terms: Sequence[str], sightings: pd.DataFrame) -> Floats | None:
    """(sighting, column), each standardised. Text is a factor, with a column for each later level."""
    if not terms:
        return None
    matrix = np.hstack([_term_columns(term, sightings).to_numpy(float) for term in terms])
    # Sorted before they are summed, so that row order cannot change the last digit.
    ordered = np.sort(matrix, axis=0)
    matrix = (matrix - ordered.mean(axis=0)) / ordered.std(axis=0)
    if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise InputError(f"The covariates {', '.join(terms)} repeat one another. Leave one out.")
    return matrix


@dataclass(frozen=True)
class Detection:
    """A fitted curve."""

    curve: Curve
    seen: Distances
    covariance: Floats  # from the outer product of the scores, as R's Distance has it

    @property
    def name(self) -> str:
        return _name(self.curve, self.seen)

    @property
    def aic(self) -> float:
        fit = self.curve.log_likelihoods(self.seen).sum()
        return float(2 * len(self.curve.parameters) - 2 * fit)

    def _weights(self, parameters: Floats) -> Floats:
        return 1 / self.curve.at(parameters).probabilities(self.seen)

    @cached_property
    def probability(self) -> float:
        """The share of the groups in the strip that were seen."""
        return float(1 / self._weights(self.curve.parameters).mean())

    @property
    def cv(self) -> float:
        """Of that share. Where groups differ in their chances, so does the mix that is seen."""
        weights = self._weights(self.curve.parameters)
        slope = jacobian(lambda p: self._weights(p).sum(), self.curve.parameters) / weights.sum()
        mix = (1 - 1 / weights) @ (weights / weights.sum() - 1 / len(weights)) ** 2
        return float(np.sqrt(max(slope @ self.covariance @ slope + mix, 0)))

    def mean_curve(self, distances: Floats) -> Floats:
        """g(x), averaged over the groups in the strip."""
        weights = np.bincount(self.seen.patterns[1], self._weights(self.curve.parameters))
        return (
            weights @ self.curve(distances, self.curve.shifts(self.seen)[:, None]) / weights.sum()
        )

    def goodness_of_fit(self) -> float:
        """A p-value: Cramér–von Mises, or chi-square for classes (NaN with no degrees of freedom)."""
        seen, curve = self.seen, self.curve
        shifts, pattern = curve.shifts(seen), seen.patterns[1]
        if seen.breaks is None:
            parts = np.array_split(np.arange(len(pattern)), 1 + len(pattern) // 5000)  # for memory
            below = [
                integrate(partial(curve, shift=shifts[pattern[p], None]), seen.left, seen.values[p])
                for p in parts
            ]
            shares = (
                np.concatenate(below) * self._weights(curve.parameters) / (seen.width - seen.left)
            )
            return float(np.clip(stats.cramervonmises(shares, "uniform").pvalue, 0, 1))
        counts = np.bincount(seen.classes(seen.breaks), minlength=len(seen.breaks) - 1)
        areas = curve.areas(seen.breaks, shifts)
        expected = np.bincount(pattern) @ (areas / areas.sum(axis=1, keepdims=True))
        degrees = len(counts) - 1 - len(curve.parameters)
        misfit = np.sum((counts - expected) ** 2 / np.maximum(expected, 1e-12))
        return float(stats.chi2.sf(misfit, degrees)) if degrees > 0 else np.nan


def _name(curve: Curve, seen: Distances) -> str:
    parts = [curve.key]
    if curve.orders:
        parts.append(f"+ {curve.series} {', '.join(map(str, curve.orders))}")
    return " ".join([*parts, *(["by " + ", ".join(seen.names)] if seen.names else [])])


def _pooled(seen: Distances) -> tuple[Distances, Floats]:
    """The distinct sightings in a fixed order, and each one's share, so row order cannot matter."""
    values = seen.values
    if seen.breaks is not None:
        values = (seen.breaks[:-1] + np.diff(seen.breaks) / 2)[seen.classes(seen.breaks)]
    elif len(np.unique(values)) > _MOST_DISTANCES:
        step = (seen.width - seen.left) / _MOST_DISTANCES
        values = (
            seen.left + (np.minimum((values - seen.left) // step, _MOST_DISTANCES - 1) + 0.5) * step
        )
    rows, pattern = seen.patterns
    pairs, counts = np.unique(np.column_stack([values, pattern]), axis=0, return_counts=True)
    # Repeated, since a few classes would pass for too few sightings.
    copies = -(-FEWEST_SIGHTINGS // len(pairs))
    pairs, counts = np.tile(pairs, (copies, 1)), np.tile(counts, copies)
    covariates = None if seen.covariates is None else rows[pairs[:, 1].astype(int)]
    return replace(seen, values=pairs[:, 0], covariates=covariates), counts / counts.sum()


def _optimum(blank: Curve, seen: Distances, starts: Iterable[Floats]) -> Floats | None:
    pooled, weights = _pooled(seen)
    size, terms = KEY_SIZES[blank.key], len(blank.orders)

    def cost(parameters: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(
                np.nan_to_num(-weights @ blank.at(parameters).log_likelihoods(pooled), nan=1e3)
            )

    def falls(parameters: Floats) -> Floats:
        curve = blank.at(parameters)
        heights = curve.unscaled(_CHECKED * seen.width, curve.shifts(pooled).max())
        return np.concatenate([-np.diff(heights), [heights[-1], heights[0] - 0.05]])

    reach = 2.0 if blank.series == "cosine" else 50.0
    bounds = _BOUNDS[:size] + [(-reach, reach)] * terms
    bounds += [(-8.0, 8.0)] * (len(blank.parameters) - len(bounds))
    found = []
    for start in starts:
        result = optimize.minimize(
            cost,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "ineq", "fun": falls}] if terms else [],
            options={"ftol": 1e-12, "maxiter": 300},
        )
        # At the edge of a constraint the search can stall on the answer, and not report success.
        if result.success or (terms and result.fun <= cost(start)):
            found.append(result.x)
    # A scale on its lower bound has run away to a spike. The upper one is a flat curve, and sound.
    sound = [
        x for x in found if (not size or x[0] > _BOUNDS[0][0] + 1e-3) and falls(x).min() > -1e-7
    ]
    return min(sound, key=cost, default=None)


def _fit(
    seen: Distances, key: str, orders: tuple[int, ...], series: str, smaller: Detection | None
) -> Detection:
    """`smaller` lacks the last adjustment. It is one of the starts, so the fit cannot be worse."""
    size, slopes = KEY_SIZES[key], seen.patterns[0].shape[1]
    blank = Curve(key, orders, seen.width, np.zeros(size + len(orders) + slopes), series, seen.left)
    name = _name(blank, seen)
    if slopes and not size:
        raise InputError("The uniform key has no scale for covariates to act on. Choose another.")
    if seen.breaks is not None and size + len(orders) > len(seen.breaks) - 2:
        raise InputError(f"The {name} has more parameters than the distance classes can fix.")
    if not len(blank.parameters):
        return Detection(blank, seen, np.zeros((0, 0)))
    rest = np.zeros(len(orders) + slopes)
    starts = [
        np.append([scale, 0.8][:size], rest) for scale in (-2.0, -0.8, 0.2)[: 3 if size else 1]
    ]
    # A skewed covariate can give the likelihood a second mode, at a steep slope.
    for steep in np.eye(len(blank.parameters))[len(blank.parameters) - slopes :][:_MOST_STEEP]:
        starts += [starts[1] + steep, starts[1] - steep]
    nested = (
        []
        if smaller is None
        else [np.insert(smaller.curve.parameters, size + len(orders) - 1, 0.0)]
    )
    best = _optimum(blank, seen, [*nested, *starts])
    fits = [blank.at(x) for x in (best, *nested) if x is not None]
    is_spread = seen.breaks is None or len(np.unique(seen.classes(seen.breaks))) > 1
    if not (fits and is_spread and np.ptp(seen.values) > 0):
        raise InputError(
            f"The {name} detection function did not converge. Check that the distances vary and are "
            "not heaped at zero, or group them in wider classes."
        )
    curve = max(fits, key=lambda fit: fit.log_likelihoods(seen).sum())
    scores = jacobian(lambda p: curve.at(p).log_likelihoods(seen), curve.parameters)
    return Detection(curve, seen, np.linalg.pinv(scores.T @ scores, rcond=1e-10).astype(float))


def _nested(
    seen: Distances, key: str, orders: Sequence[int], series: str
) -> Iterator[Detection | InputError]:
    """The key alone, and then with each further adjustment."""
    smaller = None
    for count in range(len(orders) + 1):
        try:
            smaller = _fit(seen, key, tuple(orders[:count]), series, smaller)
            yield smaller
        except InputError as error:
            smaller = None
            yield error


def fit_detection(
    seen: Distances, key: str, orders: Sequence[int] = (), series: str = "cosine"
) -> Detection:
    """Fit one detection function. Raises InputError if no fit is sound.

    Args:
        key: "half-normal", "hazard-rate" or "uniform".
        orders: Those of the adjustments. The adjusted curve is held to fall with distance.
        series: Their kind: "cosine", "polynomial" or "hermite".
    """
    *_, fit = _nested(seen, key, orders, series)
    if isinstance(fit, InputError):
        raise fit
    return fit


def _usual_orders(key: str, series: str) -> list[int]:
    """The adjustments that a search adds, in turn. The lowest would only mimic the key."""
    step = 1 if series == "cosine" else 2
    first = step * (1 if key == "uniform" else 2)
    return list(range(first, first + step * _MOST_TERMS, step))


def search(
    seen: Distances, keys: Iterable[str], series: str | None, orders: Sequence[int] | None = None
) -> tuple[list[Detection], list[str]]:
    """The fits, best AIC first, and why any model could not be fitted.

    With a `series` and no `orders`, each key gains adjustments for as long as they lower its AIC.
    """
    fits: list[Detection] = []
    failures: list[str] = []
    for key in keys:
        tried = _usual_orders(key, series) if series and orders is None else list(orders or ())
        last = np.inf
        for count, fit in enumerate(_nested(seen, key, tried, series or "cosine")):
            if orders and count < len(orders):
                continue
            if isinstance(fit, InputError):
                failures.append(str(fit))
                break
            fits.append(fit)
            if fit.aic > last:
                break
            last = fit.aic
    if not fits:
        raise InputError(*failures)
    return sorted(fits, key=lambda fit: round(fit.aic, 6)), failures


def compare(fits: Sequence[Detection]) -> pd.DataFrame:
    """model, aic, probability, its cv, fit_p_value and delta_aic."""
    table = pd.DataFrame(
        {
            "model": fit.name,
            "aic": fit.aic,
            "probability": fit.probability,
            "cv": fit.cv,
            "fit_p_value": fit.goodness_of_fit(),
        }
        for fit in fits
    )
    return table.assign(delta_aic=table["aic"] - table["aic"].min())


def is_short_near_line(seen: Distances) -> bool:
    """Whether fewer were seen close to the line than any falling curve allows, at the 1% level."""
    offsets = seen.values - seen.left
    if seen.breaks is None:
        near, far = np.array([0.1, 0.4]) * np.quantile(offsets, 0.95)
    else:
        near, far = seen.breaks[1:3] - seen.left
    return bool(
        far > 0
        and special.bdtr((offsets <= near).sum(), int((offsets <= far).sum()), near / far) < 0.01
    )
