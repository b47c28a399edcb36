"""The quota by the published model: `--basis published`, and the comparison in the default."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor
from wildharvest.core.words import number, percent, rounded, tenth
from wildharvest.ducks.safe_rates import floors
from wildharvest.report.chapters.safe_rate_words import management_in_words, safe_rate
from wildharvest.study.base import Study
from wildharvest.study.estimates import Estimate
from wildharvest.study.provenance import spei_label
from wildharvest.study.published_quota import Advice, Quota, Survey, advise

_REFERENCES = {
    "unharvested": "what a closed season would leave",
    "capacity": "that year's capacity",
}


def chosen_floor(study: Study, reference: str) -> Floor:
    (floor,) = (one for one in floors(study.settings) if one.reference == reference)
    return floor


def published_advice(
    study: Study, estimates: Sequence[Estimate], floor: Floor, workers: Workers
) -> list[Advice]:
    surveys = [Survey(one.species, one.birds, one.precision) for one in estimates]
    return advise(study, surveys, floor, workers)


def outside_the_model(advice: Advice) -> str:
    lowest, highest = advice.modelled_capacity
    if lowest <= advice.survey.estimate <= highest:
        return ""
    side = "below" if advice.survey.estimate < lowest else "above"
    return (
        f"The estimate of {advice.survey.species} is {side} the model's capacity in any year on "
        f"record ({rounded(lowest)} to {rounded(highest)} birds). The risk is for the model's "
        "population, and takes no account of that."
    )


def as_data(advice: Advice) -> dict[str, Any]:
    def fields(quota: Quota) -> dict[str, Any]:
        safe = quota.safe
        values = {"harvest_rate": safe.harvest_rate, "mc_error": safe.mc_error, "risk": safe.risk}
        return {
            **{name: None if math.isnan(value) else float(value) for name, value in values.items()},
            "quota": quota.quota,
            "crippling_loss": quota.crippling_loss,
            "total_kill": quota.quota + quota.crippling_loss,
            "closed_season_fails": math.isnan(safe.harvest_rate),
            "is_highest_tried": safe.is_highest_tried,
        }

    uncertain = {"with_uncertain_parameters": fields(advice.uncertain)}
    return asdict(advice.survey) | fields(advice.baseline) | uncertain


def as_text(advice: Advice, place: str) -> str:
    def column(quota: Quota) -> list[str]:
        safe = safe_rate(quota.safe.harvest_rate, quota.safe.is_highest_tried)
        birds = (quota.quota, quota.crippling_loss, quota.quota + quota.crippling_loss)
        return [safe, *map(number, birds), tenth(quota.safe.risk)]

    survey = advice.survey
    labels = ("Safe rate", "Quota, birds bagged", "Crippling loss on top", "Total killed", "Risk")
    rows = [("", "Baseline", "Uncertain parameters")]
    rows += zip(labels, column(advice.baseline), column(advice.uncertain), strict=True)
    lines = [f"{survey.species} in {place}: {number(survey.estimate)} birds, CV {survey.cv:.1%}"]
    lines += [f"  {label:<22}{first:>12}{second:>23}" for label, first, second in rows]
    if any(math.isnan(one.safe.harvest_rate) for one in (advice.baseline, advice.uncertain)):
        lines.append(
            "  Where the safe rate is none, even a closed season has more than the tolerated risk."
        )
    return "\n".join(lines)


def assumptions(study: Study, floor: Floor) -> list[str]:
    settings, rules = study.settings, study.settings.rules
    return [
        f"The risk is the chance that the population ever falls below {percent(floor.threshold)} of "
        f"{_REFERENCES[floor.reference]}, if the rate is kept for {settings.simulation.years} years. "
        f"The safe rate is the highest that holds it within {percent(rules.risk_tolerance)}, in "
        f"{settings.simulation.replicates:,} replicates (seed {settings.simulation.seed}).",
        f"It assumes {management_in_words(rules, with_cv=False)}. The estimate is of the birds just "
        "after breeding, and later surveys are as precise as this one.",
        f"For each 100 birds bagged, {number(100 * settings.harvest.crippling_loss)} more are hit and "
        "lost.",
        "Birds from other subregions refill the hunted one, at assumed rates. With fewer of them the "
        "safe rate is lower; chapter 9 of the report shows by how much.",
        "The second column draws the parameters over their plausible ranges.",
        f"The weather repeats past decades. {spei_label(study.table('spei_monthly'))}",
    ]
