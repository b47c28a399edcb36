"""The settings of adaptive management."""

from typing import ClassVar

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.section import PositiveShare, Section, setting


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


class AdaptiveSettings(DuckSettings):
    adaptive: Adaptive
