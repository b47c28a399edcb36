"""What a population is managed for, and the levels that it is judged against."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wildharvest.assessment.policy import Take
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats

REFERENCE_YEARS = 5


@dataclass(frozen=True)
class Objective:
    """As a user states it, in the unit of the counts. With no target, the aim is to sustain."""

    target: tuple[float, float] | None = None
    years: int = 5  # in which to reach it
    limit: float | None = None
    reference_level: float | None = None
    regions: Mapping[str, "Objective"] = field(default_factory=dict)
    proposed_takes: tuple[Take, ...] = ()
    proposed_rates: tuple[float, ...] = ()
    # These three are a herd's: the ratio wanted, and the shares of the bag if they are fixed.
    males_per_female: float | None = None
    young_share: float | None = None
    female_share: float | None = None

    @property
    def has_target(self) -> bool:
        return self.target is not None or any(one.has_target for one in self.regions.values())


@dataclass(frozen=True)
class Levels:
    """An objective with its gaps filled, in animals."""

    reference: float
    limit: float
    target: tuple[float, float] | None = None
    years: int = 5
    female_limit: float = 0.0  # a herd's

    @property
    def aim(self) -> float:
        assert self.target is not None
        return sum(self.target) / 2


def highest_mean(values: Floats, years: int = REFERENCE_YEARS) -> float:
    """Of that many consecutive values, or of all if there are fewer."""
    years = min(years, len(values))
    return float(np.convolve(values, np.ones(years) / years, "valid").max())


def levels(
    objective: Objective, settings: Assessment, yearly: Floats, median: float, per_count: float
) -> Levels:
    """`yearly` abundance and its `median` are in animals, of which `per_count` make one counted."""
    reference = median if settings.hangs_from_median else highest_mean(yearly)
    if objective.reference_level is not None:
        reference = objective.reference_level * per_count
    target = objective.target and (objective.target[0] * per_count, objective.target[1] * per_count)
    limit = target[0] / 2 if target else settings.limit_share * reference
    if objective.limit is not None:
        limit = objective.limit * per_count
    return Levels(reference, limit, target, objective.years)
