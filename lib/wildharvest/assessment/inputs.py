"""What the assessment needs of a study: its populations, and the terms on which they are advised."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from wildharvest.assessment.objective import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.settings import Assessment, Mse
from wildharvest.core.parallel import progress_bar

OLDEST_SURVEY = 5  # years, past which advice from a survey must be confirmed
OLD_SURVEY = "old-survey"  # the word that confirms it
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class AssessmentInputs:
    """All that the assessment's chapters and the quota need of a study."""

    populations: dict[str, Population]
    settings: Assessment
    policy: Policy
    survey_cvs: list[float]  # the precisions for which rates are given
    seed: int
    place: str
    animals: str  # the word for them, in the plural
    driver_name: str
    trend: pd.Series | None = None  # the driver's change a year, by region
    labels: list[str] = field(default_factory=list)  # short notices, for every figure and table
    limits: list[str] = field(default_factory=list)  # of the data, in sentences
    # These two are indexed by the year of the survey before each season.
    seasons: pd.DataFrame = field(default_factory=pd.DataFrame)  # `regulations.SEASON_COLUMNS`
    shares: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the take, by species
    season_lag: int = 0  # a season is named for its survey's year plus this
    season_limits: dict[int, str] = field(default_factory=dict)  # of the data on single seasons
    warnings: list[str] = field(default_factory=list)  # of the data, to travel with the advice
    reading: pd.DataFrame = field(default_factory=pd.DataFrame)  # how each heading was read
    index_name: str = "on the index"  # follows a value of it
    region_names: dict[str, str] = field(default_factory=dict)  # of those known by a code
    is_cv_assumed: bool = False  # whether the policy's survey CV is only a default
    mse: Mse = field(default_factory=Mse)
    accepts_old_surveys: bool = False
    follows_last_survey: bool = False  # whether to advise the season after it, though that is past
    # Where regions are separate: the species and region of each population, and why any is left out.
    units: dict[str, tuple[str, str]] = field(default_factory=dict)
    unfitted: dict[str, str] = field(default_factory=dict)

    def species_of(self, name: str) -> str:
        """That of the population of this name."""
        return self.units[name][0] if name in self.units else name

    def by_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by population, in which separate regions get their species and a `subregion`."""
        if not (self.units and len(table)):
            return table
        species, regions = zip(*map(self.units.__getitem__, table["species"]), strict=True)
        rest = table.drop(columns=["species", "subregion"], errors="ignore")
        return rest.assign(species=species, subregion=regions)[["species", "subregion", *rest]]

    def by_population(self, table: pd.DataFrame) -> pd.DataFrame:
        """A result's table, in which a separate region takes the species' place."""
        if not (self.units and len(table)):
            return table
        names = {unit: name for name, unit in self.units.items()}
        keys = zip(table["species"], table["subregion"], strict=True)
        return table.assign(species=[names[key] for key in keys], subregion="")

    @property
    def has_scale(self) -> bool:
        return all(population.has_scale for population in self.populations.values())

    @property
    def unit(self) -> str:
        """Of abundance, for an axis."""
        return self.animals.capitalize() if self.has_scale else "Index"


def by_species(
    tables: Mapping[str, pd.DataFrame] | Iterable[tuple[str, pd.DataFrame]],
) -> pd.DataFrame:
    """One table, led by a species column."""
    parts = [
        table.assign(species=name)[["species", *table]] for name, table in dict(tables).items()
    ]
    filled = [part for part in parts if len(part)] or parts[:1]
    return pd.concat(filled or [pd.DataFrame(columns=["species"])], ignore_index=True)


def in_turn(items: Mapping[str, _Item], work: Callable[[_Item], _Result]) -> dict[str, _Result]:
    # Not on threads: species may share a table's index, which pandas 2 fills without a lock.
    found = {}
    with progress_bar("Assessing", len(items)) as bar:
        for name, item in items.items():
            found[name] = work(item)
            bar.update()
    return found


def each_species(items: Mapping[str, _Item], work: Callable[[_Item], pd.DataFrame]) -> pd.DataFrame:
    """`work` on each species' item, as one table."""
    return by_species(in_turn(items, work))
