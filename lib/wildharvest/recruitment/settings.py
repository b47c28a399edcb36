"""The settings of the recruitment study."""

from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from wildharvest.inputs.schema import FIRST_YEAR, LAST_YEAR
from wildharvest.inputs.section import Ordered, Pair, Section, Share, setting


def _in_sequence(months: list[int]) -> list[int]:
    if any(later != earlier % 12 + 1 for earlier, later in pairwise(months)):
        raise ValueError("must be consecutive months in order, such as [12, 1]")
    return months


Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
Span = Annotated[list[Year], Pair, Ordered]


class Population(Section):
    """Which years serve what. A span is [first, last]; spans listed together share one slope."""

    sex_ratio_years: Span | None = setting(
        None, "First and last year of sexed adults; by default, all"
    )
    unharvested_years: list[Year] | None = setting(None, "Years whose rates reflect no shooting")
    maximum_growth: list[Span] = Field(
        default_factory=list, description="Spans of years that share the fastest growth rate"
    )
    other_growth: list[Span] = Field(
        default_factory=list, description="Spans of years, each with a growth rate of its own"
    )
    survival_years: Span | None = setting(None, "First and last year of the survival over a period")


class Recruitment(Section):
    quick_caps: ClassVar = {"draws": 2000, "simulated_studies": 5}

    draws: int = setting(..., "Posterior draws", ge=100, le=200_000)
    more_than_birds: int = setting(
        ..., "A winter’s count or bag is used only above this many birds", ge=0
    )
    months: Annotated[
        list[Annotated[int, Field(ge=1, le=12)]],
        Field(min_length=1, max_length=12),
        AfterValidator(_in_sequence),
    ] = setting(..., "Months whose dated counts are used, in order")
    beta_binomial: bool = setting(..., "Whether a winter’s dated counts may vary beyond chance")
    maximum_survival: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Assumed range of adult survival with no harvest"
    )
    sexed_males: int = setting(..., "Adult males sexed outside plumage_years", ge=0, le=10**9)
    sexed_females: int = setting(..., "Adult females sexed outside plumage_years", ge=0, le=10**9)
    simulated_studies: int = setting(
        ..., "Simulated studies at each level of clumping", ge=2, le=10_000
    )
    ruddy_duck: dict[str, Population] = setting(
        ..., "The years of the ruddy duck’s analysis, by population"
    )
    populations: dict[str, Population] = setting(..., "The same for your own populations")


class RecruitmentSettings(Section):
    recruitment: Recruitment
