"""The settings of adaptive management."""

from typing import Annotated, ClassVar

from pydantic import Field

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.section import PositiveShare, Section, setting

_Elasticity = Annotated[float, Field(ge=-5, le=5)]


class Elasticities(Section):
    daily_bag: _Elasticity = setting(
        0.5, "For a study of release 0.1.0: simulated elasticity of the bag limit"
    )
    season_days: _Elasticity = setting(
        0.4, "For a study of release 0.1.0: simulated elasticity of the days"
    )
    licence_holders: _Elasticity = setting(
        1.0, "For a study of release 0.1.0: simulated elasticity of the licences"
    )


class Adaptive(Section):
    quick_caps: ClassVar = {"replicates": 50}

    mallard_summer_survival: PositiveShare = setting(
        ..., "Of male mallards; it only scales the harvest"
    )
    drought_prior_sd: float = setting(
        ..., "Prior SD of the change in log abundance for a unit of SPEI", ge=0.01, le=10
    )
    process_sd: float = setting(..., "Low end of the yearly noise in log abundance", ge=0.01, le=1)
    additive_weight: float = setting(
        ..., "Weight on additive harvest, before any learning", gt=0, lt=1
    )
    confidence: float = setting(..., "Weight at which a model counts as learnt", gt=0.5, lt=1)
    learning_years: int = setting(..., "Years of simulated learning", ge=1, le=200)
    replicates: int = setting(..., "Replicates of each simulation", ge=10, le=10_000)
    # These three are for `regulations.simulate_seasons`.
    simulated_seasons: int = setting(
        30, "For a study of release 0.1.0: simulated seasons", ge=10, le=200
    )
    simulated_take_sd: float = setting(
        0.15, "For a study of release 0.1.0: SD of their log take", ge=0.001, le=2
    )
    simulated_elasticities: Elasticities = Elasticities()


class AdaptiveSettings(DuckSettings):
    adaptive: Adaptive
