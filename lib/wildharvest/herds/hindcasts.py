"""Forecasts of a herd's counts and ratios from earlier ones alone, scored as any model's are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.assessment.hindcasts import (
    COLUMNS,
    DRAWS,
    FEWEST_EARLIER_YEARS,
    REFIT_EVERY,
    naive_forecasts,
    resampled,
    score,
)
from wildharvest.core.arrays import Floats
from wildharvest.herds import filtering
from wildharvest.herds.fitting import HerdFit, fit_herd
from wildharvest.herds.herd import RATIOS
from wildharvest.herds.life import TIMINGS
from wildharvest.herds.record import Sighting

COUNT = "count"


def _tested_years(whole: HerdFit) -> list[int]:
    """A year with only a ratio is one of the record too."""
    herd = whole.population
    years = sorted({*herd.survey_years, *herd.ratios["year"]})[FEWEST_EARLIER_YEARS:]
    years = [year for year in years if not herd.until(year - 1).fault()]
    return years[-whole.settings.hindcast_years :]


def _fitted(whole: HerdFit, years: list[int]) -> Iterator[tuple[str, int, Sighting, Floats]]:
    """Fit to the years before these. The states then follow each survey as it comes."""
    herd, settings = whole.population, whole.settings.model_copy(update={"draws": DRAWS})
    problem = replace(whole.problem, population=herd.until(years[0] - 1), settings=settings)
    if not (part := fit_herd(problem, starts=1)).has_converged:
        return
    record, rng = problem.record_of(herd, years[-1]), whole.problem.stream("hindcast", years[0])
    steps, first = list(filtering.run_filter(part.parameters, record)), record.moment(years[0], 0)
    for seen in (one for one in record.sightings if one.moment >= first):
        mean, sd, _ = filtering.forecast(
            part.parameters, record, seen, steps[seen.moment].predicted
        )
        chosen = resampled(steps[first : seen.moment], rng)
        draws = rng.normal(mean[chosen], sd[chosen])
        yield problem.prior.series[seen.series], record.years[seen.moment // 3], seen, draws


def _earlier(whole: HerdFit, name: str, year: int, phase: int) -> pd.Series:
    """The logs of that series, at the same time of year."""
    record, series = whole.problem.record, whole.problem.prior.series.index(name)
    own = (one for one in record.sightings if one.series == series and one.moment % 3 == phase)
    logs = pd.Series({record.years[one.moment // 3]: one.log for one in own})
    return logs[logs.index < year]


def hindcast(whole: HerdFit) -> pd.DataFrame:
    """series (the main count, or a ratio), timing and `COLUMNS`, for each method."""
    herd, years, rows = whole.population, _tested_years(whole), []
    for first in range(0, len(years), REFIT_EVERY):
        for name, year, seen, draws in _fitted(whole, years[first : first + REFIT_EVERY]):
            past, timing = _earlier(whole, name, year, seen.moment % 3), TIMINGS[seen.moment % 3]
            if name not in (herd.main_survey, *RATIOS) or len(past) < 3:
                continue
            key = [name if name in RATIOS else COUNT, timing]
            for method, forecast in ({"fitted": draws} | naive_forecasts(past, year)).items():
                place = [method, herd.region, herd.calendar_year(year, timing)]
                rows.append([*key, *place, *score(forecast, seen.log, -np.inf)])
    return pd.DataFrame(rows, columns=["series", "timing", *COLUMNS])
