"""Fits detection functions by maximum likelihood, and chooses among them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.surveys.curves import FEWEST_SIGHTINGS, KEY_SIZES
from wildharvest.surveys.curves import Curve as Curve
from wildharvest.surveys.curves import Distances as Distances
from wildharvest.surveys.numerics import integrate, jacobian

KEYS = {key: size for key, size in KEY_SIZES.items() if size}  # those that `candidates` tries
_CHECKED = np.linspace(0, 1, 101)  # shares of the width at which the curve must fall
_BOUNDS = [(-6.0, 4.0), (0.0, 3.5)]
_MOST_TERMS = 3  # that a search adds
_MOST_STEEP = 3  # covariates that get starts of their own
_MOST_DISTANCES = 2000  # more are pooled, in as many narrow classes, for the search alone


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
    # A skewed covariate can give the likelihood a second peak, at a steep slope.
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
        seen: The distances, in any one unit.
        key: "half-normal", "hazard-rate" or "uniform".
        orders: Those of the adjustments. The adjusted curve is held to fall with distance.
        series: Their kind: "cosine", "polynomial" or "hermite".

    Returns:
        The curve, with its AIC, and the probability of seeing a group in the strip and its CV.
    """
    *_, fit = _nested(seen, key, orders, series)
    if isinstance(fit, InputError):
        raise fit
    return fit


def usual_orders(key: str, series: str) -> list[int]:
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
        tried = usual_orders(key, series) if series and orders is None else list(orders or ())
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


def candidates(seen: Distances) -> list[Detection]:
    """Each key with cosine adjustments up to order 3, best AIC first. Unsound fits are left out."""
    tried = [fit for key in KEYS for fit in _nested(seen, key, (2, 3), "cosine")]
    if not (fits := [fit for fit in tried if isinstance(fit, Detection)]):
        raise next(error for error in tried if isinstance(error, InputError))
    return sorted(fits, key=lambda fit: fit.aic)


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
