"""All that is known of one species before it is fitted, and a new survey of it.

Each table has a row for each year and a column for each region, and NaN where nothing is known.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd
import scipy  # which loads optimize only if it is used
from numpy.typing import NDArray
from scipy.special import expit, logit

from wildharvest.assessment.objective import Objective, highest_mean
from wildharvest.assessment.settings import Priors
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.errors import InputError

FEWEST_YEARS = 5
MOST_REGIONS = 20
MOST_SURVEYS = 12
COLLAPSE_SHARE = 0.01  # a zero of a collapse is fewer than this share of the fewest ever seen
_OFTEN = 0.1  # the share of earlier years with a zero, from which zeros are ordinary
_TRIVIAL_SHARE = 0.05  # of the takes at their height, under which later ones give no scale
_FEW_COUNTED = 5  # from this mean, a Poisson count is zero under one time in a hundred
_FASTEST_GROWTH = 5  # above the settings' limit, as a variant may raise the rate


def _require_amounts(name: str, table: pd.DataFrame) -> None:
    try:
        values = table.to_numpy(float)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"Survey: each {name} must be a number, in a DataFrame by year.") from None
    if table.index.has_duplicates:
        year = table.index[table.index.duplicated()][0]
        raise InputError(f"Survey: {year} has two rows. Delete one, or combine them.")
    if (is_wrong := (values < 0) | np.isinf(values)).any():
        row, column = np.argwhere(is_wrong)[0]
        raise InputError(
            f"Survey, {table.columns[column]} in {table.index[row]}: the {name} is "
            f"{values[row, column]:g}. Give 0 or more, or NaN where it is unknown."
        )


def of_regions(table: pd.DataFrame, regions: list[str]) -> NDArray[np.float64]:
    """(year, region), with NaN for a region that it lacks.

    A study may have thousands of populations, so what is asked of each is worked out in arrays.
    """
    if table.columns.tolist() == regions:
        return table.to_numpy(float)
    if table.empty:
        return np.full((len(table), len(regions)), np.nan)
    return table.reindex(columns=regions).to_numpy(float)


def on_grid(table: pd.DataFrame | None, years: Sequence[int], regions: list[str]) -> Floats:
    """(year, region) for these `years`, which are in order, with NaN where it has no value."""
    grid = np.full((len(years), len(regions)), np.nan)
    if table is not None and len(years):
        own = table.index.to_numpy(int)
        rows = np.minimum(np.searchsorted(years, own), len(years) - 1)
        is_wanted = np.asarray(years)[rows] == own
        grid[rows[is_wanted]] = of_regions(table, regions)[is_wanted]
    return grid


def with_row(table: pd.DataFrame, year: int, values: Mapping[str, float]) -> pd.DataFrame:
    """After its last year, with NaN in the columns that `values` lacks."""
    columns = table.columns if set(values) <= set(table) else table.columns.union(list(values))
    row = np.array([values.get(name, np.nan) for name in columns])
    rows = np.vstack([of_regions(table, columns.tolist()), row])
    return pd.DataFrame(rows, np.append(table.index.to_numpy(int), year), columns)


@dataclass(frozen=True, eq=False)
class Survey:
    """Yearly values, and their stated sampling errors as coefficients of variation."""

    values: pd.DataFrame
    cvs: pd.DataFrame | None = None
    name: str = ""
    collapse_year: int | None = None  # from which its zeros are a collapse
    timing: str | None = None  # only a herd's model places each survey in the year
    counted: str = ""  # the class of a herd that it counts; by default, all
    region_collapses: Mapping[str, int] = field(default_factory=dict)  # a region's own such year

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
        return self.cvs is not None and not np.isnan(self.cvs.to_numpy(float)).all()

    @cached_property
    def seen_regions(self) -> list[str]:
        """Those with any value above zero."""
        is_seen = (self.values.to_numpy(float) > 0).any(axis=0)
        return list(compress(self.values.columns.tolist(), is_seen))

    @property
    def detection_limits(self) -> dict[str, float]:
        """Each region's smallest value above zero. A zero is read as fewer than that."""
        values = self.values.to_numpy(float)
        least = np.min(values, axis=0, where=values > 0, initial=np.inf)
        least[np.isinf(least)] = np.nan
        return dict(zip(self.values.columns.tolist(), least.tolist(), strict=True))

    def logs(self) -> pd.DataFrame:
        """The logarithms, with each zero at its region's limit."""
        years, regions, by_region = self.values.index, self.values.columns, self.detection_limits
        limits = np.array(list(by_region.values()))
        if self.collapse_year or self.region_collapses:
            own = [self.region_collapses.get(name, np.inf) for name in by_region]
            is_earlier = years.to_numpy()[:, None] < np.minimum(own, self.collapse_year or np.inf)
            limits = np.where(is_earlier, 1, COLLAPSE_SHARE) * limits
        logs = np.log(np.maximum(self.values.to_numpy(float), limits))
        table = pd.DataFrame(logs, years, regions, copy=False)
        return table if len(self.seen_regions) == len(regions) else table[self.seen_regions]

    def log_variances(self) -> pd.DataFrame:
        """A value with no stated error takes the median of those stated."""
        years, regions = self.values.index, self.values.columns
        cvs = np.zeros(self.values.shape)
        if self.cvs is not None and self.has_errors:
            cvs = on_grid(self.cvs, years.tolist(), regions.tolist())
            cvs[np.isnan(cvs)] = np.nanmedian(self.cvs.to_numpy(float))
        return pd.DataFrame(np.log1p(cvs**2), years, regions, copy=False)

    def until(self, year: int) -> "Survey":
        """What was known in this `year`."""
        cvs = None if self.cvs is None else self.cvs.loc[:year]
        return replace(self, values=self.values.loc[:year], cvs=cvs)

    def with_year(
        self, year: int, values: Mapping[str, float], cvs: Mapping[str, float]
    ) -> "Survey":
        """With these, by region, after its last year."""
        stated = None if self.cvs is None else with_row(self.cvs, year, cvs)
        return replace(self, values=with_row(self.values, year, values), cvs=stated)

    def totals(self, regions: list[str]) -> pd.Series:
        """By year, where each of these `regions` has a value."""
        sums = of_regions(self.values, regions).sum(axis=1)
        return pd.Series(sums[~np.isnan(sums)], self.values.index[~np.isnan(sums)])


