"""The settings of the kangaroo model."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from wildharvest.inputs.section import (
    Ordered,
    Pair,
    Positive,
    PositiveShare,
    Section,
    Share,
    Shares,
    setting,
)


class Parameters(Section):
    juvenile_survival: PositiveShare
    subadult_male_survival: PositiveShare
    adult_male_survival: float = Field(gt=0, lt=1)
    subadult_female_survival: PositiveShare
    adult_female_survival: PositiveShare
    fecundity: float = Field(gt=0, le=5)
    male_share_of_young: float = Field(gt=0, lt=1)
    environmental_noise: Share
    dispersal_km: float = Field(ge=0.1, le=10_000)
    male_share_of_harvest: Share


class Kangaroos(Section):
    quick_caps: ClassVar = {"replicates": 10, "samples": 200, "max_trees": 300}

    replicates: int = Field(ge=2, le=100_000)
    years: int = Field(ge=1, le=2000)
    harvest_rates: Shares
    capacity_multiples: list[Positive] = Field(min_length=1, max_length=20)
    threshold: Share
    survey_rates: Shares
    survey_cvs: Shares
    survey_intervals: list[Annotated[int, Field(ge=1, le=50)]] = Field(min_length=1, max_length=20)
    samples: int = Field(ge=200, le=10_000_000)
    learning_rate: PositiveShare
    tree_complexity: int = Field(ge=2, le=30)
    max_trees: int = Field(ge=1, le=100_000)
    likely: Parameters
    lowest: Parameters
    highest: Parameters
    harvest_rate_range: Annotated[list[Share], Pair, Ordered]
    capacity_multiple_range: Annotated[list[Positive], Pair, Ordered]
    male_shares: Shares = setting(
        [0.5, 0.6, 0.7, 0.8, 0.9], "Male shares of the harvest to compare"
    )
    male_share_rates: int = setting(
        3, "How many of the lowest rates are tried at each", ge=1, le=100
    )
    cull_share: Share = setting(0.0, "Share of each quota that goes to control culls")
    cull_male_share: Share = setting(0.5, "Share of males in control culls")

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for name, lowest in self.lowest:
            if lowest > getattr(self.highest, name):
                raise ValueError(f"needs lowest.{name} no higher than highest.{name}")
        for name in ("capacity_multiples", "survey_intervals"):
            if len(set(getattr(self, name))) < len(getattr(self, name)):
                raise ValueError(f"must not list a value of {name} twice")
        return self


class KangarooSettings(Section):
    kangaroos: Kangaroos
