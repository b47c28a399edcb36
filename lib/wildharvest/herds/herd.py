"""All that is known of one herd before it is fitted."""

from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from wildharvest.assessment.population import Population
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds.life import BEFORE_HUNT, TIMINGS, LifeHistory
from wildharvest.herds.settings import HerdPriors
from wildharvest.inputs.classes import CLASSES

RATIOS = YOUNG_RATIO, MALE_RATIO = "young_per_female", "males_per_female"
RATIO_COLUMNS = ["year", "timing", "ratio", "value", "variance"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Herd(Population):
    """A population of one region. Every year here is a model year, dated as its main count is.

    Attributes:
        life: Its survival and births.
        priors: What else is assumed.
        ratios: Rows of `RATIO_COLUMNS`. The variance is that of the log, from the numbers
            classified; NaN where those are unknown.
        bags: (year, class), the part of each take whose class is known.
        is_rest_adult: Whether the part of a take that has no class is known to hold no young.
    """

    life: LifeHistory
    priors: HerdPriors = field(default_factory=HerdPriors)
    ratios: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=RATIO_COLUMNS))
    bags: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(CLASSES)))
    is_rest_adult: bool = False

    @property
    def region(self) -> str:
        return self.regions[0]

    def _first_year(self) -> int:
        return int(min([super()._first_year(), *self.ratios["year"]]))

    @property
    def last_seen(self) -> int:
        return int(max([self.years[-1], *self.ratios["year"]]))

    @property
    def phase(self) -> int:
        """The place of the main count among the `TIMINGS`."""
        return TIMINGS.index(self.timing or BEFORE_HUNT)

    def phase_of(self, kind: str) -> int:
        timing = self.surveys[kind].timing
        return TIMINGS.index(timing) if timing else self.phase

    def classes_of(self, kind: str) -> list[bool]:
        """Whether that survey counts each class."""
        counted = self.surveys[kind].counted if kind in self.surveys else ""
        return [counted in ("", name) for name in CLASSES]

    def calendar_year(self, year: int, timing: str) -> int:
        """That in which a survey of this model year and timing was made."""
        return year + (self.phase == 0) - (timing == TIMINGS[0])

    @property
    def season_lag(self) -> int:
        """A season is named for its model year plus this."""
        return int(self.phase == 0)

    @cached_property
    def settled(self) -> Floats:
        return self.life.settled(self.priors)

    @cached_property
    def ratio_names(self) -> list[str]:
        """Those that were ever surveyed."""
        return [name for name in RATIOS if self.ratios["ratio"].eq(name).any()]

    def until(self, year: int) -> Self:
        known = super().until(year)
        ratios, bags = self.ratios[self.ratios["year"] <= year], self.bags[self.bags.index < year]
        return replace(known, ratios=ratios, bags=bags)

    def fault(self) -> str:
        if (fault := super().fault()) or self.has_scale:
            return fault
        return (
            "is a herd, but has only an index, and nothing that ties it to a number of animals. "
            "Give its harvests in the years of the counts, or study.animals_per_count. If few or "
            "none were taken in those years, fit it by its growth rate alone, which gives a rate."
        )
