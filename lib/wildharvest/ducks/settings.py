"""The settings of the duck model, with the values that each may take."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wildharvest.core.risk import TOTAL
from wildharvest.ducks.formula import STRAIGHT_LINE, checked_formula
from wildharvest.errors import nearest
from wildharvest.inputs.settings import (
    Key,
    NonNegative,
    Ordered,
    Pair,
    Positive,
    PositiveShare,
    Section,
    Share,
    Shares,
    setting,
)

BASE = "base"  # the variant that is the study's own settings
MAX_REPLICATES = 100_000
MAX_YEARS = 2_000
MAX_SAMPLES = 10_000_000

GrowthRate = Annotated[float, Field(gt=0, le=3)]
Curvature = Annotated[float, Field(gt=0, le=10)]
Clutch = Annotated[float, Field(gt=0, le=1000)]


class Simulation(Section):
    quick_caps: ClassVar = {"replicates": 100}

    seed: int = setting(..., "Fixes every random draw", ge=0)
    replicates: int = setting(..., "Replicates of each scenario", ge=2, le=MAX_REPLICATES)
    burn_in_years: int = setting(
        ..., "Years under the background harvest, before the tested one", ge=0, le=MAX_YEARS
    )
    years: int = setting(..., "Years under the tested harvest", ge=1, le=MAX_YEARS)
    exact_draws: bool = setting(
        False, "Whether births and deaths are drawn exactly even in large numbers, which is slower"
    )


class Harvest(Section):
    subregion: str = setting(..., "Code of the subregion in which the tested rates apply")
    rates: Shares = setting(..., "Shares of the census that are bagged")
    crippling_loss: Share = setting(..., "Birds lost for each bird bagged")
    threshold: Share = setting(..., "Floor for the expected minimum, as a share of capacity")
    compensation: Share = setting(
        0.0, "Share of the kill that would have died anyway, in every run of the duck model"
    )
    juvenile_vulnerability: float = setting(
        1.0, "How many times as likely the young are to be shot as adults", ge=0.1, le=10
    )


class Climate(Section):
    trend: Literal["estimated", "published"] = setting(
        ..., "Which trends in SPEI drive the climate-change scenario"
    )
    years: Annotated[list[int], Pair, Ordered] | None = setting(
        None, "First and last year of the record that the future replays, over and over"
    )
    series: str | None = setting(
        None,
        "File of the future’s yearly SPEI: year, subregion, spei and perhaps member",
        min_length=1,
    )

    @model_validator(mode="after")
    def _has_one_future(self) -> Self:
        if self.years and self.series:
            raise ValueError("takes years or series, but not both. Remove one")
        return self


class Regression(Section):
    formula: Annotated[str, Field(max_length=200), AfterValidator(checked_formula)] = setting(
        STRAIGHT_LINE, "Right side of the counts’ regression, in `spei` and `previous`"
    )


class Capacity(Section):
    correction_factors: Literal["published", "computed"] = setting(
        ..., "The species’ own factors, or those computed from the surveys"
    )


class Ranges(Section):
    """Uniform ranges of the sensitivity analysis. A `_spread` is ± about the species' value."""

    max_growth_rate: Annotated[list[GrowthRate], Pair, Ordered] = setting(
        ..., "Range of the maximum growth rate, a year"
    )
    clutch_size: Annotated[list[Clutch], Pair, Ordered] = setting(
        ..., "Range of the clutch at capacity"
    )
    density_curvature: Annotated[list[Curvature], Pair, Ordered] = setting(
        ..., "Range of the curvature of density dependence"
    )
    survival_spread: Share = setting(..., "How far each survival rate ranges, either way")
    site_fidelity_spread: NonNegative = setting(..., "How far site fidelity ranges, either way")
    habitat_attraction_spread: NonNegative = setting(
        ..., "How far habitat attraction ranges, either way"
    )
    correction_factor_multiple: Annotated[list[Positive], Pair, Ordered] = setting(
        ..., "Range of every factor, as a multiple of the tested subregion’s"
    )
    harvest_rate: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Range of the tested harvest rate"
    )
    background_harvest: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Range of the background harvest, where there is one"
    )
    crippling_loss: Annotated[list[Share], Pair, Ordered] = setting(
        ..., "Range of the birds lost for each bird bagged"
    )


class Sensitivity(Section):
    quick_caps: ClassVar = {"samples": 1000, "max_trees": 500}

    samples: int = setting(
        ..., "Rows of the Latin hypercube, for each species", ge=200, le=MAX_SAMPLES
    )
    learning_rate: PositiveShare = setting(..., "Of the boosted trees")
    bag_fraction: float = setting(
        ..., "Share of the rows on which each tree is grown", ge=0.1, le=1
    )
    tree_complexity: int = setting(..., "Splits in each tree", ge=1, le=30)
    max_trees: int = setting(..., "The most trees in a fit", ge=1, le=100_000)
    ranges: Ranges


Bias = Annotated[float, Field(ge=0.1, le=10)]
Interval = Annotated[int, Field(ge=1, le=50)]


