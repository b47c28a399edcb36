"""The settings of a study of one's own animals. A `[study]` section marks such a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wildharvest.assessment.settings import AssessmentSettings
from wildharvest.herds.settings import HerdPriors
from wildharvest.inputs.config import Layer, read_settings
from wildharvest.inputs.section import PositiveShare, Section, Share, Shares, setting
from wildharvest.study.migrations import migrated
from wildharvest.study.reading_settings import Reading

_Words = Annotated[str, Field(min_length=1, max_length=200, pattern=r"\S")]
_Amount = Annotated[float, Field(ge=0, le=1e12)]
Timing = Literal["before-births", "before-hunt", "after-hunt"]


class About(Section):
    title: _Words | None = setting(None, "The report’s title")
    place: _Words | None = setting(None, "The name of the area that is hunted")
    animals: _Words = setting("animals", "The word for them, in the plural")
    survey_month: int = setting(
        12, "Ends the year over which a monthly driver is averaged", ge=1, le=12
    )
    driver_name: _Words | None = setting(None, "What the driver is; by default, its heading")
    hunted: list[_Words] = setting([], "The regions that the advice is for; if empty, all")
    counts_are_animals: bool = setting(
        False, "Whether numbers headed neither “count” nor “estimate” are animals, and no index"
    )
    count_timing: Timing | None = setting(None, "When in the year the animals are counted")
    animals_per_count: float | None = setting(
        None, "Animals for each one on the index, if that is known", ge=1e-9, le=1e12
    )
    animals_per_count_cv: Share = setting(0.0, "The CV of that conversion")
    driver_acts_on: list[Literal["capacity", "growth", "counts"]] | None = setting(
        None, "What the driver may change; by default, all three", min_length=1
    )
    index_name: _Words | None = setting(None, "What the index counts, such as family groups")
    separate_regions: bool = setting(False, "Whether each region is a population of its own")


class Growth(Section):
    growth_rate: float | None = setting(
        None, "The largest yearly growth of log numbers, without hunting", ge=0.001, le=3
    )
    adult_survival: float | None = setting(
        None, "Yearly survival of adults, without hunting", ge=0.01, le=0.995
    )
    first_breeding: float | None = setting(None, "Age at first breeding, in years", ge=0.5, le=50)
    young_per_female: float | None = setting(
        None,
        "For a herd: young alive by the hunt, for each breeding female that has room",
        gt=0,
        le=20,
    )

    @property
    def is_given(self) -> bool:
        return self.growth_rate is not None or self.adult_survival is not None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.adult_survival is None) != (self.first_breeding is None):
            raise ValueError("needs both adult_survival and first_breeding, or neither")
        if self.growth_rate is not None and self.adult_survival is not None:
            raise ValueError("has both growth_rate and adult_survival. Keep one")
        if self.young_per_female is not None and self.adult_survival is None:
            raise ValueError("needs adult_survival and first_breeding beside young_per_female")
        return self


class SharedGrowth(Growth):
    survival_sd: float = setting(0.4, "SD of that survival, in log odds", ge=0, le=2)


class Aim(Section):
    """In the unit of the counts. In a species' or a region's section, None defers to the whole."""

    target: _Amount | list[_Amount] | None = setting(
        None, "The number aimed for, or its range as [lowest, highest]"
    )
    target_years: int | None = setting(None, "Years in which to reach the target", ge=1, le=50)
    limit: _Amount | None = setting(None, "The number at or below which the season closes")
    reference_level: float | None = setting(
        None, "The number from which the taper and the default limit hang", gt=0, le=1e12
    )
    males_per_female: float | None = setting(
        None, "For a herd: the sex ratio wanted at the count; by default, today’s", ge=0.05, le=5
    )
    young_share: Share | None = setting(
        None, "For a herd: the young’s share of the bag; by default, as in the last five"
    )
    female_share: Share | None = setting(
        None, "For a herd: the females’ share of the adults in the bag, in place of a wanted ratio"
    )

    @model_validator(mode="after")
    def _sexes_are_split_one_way(self) -> Self:
        if self.males_per_female is not None and self.female_share is not None:
            raise ValueError("has both males_per_female and female_share. Keep one")
        return self

    @model_validator(mode="after")
    def _target_is_above_limit(self) -> Self:
        ends = self.target if isinstance(self.target, list) else [self.target] * 2
        if len(ends) != 2 or (isinstance(self.target, list) and self.target[0] > self.target[1]):
            raise ValueError("needs a target of one number, or of two as [lowest, highest]")
        if self.limit and ends[0] is not None and ends[0] <= self.limit:
            raise ValueError(
                f"has a target of {ends[0]:,g}, which is not above its limit of {self.limit:,g}. "
                "Raise the target, or lower the limit"
            )
        return self


class Proposals(Aim):
    proposed_takes: list[_Amount | dict[str, _Amount]] | None = setting(
        None, "Yearly takes to forecast; a herd’s may be by class", max_length=40
    )
    proposed_rates: list[Share] | None = setting(None, "Yearly rates to forecast", max_length=40)


def _meaning(key: str) -> str:
    return Proposals.model_fields[key].description or ""


class SharedObjective(Proposals):
    target_years: int = setting(5, _meaning("target_years"), ge=1, le=50)
    proposed_takes: list[_Amount | dict[str, _Amount]] = setting(
        [], _meaning("proposed_takes"), max_length=40
    )
    proposed_rates: list[Share] = setting([], _meaning("proposed_rates"), max_length=40)


class Removals(Section):
    other_removals: _Amount | None = setting(None, "Animals killed each year outside the hunt")


class Species(Removals, Proposals, Growth):
    include: bool = setting(True, "Whether it is modelled")


class Region(Aim):
    include: bool = setting(True, "Whether it is modelled")


class Simulation(Section):
    seed: int = setting(1, "Fixes every random draw", ge=0)
    years: int = setting(50, "Years over which the risk is counted", ge=1, le=500)


class Harvest(Section):
    other_removals: _Amount = setting(0.0, "Animals killed each year outside the hunt")
    crippling_loss: Share = setting(0.0, "Animals hit and lost, for each one taken")
    unreported_share: float = setting(0.0, "Share of all kills that is not reported", ge=0, le=0.9)


class Rules(Section):
    threshold: Share = setting(0.5, "The floor, as a share of the unhunted population")
    risk_tolerance: float = setting(0.05, "Accepted chance of ever falling below it", gt=0, lt=1)
    survey_cv: Share | None = setting(
        None,
        "The CV of future surveys. By default the median of those stated, or else the fitted error, "
        "and then at least 0.2",
    )
    survey_cvs: Shares = setting([0.0, 0.1, 0.2, 0.3, 0.5], "Other CVs for which rates are given")
    survey_bias: float = setting(1.0, "Known factor by which estimates run high", ge=0.1, le=10)
    survey_interval: int = setting(1, "Years between future surveys", ge=1, le=50)
    highest_rate: PositiveShare = setting(0.5, "No higher rate is tried")


class OwnSettings(AssessmentSettings):
    study: About = About()
    growth: SharedGrowth = SharedGrowth()
    species: dict[str, Species] = Field(default_factory=dict)
    regions: dict[str, Region] = Field(default_factory=dict)
    harvest: Harvest = Harvest()
    rules: Rules = Rules()
    simulation: Simulation = Simulation()
    objective: SharedObjective = SharedObjective()
    reading: Reading = Reading()
    herd: HerdPriors = HerdPriors()


def load_own_settings(
    base: Path | Layer,
    config: Path | None,
    overrides: Iterable[str],
    quick: bool,
) -> OwnSettings:
    """`base` is the study's file, or the options of a study that has no folder."""
    files = migrated(base, config).layers if isinstance(base, Path) else [base]
    return read_settings(OwnSettings, {}, files, overrides, quick=quick, joint_faults=lambda _: ())
