"""The next few years, from the state that this year's survey implies."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Protocol

import numpy as np
import pandas as pd

from wildharvest.assessment import filtering
from wildharvest.assessment.history import History
from wildharvest.assessment.later_years import state_in
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import COLLAPSE_SHARE, Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.projection import Projection, draw_driver
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.errors import InputError

HORIZONS = (1, 5)  # years
LONGEST_HORIZON = 50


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


class Counted(Protocol):
    """What it takes to read a survey by any fitted model."""

    @property
    def population(self) -> Population: ...
    @property
    def per_count(self) -> float: ...

    def projected_to(self, year: int) -> Floats:
        """The hunted animals as a manager would reckon them, by draw."""

    def survey_error(self, kind: str) -> Floats:
        """The variance of the log of a survey's total, beyond any that it states."""

    def animals_per(self, count: NewEstimate) -> float:
        """The median conversion of a value of the index, at that year's driver."""


def next_year(population: Population) -> int:
    """The year of a new survey: after every survey and season, and not before the last driver."""
    years = [population.years[-1] + 1, population.last_seen]
    if population.takes is not None:
        years += list(population.takes.values.dropna(how="all").index + 1)
    if population.driver is not None:
        years += list(population.driver.dropna(how="all").index)
    return int(max(years))


def year_of_survey(population: Population, reading: NewEstimate) -> int:
    if (year := reading.year or next_year(population)) < population.years[0]:
        raise InputError(
            f"The survey of {population.species} is dated {year}, before its record "
            f"starts in {population.years[0]}. Correct the year."
        )
    return year


def season_year(population: Population) -> int:
    """The year before the first season that has no recorded take, from the last survey's on."""
    years = [population.last_seen]
    if population.takes is not None:
        takes = population.takes.values.reindex(columns=population.hunted_regions)
        years += list(takes.dropna(how="all").index + 1)
    return int(max(years))


def surveyed(population: Population, kind: str = "estimate") -> dict[int, NewEstimate]:
    """By year, the sum of a survey where every hunted region has a value. A CV may be NaN."""
    survey, regions = population.surveys.get(kind), population.hunted_regions
    if survey is None or (survey.counted and kind == "estimate"):
        return {}
    values = survey.values.reindex(columns=regions).dropna()
    values = values[values.sum(axis=1) > 0]
    variances = np.expm1(survey.log_variances().reindex_like(values)) * values**2
    errors = np.sqrt(variances.sum(axis=1)) if survey.has_errors else np.nan * values.sum(axis=1)
    return {
        int(year): NewEstimate(float(total), float(errors[year] / total), int(year))
        for year, total in values.sum(axis=1).items()
    }


def fitted_error(fit: FittedDraws, kind: str, shares: Floats) -> Floats:
    """The variance of the log of a survey's total, beyond any that it states."""
    own, common = fit.parameters.errors[kind]
    return own**2 * (shares**2).sum(axis=0) + common**2


def survey_kind(population: Population, reading: NewEstimate) -> str:
    return "count" if reading.count is not None or not population.has_scale else "estimate"


def unstated_cv(fit: Counted, kind: str, usual_cv: float, is_assumed: bool) -> float:
    """For a value with no stated error: the survey's fitted one, unless the settings give a CV."""
    survey = fit.population.surveys.get(kind)
    if not is_assumed or survey is None or survey.has_errors:
        return usual_cv
    variance = np.median(fit.survey_error(kind))
    return round(float(np.sqrt(np.expm1(min(variance, np.log(2))))), 2)


def count_factor(fit: FittedDraws, count: NewEstimate) -> float:
    population, p = fit.population, fit.parameters
    record = fit.problem.record_of(population, count.year or next_year(population))
    driver = record.driver[-1] if count.driver is None else 0 * record.driver[-1] + count.driver
    offsets = filtering.offsets(p, "count", driver, "count" in population.swayed_surveys)
    animals = np.exp(fit.states[-1, :-1])[population.is_hunted]
    counted = (animals * np.exp(offsets[population.is_hunted])).sum(axis=0)
    return float(f"{np.median(animals.sum(axis=0) / counted):.12g}")


