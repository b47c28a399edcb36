"""All that is known of one species before it is fitted.

Each table has a row for each year and a column for each region, and NaN where nothing is known.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest._renamed import formerly
from wildharvest.errors import InputError

FEWEST_YEARS = 5
MOST_REGIONS = 20
_FASTEST_GROWTH = 5  # above the settings' limit, as a variant may raise the rate


def _require_amounts(name: str, table: pd.DataFrame) -> None:
    try:
        values = table.to_numpy(float)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"Survey: each {name} must be a number, in a DataFrame by year.") from None
    for year in table.index[table.index.duplicated()]:
        raise InputError(f"Survey: {year} has two rows. Delete one, or combine them.")
    for row, column in np.argwhere((values < 0) | np.isinf(values)):
        raise InputError(
            f"Survey, {table.columns[column]} in {table.index[row]}: the {name} is "
            f"{values[row, column]:g}. Give 0 or more, or NaN where it is unknown."
        )


@formerly(detection_limits="limits")
@dataclass(frozen=True, eq=False)
class Survey:
    """Yearly values, and their stated sampling errors as coefficients of variation."""

    values: pd.DataFrame
    cvs: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for name, table in (("value", self.values), ("CV", self.cvs)):
            if table is not None:
                _require_amounts(name, table)
        if not self.values.index.is_monotonic_increasing:  # `until` slices by year
            object.__setattr__(self, "values", self.values.sort_index())
        if self.cvs is not None and not self.cvs.index.is_monotonic_increasing:
            object.__setattr__(self, "cvs", self.cvs.sort_index())

    @property
    def has_errors(self) -> bool:
        return self.cvs is not None and bool(self.cvs.notna().any(axis=None))

    @property
    def detection_limits(self) -> pd.Series:
        """Each region's smallest value above zero. A zero is read as fewer than that."""
        values = self.values.to_numpy(float)
        least = np.min(values, axis=0, where=values > 0, initial=np.inf)
        return pd.Series(np.where(np.isinf(least), np.nan, least), self.values.columns)

    def logs(self) -> pd.DataFrame:
        """The logarithms, with each zero at its region's limit."""
        limits = self.detection_limits.to_numpy()
        is_seen = ~np.isnan(limits)
        logs = np.log(np.maximum(self.values.to_numpy(float), limits).compress(is_seen, axis=1))
        return pd.DataFrame(logs, self.values.index, self.values.columns[is_seen], copy=False)

    def log_variances(self) -> pd.DataFrame:
        """A value with no stated error takes the median of those stated."""
        if self.cvs is None or not self.has_errors:
            return pd.DataFrame(0.0, self.values.index, self.values.columns)
        return np.log1p(self.cvs.reindex_like(self.values).fillna(np.nanmedian(self.cvs)) ** 2)

    def until(self, year: int) -> "Survey":
        """What was known in this `year`."""
        return Survey(self.values.loc[:year], None if self.cvs is None else self.cvs.loc[:year])


