"""The settings of survey design."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wildharvest.inputs.section import NonNegative, Positive, PositiveShare, Section, Share, setting

FEWEST_WETLANDS = 20  # besides the legacy sites
WIDEST_KM = 6000  # more is taken for metres

_Spread = Annotated[float, Field(ge=0, le=2)]
_Distance = Annotated[float, Field(ge=0.1, le=WIDEST_KM / 2)]


class Example(Section):
    """The invented list of wetlands."""

    wetlands: int = Field(ge=2 * FEWEST_WETLANDS, le=50_000)
    width_km: _Distance
    height_km: _Distance
    median_area_ha: float = Field(ge=0.1, le=1000)
    area_sd: _Spread
    legacy_share: float = Field(ge=0, le=0.5)


class Ducks(Section):
    """How the simulated birds are spread over the wetlands."""

    on_one_hectare: float = Field(ge=0.1, le=1e4)
    area_exponent: Share
    patch_km: _Distance
    patch_sd: _Spread
    wetland_sd: _Spread


class Method(Section):
    set_up_cost_aud: NonNegative
    cost_per_wetland_aud: float = Field(ge=0.01, le=1e6)
    cost_per_ha_aud: NonNegative
    count_cv: _Spread
    calibration_cv: Share
    smallest_ha: NonNegative
    largest_ha: Positive

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.smallest_ha > self.largest_ha:
            raise ValueError("smallest_ha must not be above largest_ha")
        return self


class Design(Section):
    quick_caps: ClassVar = {"replicates": 100, "seasons": 20}

    new_sites: int = Field(ge=6, le=10_000)
    legacy_reach_km: _Distance
    legacy_avoidance: float = Field(ge=0, le=0.95)
    legacy_count_cv: _Spread
    replicates: int = Field(ge=50, le=20_000)
    target_cv: PositiveShare
    compared_cvs: list[PositiveShare] = Field(max_length=30)
    # Two limits make nine cells, and 3⁹ assignments of methods to try.
    area_limits_ha: Annotated[list[Positive], Field(max_length=2), AfterValidator(sorted)]
    seasons: int = setting(
        200, "Simulated seasons over which designs and plans are judged", ge=10, le=5000
    )
    assurance: float = setting(
        0.9, "Share of seasons in which the plan should meet its target", ge=0.5, le=0.99
    )
    example: Example
    ducks: Ducks
    methods: dict[Literal["ground", "fixed_wing", "helicopter"], Method] = Field(min_length=1)


class DesignSettings(Section):
    design: Design
