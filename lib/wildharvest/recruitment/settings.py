"""The settings of the recruitment study."""

from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR
from wildharvest.inputs.section import Ordered, Pair, Section, Share


def _in_sequence(months: list[int]) -> list[int]:
    if any(later != earlier % 12 + 1 for earlier, later in pairwise(months)):
        raise ValueError("must be consecutive months in order, such as [12, 1]")
    return months


Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
Span = Annotated[list[Year], Pair, Ordered]


class Population(Section):
    """Which years serve what. A span is [first, last]; spans listed together share one slope."""

    sex_ratio_years: Span | None = None
    unharvested_years: list[Year] | None = None
    maximum_growth: list[Span] = Field(default_factory=list)
    other_growth: list[Span] = Field(default_factory=list)
    survival_years: Span | None = None


class Recruitment(Section):
    quick_caps: ClassVar = {"draws": 2000, "simulated_studies": 5}

    draws: int = Field(ge=100, le=200_000)
    more_than_birds: int = Field(ge=0)
    months: Annotated[
        list[Annotated[int, Field(ge=1, le=12)]],
        Field(min_length=1, max_length=12),
        AfterValidator(_in_sequence),
    ]
    beta_binomial: bool
    maximum_survival: Annotated[list[Share], Pair, Ordered]
    sexed_males: int = Field(ge=0, le=10**9)
    sexed_females: int = Field(ge=0, le=10**9)
    simulated_studies: int = Field(ge=2, le=10_000)
    ruddy_duck: dict[str, Population]
    populations: dict[str, Population]


class RecruitmentSettings(Section):
    recruitment: Recruitment