def _collapse_year(seen: pd.Series) -> int | None:
    """The first of the zeros that end this record, unless zeros are common in it."""
    if not len(seen) or seen.iloc[-1] > 0 or not (is_seen := seen > 0).any():
        return None
    earlier = is_seen.loc[: is_seen.index[is_seen][-1]]
    is_often = (~earlier).sum() > max(1, _OFTEN * len(earlier))
    return None if is_often else int(seen.index[len(earlier)])


def is_index(kind: str) -> bool:
    """Whether this key of `Population.surveys` is that of an index, and not of animals."""
    return kind.startswith("count")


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
        other_surveys: Further ones, each on a scale of its own, under keys like "count[thermal]"
            or "estimate[winter]".
        conversion: The animals for each one of `counts`, and its CV, if that is known.
        timing: Of the surveys: "before-births", "before-hunt" or "after-hunt".
        driver_acts_on: Some of "capacity", "growth" and "counts"; by default, all.
        unreported_share: The share of all kills that is not among the takes.
        other_removals: Animals killed each year in the hunted regions, outside the hunt.
        objective: What it is managed for.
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
    other_surveys: Mapping[str, Survey] = field(default_factory=dict)
    conversion: tuple[float, float] | None = None
    timing: str | None = None
    driver_acts_on: tuple[str, ...] | None = None
    unreported_share: float = 0.0
    other_removals: float = 0.0
    objective: Objective = field(default_factory=Objective)

    def __post_init__(self) -> None:
        if not 0 < self.growth_rate <= _FASTEST_GROWTH:
            raise InputError(
                f"{self.species}: the growth rate is {self.growth_rate:g}, which no animal has. "
                "Give the yearly growth of log numbers: 0.25 is 28% a year."
            )

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        """Those that saw any animals."""
        both = {"count": self.counts, "estimate": self.estimates, **self.other_surveys}
        return {kind: s for kind, s in both.items() if s is not None and s.seen_regions}

    @cached_property
    def regions(self) -> list[str]:
        """Those in which the species was ever seen. It is taken to be absent from the rest."""
        seen = (name for survey in self.surveys.values() for name in survey.seen_regions)
        return list(dict.fromkeys(seen))

    @cached_property
    def is_hunted(self) -> NDArray[np.bool_]:
        return np.array([name in self.hunted for name in self.regions], dtype=bool)

    @property
    def hunted_regions(self) -> list[str]:
        return [name for name in self.regions if name in self.hunted]

    @cached_property
    def survey_years(self) -> list[int]:
        years: set[int] = set()
        for survey in self.surveys.values():
            is_blank = np.isnan(of_regions(survey.values, survey.seen_regions)).all(axis=1)
            years.update(survey.values.index.to_numpy(int)[~is_blank].tolist())
        return sorted(years)

    def _first_year(self) -> int:
        first = self.survey_years[0]
        if self.takes is not None:
            is_taken = (self.takes.values.to_numpy(float) > 0).any(axis=1)
            earliest = self.takes.values.index.to_numpy(int)[is_taken].min(initial=first)
            if earliest < first and self.has_scale:
                return int(earliest)
        return first

    @cached_property
    def years(self) -> range:
        """From the first survey, or an earlier take of a population with a scale, to the last."""
        return range(self._first_year(), self.survey_years[-1] + 1)

    @property
    def last_seen(self) -> int:
        """The last year with a survey of any sort."""
        return self.years[-1]

    def last_survey_of(self, region: str) -> int:
        """The last year in which any survey covered it."""
        years = self.survey_years
        found = np.hstack([on_grid(one.values, years, [region]) for one in self.surveys.values()])
        return int(np.array(years)[~np.isnan(found).all(axis=1)].max(initial=0))

    @cached_property
    def main_survey(self) -> str:
        """The kind of survey that has the most values, on which the model is tested."""
        return max(self.surveys, key=lambda kind: self.surveys[kind].values.count().sum())

    @property
    def has_takes(self) -> bool:
        return self.takes is not None and bool(self.takes.seen_regions)

    @property
    def unit_survey(self) -> str:
        """The kind of survey in whose unit targets and forecasts are."""
        return next(kind for kind in ("estimate", "count", *self.surveys) if kind in self.surveys)

    @property
    def survey_names(self) -> list[str]:
        """Such as "estimates" and "an index (thermal)"."""
        return [
            ("an index" if is_index(kind) else "estimates") + f" ({one.name})" * bool(one.name)
            for kind, one in self.surveys.items()
        ]

    @property
    def unit(self) -> str:
        return "index" if is_index(self.unit_survey) else "animals"

    @cached_property
    def has_known_scale(self) -> bool:
        """Whether anything but the takes ties the counts to numbers of animals."""
        is_converted = self.factors is not None or self.conversion is not None
        return self.unit == "animals" or (is_converted and "count" in self.surveys)

    @cached_property
    def surveyed_takes(self) -> pd.DataFrame:
        """The known takes that have a survey before them and another after."""
        if self.takes is None or not self.survey_years:
            return pd.DataFrame(columns=self.regions, dtype=float)
        takes = self.takes.values.loc[self.survey_years[0] : self.survey_years[-1] - 1]
        return takes.reindex(columns=self.regions)

    @cached_property
    def is_scaled_by_takes(self) -> bool:
        """Whether the takes alone tie the counts to numbers of animals.

        They must be large enough, while the counts went on, to have left a mark on them: one
        animal a year, and more than a remnant of the takes at their height.
        """
        if self.takes is None or self.has_known_scale:
            return False
        if (usual := self.surveyed_takes.mean().sum()) < 1:
            return False
        yearly = self.takes.values.loc[: self.survey_years[-1] - 1].dropna(how="all").sum(axis=1)
        return bool(usual >= _TRIVIAL_SHARE * highest_mean(yearly.to_numpy(float)))

    @property
    def has_scale(self) -> bool:
        """Whether anything ties the counts to numbers of animals."""
        return self.has_known_scale or self.is_scaled_by_takes

    @property
    def unbagged(self) -> float:
        """Animals that hunters kill, beyond each one that is reported as bagged."""
        return (self.crippling_loss + self.unreported_share) / (1 - self.unreported_share)

    @cached_property
    def driven_surveys(self) -> list[str]:
        """Those whose findings the driver may change. An exact conversion leaves it no room."""
        acts_on = self.driver_acts_on
        if self.driver is None or (acts_on is not None and "counts" not in acts_on):
            return []
        is_exact = acts_on is None and self.conversion is not None and not self.conversion[1]
        found = [k for k in self.surveys if is_index(k) and not (is_exact and k == "count")]
        return found or (list(self.surveys) if acts_on else [])

    def _seen_in(self, regions: list[str]) -> pd.Series:
        """All that any survey found there, in each year that has one."""
        years = self.survey_years
        found = np.hstack([on_grid(one.values, years, regions) for one in self.surveys.values()])
        is_seen = ~np.isnan(found).all(axis=1)
        return pd.Series(np.nansum(found, axis=1)[is_seen], np.array(years)[is_seen])

    @cached_property
    def collapse_year(self) -> int | None:
        """That of the hunted regions together."""
        return _collapse_year(self._seen_in(self.hunted_regions))

    @cached_property
    def region_collapses(self) -> dict[str, int]:
        """Each single region's year, unless so few are counted there that chance could give a zero."""
        found: dict[str, int] = {}
        for name in self.regions:
            seen = self._seen_in([name])
            if year := _collapse_year(seen):
                is_few = (seen % 1 == 0).all() and seen[seen > 0].median() < _FEW_COUNTED
                found |= {} if is_few else {name: year}
        return found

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

    def with_surveys(self, change: Callable[[str, Survey], Survey | None]) -> Self:
        """With each survey replaced by what `change` makes of its kind and of it; None drops it."""
        given = {"count": self.counts, "estimate": self.estimates, **self.other_surveys}
        new = {kind: one for kind, old in given.items() if old and (one := change(kind, old))}
        counts, estimates = new.pop("count", None), new.pop("estimate", None)
        return replace(self, counts=counts, estimates=estimates, other_surveys=new)

    def until(self, year: int) -> Self:
        """What was known once that `year`'s survey was in. The driver is kept whole."""
        known = self.with_surveys(lambda _, survey: survey.until(year))
        return replace(known, takes=self.takes and self.takes.until(year - 1))

    @cached_property
    def latest_cvs(self) -> Floats:
        """The last that the survey of the unit stated in each hunted region, or else 0."""
        survey = self.surveys[self.unit_survey]
        if survey.cvs is None or not survey.has_errors:
            return np.zeros(len(self.hunted_regions))
        latest = survey.cvs.reindex(columns=self.hunted_regions).ffill().iloc[-1]
        return latest.fillna(np.nanmedian(survey.cvs)).to_numpy(float)

    def with_season(self, year: int, bag: Floats, driver: Floats) -> Self:
        """With the bag of that year's season, by hunted region, and the next year's driver in it.

        With no scale, nobody knows the bag.
        """
        takes, drivers = self.takes, self.driver
        if self.has_scale:
            by_region = dict(zip(self.hunted_regions, bag, strict=True))
            takes = (takes or Survey(pd.DataFrame())).with_year(year, by_region, {})
        if drivers is not None:
            by_region = dict(zip(self.regions, driver, strict=True))
            drivers = with_row(drivers[drivers.index <= year], year + 1, by_region)
        return replace(self, takes=takes, driver=drivers)

    def with_survey(
        self, year: int, values: Floats, cvs: Floats, ratios: Mapping[str, float]
    ) -> Self:
        """With the survey of the unit repeated in the hunted regions that it has covered."""
        unit, regions = self.unit_survey, self.hunted_regions
        covered = self.surveys[unit].seen_regions
        found = {name: one for name, one in zip(regions, values, strict=True) if name in covered}
        new = self.surveys[unit].with_year(year, found, dict(zip(regions, cvs, strict=True)))
        return self.with_surveys(lambda kind, old: new if kind == unit else old)

    def with_growth_fixed(self, rate: float) -> Self:
        """With its largest growth known to be this."""
        return replace(self, growth_rate=rate, growth_rate_sd=0.0)

    def with_curvature_fixed(self, theta: float, priors: Priors) -> tuple[Self, Priors]:
        """It and its `priors`, with the growth curve's θ known to be this."""
        return self, priors.model_copy(update={"curvature": theta, "curvature_sd": 0.0})

    def restricted_to(self, other: "Population") -> Self:
        """With only the regions and the kinds of survey that `other` has."""

        def part(kind: str, survey: Survey) -> Survey | None:
            if kind not in other.surveys:
                return None
            seen = other.surveys[kind].seen_regions
            is_same = survey.values.columns.tolist() == seen
            return survey if is_same else replace(survey, values=survey.values[seen])

        return self.with_surveys(part)

    def without_zeros(self) -> Self:
        """The same, with each zero taken as missing."""
        return self.with_surveys(lambda _, s: replace(s, values=s.values.where(s.values > 0)))

    def with_collapse(self) -> Self:
        """The same, with any zeros that end the record, or one region's, taken as a collapse."""
        year, own = self.collapse_year, self.region_collapses
        if year is None and not own:
            return self
        return self.with_surveys(lambda _, s: replace(s, collapse_year=year, region_collapses=own))

    def widened(self, factor: float) -> Self:
        """With the SD of each of its own priors times this `factor`."""
        return replace(self, growth_rate_sd=self.growth_rate_sd and factor * self.growth_rate_sd)

    def growth_variants(self, factor: float) -> dict[str, Self]:
        """By name, with each prior that sets how fast it can grow times this `factor` in turn."""
        return {"growth rate": replace(self, growth_rate=factor * self.growth_rate)}

    def with_harvest(self, factor: float, assumed_rate: float) -> Self:
        """With the hunted regions' takes and past rates (or the `assumed_rate`) times `factor`."""
        rates = {name: factor * self.harvest_rates.get(name, assumed_rate) for name in self.hunted}
        if takes := self.takes:
            factors = np.where(takes.values.columns.isin(self.hunted), factor, 1)
            takes = replace(takes, values=takes.values * factors)
        return replace(self, takes=takes, harvest_rates={**self.harvest_rates, **rates})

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
            return (
                f"has {len(self.regions)} regions, and the limit is {MOST_REGIONS}. Merge some, or "
                "fit each on its own with --separate-regions."
            )
        if len(self.surveys) > MOST_SURVEYS:
            return f"has {len(self.surveys)} surveys, and the limit is {MOST_SURVEYS}. Merge some."
        if self.other_removals and not self.has_scale:
            return (
                "has other removals in animals, but only an index. Give its harvests in the years "
                "of the counts, or study.animals_per_count."
            )
        if self.driver is not None:
            driver = self.driver.reindex(columns=self.regions)
            if len(driver.dropna()) < FEWEST_YEARS or not (driver.std() > 0).all():
                return (
                    f"needs a driver that varies, over {FEWEST_YEARS} years or more, in each of "
                    f"{', '.join(self.regions)}. Add those values, or leave the driver out."
                )
        return ""


