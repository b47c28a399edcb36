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

    wetlands: int = setting(..., "Wetlands in the assumed list", ge=2 * FEWEST_WETLANDS, le=50_000)
    width_km: _Distance = setting(..., "Width of their area, km")
    height_km: _Distance = setting(..., "Height of their area, km")
    median_area_ha: float = setting(..., "Median area of a wetland, ha", ge=0.1, le=1000)
    area_sd: _Spread = setting(..., "SD of log area")
    legacy_share: float = setting(..., "Share that an existing survey counts", ge=0, le=0.5)


class Ducks(Section):
    """How the simulated birds are spread over the wetlands."""

    on_one_hectare: float = setting(
        ..., "Median birds on a wet wetland of one hectare", ge=0.1, le=1e4
    )
    area_exponent: Share = setting(
        ..., "Birds and inclusion probabilities rise as area to this power"
    )
    patch_km: _Distance = setting(..., "Size of a patch of good wetlands, km")
    patch_sd: _Spread = setting(..., "SD of log birds among patches")
    wetland_sd: _Spread = setting(..., "SD of log birds among the wetlands of a patch")


class Method(Section):
    set_up_cost_aud: NonNegative = setting(..., "Cost of using the method at all, AUD")
    cost_per_wetland_aud: float = setting(
        ..., "Cost of each wetland, with travel, AUD", ge=0.01, le=1e6
    )
    cost_per_ha_aud: NonNegative = setting(..., "Cost of each hectare, AUD")
    count_cv: _Spread = setting(..., "CV of one count")
    calibration_cv: Share = setting(..., "CV of the visibility correction, which all counts share")
    smallest_ha: NonNegative = setting(..., "Smallest wetland that it can count, ha")
    largest_ha: Positive = setting(..., "Largest wetland that it can count, ha")

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.smallest_ha > self.largest_ha:
            raise ValueError("smallest_ha must not be above largest_ha")
        return self


class Design(Section):
    quick_caps: ClassVar = {"replicates": 100, "seasons": 20}

    new_sites: int = setting(
        ..., "Wetlands drawn in the comparison of designs, besides legacy sites", ge=6, le=10_000
    )
    legacy_reach_km: _Distance = setting(..., "How far a legacy site puts new ones off, km")
    legacy_avoidance: float = setting(
        ..., "Share of its weight that a wetland beside a legacy site loses", ge=0, le=0.95
    )
    legacy_count_cv: _Spread = setting(..., "CV of one count at a legacy site")
    replicates: int = setting(..., "Simulated surveys of each design", ge=50, le=20_000)
    target_cv: PositiveShare = setting(..., "CV of the plan that is drawn")
    compared_cvs: list[PositiveShare] = setting(..., "The CVs that are priced", max_length=30)
    # Two limits make nine cells, and 3⁹ assignments of methods to try.
    area_limits_ha: Annotated[list[Positive], Field(max_length=2), AfterValidator(sorted)] = (
        setting(..., "Areas between small, medium and large wetlands, ha")
    )
    seasons: int = setting(
        200, "Simulated seasons over which designs and plans are judged", ge=10, le=5000
    )
    assurance: float = setting(
        0.9, "Share of seasons in which the plan should meet its target", ge=0.5, le=0.99
    )
    example: Example
    ducks: Ducks
    methods: dict[Literal["ground", "fixed_wing", "helicopter"], Method] = setting(
        ..., "Costs and errors, by method of counting", min_length=1
    )


class DesignSettings(Section):
    design: Design