def converted(fit: Counted, count: NewEstimate) -> NewEstimate:
    """A value of the index, in animals at the median conversion and that year's driver."""
    return replace(count, estimate=count.estimate * fit.animals_per(count), count=count.estimate)


def latest_by_region(fit: Counted) -> dict[str, NewEstimate]:
    """Each hunted region's last value in the unit of the counts, as animals. A CV may be NaN.

    The estimate is NaN too where the region's last survey is of another kind, or of one class.
    """
    population, kind = fit.population, fit.population.unit_survey
    survey, found = population.surveys[kind], {}
    cvs = np.sqrt(np.expm1(survey.log_variances())) if survey.has_errors else np.nan * survey.values
    per_count = cache(lambda year: fit.animals_per(NewEstimate(1.0, 0.0, year)))
    for region in population.hunted_regions:
        year = population.last_survey_of(region)
        value = survey.values.get(region, {}).get(year, np.nan)
        if np.isnan(value) or (survey.counted and kind == "estimate"):
            found[region] = NewEstimate(np.nan, np.nan, year)
            continue
        animals = value * (per_count(year) if kind == "count" else fit.per_count)
        found[region] = NewEstimate(float(animals), float(cvs.loc[year, region]), year)
    return found


def _modelled(fit: Counted, year: int) -> NewEstimate:
    animals = fit.projected_to(year)
    lower, median, upper = np.quantile(animals, [0.16, 0.5, 0.84])
    cv = np.sqrt(np.expm1(min(np.log(upper / lower) ** 2 / 4, np.log(2))))
    return NewEstimate(float(median), round(float(cv), 2), year, is_surveyed=False)


