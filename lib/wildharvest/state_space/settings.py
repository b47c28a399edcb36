"""The settings of the state-space models."""

from typing import Annotated, ClassVar

from pydantic import Field

from wildharvest.ducks.settings import DuckSettings
from wildharvest.inputs.section import Section, Share, setting

_Spread = Annotated[float, Field(ge=0.01, le=5)]


class StateSpace(Section):
    quick_caps: ClassVar = {"warmup": 150, "draws": 150, "recovery_trials": 2, "filters": 1024}

    chains: Annotated[int, Field(ge=2, le=16)] = setting(..., "Markov chains of every Bayesian fit")
    warmup: Annotated[int, Field(ge=20, le=100_000)] = setting(
        ..., "Steps of a chain that tune the sampler"
    )
    draws: Annotated[int, Field(ge=20, le=100_000)] = setting(..., "Steps of a chain that are kept")
    process_sd: _Spread = setting(..., "Prior median of the process SD, on the log scale")
    observation_sd: _Spread = setting(..., "Prior median of the counting SD, on the log scale")
    prior_spread: _Spread = setting(..., "Prior SD of the logarithm of each of those SDs")
    skill_years: Annotated[int, Field(ge=1, le=100)] = setting(
        ..., "Latest years on which forecasts are scored"
    )
    filters: Annotated[int, Field(ge=64, le=65_536)] = setting(
        ..., "Kalman filters behind the rolling forecasts"
    )
    recovery_trials: Annotated[int, Field(ge=1, le=10_000)] = setting(
        ..., "Simulated series on which the harvest term is tried"
    )
    nsw_subregion: Annotated[str, Field(min_length=1)] = setting(
        ..., "Code of the subregion that stands for New South Wales"
    )
    nsw_rate: Share = setting(..., "The NSW quota, as a share of the forecast")
    nsw_threshold: Annotated[float, Field(ge=0, le=1e12)] = setting(
        ..., "Birds above which that quota applies"
    )


FEWEST_YEARS = 5  # of each kind of data, for the integrated model
LONGEST_SPAN = 80  # years; more is taken for a mistyped year

_Rate = Annotated[float, Field(ge=0.01, le=0.99)]
_SmallSpread = Annotated[float, Field(ge=0.01, le=1)]
_Sample = Annotated[int, Field(ge=50, le=1_000_000)]


class Simulated(Section):
    """The truth and the field effort behind the simulated tables."""

    years: int = setting(..., "Years of simulated fieldwork", ge=FEWEST_YEARS, le=LONGEST_SPAN)
    adult_survival: _Rate = setting(..., "True yearly survival of adults")
    young_survival: _Rate = setting(..., "True first-year survival")
    adult_recovery: _Rate = setting(
        ..., "True yearly chance that a banded adult is shot and reported"
    )
    young_recovery: _Rate = setting(..., "The same for a young bird")
    productivity: float = setting(
        ..., "True young for each adult female, in the median year", ge=0.1, le=10
    )
    survival_sd: _SmallSpread = setting(..., "SD of survival between years, in log odds")
    productivity_sd: _SmallSpread = setting(
        ..., "SD of productivity between years, on the log scale"
    )
    process_sd: _SmallSpread = setting(
        ..., "SD of growth that the rates do not explain, on the log scale"
    )
    survey_cv: _SmallSpread = setting(..., "CV of each simulated survey")
    banded: _Sample = setting(..., "Birds of each age banded a year")
    aged: _Sample = setting(..., "Shot birds aged a year")


class Integrated(Section):
    quick_caps: ClassVar = {"movement_species": 1}

    movement_species: int = setting(
        ..., "How many species get a movement fit, the most counted first", ge=0, le=100
    )
    leaving_share: _Rate = setting(
        ..., "Prior centre of the share that leaves a subregion in a year"
    )
    movement_prior_sd: float = setting(
        ..., "Prior SD of each route’s log odds against staying", ge=0.1, le=3
    )
    count_cv: float = setting(..., "Prior median of the CV of an aerial count", ge=0.05, le=1)
    female_share: _Rate = setting(..., "Share of adults that are female")
    simulated: Simulated
    reporting_rate: _Rate = setting(0.8, "Share of bagged bands that are reported")
    band_survival_sd: _SmallSpread = setting(
        0.05, "SD of yearly chance in survival, on the log scale"
    )


class StateSpaceSettings(DuckSettings):
    state_space: StateSpace
    integrated: Integrated
