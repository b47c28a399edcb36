"""The settings of the fitted models. Every default is an assumption, and is reported as one."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wildharvest.inputs.settings import Section, Share, setting

_Size = Annotated[float, Field(ge=0.001, le=3)]
_Spread = Annotated[float, Field(ge=0, le=3)]  # 0 fixes a parameter at its median
_Ratio = Annotated[float, Field(ge=0.1, le=50)]
_LOW_LEVEL = 0.2


class Priors(Section):
    """Medians, and the SDs of their logarithms. The driver's effects are normal about 0."""

    growth_rate_sd: _Spread = setting(0.2, "SD of the log of the growth rate")
    curvature: float = setting(1.0, "Curvature of density dependence, θ", ge=0.2, le=5)
    curvature_sd: _Spread = setting(0.35, "SD of the log of θ")
    dispersal: float = setting(0.3, "Share that chooses its region afresh each year", ge=0, lt=1)
    dispersal_sd: _Spread | None = setting(
        None,
        "SD of that share, in log odds. By default 2.5, falling to 0.7 with many regions; and 0.7 for "
        "a species whose own share is known, as Victoria’s are",
    )
    driver_on_capacity_sd: _Spread = setting(0.5, "SD of the driver’s effect on capacity")
    driver_on_growth_sd: _Spread = setting(0.15, "SD of the driver’s effect on growth")
    driver_on_counts_sd: _Spread = setting(0.2, "SD of the driver’s effect on what a count finds")
    shared_noise: _Size = setting(0.07, "Yearly noise in log abundance that regions share")
    local_noise: _Size = setting(0.07, "Yearly noise in one region’s log abundance")
    habitat_drift: _Size = setting(0.04, "Yearly step in the slow drift of log capacity")
    noise_sd: _Spread = setting(1.0, "SD of the log of the noises and the drift")
    local_error: _Size = setting(0.13, "One region’s log error, in a survey that states none")
    shared_error: _Size = setting(0.075, "The log error that regions share, in such a survey")
    extra_local_error: _Size = setting(0.1, "One region’s log error on top of a stated one")
    extra_shared_error: _Size = setting(0.05, "The shared log error on top of a stated one")
    lasting_error: float = setting(
        1.0,
        "With several indices, each one’s autocorrelated error over its yearly one; 0 for none",
        ge=0,
        le=10,
    )
    error_sd: _Spread = setting(1.5, "SD of the log of the survey errors")
    extra_error_sd: _Spread | None = setting(
        None, "The same, for errors on top of stated ones. By default error_sd, but at most 1"
    )
    correction_factor_sd: _Spread = setting(0.7, "SD of the log of a given correction factor")
    capacity_sd: _Spread = setting(1.0, "SD of log capacity, if capacity_centre is “mean”")
    season_timing: float | None = setting(
        None,
        "Animals alive when the season opens, for each one at the survey. By default, from the "
        "count’s timing",
        ge=0.1,
        le=10,
    )
    season_timing_sd: _Spread | None = setting(
        None, "SD of the log of that ratio. By default, from the count’s timing"
    )
    past_harvest_rate: float = setting(
        0.05, "Past harvest rate, where nothing else tells of it", gt=0, le=0.9
    )
    past_harvest_sd: _Spread = setting(0.5, "SD of the log of a past harvest rate")
    capacity_over_peak: float = setting(
        0.5,
        "Log capacity, less the log of the surveys’ peak and of its rise in ten years",
        ge=-3,
        le=5,
    )
    capacity_over_peak_sd: _Spread = setting(1.5, "The SD of that")
    first_depletion: float | None = setting(
        None, "The first year’s abundance as a share of capacity, if it is known", gt=0, le=2
    )
    first_depletion_sd: _Spread = setting(0.2, "SD of the log of that share")

    capacity_centre: Literal["peak", "mean"] = setting(
        "peak", "Where capacity’s prior is centred: above the surveys’ peak, or on their mean"
    )

    @property
    def is_capacity_at_mean(self) -> bool:
        return self.capacity_centre == "mean"


