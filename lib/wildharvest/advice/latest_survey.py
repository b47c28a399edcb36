"""The survey that the advice starts from: whether it is recent enough, and its value in animals."""

import math
from collections.abc import Iterable
from dataclasses import replace

from wildharvest.advice.quotas import Adviser
from wildharvest.assessment import outlook
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.hunt import OLD_SURVEY, OLDEST_SURVEY, Hunt
from wildharvest.assessment.outlook import NewEstimate
from wildharvest.errors import InputError
from wildharvest.herds.fitting import HerdFit


def stale_species(hunt: Hunt) -> dict[str, int]:
    """Those that the latest survey missed, each with its last year. Separate regions are projected."""
    last = {name: one.years[-1] for name, one in hunt.populations.items() if not one.fault()}
    is_one_bag = not (hunt.units or hunt.follows_last_survey)
    return {name: year for name, year in last.items() if is_one_bag and year < max(last.values())}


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


def in_animals(hunt: Hunt, fit: Fit | HerdFit, given: NewEstimate) -> NewEstimate:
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
