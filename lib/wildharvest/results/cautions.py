"""The warnings that must travel with the advice. Each must be true whatever the data."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from wildharvest.advice import control_rule as rule
from wildharvest.advice.faults import AS_ASSUMED
from wildharvest.advice.trend import known_takes
from wildharvest.assessment.acceptance import FAILED, cautions
from wildharvest.assessment.explanations import failure
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import counted, number, percent, several, whole
from wildharvest.inputs.classes import CLASSES
from wildharvest.results.statements import (
    PROBABLE,
    Row,
    class_words,
    is_by_class,
    level,
    likelihood,
    unit_words,
)

FEW = 6  # populations, beyond which those with the same warning share a sentence
_FAR_ABOVE = 2  # times the largest take on record
_ACTED = {
    rule.LIMIT: "The season is closed for {names}, as the latest survey or the model puts numbers at "
    "or below the limit{detail}.",
    rule.FEMALE_LIMIT: "The season is closed for {names}, as the females are at or below their "
    "part of the limit{detail}.",
    rule.SURVEY_AGE: "The quota for {names} is lowered, as the latest survey is old{detail}. It "
    "assumes no growth since, and loses {discount} for each year.",
    rule.TAPER: "The rate for {names} is tapered, as the latest survey or the model puts numbers "
    "under {trigger} of the reference level{detail}.",
    rule.LOW_CHANCE: "The quota for {names} is lowered, as more would add too much to the chance "
    "of falling below the limit{detail}.",
    rule.DECLINE_GUARD: "Numbers of {names} have fallen by over a third in ten years or less, by the "
    f"latest survey or the model. So the rate is held to the mean of the last {rule.RATES_KEPT} "
    "known, or to the assumed past rate if none is known.",
    rule.LOW_SURVEY: "The latest survey of {names} is below the model’s estimate, and the quota is "
    "set from the survey. If the model is right, numbers will end above the target.",
    rule.BELOW_TARGET: "The season is closed for {names}, as even with no hunting numbers would "
    "probably not reach the target in time.",
}


def _detail(act: str, quota: Row, hunt: Hunt) -> str:
    unit, population = unit_words(quota, hunt), hunt.populations[quota["species"]]
    if act == rule.SURVEY_AGE:
        where = " in some region" * (len(population.hunted_regions) > 1)
        return f" ({counted(quota['survey_age'], 'year')}{where})"
    if act == rule.LOW_CHANCE and any(one.target for one in population.objective.regions.values()):
        return ", in some region or in all together"
    value = quota["reference_level" if act == rule.TAPER else "limit"]
    return f" of {level(value)} {unit}"


def what_acted(quotas: pd.DataFrame, hunt: Hunt) -> Iterator[str]:
    """A sentence for each part of the control rule that lowered a quota."""
    rows, settings = quotas.to_dict("records"), hunt.settings
    terms = {"trigger": percent(settings.taper_trigger), "discount": percent(settings.age_discount)}
    for act, sentence in _ACTED.items():
        hit = [row for row in rows if act in str(row["acted"]).split()]
        if hit:
            detail = _detail(act, hit[0], hunt) if len(hit) == 1 else ""
            names = several(row["species"] for row in hit)
            is_late = act == rule.LOW_CHANCE and all(row["objective"] == "target" for row in hit)
            late = " So the target will take longer to reach." * is_late
            yield sentence.format(names=names, detail=detail, **terms) + late


def declines(status: pd.DataFrame) -> Iterator[str]:
    """`status` has one row for each population."""
    falling = status[status["chance_declining"] >= PROBABLE]
    if len(falling) > FEW:
        yield f"Numbers are probably in decline for {several(falling['species'])}."
        return
    for row in falling.itertuples():
        fall = -math.expm1(row.trend * row.trend_years)
        yield (
            f"Numbers of {row.species} are probably in decline (a chance of "
            f"{likelihood(row.chance_declining)}): they have fallen by about "
            f"{whole(min(fall, 0.99))} in {counted(row.trend_years, 'year')}."
        )


def beyond_record(quotas: pd.DataFrame, hunt: Hunt) -> Iterator[str]:
    far = {}
    for row in quotas[quotas["objective"] == "target"].itertuples():
        most = known_takes(hunt.populations[row.species]).sum(axis=1).max()
        if not pd.isna(row.quota) and row.quota > _FAR_ABOVE * most:
            far[row.species] = most
    if far:
        largest = f", of which the largest is {number(max(far.values()))}" * (len(far) == 1)
        yield (
            f"The quota for {several(far)} is far above any take on record{largest}. Hunters may not "
            "reach it, and the model has not been tested at such a take."
        )


def of_scale(quotas: pd.DataFrame, hunt: Hunt) -> Iterator[str]:
    populations = [hunt.populations[name] for name in quotas["species"]]
    if rough := [p.species for p in populations if p.is_scaled_by_takes]:
        yield (
            f"Only the takes tie the index of {several(rough)} to a number of {hunt.animals}, so the "
            "quota is rough. Hunting is taken to have been heavy unless the counts show otherwise. "
            "If it has been light, the numbers and the quota are much too low. An estimate of "
            "abundance, or a known conversion, would settle it."
        )
    if unused := [p.species for p in populations if p.has_takes and not p.has_scale]:
        yield (
            f"The takes of {several(unused)} between the first count and the last were too few to "
            f"tie the index to a number of {hunt.animals}, so the fit leaves all takes out. An "
            "estimate of abundance, or a known conversion, would give a quota."
        )


def of_bags(oversized: Mapping[str, pd.DataFrame | None]) -> Iterator[str]:
    """From each herd's rows of `herds.summaries.oversized_bags`."""
    for name, bags in oversized.items():
        if bags is not None and len(bags):
            listed = several(
                f"{number(take)} {kind} of about {level(animals)} in {season}"
                for season, kind, take, animals in bags.itertuples(index=False)
            )
            yield (
                f"A bag of {name} is nearly the whole of its class, or more: {listed}. Check those "
                "bags, and whether the count covers all the animals that are hunted."
            )


