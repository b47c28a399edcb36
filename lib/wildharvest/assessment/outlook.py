"""The latest survey, and the next few years from the state that it implies."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from wildharvest.assessment.fitting import Fit, SurveyUpdate
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.population import NewEstimate, Population, next_year, on_grid, surveyed
from wildharvest.assessment.projection import Projection, draw_driver
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.errors import InputError

HORIZONS = (1, 5)  # years
LONGEST_HORIZON = 50


def survey_kind(population: Population, reading: NewEstimate) -> str:
    return "count" if reading.count is not None or not population.has_scale else "estimate"


def unstated_cv(fit: Fit, kind: str, usual_cv: float, is_assumed: bool) -> float:
    """For a value with no stated error: the survey's fitted one, unless the settings give a CV."""
    survey = fit.population.surveys.get(kind)
    if not is_assumed or survey is None or survey.has_errors:
        return usual_cv
    variance = np.median(fit.survey_error(kind))
    return round(float(np.sqrt(np.expm1(min(variance, np.log(2))))), 2)


def converted(fit: Fit, count: NewEstimate) -> NewEstimate:
    """A value of the index, in animals at the median conversion and that year's driver."""
    return replace(count, estimate=count.estimate * fit.animals_per(count), count=count.estimate)


def latest_by_region(fit: Fit) -> dict[str, NewEstimate]:
    """Each hunted region's last value in the unit of the counts, as animals. A CV may be NaN.

    The estimate is NaN too where the region's last survey is of another kind, or of one class.
    """
    population, kind = fit.population, fit.population.unit_survey
    survey, found = population.surveys[kind], {}
    years, regions = [*population.years], population.hunted_regions
    values = on_grid(survey.values, years, regions)
    cvs = np.sqrt(np.expm1(on_grid(survey.log_variances(), years, regions)))
    per_count = cache(lambda year: fit.animals_per(NewEstimate(1.0, 0.0, year)))
    for column, region in enumerate(regions):
        year = population.last_survey_of(region)
        value, cv = (one[years.index(year), column] for one in (values, cvs))
        if np.isnan(value) or (survey.counted and kind == "estimate"):
            found[region] = NewEstimate(np.nan, np.nan, year)
            continue
        animals = value * (per_count(year) if kind == "count" else fit.per_count)
        found[region] = NewEstimate(
            float(animals), float(cv) if survey.has_errors else np.nan, year
        )
    return found


def _modelled(fit: Fit, year: int) -> NewEstimate:
    animals = fit.perceived_in(year).sum(axis=0)
    lower, median, upper = np.quantile(animals, [0.16, 0.5, 0.84])
    cv = np.sqrt(np.expm1(min(np.log(upper / lower) ** 2 / 4, np.log(2))))
    return NewEstimate(float(median), round(float(cv), 2), year, is_surveyed=False)


def latest_reading(
    fit: Fit, usual_cv: float, year: int | None = None, *, is_cv_assumed: bool = False
) -> NewEstimate:
    """The last survey, or else the abundance fitted to that year. A later `year` is projected."""
    population, last = fit.population, fit.population.years[-1]
    kind = population.unit_survey
    usual_cv = unstated_cv(fit, kind, usual_cv, is_cv_assumed)
    whole_surveys = surveyed(population, kind)
    cv = whole_surveys[max(whole_surveys)].cv if whole_surveys else np.nan
    cv = usual_cv if np.isnan(cv) else min(cv, 1)
    if population.surveys[kind].collapse_year is not None:
        reading = NewEstimate(0.0, usual_cv, last)
    elif last in whole_surveys:
        reading = replace(whole_surveys[last], cv=cv)
    else:  # a gap in a survey cannot make it more precise
        reading = _modelled(fit, last)
        reading = replace(reading, cv=max(reading.cv, cv))
    if reading.is_surveyed and kind == "count":
        reading = converted(fit, reading)
    if year is not None and year > last:
        reading = replace(_modelled(fit, year), cv=reading.cv)
    return replace(reading, is_recorded=True)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The parameters stay as fitted: a new estimate moves the state alone."""

    fit: Fit
    reading: NewEstimate
    policy: Policy

    @property
    def year(self) -> int:
        population = self.fit.population
        if (year := self.reading.year or next_year(population)) < population.years[0]:
            raise InputError(
                f"The survey of {population.species} is dated {year}, before its record "
                f"starts in {population.years[0]}. Correct the year."
            )
        return year

    @cached_property
    def _record(self) -> Any:
        """Up to this year, with the reading's own driver if it has one."""
        record = self.fit.problem.record
        if record.years[-1] != self.year:
            record = self.fit.problem.record_of(self.fit.population, self.year)
        if self.reading.driver is None:
            return record
        driver, is_unknown = record.driver.copy(), record.is_driver_unknown.copy()
        driver[-1], is_unknown[-1] = self.reading.driver, False
        return replace(record, driver=driver, is_driver_unknown=is_unknown)

    @property
    def driver(self) -> float | None:
        """This year's in the hunted regions, in SDs from its mean; None if it is unknown."""
        population, record = self.fit.population, self._record
        values, is_unknown = (
            np.atleast_1d(one[-1])[population.is_hunted]
            for one in (record.driver, record.is_driver_unknown)
        )
        return None if population.driver is None or is_unknown.any() else float(values.mean())

    @cached_property
    def state_after(self) -> SurveyUpdate:
        return self.fit.survey_update(self.reading, self._record)

    @cached_property
    def _weather(self) -> Floats:
        fit = self.fit
        block, rng = fit.settings.block_years, fit.problem.stream("outlook", "driver")
        return draw_driver(fit.population, block, LONGEST_HORIZON, fit.draws, rng, self.driver)

    def projection(self, estimate: float, cv: float, years: int = max(HORIZONS)) -> Projection:
        """The next years, had the reading been this. Every reading meets the same random numbers."""
        start = self.state_after(estimate, cv)
        return self.fit.projection_from(start, self._weather[:years], self.policy, estimate)
