"""Harvest rules. A rule turns what the manager can see into a quota, in animals bagged.

It is called once a year for many replicates at once, so it works on arrays. It must keep no state
of its own, since batches run side by side; `Observation` holds the history that it may need.

Between the population and the rule stand surveys that err, and a take that misses the quota:

    estimate = abundance × bias × error        take = quota × error

Each error is lognormal, with a mean of 1 and the set coefficient of variation (CV).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.parallel import Batch
from wildharvest.core.streams import stream
from wildharvest.errors import InputError


@dataclass(frozen=True)
class Observation:
    """All that a rule can see. The true population and its capacity are not here."""

    year: int  # 0 for the first season under the rule
    estimate: Floats  # the latest survey's, (replicate,)
    survey_age: int  # years since that survey
    survey_cv: float  # its stated precision; any bias is unknown to the manager
    past_estimates: Floats  # the estimate that stood in each earlier year, (year, replicate)
    past_quotas: Floats  # (year, replicate)


Rule = Callable[[Observation], Value]


def closed_season() -> Rule:
    return fixed_number(0)


def proportional(rate: float) -> Rule:
    """The same share of the estimate every year."""
    return lambda seen: rate * seen.estimate


def fixed_number(quota: float) -> Rule:
    """The same number every year, whatever the survey finds."""
    return lambda seen: quota


def tapered(rate: float, *, trigger: float, closure: float) -> Rule:
    """The full rate at estimates above `trigger`, falling in a line to nothing at `closure`."""
    return lambda seen: np.interp(seen.estimate, [closure, trigger], [0, rate]) * seen.estimate


@dataclass(frozen=True)
class Management:
    """How well a hunt is run. The defaults are perfect knowledge and a quota taken exactly."""

    survey_cv: float = 0.0
    survey_bias: float = 1.0  # 1.2 is an estimate that runs 20% high
    survey_interval: int = 1  # years; between surveys the last estimate stands
    take_cv: float = 0.0


def lognormal_error(cv: float, normal: Floats) -> Floats:
    """Errors with mean 1 and this CV, from standard normal draws."""
    variance = np.log1p(cv**2)
    return np.exp(np.sqrt(variance) * normal - variance / 2)


class RuleInForce:
    """Runs a rule year by year, and keeps the quotas that it set. Errors are (year, replicate)."""

    def __init__(
        self, rule: Rule, management: Management, survey_errors: Floats, take_errors: Floats
    ) -> None:
        self._rule = rule
        self._management = management
        self._survey_errors, self._take_errors = survey_errors, take_errors
        self._estimates = np.zeros(survey_errors.shape)
        self.quotas = np.zeros(survey_errors.shape)

    def take(self, year: int, abundance: Counts | Floats) -> Floats:
        """The animals that hunters try to bag this year, (replicate,)."""
        age = year % self._management.survey_interval
        fresh = abundance * self._survey_errors[year]
        self._estimates[year] = self._estimates[year - 1] if age else fresh
        seen = Observation(
            year=year,
            estimate=self._estimates[year].copy(),
            survey_age=age,
            survey_cv=self._management.survey_cv,
            past_estimates=_read_only(self._estimates[:year]),
            past_quotas=_read_only(self.quotas[:year]),
        )
        quota = self._rule(seen)
        try:
            self.quotas[year] = quota
            is_sound = np.isfinite(self.quotas[year]).all() and self.quotas[year].min() >= 0
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise InputError(
                f"In year {year} the rule gave a quota that is negative, missing or of the wrong "
                "shape. Return a number of 0 or more, or an array of them like `estimate`."
            )
        return self.quotas[year] * self._take_errors[year]


class Manager(RuleInForce):
    """A rule in force for one batch.

    The errors come from streams of their own. So every rule, at every CV, shares common random numbers.
    """

    def __init__(
        self, rule: Rule, management: Management, *, years: int, batch: Batch, seed: int
    ) -> None:
        def errors(name: str, cv: float) -> Floats:
            normal = stream(seed, name, batch.number).standard_normal((years, batch.size))
            return lognormal_error(cv, normal)

        survey = management.survey_bias * errors("survey", management.survey_cv)
        super().__init__(rule, management, survey, errors("take", management.take_cv))


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view
