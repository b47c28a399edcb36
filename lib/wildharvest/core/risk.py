"""Risk over replicates: summaries, how a harvest rule fared, and the search for a safe rate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which loads interpolate only if it is used

from wildharvest.core.arrays import Counts, Floats

Z_95 = 1.96  # standard errors on each side of a 95% interval


def summarise(values: Floats) -> dict[str, Floats]:
    """Over the last axis: the mean, the 2.5 and 97.5 percentiles, and the mean's standard error."""
    lower, upper = np.percentile(values, [2.5, 97.5], axis=-1)
    error = values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])
    return {"mean": values.mean(axis=-1), "lower": lower, "upper": upper, "mc_error": error}


def running_mean(values: Floats, points: int = 25) -> pd.DataFrame:
    """The mean and its standard error from the first n replicates, for n up to all of them."""
    sizes = np.geomspace(min(10, len(values)), len(values), points).round().astype(int)
    rows = [{"replicates": n, **summarise(values[:n])} for n in np.unique(sizes)]
    return pd.DataFrame(rows)[["replicates", "mean", "mc_error"]]


@dataclass(frozen=True)
class Floor:
    """A level not to fall below: a share of the unharvested population, or of capacity."""

    reference: str  # "unharvested" or "capacity"
    threshold: float


@dataclass(frozen=True)
class Outcome:
    """Each array is (replicate,), and is taken over the years."""

    lowest: dict[str, Floats]  # by reference: the lowest abundance, as a share of it
    harvest: Floats  # the mean yearly bag
    harvest_cv: Floats  # the bag's variability from year to year; 0 if nothing was bagged
    closed: Floats  # the share of seasons with a quota of nothing

    def risk(self, floor: Floor) -> float:
        """The chance of ever falling below the floor."""
        return float(np.mean(self.lowest[floor.reference] < floor.threshold))

    def measures(self, floors: Sequence[Floor]) -> dict[str, float]:
        """Means over replicates, with the Monte Carlo error of the harvest and of each risk."""
        replicates = len(self.harvest)
        found = {
            "mean_harvest": self.harvest.mean(),
            "mean_harvest_mc_error": self.harvest.std(ddof=1) / np.sqrt(replicates),
            "harvest_cv": self.harvest_cv.mean(),
            "closed_seasons": self.closed.mean(),
        }
        for floor in floors:
            risk, name = self.risk(floor), floor.reference
            found[f"expected_minimum_{name}"] = self.lowest[name].mean()
            found[f"risk_{name}"] = risk
            found[f"risk_{name}_mc_error"] = np.sqrt(risk * (1 - risk) / replicates)
        return found


def assess(
    abundance: Counts | Floats,
    references: Mapping[str, Counts | Floats],
    bag: Floats,
    quotas: Floats,
) -> Outcome:
    """The outcome of yearly values, each (year, replicate)."""

    def share(part: Counts | Floats, whole: Counts | Floats, if_none: float) -> Floats:
        return np.divide(part, whole, out=np.full(whole.shape, if_none), where=whole > 0)

    # Where even the unharvested population is gone, hunting has cost nothing.
    lowest = {name: share(abundance, whole, 1.0).min(axis=0) for name, whole in references.items()}
    harvest = bag.mean(axis=0)
    return Outcome(
        lowest, harvest, share(bag.std(axis=0), harvest, 0.0), (quotas == 0).mean(axis=0)
    )


def join(batches: Sequence[Outcome]) -> Outcome:
    """One outcome from those of consecutive batches."""
    return Outcome(
        {name: np.concatenate([one.lowest[name] for one in batches]) for name in batches[0].lowest},
        np.concatenate([one.harvest for one in batches]),
        np.concatenate([one.harvest_cv for one in batches]),
        np.concatenate([one.closed for one in batches]),
    )


# A safe rate is the highest whole per cent at which, as at all below it, the risk is tolerable.
# All rates meet the same replicates, so each one's lowest point can be interpolated between rates.
# The search guesses from that, and ends once the answer and the rate above it have been simulated.
_STRIDE = 15  # points by which the search reaches higher


