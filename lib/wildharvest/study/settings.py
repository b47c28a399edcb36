"""The ordinary settings, which are those of a study of one's own, and the options that give them.

A `[study]` section marks such a file. Victoria's settings are gathered in models.py.
"""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wildharvest.assessment.settings import AssessmentSettings, HerdPriors
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.inputs.roles import Reading
from wildharvest.inputs.settings import (
    Layer,
    PositiveShare,
    Section,
    Share,
    Shares,
    read_settings,
    setting,
)

_Words = Annotated[str, Field(min_length=1, max_length=200, pattern=r"\S")]
_Amount = Annotated[float, Field(ge=0, le=1e12)]
GROWTH_NEEDED = "The advice rests on how fast the animals can multiply, which counts seldom show."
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
    kind: Literal["sustain", "yield", "target"] | None = setting(
        None,
        "The objective: sustain, yield or target. By default target if one is given, or else sustain",
    )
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

    def growth_of(self, species: str) -> Growth:
        """The species' own, or else that of all."""
        own = (one for name, one in self.species.items() if fold(name) == fold(species))
        return next((one for one in own if one.is_given), self.growth)

    def is_herd(self, species: str) -> bool:
        return self.growth_of(species).young_per_female is not None

    def separates_regions(self, species: Iterable[str]) -> bool:
        """Whether each region is a population of its own, as a herd's always is."""
        return self.study.separate_regions or any(map(self.is_herd, species))


def load_own_settings(files: list[Layer], overrides: Iterable[str], quick: bool) -> OwnSettings:
    return read_settings(OwnSettings, {}, files, overrides, quick=quick, joint_faults=lambda _: ())


# The options of `init`, which are the keywords of `fit`

TABLES = ("counts", "drivers", "harvests", "composition")
# Each option, and the setting that it gives.
OPTIONS = {
    "title": ("study", "title"),
    "place": ("study", "place"),
    "animals": ("study", "animals"),
    "index_name": ("study", "index_name"),
    "survey_month": ("study", "survey_month"),
    "region": ("study", "hunted"),
    "growth_rate": ("growth", "growth_rate"),
    "adult_survival": ("growth", "adult_survival"),
    "first_breeding": ("growth", "first_breeding"),
    "young_per_female": ("growth", "young_per_female"),
    "males_per_female": ("objective", "males_per_female"),
    "count_timing": ("study", "count_timing"),
    "animals_per_count": ("study", "animals_per_count"),
    "driver_acts_on": ("study", "driver_acts_on"),
    "separate_regions": ("study", "separate_regions"),
    "objective": ("objective", "kind"),
    "target": ("objective", "target"),
    "target_years": ("objective", "target_years"),
    "limit": ("objective", "limit"),
    "column": ("reading", "columns"),
    "columns_are": ("reading", "columns_are"),
    "confirm": ("reading", "confirmed"),
}
_LISTS = ("region", "driver_acts_on", "confirm")  # one word will do for a list of one


def as_flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def as_toml_holds(value: Any) -> Any:
    """As TOML would hold it, whatever NumPy made of it."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(name): as_toml_holds(one) for name, one in value.items()}
    return list(map(as_toml_holds, value)) if isinstance(value, Iterable) else value


def given_settings(
    options: Mapping[str, Any], spell: Callable[[str], str] = str
) -> dict[str, dict[str, Any]]:
    """By section and key. `growth_rate` may be by species, where "" stands for the rest."""
    given: dict[str, Any] = {name: options.get(name) for name in OPTIONS}
    rate = given["growth_rate"]
    rates = dict(rate.items()) if hasattr(rate, "items") else {} if rate is None else {"": rate}
    survival, breeding = spell("adult_survival"), spell("first_breeding")
    has_survival = given["adult_survival"] is not None
    if has_survival != (given["first_breeding"] is not None):
        raise InputError(f"{survival} and {breeding} go together. Give both.")
    young = spell("young_per_female")
    if given["young_per_female"] is None and options.get("composition") is not None:
        raise InputError(
            f"{spell('composition')}: is for a herd. Add {young} B, the young that a breeding "
            f"female rears in a year, with {survival} and {breeding}."
        )
    if given["young_per_female"] is not None and not has_survival:
        raise InputError(
            f"{young}: a herd needs {survival} S, without hunting, and {breeding} AGE too"
            f"{', in place of ' + spell('growth_rate') if rates else ''}."
        )
    if has_survival and "" in rates:
        raise InputError(f"{spell('growth_rate')}: give this, or {survival}, but not both.")
    if not rates and not has_survival:
        raise InputError(
            f"{GROWTH_NEEDED} Give {spell('growth_rate')} R, the largest yearly growth of log numbers "
            f"(0.3 is 35% a year), or else {survival} S, without hunting, and {breeding} AGE."
        )
    given["growth_rate"] = rates.pop("", None)
    given |= {name: [given[name]] for name in _LISTS if isinstance(given[name], str)}
    found: dict[str, dict[str, Any]] = {"study": {}}
    if (
        isinstance(conversion := as_toml_holds(given["animals_per_count"]), list)
        and len(conversion) == 2
    ):
        given["animals_per_count"], found["study"]["animals_per_count_cv"] = conversion
    for name, (section, key) in OPTIONS.items():
        if given[name] is not None:
            found.setdefault(section, {})[key] = as_toml_holds(given[name])
    found["species"] = {
        str(name): {"growth_rate": as_toml_holds(one)} for name, one in rates.items()
    }
    return found
