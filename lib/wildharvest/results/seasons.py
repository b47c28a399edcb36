"""Which season is advised, for which populations, and from what estimate of each."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from wildharvest.advice.quotas import Adviser
from wildharvest.assessment import outlook
from wildharvest.assessment.hunt import OLD_SURVEY, OLDEST_SURVEY, Hunt
from wildharvest.assessment.outlook import NewEstimate
from wildharvest.errors import InputError
from wildharvest.results.fits import Sharing
from wildharvest.results.models import AnyFit
from wildharvest.study.estimates import Estimate


def stale_species(hunt: Hunt) -> dict[str, int]:
    """Those that the latest survey missed, each with its last year. Separate regions are projected."""
    last = {name: one.years[-1] for name, one in hunt.populations.items() if not one.fault()}
    is_one_bag = not (hunt.units or hunt.follows_last_survey)
    return {name: year for name, year in last.items() if is_one_bag and year < max(last.values())}


def stale_remark(name: str, year: int, is_used: bool) -> str:
    fate = (
        "Its numbers are projected from then." if is_used else "It is set aside, and gets no quota."
    )
    return f"The latest survey of {name} is of {year}, and older than those of the rest. {fate}"


def require_recent(hunt: Hunt, advisers: Iterable[Adviser]) -> None:
    """Advice from a very old survey must be asked for."""
    problems = []
    for adviser in (one for one in advisers if one.reading.is_recorded):
        population, year = adviser.fit.population, adviser.outlook.year
        for region in population.hunted_regions:
            if year - (last := population.last_survey_of(region)) > OLDEST_SURVEY:
                where = f" in {region}" * (len(population.hunted_regions) > 1)
                problems.append(
                    f"The latest survey of {population.species}{where} is of {last}, over "
                    f"{OLDEST_SURVEY} years before the {year + hunt.season_lag} season. Add a newer "
                    f'one. To advise from it, at a lower quota, add "{OLD_SURVEY}" to '
                    "reading.confirmed in the settings, or give quota or forecast --allow-older."
                )
    if problems:
        raise InputError(*problems[:10])


def _latest(fit: AnyFit, usual_cv: float, year: int | None, is_cv_assumed: bool) -> NewEstimate:
    return outlook.latest_reading(fit, usual_cv, year, is_cv_assumed=is_cv_assumed)


def latest_estimates(
    hunt: Hunt, fits: Mapping[str, AnyFit], sharing: Sharing, through_takes: bool
) -> dict[str, NewEstimate]:
    """With `through_takes`, all are for the first season that has no recorded take."""
    year = (
        max(outlook.season_year(fit.population) for fit in fits.values()) if through_takes else None
    )
    return estimates_in(year, hunt, fits, sharing)


def estimates_in(
    year: int | None, hunt: Hunt, fits: Mapping[str, AnyFit], sharing: Sharing
) -> dict[str, NewEstimate]:
    """Each latest survey, projected to that year if it is a later one."""
    work = partial(
        _latest, usual_cv=hunt.policy.survey_cv, year=year, is_cv_assumed=hunt.is_cv_assumed
    )
    return dict(sharing.each(work, fits))


def in_animals(hunt: Hunt, fit: AnyFit, given: NewEstimate) -> NewEstimate:
    """A new survey's value. One of the index is converted, and may leave its CV as NaN."""
    if given.count is not None and "count" not in fit.population.surveys:
        raise InputError(
            f"count: the surveys of {fit.population.species} are of animals, and no index. Give "
            "the number as an estimate."
        )
    if math.isnan(given.cv):
        cv = outlook.unstated_cv(fit, "count", hunt.policy.survey_cv, hunt.is_cv_assumed)
        given = replace(given, cv=cv)
    return given if given.count is None else outlook.converted(fit, given)


def new_estimates(estimates: Iterable[Estimate]) -> dict[str, NewEstimate]:
    """Those of the command line or of a table, by species."""
    return {
        one.species: NewEstimate(one.birds, one.precision, one.year, regions=one.regions)
        for one in estimates
    }