@dataclass(frozen=True)
class SafeRate:
    """Rates are shares. They are NaN where even a closed season is too risky."""

    harvest_rate: float
    lower: float  # with `upper`, the 95% Monte Carlo interval
    upper: float
    mc_error: float  # standard error of the rate at which the risk reaches the tolerance
    risk: float  # this and the next two are at the safe rate, or else with a closed season
    mean_harvest: float
    expected_minimum: float
    is_highest_tried: bool  # so the true safe rate may be higher
    is_simulated: bool  # and not interpolated


class RateCurve:
    """Outcomes at some rates, keyed in whole per cents, and interpolated at those between."""

    def __init__(self, outcomes: dict[int, Outcome]) -> None:
        self.outcomes = dict(sorted(outcomes.items()))
        self.top = max(outcomes)
        self._lowest: dict[str, Floats] = {}

    def lowest(self, reference: str) -> Floats:
        """(rate, replicate), for the rates 0, 1, … `top` per cent."""
        if reference not in self._lowest:
            self._lowest[reference] = self._fill(lambda outcome: outcome.lowest[reference])
        return self._lowest[reference]

    def risk(self, floor: Floor) -> Floats:
        return (self.lowest(floor.reference) < floor.threshold).mean(axis=1)

    def mean_harvest(self) -> Floats:
        return self._fill(lambda outcome: outcome.harvest.mean())

    def safe_rate(self, floor: Floor, tolerance: float) -> SafeRate:
        risk, error = self.risk(floor), self.risk_error(tolerance)
        safe = _last_within(risk, tolerance)
        lower, upper = (_last_within(risk, tolerance + side * Z_95 * error) for side in (-1, 1))
        spread = _crossing(risk, tolerance + error) - _crossing(risk, tolerance - error)
        at = max(safe, 0)
        return SafeRate(
            harvest_rate=_share(safe),
            lower=_share(lower),
            upper=_share(upper),
            mc_error=spread / 200 if 0 <= safe < self.top else np.nan,
            risk=risk[at],
            mean_harvest=self.mean_harvest()[at],
            expected_minimum=self.lowest(floor.reference)[at].mean(),
            is_highest_tried=safe == self.top,
            is_simulated={at, min(safe + 1, self.top)} <= set(self.outcomes),
        )

    def risk_error(self, tolerance: float) -> float:
        """The standard error of a simulated risk that is truly at the tolerance."""
        return float(np.sqrt(tolerance * (1 - tolerance) / len(self.outcomes[0].harvest)))

    def _fill(self, value: Callable[[Outcome], Floats | float]) -> Floats:
        points = list(self.outcomes)
        known = np.array([value(outcome) for outcome in self.outcomes.values()])
        if len(points) == 1:
            return known
        filled = scipy.interpolate.PchipInterpolator(points, known)(np.arange(self.top + 1))
        filled[points] = known
        return filled


def _share(point: int) -> float:
    return point / 100 if point >= 0 else np.nan


def _last_within(risk: Floats, tolerance: float) -> int:
    """The point before the risk first passes the tolerance; −1 if it starts above."""
    return int(np.argmax(np.append(risk > max(tolerance, 0), True))) - 1


def _crossing(risk: Floats, tolerance: float) -> float:
    point = _last_within(risk, tolerance)
    if point in (-1, len(risk) - 1):
        return max(point, 0)
    return point + (max(tolerance, 0) - risk[point]) / (risk[point + 1] - risk[point])


def search(
    simulate: Callable[[float], Outcome],
    floors: Iterable[Floor],
    tolerance: float,
    *,
    highest: int,
    start: Iterable[int] = (),
) -> RateCurve:
    """Simulate the per cents in `start`, and whatever else settles each floor's safe rate."""
    outcomes = {point: simulate(point / 100) for point in {0, *start}}
    floors = list(floors)
    while True:
        curve, wanted = RateCurve(outcomes), set()
        for floor in floors:
            risk = curve.risk(floor)
            reach = _last_within(risk, tolerance + Z_95 * curve.risk_error(tolerance))
            safe = _last_within(risk, tolerance)
            if reach == curve.top < highest:
                wanted.add(min(curve.top + _STRIDE, highest))
            else:
                # One at a time: the first may show that the guess was off, and save the second.
                around = (max(safe, 0), min(safe + 1, curve.top))
                wanted.update([point for point in around if point not in outcomes][:1])
        if not wanted:
            return curve
        outcomes.update({point: simulate(point / 100) for point in wanted})


TOTAL = "total"  # the scope that sums all subregions or strata
