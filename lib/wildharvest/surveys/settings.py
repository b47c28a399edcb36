"""The settings of survey estimation."""

from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from wildharvest.inputs.section import NonNegative, Section, setting
from wildharvest.surveys.flatfile import AreaUnit, LengthUnit


def _rising(breaks: list[float]) -> list[float]:
    if any(far <= near for near, far in pairwise(breaks)):
        raise ValueError("must rise")
    return breaks


class Surveys(Section):
    quick_caps: ClassVar = {"resamples": 50, "repeats": 4}

    distance_breaks_m: Annotated[
        list[NonNegative], Field(min_length=3, max_length=50), AfterValidator(_rising)
    ] = setting(..., "Edges of the distance classes, m; the last is the strip’s half-width")
    resamples: int = setting(..., "Resamples of the moving-block bootstrap", ge=20, le=100_000)
    repeats: int = setting(..., "Repeats of the simulated survey", ge=2, le=10_000)
    block_segments: int = setting(..., "Segments in a block of that bootstrap", ge=1, le=1000)
    detection_covariates: list[str] = setting(
        [], "Terms that act on the detection function’s scale"
    )
    distance_unit: LengthUnit | None = setting(None, "Of the flat file’s distances")
    effort_unit: LengthUnit | None = setting(None, "Of the flat file’s effort")
    area_unit: AreaUnit | None = setting(None, "Of the flat file’s areas")


class SurveySettings(Section):
    surveys: Surveys
