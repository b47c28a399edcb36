"""The settings of adaptive management."""

from typing import Annotated, ClassVar

from pydantic import Field

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.section import PositiveShare, Section

_Elasticity = Annotated[float, Field(ge=-5, le=5)]


class Elasticities(Section):
    daily_bag: _Elasticity = 0.5
    season_days: _Elasticity = 0.4
    licence_holders: _Elasticity = 1.0


class Adaptive(Section):
    quick_caps: ClassVar = {"replicates": 50}

    mallard_summer_survival: PositiveShare
    drought_prior_sd: float = Field(ge=0.01, le=10)
    process_sd: float = Field(ge=0.01, le=1)
    additive_weight: float = Field(gt=0, lt=1)
    confidence: float = Field(gt=0.5, lt=1)
    learning_years: int = Field(ge=1, le=200)
    replicates: int = Field(ge=10, le=10_000)
    # These three are for `regulations.simulate_seasons`.
    simulated_seasons: int = Field(default=30, ge=10, le=200)
    simulated_take_sd: float = Field(default=0.15, ge=0.001, le=2)
    simulated_elasticities: Elasticities = Elasticities()


class AdaptiveSettings(DuckSettings):
    adaptive: Adaptive