def growth_from_survival(survival: float, first_breeding: float) -> float:
    """r = log λ, where λ = exp(1 / (A + s / (λ − s))), after Niel & Lebreton (2005).

    The survival must be that of adults that are not hunted, in good conditions.
    """

    def gap(rate: float) -> float:
        return rate - 1 / (first_breeding + survival / (np.exp(rate) - survival))

    return float(scipy.optimize.brentq(gap, 0, 1 / first_breeding))


def growth_spread(survival: float, survival_sd: float, first_breeding: float) -> float:
    """The SD of log r that follows from an SD of the survival, in log odds."""
    low, high = expit(logit(survival) + np.array([-1, 1]) * survival_sd)
    ratio = growth_from_survival(low, first_breeding) / growth_from_survival(high, first_breeding)
    return float(np.log(ratio) / 2)


def known_takes(population: Population) -> pd.DataFrame:
    """(year, hunted region), for the years in which all are known."""
    table = pd.DataFrame() if population.takes is None else population.takes.values
    takes = of_regions(table, population.hunted_regions)
    is_known = ~np.isnan(takes).any(axis=1)
    return pd.DataFrame(takes[is_known], table.index[is_known], population.hunted_regions)


def data_table(population: Population) -> pd.DataFrame:
    """One row: the regions and years, and how many values there are of each kind."""
    values = {
        kind: survey.values[survey.seen_regions] for kind, survey in population.surveys.items()
    }
    row = {
        "regions": ", ".join(population.regions),
        "years": f"{population.years[0]}–{population.years[-1]}",
        **{
            f"{kind}s": int(
                sum(one.count().sum() for k, one in values.items() if k.startswith(kind))
            )
            for kind in ("count", "estimate")
        },
        "zeros": sum(int((table == 0).sum().sum()) for table in values.values()),
        "takes": 0 if population.takes is None else int(population.takes.values.count().sum()),
    }
    return pd.DataFrame([row])


