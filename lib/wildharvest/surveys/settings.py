"""The settings of survey estimation."""

from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from wildharvest.inputs.section import NonNegative, Section


def _from_zero(breaks: list[float]) -> list[float]:
    if breaks[0] != 0 or any(far <= near for near, far in pairwise(breaks)):
        raise ValueError("must start at 0 and rise")
    return breaks


class Surveys(Section):
    quick_caps: ClassVar = {"resamples": 50, "repeats": 4}

    distance_breaks_m: Annotated[
        list[NonNegative], Field(min_length=3, max_length=50), AfterValidator(_from_zero)
    ]
    resamples: int = Field(ge=20, le=100_000)
    repeats: int = Field(ge=2, le=10_000)
    block_segments: int = Field(ge=1, le=1000)


class SurveySettings(Section):
    surveys: Surveys
