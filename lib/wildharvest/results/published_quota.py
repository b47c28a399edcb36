"""Next season's quota by the published duck model: its safe rate, times a survey's estimate."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor, SafeRate
from wildharvest.core.words import number, percent, rounded, safe_rate, tenth
from wildharvest.ducks import harvest_rules
from wildharvest.ducks.harvest_rules import BASELINE, UNCERTAIN, Case, Search
from wildharvest.ducks.model import Model
from wildharvest.ducks.parameters import uncertain_parameters
from wildharvest.study.estimates import Estimate
from wildharvest.study.opening import Study
from wildharvest.study.provenance import spei_label
from wildharvest.study.published_model import fit_study

_REFERENCES = {
    "unharvested": "what a closed season would leave",
    "capacity": "that year's capacity",
}


def published_advice(
    study: Study,
    estimates: Sequence[Estimate],
    reference: str,
    workers: Workers,
    *,
    with_uncertain: bool = True,
) -> tuple[dict[str, Any], list[str]]:
    """The advice as `quota --basis published --json` gives it, and a block of text for each species.

    `reference` chooses the floor: "unharvested" or "capacity". The text needs the rates
    `with_uncertain` parameters, which double the work.
    """
    (floor,) = (one for one in harvest_rules.floors(study.settings) if one.reference == reference)
    models, crippling_loss = fit_study(study).models, study.settings.harvest.crippling_loss
    rates = _safe_rates(study, estimates, floor, workers, with_uncertain)
    advice, blocks, notes = [], [], []
    for estimate, pair in zip(estimates, rates, strict=True):
        quotas = [_quota(estimate.birds, safe, crippling_loss) for safe in pair]
        survey = {"species": estimate.species, "estimate": estimate.birds, "cv": estimate.cv}
        advice.append(survey | quotas[0])
        if with_uncertain:
            advice[-1]["with_uncertain_parameters"] = quotas[1]
            blocks.append(_as_text(estimate, study.place, pair, quotas))
        notes += _outside_the_model(estimate, models[estimate.species])
    findings = {"advice": advice, "warnings": [], "notes": notes}
    return asdict(floor) | findings | {"assumptions": _assumptions(study, floor)}, blocks


def _safe_rates(
    study: Study,
    estimates: Sequence[Estimate],
    floor: Floor,
    workers: Workers,
    with_uncertain: bool,
) -> list[list[SafeRate]]:
    """Baseline, and with uncertain parameters. They equal chapter 9's at the same CV."""
    settings = study.settings
    models, rows, capacity = fit_study(study)
    searches = []
    for estimate in estimates:
        model = models[estimate.species]
        management = replace(harvest_rules.management(settings), survey_cv=estimate.cv)
        cases = [Case(BASELINE, model)]
        if with_uncertain:
            drawn = uncertain_parameters(settings, estimate.species, rows, capacity)
            cases.append(Case(UNCERTAIN, model, parameters=drawn))
        searches += [Search(case, [management], [floor]) for case in cases]
    rates = [
        curve.safe_rate(floor, settings.rules.risk_tolerance)
        for (curve,) in harvest_rules.run_searches(searches, settings, workers)
    ]
    each = 1 + with_uncertain
    return [rates[first : first + each] for first in range(0, len(rates), each)]


def _quota(birds: float, safe: SafeRate, crippling_loss: float) -> dict[str, Any]:
    """In whole birds. Where even a closed season fails the floor, the quota is 0."""
    fails = math.isnan(safe.harvest_rate)
    quota = 0 if fails else math.floor(birds * round(100 * safe.harvest_rate) / 100)
    lost = round(quota * crippling_loss)
    shares = {"harvest_rate": safe.harvest_rate, "mc_error": safe.mc_error, "risk": safe.risk}
    return {
        **{name: None if math.isnan(share) else float(share) for name, share in shares.items()},
        "quota": quota,
        "crippling_loss": lost,
        "total_kill": quota + lost,
        "closed_season_fails": fails,
        "is_highest_tried": safe.is_highest_tried,
    }


def _as_text(
    estimate: Estimate, place: str, rates: Sequence[SafeRate], quotas: Sequence[dict[str, Any]]
) -> str:
    rows = {
        "": ["Baseline", "Uncertain parameters"],
        "Safe rate": [safe_rate(safe.harvest_rate, safe.is_highest_tried) for safe in rates],
        "Quota, birds bagged": [number(one["quota"]) for one in quotas],
        "Crippling loss on top": [number(one["crippling_loss"]) for one in quotas],
        "Total killed": [number(one["total_kill"]) for one in quotas],
        "Risk": [tenth(safe.risk) for safe in rates],
    }
    lines = [
        f"{estimate.species} in {place}: {number(estimate.birds)} birds, CV {estimate.cv:.1%}",
        *(f"  {label:<22}{first:>12}{second:>23}" for label, (first, second) in rows.items()),
    ]
    if any(one["closed_season_fails"] for one in quotas):
        lines.append(
            "  Where the safe rate is none, even a closed season has more than the tolerated risk."
        )
    return "\n".join(lines)


def _outside_the_model(estimate: Estimate, model: Model) -> list[str]:
    on_record = model.curve.at(model.decades[..., None])[:, :, model.tested]
    lowest, highest = on_record.min(), on_record.max()
    if lowest <= estimate.birds <= highest:
        return []
    side = "below" if estimate.birds < lowest else "above"
    return [
        f"The estimate of {estimate.species} is {side} the model's capacity in any year on "
        f"record ({rounded(lowest)} to {rounded(highest)} birds). The risk is for the model's "
        "population, and takes no account of that."
    ]


def _assumptions(study: Study, floor: Floor) -> list[str]:
    settings, rules = study.settings, study.settings.rules
    management = harvest_rules.management_in_words(rules, with_cv=False)
    return [
        f"The risk is the chance that the population ever falls below {percent(floor.threshold)} of "
        f"{_REFERENCES[floor.reference]}, if the rate is kept for {settings.simulation.years} years. "
        f"The safe rate is the highest that holds it within {percent(rules.risk_tolerance)}, in "
        f"{settings.simulation.replicates:,} replicates (seed {settings.simulation.seed}).",
        f"It assumes {management}. The estimate is of the birds just after breeding, and later "
        "surveys are as precise as this one.",
        f"For each 100 birds bagged, {number(100 * settings.harvest.crippling_loss)} more are hit and "
        "lost.",
        "Birds from other subregions refill the hunted one, at assumed rates. With fewer of them the "
        "safe rate is lower; chapter 9 of the report shows by how much.",
        "The second column draws the parameters over their plausible ranges.",
        f"The weather repeats past decades. {spei_label(study.table('spei_monthly'))}",
    ]