def latest_reading(
    fit: Counted, usual_cv: float, year: int | None = None, *, is_cv_assumed: bool = False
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

    fit: FittedDraws
    reading: NewEstimate
    policy: Policy

    @property
    def year(self) -> int:
        return year_of_survey(self.fit.population, self.reading)

    @property
    def _kind(self) -> str:
        return survey_kind(self.fit.population, self.reading)

    @cached_property
    def _record(self) -> History:
        """Up to this year, without any value that the reading takes the place of."""
        population = self.fit.population
        record = self.fit.problem.record_of(population, self.year)
        if self.reading.driver is not None:
            driver, is_unknown = record.driver.copy(), record.is_driver_unknown.copy()
            driver[-1], is_unknown[-1] = self.reading.driver, False
            record = replace(record, driver=driver, is_driver_unknown=is_unknown)
        if self.reading.is_surveyed and (old := record.readings.get(self._kind)):
            logs = old.logs.copy()
            logs[-1, population.is_hunted] = np.nan
            record = replace(
                record, readings=record.readings | {self._kind: replace(old, logs=logs)}
            )
        return record

    @property
    def driver(self) -> float | None:
        """This year's in the hunted regions, in SDs from its mean; None if it is unknown."""
        population, record = self.fit.population, self._record
        if population.driver is None or record.is_driver_unknown[-1, population.is_hunted].any():
            return None
        return float(record.driver[-1, population.is_hunted].mean())

    @cached_property
    def _before(self) -> filtering.Belief:
        *_, step = self.fit.follow(self._record)
        return step.updated

    def _error_variance(self, shares: Floats, cv: float) -> Floats:
        """Of the log reading: its stated error, and what the fit adds to stated errors."""
        survey, priors = (
            self.fit.population.surveys.get(self._kind),
            self.fit.problem.settings.priors,
        )
        local, shared = priors.extra_local_error, priors.extra_shared_error
        if survey is None:
            return np.log1p(cv**2) + local**2 * (shares**2).sum(axis=0) + shared**2
        fitted = fitted_error(self.fit, self._kind, shares)
        # For a survey that states no errors, the fitted one is the whole of it.
        return (
            np.log1p(cv**2) + fitted if survey.has_errors else np.maximum(np.log1p(cv**2), fitted)
        )

    def _updated(
        self, before: filtering.Belief, is_seen: np.ndarray, estimate: float, cv: float
    ) -> filtering.Belief:
        """By a survey of the sum of these regions. It is linearised in their shares."""
        mean, covariance = before
        found = np.exp(mean) * np.append(is_seen, False)[:, None]
        found[:-1] *= np.exp(
            filtering.offsets_in(self.fit.parameters, self._record, self._kind, -1)
        )
        shares = found / found.sum(axis=0)
        # An estimate of none is one of very few, as in the fit.
        value = (estimate or COLLAPSE_SHARE * self.fit.usual_level) * self._counted_per_animal
        gap = np.log(value / found.sum(axis=0))
        link = np.einsum("ijd,jd->id", covariance, shares)
        variance = (link * shares).sum(axis=0) + self._error_variance(shares, cv)
        return filtering.Belief(
            mean + link * gap / variance, covariance - link[:, None] * link / variance
        )

    def belief(self, estimate: float, cv: float) -> filtering.Belief:
        """This year's state, had the reading been this."""
        belief, population = self._before, self.fit.population
        if not self.reading.is_surveyed:
            return belief._replace(mean=belief.mean + self._shift(estimate))
        if not self.reading.regions:
            return self._updated(belief, population.is_hunted, estimate, cv)
        scale = estimate / (self.reading.estimate or 1)
        for region in population.hunted_regions:
            own, own_cv = self.reading.regions[region]
            belief = self._updated(
                belief, np.equal(population.regions, region), scale * own, own_cv
            )
        return belief

    @cached_property
    def _counted_per_animal(self) -> float:
        if self.reading.count is None:
            return 1.0
        return 1 / count_factor(self.fit, self.reading)

    def _shift(self, estimate: float) -> Floats:
        is_hunted = np.append(self.fit.population.is_hunted, False)[:, None]
        return is_hunted * np.log(max(estimate / self.reading.estimate, 1e-12))

    @cached_property
    def _normal(self) -> Floats:
        return self.fit.problem.stream("outlook").standard_normal(self.fit.states.shape[1:])

    @cached_property
    def _weather(self) -> Floats:
        problem, draws = self.fit.problem, self.fit.standardised_draws.shape[1]
        block, rng = problem.settings.block_years, problem.stream("outlook", "driver")
        return draw_driver(problem.population, block, LONGEST_HORIZON, draws, rng, self.driver)

    @cached_property
    def _unsurveyed(self) -> Floats:
        return state_in(self.fit, self.year)

    def _state(self, estimate: float, cv: float) -> Floats:
        if not self.reading.is_surveyed:
            return self._unsurveyed + self._shift(estimate)
        return self.belief(estimate, cv).sample(self._normal)

    def projections(
        self, estimates: Iterable[float], cv: float, years: int = max(HORIZONS)
    ) -> Iterator[Projection]:
        """The next years, from each of these readings in turn, with common random numbers."""
        fit = self.fit
        for estimate in estimates:
            yield Projection(
                fit.problem,
                fit.parameters,
                self._state(estimate, cv),
                self._weather[:years],
                fit.levels.reference,
                self.policy,
                fit.effective_draws,
                first_estimate=estimate,
                limit=fit.levels.limit,
                misjudged=fit.misjudged,
            )


def yearly_abundance(fit: FittedDraws) -> pd.DataFrame:
    """By year: the hunted regions' `abundance`, and whether it `is_surveyed` or is the model's."""
    population = fit.population
    record = fit.problem.record_of(population, next_year(population))
    years = record.years
    medians = list(np.median(fit.hunted_abundance, axis=1))
    later = list(fit.follow(record))[len(medians) - len(years) :]
    for step in later:
        medians.append(np.median(np.exp(step.updated.mean[:-1][population.is_hunted]).sum(axis=0)))
    return with_surveyed(pd.Series(medians, years), population, fit.per_count)


def with_surveyed(medians: pd.Series, population: Population, per_count: float) -> pd.DataFrame:
    """A survey of animals takes the place of the model's median in its year."""
    seen = surveyed(
        population, population.unit_survey if population.has_known_scale else "estimate"
    )
    estimates = pd.Series({y: one.estimate * per_count for y, one in seen.items()}, dtype=float)
    known = estimates.reindex(medians.index)
    return pd.DataFrame({"abundance": known.fillna(medians), "is_surveyed": known.notna()})