class Faults(Section):
    """Other values of the management settings, each tried alone."""

    survey_bias: list[Bias] = setting(
        ..., "Other survey biases, each tried alone", min_length=1, max_length=20
    )
    survey_interval: list[Interval] = setting(
        ..., "Other years between surveys, each tried alone", min_length=1, max_length=20
    )
    take_cv: Shares = setting(..., "Other CVs of the take, each tried alone")


class Rules(Section):
    survey_cv: Share = setting(..., "CV of the survey’s estimate")
    survey_bias: Bias = setting(..., "Mean estimate over the truth; 1.2 runs 20% high")
    survey_interval: Interval = setting(..., "Years between surveys")
    take_cv: Share = setting(..., "CV of the take about the quota")
    threshold: float = setting(
        ..., "The floor, as a share of the unharvested population", gt=0, lt=1
    )
    risk_tolerance: float = setting(
        ..., "Accepted chance of ever falling below a floor", gt=0, le=0.5
    )
    survey_cvs: Shares = setting(..., "The CVs for which rates are found")
    highest_rate: float = setting(..., "Where the search for a safe rate stops", ge=0.01, le=1)
    levels: Shares = setting(..., "Harvest rates at which the rules are compared")
    taper_trigger: Positive = setting(
        ..., "Share of the unharvested mean below which the rate tapers"
    )
    taper_closure: NonNegative = setting(
        ..., "Share of the unharvested mean at which the season closes"
    )
    compensation: Share = setting(
        ..., "Replaces harvest.compensation in the compensatory case of chapters 9 and 11 alone"
    )
    faults: Faults

    @model_validator(mode="after")
    def _taper_has_room(self) -> Self:
        if self.taper_closure >= self.taper_trigger:
            raise ValueError("needs taper_closure below taper_trigger")
        return self


class Subregion(Section):
    name: str = setting(..., "The name used in prose", min_length=1)
    coverage: PositiveShare = setting(..., "Share of the area under survey bands")
    background_harvest: Share = setting(
        ..., "Harvest rate throughout; where rates are tested, in the burn-in only"
    )
    published_trend: float | None = setting(
        None, "Published change in SPEI a year", ge=-0.1, le=0.1
    )
    include: bool = setting(True, "Whether it is modelled")


class Species(Section):
    max_growth_rate: GrowthRate = setting(
        ..., "Log of the yearly growth when birds are few (r_max)"
    )
    juvenile_survival: PositiveShare = setting(..., "First-year survival, before scaling (s_0)")
    adult_survival: float = setting(
        ..., "Yearly survival of adults, before scaling (s_1+)", gt=0, lt=1
    )
    clutch_size: Clutch = setting(..., "Young for each female, at capacity (m_K)")
    density_curvature: Curvature = setting(..., "Shape of density dependence (θ_dd)")
    site_fidelity: NonNegative = setting(..., "Weight of staying in a subregion (a_disp)")
    habitat_attraction: NonNegative = setting(..., "Weight of moving toward capacity (b_disp)")
    drop_zero_counts: bool = setting(..., "Whether the regressions treat a zero count as missing")
    correction_factor: dict[str, Positive] = setting(
        ..., "Birds for each bird counted, by subregion"
    )
    include: bool = setting(True, "Whether it is modelled")

    @model_validator(mode="after")
    def _birds_go_somewhere(self) -> Self:
        if self.site_fidelity + self.habitat_attraction == 0:
            raise ValueError("needs site_fidelity or habitat_attraction above 0")
        return self


class DuckSettings(Section):
    """`species` and `subregions` hold only those that are included."""

    simulation: Simulation
    harvest: Harvest
    climate: Climate
    regression: Regression = Regression()
    capacity: Capacity
    sensitivity: Sensitivity
    rules: Rules
    subregions: dict[str, Subregion]
    species: dict[str, Species]


def joint_faults(settings: DuckSettings) -> Iterator[tuple[Key, str]]:
    """Faults that no single setting shows."""
    for section in ("species", "subregions"):
        if not getattr(settings, section):
            yield (section,), "is empty. Include at least one."
    tested = settings.harvest.subregion
    if settings.subregions and tested not in settings.subregions:
        similar = nearest(tested, settings.subregions)
        yield (
            ("harvest", "subregion"),
            f"is {tested!r}, which is no modelled subregion. The nearest is {similar!r}.",
        )
    for code, subregion in settings.subregions.items():
        if code.casefold() == TOTAL:
            yield ("subregions", code), "takes the name of the subregions' sum. Choose another."
        if settings.climate.trend == "published" and subregion.published_trend is None:
            yield (
                ("subregions", code),
                'lacks published_trend. Add it, or set climate.trend to "estimated".',
            )
    for name, species in settings.species.items():
        if lacking := [
            code for code in settings.subregions if code not in species.correction_factor
        ]:
            yield (
                ("species", name, "correction_factor"),
                f"lacks {', '.join(lacking)}. Give a factor for every subregion.",
            )
