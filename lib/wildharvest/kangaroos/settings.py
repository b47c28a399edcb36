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
    juvenile_survival: PositiveShare = setting(..., "Yearly survival of juveniles")
    subadult_male_survival: PositiveShare = setting(..., "Yearly survival of sub-adult males")
    adult_male_survival: float = setting(..., "Yearly survival of adult males", gt=0, lt=1)
    subadult_female_survival: PositiveShare = setting(..., "Yearly survival of sub-adult females")
    adult_female_survival: PositiveShare = setting(..., "Yearly survival of adult females")
    fecundity: float = setting(..., "Young for each adult female a year", gt=0, le=5)
    male_share_of_young: float = setting(..., "Share of young that are male", gt=0, lt=1)
    environmental_noise: Share = setting(..., "CV of every vital rate between years")
    dispersal_km: float = setting(..., "Scale of the dispersal kernel, km", ge=0.1, le=10_000)
    male_share_of_harvest: Share = setting(..., "Share of the quota taken from males")


class Kangaroos(Section):
    quick_caps: ClassVar = {"replicates": 10, "samples": 200, "max_trees": 300}

    replicates: int = setting(..., "Replicates of each scenario", ge=2, le=100_000)
    years: int = setting(..., "Years of harvest", ge=1, le=2000)
    harvest_rates: Shares = setting(..., "Shares of the animals outside the refuge that are taken")
    capacity_multiples: list[Positive] = setting(
        ..., "Capacities, as multiples of today’s abundance", min_length=1, max_length=20
    )
    threshold: Share = setting(..., "The floor, as a share of the unharvested population")
    survey_rates: Shares = setting(..., "Harvest rates that are also tried with imperfect surveys")
    survey_cvs: Shares = setting(..., "CVs of those surveys")
    survey_intervals: list[Annotated[int, Field(ge=1, le=50)]] = setting(
        ..., "Years between those surveys", min_length=1, max_length=20
    )
    samples: int = setting(..., "Rows of the Latin hypercube", ge=200, le=10_000_000)
    learning_rate: PositiveShare = setting(..., "Of the boosted trees")
    tree_complexity: int = setting(..., "Splits in each tree", ge=2, le=30)
    max_trees: int = setting(..., "The most trees in a fit", ge=1, le=100_000)
    likely: Parameters
    lowest: Parameters
    highest: Parameters
    harvest_rate_range: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Range of the harvest rate in the hypercube"
    )
    capacity_multiple_range: Annotated[list[Positive], Pair, Ordered] = setting(
        ..., "Range of the capacity multiple in the hypercube"
    )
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
