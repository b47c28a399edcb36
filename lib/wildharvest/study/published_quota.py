"""Next season's quota: the safe rate at a survey's precision, times its estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor, SafeRate
from wildharvest.ducks.parameters import uncertain_parameters
from wildharvest.ducks.safe_rates import BASELINE, UNCERTAIN, Search, management, run_searches
from wildharvest.ducks.trials import Case
from wildharvest.study.base import Study
from wildharvest.study.scenarios import fit_study


@dataclass(frozen=True)
class Survey:
    species: str
    estimate: float
    cv: float


@dataclass(frozen=True)
class Quota:
    """Numbers are whole birds. Where even a closed season fails the floor, the quota is 0."""

    safe: SafeRate
    quota: int
    crippling_loss: int


@dataclass(frozen=True)
class Advice:
    survey: Survey
    baseline: Quota
    uncertain: Quota  # with the parameters drawn over their ranges
    modelled_capacity: tuple[float, float]  # in the driest and the wettest year on record


def advise(study: Study, surveys: Sequence[Survey], floor: Floor, workers: Workers) -> list[Advice]:
    """Simulates as notebook 09 does, and so gives its safe rates at the same CV."""
    settings = study.settings
    models, rows, capacity = fit_study(study)
    searches = []
    for survey in surveys:
        model, way = models[survey.species], replace(management(settings), survey_cv=survey.cv)
        drawn = uncertain_parameters(settings, survey.species, rows, capacity)
        cases = (Case(BASELINE, model), Case(UNCERTAIN, model, parameters=drawn))
        searches += [Search(case, [way], [floor]) for case in cases]
    rates = [
        curve.safe_rate(floor, settings.rules.risk_tolerance)
        for (curve,) in run_searches(searches, settings, workers)
    ]

    def quota(survey: Survey, safe: SafeRate) -> Quota:
        points = 0 if math.isnan(safe.harvest_rate) else round(100 * safe.harvest_rate)
        birds = math.floor(survey.estimate * points / 100)
        return Quota(safe, birds, round(birds * settings.harvest.crippling_loss))

    advice = []
    for survey, baseline, uncertain in zip(surveys, rates[::2], rates[1::2], strict=True):
        model = models[survey.species]
        seen = model.curve.at(model.decades[..., None])[:, :, model.tested]
        quotas = (quota(survey, baseline), quota(survey, uncertain))
        advice.append(Advice(survey, *quotas, (float(seen.min()), float(seen.max()))))
    return advice
