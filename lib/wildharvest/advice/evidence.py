"""What the latest survey and the model say of numbers now: all that the control rule is told.

Numbers are in animals, as a manager would perceive them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.herds.herd import FEMALES
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.outlook import Outlook, latest_by_region, survey_kind
from wildharvest.assessment.population import NewEstimate, known_takes
from wildharvest.core.arrays import Floats

TREND_YEARS = 10

_NO_NEWS = 1e100  # the CV of a survey that tells the model nothing


class Evidence(NamedTuple):
    """Of one place."""

    survey: float  # the latest, carried through any takes since
    modelled: float
    sd: float  # of the log of the model's estimate
    age: int = 0  # of the survey, in years

    @property
    def abundance(self) -> float:
        """What the limit and the taper act on."""
        return min(self.survey, self.modelled)

    @property
    def basis(self) -> float:
        """What the harvest rate is a share of."""
        return self.abundance if self.age else self.survey


class Appraisal(NamedTuple):
    whole: Evidence
    regions: list[Evidence]  # with one hunted region, just the whole
    females: float  # a herd's, by the model, as no survey counts them apart; or else all animals


class Prediction(NamedTuple):
    """What the model expects of one place, before a new survey of it."""

    predicted: float
    variance: float  # of its log
    added_error: float  # the variance that the fit adds to a stated one
    least_error: float  # the fitted variance of a survey that states none
    years_fitted: int
    share: float = 1.0  # of the hunted area, in the latest surveys

    def updated(self, survey: float, cv: float) -> Evidence:
        """A Kalman update in logs. A surprise adds to the process error, as it would in a refit."""
        error = max(np.log1p(cv**2) + self.added_error, self.least_error, 1e-12)
        surprise = np.log(max(survey / self.predicted, 1e-12))
        variance = self.variance + surprise**2 / self.years_fitted
        modelled = self.predicted * np.exp(surprise * variance / (variance + error))
        sd = np.sqrt(self.variance * error / (self.variance + error))
        return Evidence(survey, float(modelled), float(sd))


class Predictions(NamedTuple):
    whole: Prediction
    regions: dict[str, Prediction]  # empty with one hunted region
    female_share: float

    def updated(self, reading: NewEstimate) -> Appraisal:
        """A survey of the whole area is shared out as the regions' own latest surveys were."""
        whole = self.whole.updated(reading.estimate, reading.cv)
        regions = [
            one.updated(*reading.regions.get(name, (one.share * reading.estimate, reading.cv)))
            for name, one in self.regions.items()
        ]
        # So that a low survey cannot keep the season open by being rough.
        modelled = min(whole.modelled, self.whole.updated(reading.estimate, 0.0).modelled)
        return Appraisal(whole, regions or [whole], self.female_share * modelled)


def median_and_sd(animals: Floats) -> tuple[float, float]:
    """The SD is of the logarithm, and is read from quantiles so that a few lost draws do not set it."""
    lower, median, upper = np.quantile(np.maximum(animals, 1e-30), [0.1587, 0.5, 0.8413])
    return float(median), float(np.log(upper / lower) / 2)


def _female_share(classes: Floats | None) -> float:
    if classes is None:
        return 1.0
    return float(np.median(classes[FEMALES]) / np.median(classes.sum(axis=0)))


def _survey_errors(fit: Fit, kind: str) -> tuple[float, float]:
    """The added and the least error of `Prediction`."""
    survey, priors = fit.population.surveys.get(kind), fit.settings.priors
    if survey is None:
        return priors.extra_local_error**2 + priors.extra_shared_error**2, 0.0
    fitted = float(np.median(fit.survey_error(kind)))
    return (fitted, 0.0) if survey.has_errors else (0.0, fitted)


def predictions(fit: Fit, reading: NewEstimate, policy: Policy) -> Predictions:
    """For a survey of this kind, year and driver. They do not depend on what it found."""
    population, usual = fit.population, fit.usual_level
    unread = replace(reading, estimate=usual, is_surveyed=True, regions={})
    before = Outlook(fit, unread, policy).projection(usual, _NO_NEWS, 1)
    errors = _survey_errors(fit, survey_kind(population, reading))

    def prediction(animals: Floats, share: float) -> Prediction:
        median, sd = median_and_sd(animals)
        return Prediction(median, sd**2, *errors, len(population.survey_years), float(share))

    regions = {}
    if len(population.hunted_regions) > 1:
        medians = np.median(before.now, axis=1)
        seen = np.array([one.estimate for one in latest_by_region(fit).values()])
        sizes = seen if seen.sum() > 0 else medians  # false too if any is NaN
        parts = map(prediction, before.now, sizes / sizes.sum())
        regions = dict(zip(population.hunted_regions, parts, strict=True))
    whole = prediction(before.now.sum(axis=0), 1.0)
    return Predictions(whole, regions, _female_share(before.classes_now))


def _carried(fit: Fit, region: str, latest: NewEstimate, year: int, modelled: float) -> float:
    """An old survey falls as the model's numbers have since, and never rises with them."""
    population = fit.population
    then = np.median(fit.perceived_in(latest.year or year)[population.hunted_regions.index(region)])
    share = min(latest.estimate / then, 1.0)
    taken = 0.0
    if population.takes is not None and region in population.takes.values:
        taken = population.takes.values[region].loc[latest.year : year - 1].sum()
    # The model spread those takes over more animals than the survey found.
    return float(np.clip(share * modelled - (1 - share) * taken, 0, latest.estimate))


def recorded(fit: Fit, year: int, now: Floats, classes: Floats | None) -> Appraisal:
    """From the study's own surveys. `now` is the model's (hunted region, draw) in that `year`."""
    regions = []
    for (region, latest), animals in zip(latest_by_region(fit).items(), now, strict=True):
        modelled, sd = median_and_sd(animals)
        age, survey = year - (latest.year or year), latest.estimate
        if np.isnan(survey):  # of another kind, which only the model can put in the same unit
            survey = modelled
        elif age:
            survey = _carried(fit, region, latest, year, modelled)
        regions.append(Evidence(survey, modelled, sd, age))
    whole = Evidence(sum(one.survey for one in regions), *median_and_sd(now.sum(axis=0)))
    last_fitted = np.median(fit.perceived_in(fit.population.years[-1]).sum(axis=0))
    females = _female_share(classes) * min(whole.modelled, float(last_fitted))
    return Appraisal(whole if len(regions) > 1 else regions[0], regions, females)


def trend_start(fit: Fit, year: int) -> int:
    """Ten years before, or the nearest fitted year to that."""
    years = fit.population.years
    return min(max(year - TREND_YEARS, years[0]), years[-1])


def known_rates(fit: Fit, year: int) -> pd.Series:
    """Each known take before that `year`'s, as a share of the animals at the survey before it."""
    takes = known_takes(fit.population).sum(axis=1)
    if (takes := takes[takes.index < year]).empty or not fit.population.has_scale:
        return 0 * takes  # with no scale they count as none, as in the fit
    takes = takes[takes.index >= fit.population.years[0]]
    return takes / fit.yearly_abundance(takes.index.tolist())["abundance"]
