"""What is assumed of a herd, beyond the survival and the births that its user gives."""

from typing import Annotated

from pydantic import Field

from wildharvest.inputs.section import Section, setting

_Size = Annotated[float, Field(ge=0.001, le=3)]
_Spread = Annotated[float, Field(ge=0, le=3)]  # 0 fixes a parameter at its median
_Ratio = Annotated[float, Field(ge=0.1, le=50)]


class HerdPriors(Section):
    """Medians, and the SDs of their logarithms."""

    young_per_female_sd: _Spread = setting(0.2, "SD of the log of the young for each female")
    male_mortality: _Ratio = setting(1.6, "A male’s odds of dying in a year, over a female’s")
    young_mortality: _Ratio = setting(2.5, "The same for the young, in their first winter")
    mortality_sd: _Spread = setting(0.5, "SD of the log of those two")
    curvature: float = setting(2.0, "Curvature of the fall in births with crowding", ge=0.2, le=5)
    curvature_sd: _Spread = setting(0.5, "SD of its log")
    scarce_males: float = setting(0.02, "Males for each female at which births halve", ge=0, le=1)
    birth_noise: _Size = setting(0.12, "Yearly noise in the log of births")
    shared_noise: _Size = setting(
        0.04, "A winter’s noise in log survival, twice that for the young"
    )
    class_noise: _Size = setting(0.02, "The same, for one class alone")
    birth_drift: _Size = setting(0.04, "Yearly step in the slow drift of log births")
    mortality_drift: _Size = setting(0.1, "The same for each sex’s log death rate, as it ages")
    noise_sd: _Spread = setting(0.7, "SD of the log of the noises and the drifts")
    ratio_error: _Size = setting(0.15, "Log error of a ratio that has no sample size")
    extra_ratio_error: _Size = setting(
        0.08, "That on top of a sample’s own, as animals go in groups"
    )
    male_sighting: _Ratio = setting(1.0, "How readily a male is classified, against a female")
    male_sighting_sd: _Spread = setting(0.2, "SD of the log of that lasting bias")
