"""The terms on which a hunt is run, and the record of one that is simulated."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from wildharvest.core.arrays import Floats, Value


class ByClass(NamedTuple):
    """A take from a herd."""

    young: float
    females: float
    males: float


Take = float | ByClass


@dataclass(frozen=True)
class Policy:
    """The risk that is accepted, and how well the hunt is run.

    Attributes:
        years: The horizon.
        reference: What the floor is a share of: the "unharvested" population, or "capacity".
        threshold: That share.
        risk_tolerance: The accepted chance of ever falling below the floor.
        highest_rate: No higher rate is tried.
        survey_cv: The usual precision of the survey.
        survey_bias: A known factor by which estimates run high, on top of the unknown one.
        survey_interval: Years between surveys. The last estimate stands meanwhile.
        take_cv: How far the take misses the quota, if that is more than the assessment assumes.
        survey_drift: The yearly growth of the log of the survey's bias.
        take_bias: Animals taken for each one of the quota, on average.
        kept_split: A herd's bag, whose make-up is kept for good. By default it is split each year.
    """

    years: int = 50
    reference: Literal["unharvested", "capacity"] = "unharvested"
    threshold: float = 0.5
    risk_tolerance: float = 0.05
    highest_rate: float = 0.5
    survey_cv: float = 0.2
    survey_bias: float = 1.0
    survey_interval: int = 1
    take_cv: float = 0.0
    survey_drift: float = 0.0
    take_bias: Value = 1.0
    kept_split: ByClass | None = None


class Path(NamedTuple):
    """The hunted regions' totals, (year, replicate)."""

    abundance: Floats  # at the survey that follows each season
    bag: Floats
    # A herd's females have a floor and a limit too. Scaled to the total's, the lower of the two.
    lower_by_floor: Floats | None = None
    lower_by_limit: Floats | None = None

    @property
    def against_floor(self) -> Floats:
        return self.abundance if self.lower_by_floor is None else self.lower_by_floor

    @property
    def against_limit(self) -> Floats:
        return self.abundance if self.lower_by_limit is None else self.lower_by_limit


class Forecast(NamedTuple):
    """The years ahead under one take."""

    abundance: Floats  # (year, hunted region, replicate), at the survey that follows each season
    is_short: np.ndarray  # (year, replicate): whether there were too few animals for the take
    # The rest are a herd's.
    lower_by_limit: Floats | None = None  # as in `Path`
    classes: Floats | None = None  # (year, class, replicate)
    take: ByClass | None = None  # in the first year

    @property
    def total(self) -> Floats:
        return self.abundance.sum(axis=1)

    @property
    def against_limit(self) -> Floats:
        return self.total if self.lower_by_limit is None else self.lower_by_limit
