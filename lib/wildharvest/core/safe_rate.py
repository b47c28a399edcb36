"""The safe rate: the highest whole per cent at which, as at all below it, the risk is tolerable.

Simulating every rate would be slow. Since all rates meet the same replicates, each replicate's lowest
point changes smoothly with the rate, and can be interpolated. The search uses that to guess the
answer, and ends only when the answer and the rate just above it have both been simulated.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy  # which loads interpolate only if it is used

from wildharvest.core.arrays import Floats
from wildharvest.core.outcomes import Floor, Outcome
from wildharvest.core.risk import Z_95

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