@dataclass(frozen=True)
class NewEstimate:
    """The hunted regions' abundance in one year.

    Attributes:
        estimate: In animals; or on the index's own scale, where nothing ties it to animals.
        cv: Its coefficient of variation.
        year: That of the survey. By default, `next_year`.
        driver: That year's driver in SDs from its mean, in place of the data's.
        is_surveyed: If not, it is the model's own figure, and so is no news to the model.
        count: The value of the index from which the estimate was converted, if it was.
        is_recorded: Whether it comes from the study's own surveys. If `year` is later than they
            are, it is projected, and the `cv` is theirs, as later ones will be like them.
        regions: Each hunted region's estimate and CV, where a new survey gave them.
    """

    estimate: float
    cv: float
    year: int | None = None
    driver: float | None = None
    is_surveyed: bool = True
    count: float | None = None
    is_recorded: bool = False
    regions: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def _years_with(table: pd.DataFrame) -> NDArray[np.int_]:
    return table.index.to_numpy(int)[~np.isnan(table.to_numpy(float)).all(axis=1)]


def next_year(population: Population) -> int:
    """The year of a new survey: after every survey and season, and not before the last driver."""
    years = [population.years[-1] + 1, population.last_seen]
    if population.takes is not None:
        years += list(_years_with(population.takes.values) + 1)
    if population.driver is not None:
        years += list(_years_with(population.driver))
    return int(max(years))


