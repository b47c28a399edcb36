"""A herd's next few years, from the state that this year's survey implies."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wildharvest.assessment.outlook import (
    HORIZONS,
    LONGEST_HORIZON,
    NewEstimate,
    year_of_survey,
)
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import COLLAPSE_SHARE
from wildharvest.assessment.projection import draw_driver
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds.posterior import HerdDraws
from wildharvest.herds.projection import HerdProjection
from wildharvest.herds.record import UNFITTED, Record, Sighting
from wildharvest.herds.splitting import Split, split_for

_STEP = 0.05  # in the log estimate, by which the state's answer to it is found


@dataclass(frozen=True, eq=False)
class HerdOutlook:
    """The parameters stay as fitted: a new estimate moves the state alone."""

    fit: HerdDraws
    reading: NewEstimate
    policy: Policy

    @property
    def year(self) -> int:
        return year_of_survey(self.fit.population, self.reading)

    @cached_property
    def _record(self) -> Record:
        record = self.fit.problem.record_of(self.fit.population, self.year)
        if self.reading.driver is None:
            return record
        driver, is_unknown = record.driver.copy(), record.is_driver_unknown.copy()
        driver[-1], is_unknown[-1] = self.reading.driver, False
        return replace(record, driver=driver, is_driver_unknown=is_unknown)

    @property
    def driver(self) -> float | None:
        """This year's, in SDs from its mean; None if it is unknown."""
        if self.fit.population.driver is None or self._record.is_driver_unknown[-1]:
            return None
        return float(self._record.driver[-1])

    def _sighting(self, estimate: float, cv: float) -> Sighting:
        """A value of the index, or else an estimate of the whole herd."""
        fit, herd, variance = self.fit, self.fit.population, float(np.log1p(cv**2))
        kind = "estimate" if self.reading.count is None else "count"
        is_swayed, series = kind in herd.swayed_surveys, fit.problem.prior.series
        if kind == "count":
            moment = self._record.moment(self.year, herd.phase_of(kind))
            value, classes = estimate / fit.animals_per(self.reading), tuple(herd.classes_of(kind))
        else:
            moment, value, classes = (
                self._record.moment(self.year, herd.phase),
                estimate,
                (True,) * 3,
            )
        if kind not in herd.surveys or (kind == "estimate" and herd.surveys[kind].counted):
            priors = fit.settings.priors
            variance += priors.extra_local_error**2 + priors.extra_shared_error**2
            return Sighting(moment, UNFITTED, classes, (False,) * 3, np.log(value), variance)
        if not herd.surveys[kind].has_errors:  # the fitted error is then most of it, or all
            variance = max(variance - float(np.median(fit.survey_error(kind))), 0.0)
        return Sighting(
            moment, series.index(kind), classes, (False,) * 3, np.log(value), variance, is_swayed
        )

    def _had_it_been(self, estimate: float, cv: float) -> Floats:
        new = self._sighting(estimate, cv)
        kept = [one for one in self._record.sightings if one[:2] != new[:2]]
        return self.fit.last_year(replace(self._record, sightings=sorted([*kept, new])))

    @cached_property
    def _anchor(self) -> float:
        """An estimate of none is one of very few, as in the fit."""
        return self.reading.estimate or COLLAPSE_SHARE * self.fit.usual_level

    @cached_property
    def _lines(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def _line(self, cv: float) -> tuple[Floats, Floats]:
        """The year's states at this reading, and their slopes in its log, in which they are linear."""
        if self.reading.is_surveyed:
            here, there = (self._had_it_been(self._anchor * np.exp(x), cv) for x in (0, _STEP))
            return here, (there - here) / _STEP
        is_fitted = self.reading.driver is None
        here = self.fit.year_of(self.year) if is_fitted else self.fit.last_year(self._record)
        return here, (np.arange(here.shape[1]) < here.shape[1] - 3)[:, None]

    def _states(self, estimate: float, cv: float) -> Floats:
        if cv not in self._lines:
            self._lines[cv] = self._line(cv)
        here, slopes = self._lines[cv]
        return here + slopes * np.log(
            (estimate or COLLAPSE_SHARE * self.fit.usual_level) / self._anchor
        )

    @cached_property
    def _weather(self) -> Floats:
        fit, draws = self.fit, self.fit.standardised_draws.shape[1]
        block, rng = fit.settings.block_years, fit.problem.stream("outlook", "driver")
        return draw_driver(fit.population, block, LONGEST_HORIZON, draws, rng, self.driver)[:, 0]

    @cached_property
    def _split(self) -> Split:
        return split_for(self.fit)

    def projections(
        self, estimates: Iterable[float], cv: float, years: int = max(HORIZONS)
    ) -> Iterator[HerdProjection]:
        """The next years, from each of these readings in turn, with common random numbers."""
        fit, weather = self.fit, self._weather[:years]
        for estimate in estimates:
            states = self._states(estimate, cv)
            yield HerdProjection(
                fit, fit.parameters, states, weather, self.policy, self._split, estimate
            )
