"""The objective, the status and the advice of one species, each in a sentence.

`quota` is a row of `quotas.quota_table`, and `status` one of `status.status_table`.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import (
    about,
    amount,
    counted,
    listing,
    number,
    percent,
    rate,
    rounded,
    whole,
)
from wildharvest.inputs.classes import CLASSES

Row = Mapping[str, Any]
PROBABLE = 0.8


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def likelihood(chance: float) -> str:
    """To the whole per cent. A simulation cannot show that something never or always happens."""
    return whole(chance) if 0.005 < chance < 0.995 else "under 1%" if chance < 0.5 else "over 99%"


def level(value: float) -> str:
    """A number of animals, or a value of an index."""
    if value < 100 and value % 0.5 == 0:  # as half of a target is
        return f"{value:g}"
    return "0" if value < 1e-6 else amount(value) if value < 10 else rounded(round(value))


def unit_words(row: Row, hunt: Hunt) -> str:
    return hunt.animals if row["unit"] == "animals" else hunt.index_name


def target_words(row: Row) -> str:
    low, high = (f"{row[end]:,.10g}" for end in ("target_low", "target_high"))
    return low if low == high else f"{low} to {high}"


def objective(quota: Row, hunt: Hunt) -> str:
    policy = hunt.policy
    if quota["objective"] != "target":
        fall = f"leaves under {percent(policy.threshold)} of the unhunted number"
        if policy.reference == "capacity":
            fall = f"leaves under {percent(policy.threshold)} of capacity"
        elif policy.threshold == 0.5:
            fall = "halves them" + ", or the females alone," * is_by_class(quota)
        return (
            f"The objective is to sustain numbers, with at most a {percent(policy.risk_tolerance)} "
            f"chance that hunting {fall} in {counted(policy.years, 'year')}."
        )
    years = counted(int(quota["target_years"]), "year")
    if pd.isna(quota["target_low"]):
        return f"The objective is for each region that has a target to reach it within {years}."
    aim = f"The objective is a target of {target_words(quota)} {unit_words(quota, hunt)} in {years}"
    if not quota["limit"]:
        return f"{aim}."
    return (
        f"{aim}, with at most a {percent(policy.risk_tolerance)} chance of falling below "
        f"{level(quota['limit'])} on the way."
    )


def trend(status: Row) -> str:
    change, chance = math.expm1(status["trend"]), status["chance_declining"]
    years = counted(int(status["trend_years"]), "year")
    if 1 - PROBABLE < chance < PROBABLE:
        return f"Numbers show no clear trend over {years}."
    verb = "fallen" if change < 0 else "risen"
    hedge = "probably " * bool(0.025 < chance < 0.975)
    pace = "under 1%" if abs(change) < 0.005 else f"about {whole(abs(change))}"
    return f"Numbers have {hedge}{verb}, by {pace} a year over {years}."


def standing(status: Row, hunt: Hunt) -> str:
    numbers = f"{level(status['median'])} {unit_words(status, hunt)}"
    numbers += f" (95% interval {level(status['lower'])} to {level(status['upper'])})"
    return f"In {status['year']}, the model puts {status['species']} at {numbers}. {trend(status)}"


def season_name(quota: Row, hunt: Hunt) -> str:
    return f"the {quota['year'] + hunt.season_lag} season"


def quota_words(quota: Row) -> str:
    """To the precision that it has. A herd's is in full, as its classes must add up to it."""
    if is_by_class(quota):
        return number(quota["quota"])
    return about(quota["quota"], quota["quota_mc_error"])


def is_by_class(row: Row) -> bool:
    return "by_class" in row or not pd.isna(row.get("take_young"))


def class_words(row: Row) -> str:
    """Such as "40 young, 120 females and 100 males"."""
    nouns = zip(("young", "female", "male"), CLASSES, strict=True)
    return listing(counted(round(row[f"take_{many}"]), one, many) for one, many in nouns)


def error_words(error: float) -> str:
    return "under 1" if error < 1 else rounded(error, 1)


def advised(quota: Row, hunt: Hunt) -> str:
    season = season_name(quota, hunt)
    if not quota["harvest_rate"] or quota["quota"] == 0:
        return f"We advise that {season} stay closed."
    if pd.isna(quota["quota"]):
        return (
            f"For {season} we advise taking at most {rate(quota['harvest_rate'])} of the population. "
            f"The counts are only an index, so no number of {hunt.animals} is advised."
        )
    split = f": {class_words(quota)}" if is_by_class(quota) else ""
    return (
        f"For {season} we advise a quota of {quota_words(quota)} {hunt.animals} "
        f"(Monte Carlo error {error_words(quota['quota_mc_error'])}){split}."
    )


def on_arrival(quota: Row, hunt: Hunt) -> str:
    if pd.isna(take := quota["steady_on_arrival"]) or pd.isna(quota["quota"]):
        return ""
    shown = rounded(round(take), 2)
    return f"At the target, about {shown} {hunt.animals} a year would hold numbers steady."