@formerly(restricted_to="like")
@dataclass(frozen=True, eq=False)
class Population:
    """One species in linked regions.

    Attributes:
        species: Its name.
        hunted: The regions that the advice is for.
        growth_rate: The prior median of r, the largest yearly growth on the log scale.
        counts: An index of abundance.
        estimates: Numbers of animals.
        driver: A yearly measure of conditions, in any unit, for the year up to each survey.
        takes: Animals bagged after each year's survey.
        crippling_loss: Animals lost for each one bagged.
        dispersal: The prior median of φ, the share that chooses its region afresh each year.
        growth_rate_sd: The SD of log r, in place of the setting.
        factors: By region, the prior median of the animals present for each one counted.
        harvest_rates: By region, the past rate assumed where no take is known.
    """

    species: str
    hunted: tuple[str, ...]
    growth_rate: float
    counts: Survey | None = None
    estimates: Survey | None = None
    driver: pd.DataFrame | None = None
    takes: Survey | None = None
    crippling_loss: float = 0.0
    dispersal: float | None = None
    growth_rate_sd: float | None = None
    factors: Mapping[str, float] | None = None
    harvest_rates: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.growth_rate <= _FASTEST_GROWTH:
            raise InputError(
                f"{self.species}: the growth rate is {self.growth_rate:g}, which no animal has. "
                "Give the yearly growth of log numbers: 0.25 is 28% a year."
            )

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        """Those that saw any animals."""
        both = {"count": self.counts, "estimate": self.estimates}
        return {
            kind: s
            for kind, s in both.items()
            if s is not None and s.detection_limits.notna().any()
        }

    @cached_property
    def regions(self) -> list[str]:
        """Those in which the species was ever seen. It is taken to be absent from the rest."""
        seen = (
            name
            for survey in self.surveys.values()
            for name in survey.detection_limits.dropna().index
        )
        return list(dict.fromkeys(seen))

    @cached_property
    def is_hunted(self) -> NDArray[np.bool_]:
        return np.array([name in self.hunted for name in self.regions], dtype=bool)

    @property
    def hunted_regions(self) -> list[str]:
        return [name for name in self.regions if name in self.hunted]

    @cached_property
    def survey_years(self) -> list[int]:
        tables = (survey.logs().dropna(how="all") for survey in self.surveys.values())
        return sorted({int(year) for table in tables for year in table.index})

    @property
    def years(self) -> range:
        return range(self.survey_years[0], self.survey_years[-1] + 1)

    @cached_property
    def main_survey(self) -> str:
        """The kind of survey that has the most values, on which the model is tested."""
        return max(self.surveys, key=lambda kind: self.surveys[kind].values.count().sum())

    @property
    def has_takes(self) -> bool:
        return self.takes is not None and bool((self.takes.values > 0).any(axis=None))

    @property
    def has_scale(self) -> bool:
        """Whether anything ties the counts to numbers of animals."""
        return "estimate" in self.surveys or self.factors is not None or self.has_takes

    @cached_property
    def standard_driver(self) -> pd.DataFrame:
        """Each region's driver in SDs from its mean; without one, a single year of zeros."""
        if self.driver is None:
            return pd.DataFrame(0.0, [self.years[0]], self.regions)
        return self.standardise(self.driver)

    def standardise(self, values: pd.DataFrame) -> pd.DataFrame:
        """These `values` of the driver, in standard deviations about its mean."""
        assert self.driver is not None
        return ((values - self.driver.mean()) / self.driver.std())[self.regions]

    def until(self, year: int) -> "Population":
        """What was known once that `year`'s survey was in. The driver is kept whole."""
        return replace(
            self,
            counts=self.counts and self.counts.until(year),
            estimates=self.estimates and self.estimates.until(year),
            takes=self.takes and self.takes.until(year - 1),
        )

    def restricted_to(self, other: "Population") -> "Population":
        """With only the regions and the kinds of survey that `other` has."""

        def part(kind: str) -> Survey | None:
            if kind not in other.surveys:
                return None
            survey = self.surveys[kind]
            return Survey(
                survey.values[other.surveys[kind].detection_limits.dropna().index], survey.cvs
            )

        return replace(self, counts=part("count"), estimates=part("estimate"))

    def without_zeros(self) -> "Population":
        """The same, with each zero taken as missing."""
        counts, estimates = (
            survey and Survey(survey.values.where(survey.values > 0), survey.cvs)
            for survey in (self.counts, self.estimates)
        )
        return replace(self, counts=counts, estimates=estimates)

    def check(self) -> None:
        """Raises InputError if the model cannot be fitted to this."""
        if fault := self.fault():
            raise InputError(f"{self.species} {fault}")

    def fault(self) -> str:
        """Why it cannot be fitted; empty if it can."""
        if not self.is_hunted.any():
            return (
                f"was never seen in {', '.join(self.hunted)}, so there is nothing to advise on. "
                "Check the counts, or leave the species out."
            )
        if len(self.survey_years) < FEWEST_YEARS:
            return (
                f"was surveyed in {len(self.survey_years)} of the {FEWEST_YEARS} years needed to "
                "tell its changes from counting error. Add years, or leave the species out."
            )
        if len(self.regions) > MOST_REGIONS:
            return f"has {len(self.regions)} regions, and the limit is {MOST_REGIONS}. Merge some."
        if self.driver is not None:
            driver = self.driver.reindex(columns=self.regions)
            if len(driver.dropna()) < FEWEST_YEARS or not (driver.std() > 0).all():
                return (
                    f"needs a driver that varies, over {FEWEST_YEARS} years or more, in each of "
                    f"{', '.join(self.regions)}. Add those values, or leave the driver out."
                )
        return ""
