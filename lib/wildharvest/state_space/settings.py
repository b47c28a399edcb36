"""The settings of the state-space models."""

from typing import Annotated, ClassVar

from pydantic import Field

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.section import Section, Share

_Spread = Annotated[float, Field(ge=0.01, le=5)]


class StateSpace(Section):
    quick_caps: ClassVar = {"warmup": 150, "draws": 150, "recovery_trials": 2, "filters": 1024}

    chains: Annotated[int, Field(ge=2, le=16)]
    warmup: Annotated[int, Field(ge=20, le=100_000)]
    draws: Annotated[int, Field(ge=20, le=100_000)]
    process_sd: _Spread
    observation_sd: _Spread
    prior_spread: _Spread
    skill_years: Annotated[int, Field(ge=1, le=100)]
    filters: Annotated[int, Field(ge=64, le=65_536)]
    recovery_trials: Annotated[int, Field(ge=1, le=10_000)]
    nsw_subregion: Annotated[str, Field(min_length=1)]
    nsw_rate: Share
    nsw_threshold: Annotated[float, Field(ge=0, le=1e12)]


FEWEST_YEARS = 5  # of each kind of data, for the integrated model
LONGEST_SPAN = 80  # years; more is taken for a mistyped year

_Rate = Annotated[float, Field(ge=0.01, le=0.99)]
_SmallSpread = Annotated[float, Field(ge=0.01, le=1)]
_Sample = Annotated[int, Field(ge=50, le=1_000_000)]


class Simulated(Section):
    """The truth and the field effort behind the simulated tables."""

    years: int = Field(ge=FEWEST_YEARS, le=LONGEST_SPAN)
    adult_survival: _Rate
    young_survival: _Rate
    adult_recovery: _Rate
    young_recovery: _Rate
    productivity: float = Field(ge=0.1, le=10)
    survival_sd: _SmallSpread
    productivity_sd: _SmallSpread
    process_sd: _SmallSpread
    survey_cv: _SmallSpread
    banded: _Sample
    aged: _Sample


class Integrated(Section):
    quick_caps: ClassVar = {"movement_species": 1}

    movement_species: int = Field(ge=0, le=100)
    leaving_share: _Rate
    movement_prior_sd: float = Field(ge=0.1, le=3)
    count_cv: float = Field(ge=0.05, le=1)
    female_share: _Rate
    simulated: Simulated
    reporting_rate: _Rate = 0.8
    band_survival_sd: _SmallSpread = 0.05


class StateSpaceSettings(DuckSettings):
    state_space: StateSpace
    integrated: Integrated
