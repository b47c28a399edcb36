"""What a population is managed for: its objective and reference points, the policy, and takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, Value
from wildharvest.errors import InputError
from wildharvest.inputs.cells import quote
from wildharvest.inputs.headings import CLASSES, class_of

REFERENCE_YEARS = 5
SUSTAIN, YIELD, TARGET = "sustain", "yield", "target"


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


@dataclass(frozen=True)
class Objective:
    """As a user states it, in the unit of the counts. A target overrides `for_yield`."""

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
    for_yield: bool = False

    @property
    def kind(self) -> str:
        return TARGET if self.has_target else YIELD if self.for_yield else SUSTAIN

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


def shares_of_rest(whole: Objective, key: str, sizes: Mapping[str, float]) -> dict[str, Any]:
    """For the regions with these `sizes`: what the whole's level has beyond other regions' own."""
    given = sum(np.array(getattr(one, key) or 0) for one in whole.regions.values())
    rest = np.maximum(np.array(getattr(whole, key)) - given, 0)
    rest = np.sort(rest) if rest.ndim else rest  # a single number less a range turns it round
    parts = {name: rest * size / sum(sizes.values()) for name, size in sizes.items()}
    return {name: tuple(one.tolist()) if one.ndim else float(one) for name, one in parts.items()}


def levels(
    objective: Objective, settings: Assessment, yearly: Floats, median: float, per_count: float
) -> Levels:
    """`yearly` abundance and its `median` are in animals, of which `per_count` make one counted."""
    reference = median if settings.is_reference_median else highest_mean(yearly)
    if objective.reference_level is not None:
        reference = objective.reference_level * per_count
    target = objective.target and (objective.target[0] * per_count, objective.target[1] * per_count)
    limit = target[0] / 2 if target else settings.limit_share * reference
    if objective.limit is not None:
        limit = objective.limit * per_count
    return Levels(reference, limit, target, objective.years)


Writer = Callable[[Mapping[str, str]], str]  # of a take, in the form that its user can paste


def as_option(take: Mapping[str, str]) -> str:
    return "--take " + ",".join(f"{name}={number}" for name, number in take.items())


def as_python(take: Mapping[str, str]) -> str:
    return "{" + ", ".join(f'"{name}": {number}' for name, number in take.items()) + "}"


def as_setting(take: Mapping[str, str]) -> str:
    return "{ " + ", ".join(f"{name} = {number}" for name, number in take.items()) + " }"


def by_class(place: str, numbers: Mapping[str, float], written: Writer) -> ByClass:
    """Each name is any word for its class, such as calves. Every class must be named."""
    sums: dict[str, float] = {}
    for name, number in numbers.items():
        if (kind := class_of(str(name))) not in CLASSES:
            raise InputError(
                f"{place}: {quote(str(name))} is not one class of a herd. The classes are young, "
                "females and males."
            )
        sums[str(kind)] = sums.get(str(kind), 0.0) + number
    if missing := [name for name in CLASSES if name not in sums]:
        whole = written({name: f"{sums.get(name, 0):.13g}" for name in CLASSES})
        raise InputError(
            f"{place}: does not say how many {' or '.join(missing)} are taken. Give every class. "
            f"If none are, write {whole}"
        )
    return ByClass(**sums)
