"""The settings of the duck model, with the values that each may take."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wildharvest.core.scopes import TOTAL
from wildharvest.errors import nearest
from wildharvest.inputs.config import Key
from wildharvest.inputs.section import (
    NonNegative,
    Ordered,
    Pair,
    Positive,
    PositiveShare,
    Section,
    Share,
    Shares,
)

MAX_REPLICATES = 100_000
MAX_YEARS = 2_000
MAX_SAMPLES = 10_000_000

GrowthRate = Annotated[float, Field(gt=0, le=3)]
Curvature = Annotated[float, Field(gt=0, le=10)]
Clutch = Annotated[float, Field(gt=0, le=1000)]


class Simulation(Section):
    quick_caps: ClassVar = {"replicates": 100}

    seed: int = Field(ge=0)
    replicates: int = Field(ge=2, le=MAX_REPLICATES)
    burn_in_years: int = Field(ge=0, le=MAX_YEARS)
    years: int = Field(ge=1, le=MAX_YEARS)


class Harvest(Section):
    subregion: str
    rates: Shares
    crippling_loss: Share
    threshold: Share


class Climate(Section):
    trend: Literal["estimated", "published"]


class Capacity(Section):
    correction_factors: Literal["published", "computed"]


class Ranges(Section):
    """Uniform ranges of the sensitivity analysis. A `_spread` is ± about the species' value."""

    max_growth_rate: Annotated[list[GrowthRate], Pair, Ordered]
    clutch_size: Annotated[list[Clutch], Pair, Ordered]
    density_curvature: Annotated[list[Curvature], Pair, Ordered]
    survival_spread: Share
    site_fidelity_spread: NonNegative
    habitat_attraction_spread: NonNegative
    correction_factor_multiple: Annotated[list[Positive], Pair, Ordered]
    harvest_rate: Annotated[list[Share], Pair, Ordered]
    background_harvest: Annotated[list[Share], Pair, Ordered]
    crippling_loss: Annotated[list[Share], Pair, Ordered]


class Sensitivity(Section):
    quick_caps: ClassVar = {"samples": 1000, "max_trees": 500}

    samples: int = Field(ge=200, le=MAX_SAMPLES)
    learning_rate: PositiveShare
    bag_fraction: float = Field(ge=0.1, le=1)
    tree_complexity: int = Field(ge=1, le=30)
    max_trees: int = Field(ge=1, le=100_000)
    ranges: Ranges


Bias = Annotated[float, Field(ge=0.1, le=10)]
Interval = Annotated[int, Field(ge=1, le=50)]


class Faults(Section):
    """Other values of the management settings, each tried alone."""

    survey_bias: list[Bias] = Field(min_length=1, max_length=20)
    survey_interval: list[Interval] = Field(min_length=1, max_length=20)
    take_cv: Shares


class Rules(Section):
    survey_cv: Share
    survey_bias: Bias
    survey_interval: Interval
    take_cv: Share
    threshold: float = Field(gt=0, lt=1)
    risk_tolerance: float = Field(gt=0, le=0.5)
    survey_cvs: Shares
    highest_rate: float = Field(ge=0.01, le=1)
    levels: Shares
    taper_trigger: Positive
    taper_closure: NonNegative
    compensation: Share
    faults: Faults

    @model_validator(mode="after")
    def _taper_has_room(self) -> Self:
        if self.taper_closure >= self.taper_trigger:
            raise ValueError("needs taper_closure below taper_trigger")
        return self


class Subregion(Section):
    name: str = Field(min_length=1)
    coverage: PositiveShare
    background_harvest: Share
    published_trend: float | None = Field(default=None, ge=-0.1, le=0.1)
    include: bool = True


class Species(Section):
    max_growth_rate: GrowthRate
    juvenile_survival: PositiveShare
    adult_survival: float = Field(gt=0, lt=1)
    clutch_size: Clutch
    density_curvature: Curvature
    site_fidelity: NonNegative
    habitat_attraction: NonNegative
    drop_zero_counts: bool
    correction_factor: dict[str, Positive]
    include: bool = True

    @model_validator(mode="after")
    def _birds_go_somewhere(self) -> Self:
        if self.site_fidelity + self.habitat_attraction == 0:
            raise ValueError("needs site_fidelity or habitat_attraction above 0")
        return self


class DuckSettings(Section):
    """`species` and `subregions` hold only those that are included."""

    simulation: Simulation
    harvest: Harvest
    climate: Climate
    capacity: Capacity
    sensitivity: Sensitivity
    rules: Rules
    subregions: dict[str, Subregion]
    species: dict[str, Species]


def joint_faults(settings: DuckSettings) -> Iterator[tuple[Key, str]]:
    """Faults that no single setting shows."""
    for section in ("species", "subregions"):
        if not getattr(settings, section):
            yield (section,), "is empty. Include at least one."
    tested = settings.harvest.subregion
    if settings.subregions and tested not in settings.subregions:
        similar = nearest(tested, settings.subregions)
        yield (
            ("harvest", "subregion"),
            f"is {tested!r}, which is no modelled subregion. The nearest is {similar!r}.",
        )
    for code, subregion in settings.subregions.items():
        if code.casefold() == TOTAL:
            yield ("subregions", code), "takes the name of the subregions' sum. Choose another."
        if settings.climate.trend == "published" and subregion.published_trend is None:
            yield (
                ("subregions", code),
                'lacks published_trend. Add it, or set climate.trend to "estimated".',
            )
    for name, species in settings.species.items():
        if lacking := [
            code for code in settings.subregions if code not in species.correction_factor
        ]:
            yield (
                ("species", name, "correction_factor"),
                f"lacks {', '.join(lacking)}. Give a factor for every subregion.",
            )