def season_year(population: Population) -> int:
    """The year before the first season that has no recorded take, from the last survey's on."""
    years = [population.last_seen]
    if population.takes is not None:
        takes = population.takes.values.reindex(columns=population.hunted_regions)
        years += list(_years_with(takes) + 1)
    return int(max(years))


def survey_sums(population: Population, kind: str) -> tuple[NDArray[np.float64], ...]:
    """The years in which every hunted region has a value, their sums, and the sums' CVs or NaN."""
    survey, regions = population.surveys.get(kind), population.hunted_regions
    if survey is None or (survey.counted and kind == "estimate"):
        return np.empty(0), np.empty(0), np.empty(0)
    values = of_regions(survey.values, regions)
    is_known = values.sum(axis=1) > 0
    cvs = np.full_like(values, np.nan)
    if survey.cvs is not None and survey.has_errors:
        years = survey.values.index
        cvs = of_regions(
            survey.cvs if survey.cvs.index is years else survey.cvs.reindex(years), regions
        )
        if np.isnan(cvs).any():
            cvs = np.where(np.isnan(cvs), np.nanmedian(survey.cvs), cvs)
    totals = values[is_known].sum(axis=1)
    errors = np.sqrt(((cvs * values)[is_known] ** 2).sum(axis=1))
    return survey.values.index.to_numpy(float)[is_known], totals, errors / totals


def surveyed(population: Population, kind: str = "estimate") -> dict[int, NewEstimate]:
    """By year, the sum of a survey where every hunted region has a value. A CV may be NaN."""
    return {
        int(year): NewEstimate(float(total), float(cv), int(year))
        for year, total, cv in zip(*survey_sums(population, kind), strict=True)
    }
