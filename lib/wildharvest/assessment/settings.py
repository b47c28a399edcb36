"""The settings of the fitted model. Every default is an assumption, and is reported as one."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wildharvest.inputs.section import Section, Share

_Size = Annotated[float, Field(ge=0.001, le=3)]
_Spread = Annotated[float, Field(ge=0, le=3)]  # 0 fixes a parameter at its median


class Priors(Section):
    """Medians, and the SDs of their logarithms. The driver's effects are normal about 0."""

    growth_rate_sd: _Spread = 0.2
    curvature: float = Field(default=1.0, ge=0.2, le=5)
    curvature_sd: _Spread = 0.35
    dispersal: float = Field(default=0.3, ge=0, lt=1)  # for a species that has none of its own
    dispersal_sd: _Spread = 0.7  # in log odds
    driver_on_capacity_sd: _Spread = 0.5
    driver_on_growth_sd: _Spread = 0.15
    driver_on_counts_sd: _Spread = 0.2
    shared_noise: _Size = 0.1
    local_noise: _Size = 0.1
    habitat_drift: _Size = 0.04
    noise_sd: _Spread = 0.7
    local_error: _Size = 0.3  # these two are for a survey that states no errors
    shared_error: _Size = 0.15
    extra_local_error: _Size = 0.1  # and these come on top of stated ones
    extra_shared_error: _Size = 0.05
    error_sd: _Spread = 0.7
    correction_factor_sd: _Spread = 0.7
    capacity_sd: _Spread = 1.0
    season_timing: float = Field(default=1.0, ge=0.1, le=10)
    season_timing_sd: _Spread = 0.25
    past_harvest_rate: float = Field(default=0.05, gt=0, le=0.9)  # where nothing else tells of it
    past_harvest_sd: _Spread = 0.5


class Regulations(Section):
    """What is assumed of hunters, and the packages to choose among."""

    tolerance: float = Field(default=0.2, gt=0, lt=1)  # the accepted chance of exceeding the quota
    mistaken_shots: Share = 0.1  # a closed species' vulnerability, as a share of an open one's
    elasticity: float = Field(default=0.5, ge=0.25, le=0.75)  # the prior mean of each
    take_noise: _Size = 0.2  # the prior median of the SD of the log take
    # If empty, these are spread up to the highest on record.
    daily_bags: list[Annotated[int, Field(ge=1, le=1000)]] = Field(default=[], max_length=30)
    season_days: list[Annotated[int, Field(ge=1, le=366)]] = Field(default=[], max_length=30)


class Assessment(Section):
    quick_caps: ClassVar = {"draws": 200}

    draws: int = Field(default=2000, ge=200, le=20_000)  # each is one replicate of the rule too
    zeros: Literal["censored", "missing"] = "censored"
    hindcast_years: int = Field(default=15, ge=1, le=100)
    taper_trigger: float = Field(default=0.5, gt=0, le=5)  # these three: shares of the usual level
    taper_closure: float = Field(default=0.2, ge=0, le=5)
    low_level: float = Field(default=0.2, gt=0, le=1)
    survey_bias_sd: Share = 0.1
    take_cv: Share = 0.2
    block_years: int = Field(default=10, ge=1, le=100)
    share_cv: Share = 0.2  # of a species' share of the take
    borrowed_share_cv: Share = 0.7  # the same, where it is a look-alike's
    look_alikes: dict[str, str] = Field(default_factory=dict)
    priors: Priors = Priors()
    regulations: Regulations = Regulations()

    @model_validator(mode="after")
    def _taper_has_room(self) -> Self:
        if self.taper_closure >= self.taper_trigger:
            raise ValueError("needs taper_closure below taper_trigger")
        return self


class AssessmentSettings(Section):
    assessment: Assessment = Assessment()