class HerdPriors(Section):
    """Medians, and the SDs of their logarithms."""

    young_per_female_sd: _Spread = setting(0.2, "SD of the log of the young for each female")
    male_mortality: _Ratio = setting(1.6, "A male’s odds of dying in a year, over a female’s")
    young_mortality: _Ratio = setting(2.5, "The same for the young, in their first winter")
    mortality_sd: _Spread = setting(0.5, "SD of the log of those two")
    curvature: float = setting(2.0, "Curvature of density dependence in births", ge=0.2, le=5)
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


class Regulations(Section):
    """What is assumed of hunters, and the packages to choose among."""

    tolerance: float = setting(0.2, "Accepted chance that the take exceeds the total", gt=0, lt=1)
    mistaken_shots: Share = setting(0.1, "How often a closed species is shot, against an open one")
    elasticity: float = setting(
        0.5,
        "Prior mean power by which days hunted follow the season’s length, and birds a day abundance",
        ge=0.25,
        le=0.75,
    )
    take_noise: _Size = setting(0.2, "Prior median of the SD of the log take")
    daily_bags: list[Annotated[int, Field(ge=1, le=1000)]] = setting(
        [], "Bag limits to try; if empty, up to the highest on record", max_length=30
    )
    season_days: list[Annotated[int, Field(ge=1, le=366)]] = setting(
        [], "Season lengths to try; if empty, up to the longest on record", max_length=30
    )


class Assessment(Section):
    """The `assessment` section of the settings: the priors, the sampler and the rule."""

    quick_caps: ClassVar = {"draws": 200}

    draws: int = setting(2000, "Posterior draws, each of them one replicate", ge=200, le=20_000)
    zeros: Literal["collapse", "censored", "missing"] = setting(
        "collapse",
        "A zero means fewer than ever seen (censored); the same, unless zeros end the record "
        "(collapse); or no survey (missing)",
    )
    hindcast_years: int = setting(15, "Surveys held back to test the model", ge=1, le=100)
    taper_trigger: float = setting(
        0.5, "Share of the reference level where the taper starts", gt=0, le=5
    )
    taper_closure: float = setting(
        0.2, "Share of the reference level where the season closes", ge=0, le=5
    )
    low_level: float | None = setting(
        None,
        "Share of the reference level that is the limit. By default a fifth, or taper_closure if "
        "that is lower",
        gt=0,
        le=1,
    )
    age_discount: Share = setting(0.05, "Share of the quota that each year of a survey’s age costs")
    survey_bias_sd: Share = setting(0.1, "SD of the log of the survey’s lasting bias")
    take_cv: Share = setting(0.2, "CV by which the take misses the quota")
    block_years: int = setting(10, "Years in a resampled block of the driver", ge=1, le=100)
    share_cv: Share = setting(0.2, "CV of a species’ reported share of the take")
    borrowed_share_cv: Share = setting(0.7, "CV of an assumed share of the take")
    look_alikes: dict[str, str] = setting({}, "For a species with no share, the one that lends it")
    priors: Priors = Priors()
    regulations: Regulations = Regulations()
    reference: Literal["highest", "median"] = setting(
        "highest", "The reference level: the highest five-year mean, or the median"
    )

    @property
    def is_reference_median(self) -> bool:
        return self.reference == "median"

    @property
    def limit_share(self) -> float:
        """The share of the reference level that is the limit."""
        return min(_LOW_LEVEL, self.taper_closure) if self.low_level is None else self.low_level

    @model_validator(mode="after")
    def _taper_has_room(self) -> Self:
        if self.taper_closure >= self.taper_trigger:
            raise ValueError("needs taper_closure below taper_trigger")
        return self


class Mse(Section):
    """The management strategy evaluation. It tries the objective's proposals beside the advice."""

    quick_caps: ClassVar = {"years": 6, "replicates": 4}

    include: bool = setting(False, "Whether the report has its chapter, which takes minutes")
    years: int = setting(20, "Seasons simulated", ge=1, le=50)
    replicates: int = setting(100, "Simulated populations, for each operating model", ge=2, le=5000)
    operating_models: list[str] = setting([], "Those to try; if empty, all")


class AssessmentSettings(Section):
    assessment: Assessment = Assessment()
    mse: Mse = Mse()
