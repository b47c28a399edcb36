"""What the sections of the settings are made of."""

from typing import Annotated, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _ordered(bounds: list[float]) -> list[float]:
    if bounds[0] > bounds[1]:
        raise ValueError("must be [lowest, highest], in that order")
    return bounds


def _distinct(values: list[float]) -> list[float]:
    if len(set(values)) < len(values):
        raise ValueError("must not list a value twice")
    return sorted(values)


Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Shares = Annotated[list[Share], Field(min_length=1, max_length=101), AfterValidator(_distinct)]
Pair = Field(min_length=2, max_length=2)
Ordered = AfterValidator(_ordered)


class Section(BaseModel):
    """A table of the settings file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    quick_caps: ClassVar[dict[str, int]] = {}  # a quick run lowers these keys to at most these
