"""The next few years, from the state that this year's survey implies."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wildharvest._renamed import formerly
from wildharvest.assessment import filtering
from wildharvest.assessment.history import History, history
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.projection import Projection, draw_driver
from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError

HORIZONS = (1, 5)  # years


@dataclass(frozen=True)
class NewEstimate:
    """The hunted regions' abundance in one year.

    Attributes:
        estimate: In animals; or on the index's own scale, where nothing ties it to animals.
        cv: Its coefficient of variation.
        year: That of the survey. By default, `next_year`.
        driver: That year's driver in SDs from its mean, in place of the data's.
        is_surveyed: If not, it is the model's own figure, and so is no news to the model.
    """

    estimate: float
    cv: float
    year: int | None = None
    driver: float | None = None
    is_surveyed: bool = True


def next_year(population: Population) -> int:
    """The year of a new survey: after every survey and season, and not before the last driver."""
    years = [population.years[-1] + 1]
    if population.takes is not None:
        years += list(population.takes.values.dropna(how="all").index + 1)
    if population.driver is not None:
        years += list(population.driver.dropna(how="all").index)
    return int(max(years))


def surveyed(population: Population) -> dict[int, NewEstimate]:
    """By year, the sum of the estimates where every hunted region has one. A CV may be NaN."""
    survey, regions = population.surveys.get("estimate"), population.hunted_regions
    if survey is None:
        return {}
    values = survey.values.reindex(columns=regions).dropna()
    values = values[values.sum(axis=1) > 0]
    variances = np.expm1(survey.log_variances().reindex_like(values)) * values**2
    errors = np.sqrt(variances.sum(axis=1)) if survey.has_errors else np.nan * values.sum(axis=1)
    return {
        int(year): NewEstimate(float(total), float(errors[year] / total), int(year))
        for year, total in values.sum(axis=1).items()
    }


def latest_reading(fit: FittedDraws, usual_cv: float) -> NewEstimate:
    """The last year's estimate, or else the abundance fitted to that year's counts."""
    year = fit.population.years[-1]
    if reading := surveyed(fit.population).get(year):
        return replace(reading, cv=usual_cv if np.isnan(reading.cv) else min(reading.cv, 1))
    animals = fit.hunted_abundance[-1]
    cv = np.sqrt(np.expm1(np.log(animals).var())) if fit.population.has_scale else usual_cv
    return NewEstimate(
        float(np.median(animals)), round(float(min(cv, 1)), 2), year, is_surveyed=False
    )


@formerly(projections="worlds")
@dataclass(frozen=True, eq=False)
class Outlook:
    """The parameters stay as fitted: a new estimate moves the state alone."""

    fit: FittedDraws
    reading: NewEstimate
    policy: Policy

    @property
    def year(self) -> int:
        return self.reading.year or next_year(self.fit.population)

    @property
    def _kind(self) -> str:
        return "estimate" if self.fit.population.has_scale else "count"

    @cached_property
    def _record(self) -> History:
        """Up to this year, without any value that the reading takes the place of."""
        population = self.fit.population
        if self.year < population.years[0]:
            raise InputError(
                f"The survey of {population.species} is dated {self.year}, before its record "
                f"starts in {population.years[0]}. Correct the year."
            )
        record = history(population, range(population.years[0], self.year + 1))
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
        own, common = self.fit.parameters.errors[self._kind]
        fitted = own**2 * (shares**2).sum(axis=0) + common**2
        # For a survey that states no errors, the fitted one is the whole of it.
        return (
            np.log1p(cv**2) + fitted if survey.has_errors else np.maximum(np.log1p(cv**2), fitted)
        )

    def belief(self, estimate: float, cv: float) -> filtering.Belief:
        """This year's state, had the reading been this. It is linearised in the regions' shares."""
        mean, covariance = self._before
        is_hunted = np.append(self.fit.population.is_hunted, False)[:, None]
        animals = np.exp(mean) * is_hunted
        total = animals.sum(axis=0)
        if not self.reading.is_surveyed:
            shift = np.log(estimate / self.reading.estimate)
            return filtering.Belief(mean + is_hunted * shift, covariance)
        shares = animals / total
        offset = filtering.offsets(self.fit.parameters, self._kind, self._record.driver[-1])
        gap = np.log(estimate / total) - (shares[:-1] * offset).sum(axis=0)
        link = np.einsum("ijd,jd->id", covariance, shares)
        variance = (link * shares).sum(axis=0) + self._error_variance(shares, cv)
        return filtering.Belief(
            mean + link * gap / variance, covariance - link[:, None] * link / variance
        )

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        problem, draws = self.fit.problem, self.fit.standardised_draws.shape[1]
        rng = problem.stream("outlook")
        normal = rng.standard_normal(self._before.mean.shape)
        block = problem.settings.block_years
        return normal, draw_driver(
            problem.population, block, max(HORIZONS), draws, rng, self.driver
        )

    def projections(self, estimates: Iterable[float], cv: float) -> Iterator[Projection]:
        """The next years, from each of these readings in turn, with common random numbers."""
        fit, (normal, driver) = self.fit, self._drawn
        centre = self.belief(self.reading.estimate, cv)
        scatter = centre.sample(normal) - centre.mean  # the same whatever the reading
        for estimate in estimates:
            start = self.belief(estimate, cv).mean + scatter
            yield Projection(
                fit.problem,
                fit.parameters,
                start,
                driver,
                fit.usual_level,
                self.policy,
                fit.effective_draws,
                first_estimate=estimate,
            )


def yearly_abundance(fit: FittedDraws) -> pd.DataFrame:
    """By year: the hunted regions' `abundance`, and whether it `is_surveyed` or is the model's."""
    population = fit.population
    years = range(population.years[0], next_year(population) + 1)
    medians = list(np.median(fit.hunted_abundance, axis=1))
    later = list(fit.follow(history(population, years)))[len(medians) - len(years) :]
    for step in later:
        medians.append(np.median(np.exp(step.updated.mean[:-1][population.is_hunted]).sum(axis=0)))
    estimates = pd.Series({y: one.estimate for y, one in surveyed(population).items()}, dtype=float)
    known = estimates.reindex(years)
    return pd.DataFrame(
        {"abundance": known.fillna(pd.Series(medians, years)), "is_surveyed": known.notna()}
    )