def of_checks(checks: pd.DataFrame) -> list[str]:
    if checks["species"].nunique() <= FEW:
        return list(cautions(checks).values())
    failed = checks[checks["verdict"] == FAILED]
    signs = failed["detail"].str.contains("−") & failed["check"].isin(
        ["No bias", "No bias in the young", "No bias in the males", "No retrospective drift"]
    )
    return [
        failure(rows["check"].iloc[0], rows["detail"].iloc[0], several(rows["species"], 4))
        for _, rows in failed.groupby(["check", signs], sort=False)
    ]


def worst_fault(faults: pd.DataFrame) -> str:
    """From the rows of `faults.fault_risks`, for the populations that are hunted."""
    others = faults[faults["fault"] != AS_ASSUMED]
    if others.empty:
        return ""
    worst = others.iloc[others["risk"].argmax()]
    of = f" to {worst['species']}" * (faults["species"].nunique() > 1)
    if worst["risk"] < 0.005:
        return (
            "The risk stays under 1% with each fault that we tried and that the data cannot show."
        )
    return (
        f"The data cannot show every fault. At worst, if {worst['description']}, the risk{of} "
        f"is {likelihood(worst['risk'])}."
    )


def too_few(options: pd.DataFrame) -> Iterator[str]:
    """From the rows of `options.COLUMNS` for whole hunted areas."""
    proposed = options[(options["option"] == "proposed") & (options["chance_too_few"] >= 0.5)]
    keys = proposed.columns.intersection(["species", "take", "rate", "take_young", "take_males"])
    for row in proposed.sort_values("years").drop_duplicates(list(keys)).itertuples():
        what = (
            f"A take of {number(row.take)}"
            if pd.isna(row.rate)
            else f"A rate of {percent(row.rate)}"
        )
        when = "at once" if row.years == 1 else f"within {row.years} years"
        whose = row.species
        if is_by_class(own := row._asdict()):
            short = max(CLASSES, key=lambda kind: own[f"take_{kind}"] / (own[kind] + 1))
            what, whose = f"{what} ({class_words(own)})", f"the {short} of {whose}"
        yield (
            f"{what} would probably exhaust {whose} {when}. It is more than there are "
            "to take, so the forecast takes them all."
        )
