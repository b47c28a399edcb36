"""Two caps on a quota, since a floor that sinks with the population cannot see a decline.

Each is worked out on levels that do not depend on this year's estimate, and a lower estimate gets
no more than any higher one would.
"""

from dataclasses import dataclass, field

import numpy as np

from wildharvest.advice import takes
from wildharvest.advice.decision import DECLINE_GUARD, STEADY_GUARD
from wildharvest.advice.model import Model, NearFuture, Replicates
from wildharvest.advice.trend import known_rates, trend_start
from wildharvest.core.lazy import cached_property

FALL, SURE = 1 / 3, 0.9  # the decline guard acts on a fall of over this share, with this chance
RATES_KEPT = 5
_STEP = 0.93  # between the levels at which the steady take is found
_WIDEST, _HALVINGS = np.log(1000), 14  # of the search for the estimate that ends the decline


@dataclass(frozen=True, eq=False)
class Guards:
    fit: Model
    outlook: NearFuture
    cv: float
    _steady: dict[float, float] = field(default_factory=dict, init=False, repr=False)

    def _near(self, estimate: float) -> Replicates:
        return next(self.outlook.projections([estimate], self.cv, 1))

    @property
    def trigger(self) -> float:
        return self.fit.settings.taper_trigger * self.fit.levels.reference

    @cached_property
    def _then(self) -> np.ndarray:
        return self.fit.reckoned_in(trend_start(self.fit, self.outlook.year)).sum(axis=0)

    def has_fallen(self, estimate: float) -> bool:
        now = self._near(estimate).now.sum(axis=0)
        return bool(np.mean(now < (1 - FALL) * self._then) >= SURE)

    @cached_property
    def fallen_below(self) -> float:
        """The estimate under which numbers have probably fallen that far; 0 if none would show it."""
        reference = self.fit.levels.reference
        low, high = -_WIDEST, _WIDEST
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.has_fallen(reference * np.exp(middle)) else (low, middle)
            )
        return 0.0 if low == -_WIDEST else float(reference * np.exp(high))

    @cached_property
    def past_rate(self) -> float | None:
        rates = known_rates(self.fit, self.outlook.year)
        return float(rates.iloc[-RATES_KEPT:].mean()) if len(rates) else None

    @cached_property
    def steady_below(self) -> float:
        """The estimate under which the quota is at most the steady take."""
        return max(self.trigger, self.fallen_below if self.past_rate is None else 0.0)

    def steady_steps(self, lowest: float) -> list[tuple[float, float]]:
        """Falling levels down to this estimate, each with the cap that holds from there to the last."""
        steps: list[tuple[float, float]] = []
        level, cap = self.steady_below, np.inf
        while cap > 0 and (not steps or steps[-1][0] > lowest):
            if level not in self._steady:
                self._steady[level] = takes.steady_take(self._near(level))
            cap = min(cap, self._steady[level])
            steps.append((level, cap))
            level *= _STEP
        return steps

    def caps(self, estimate: float) -> dict[str, float]:
        """The most that each guard allows, for those that apply at this estimate."""
        found = {}
        if estimate < self.fallen_below and self.past_rate is not None:
            found[DECLINE_GUARD] = self.past_rate * estimate
        if estimate < self.steady_below:
            guard = STEADY_GUARD if estimate < self.trigger else DECLINE_GUARD
            found[guard] = self.steady_steps(estimate)[-1][1]
        return found
