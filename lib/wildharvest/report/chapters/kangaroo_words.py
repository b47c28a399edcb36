"""The kangaroo model's findings in words."""

from collections.abc import Iterator, Sequence

import pandas as pd

from wildharvest.core.words import counted, each, listing, percent, span, tenth, whole
from wildharvest.kangaroos.sensitivity import KangarooSensitivity


def male_condition(by_share: pd.DataFrame, rate: float, likely: float) -> str:
    """What a rate's risk rests on. `by_share` has harvest_rate, male_share and risk."""
    said = f"That holds if {percent(likely)} of the harvest is male."
    rows = by_share[(by_share["harvest_rate"] == rate) & (by_share["male_share"] < likely)]
    if rows.empty:
        return f"{said} With fewer males the risk would be higher."
    risks = (
        f"{whole(row.risk)} with {percent(row.male_share)} males" for row in rows[::-1].itertuples()
    )
    return f"{said} The risk of a {percent(rate)} harvest is {listing(risks)}."


def zone_risks(zones: pd.DataFrame) -> str:
    """From the rows of kangaroo_zones."""
    hunted = zones[zones["scenario"] != "0"]
    names = hunted["scenario"].map(
        lambda s: "the plan" if s == "plan" else f"a {percent(float(s))} harvest"
    )
    risks = hunted.groupby(names, sort=False)["risk"].agg(lambda values: span(values, whole))
    return (
        f"Across the zones, the risk of falling below the floor is {each(risks)}."
        if len(risks)
        else ""
    )


def parameter_name(name: str) -> str:
    """The `name` of a parameter, in words."""
    return name.replace("_km", " scale (km)").replace("subadult", "sub-adult").replace("_", " ")


def survey_risks(scenarios: pd.DataFrame) -> Iterator[str]:
    """Each rate's risk in the `scenarios`: with a perfect count, which comes first, and without."""
    for rate, rows in scenarios.groupby("harvest_rate"):
        risks = rows["risk_unharvested"]
        worst = rows.iloc[1:].sort_values("risk_unharvested", kind="stable").iloc[-1]
        yield (
            f"At a {percent(rate)} harvest, the risk of falling below the floor is "
            f"{tenth(risks.iloc[0])} with a perfect count, and {span(risks.iloc[1:], tenth)} with "
            f"these surveys. It is highest with a CV of {percent(worst['survey_cv'])} and "
            f"{counted(int(worst['survey_interval']), 'year')} between surveys."
        )


def males_emptied(emptied: pd.Series) -> Iterator[str]:
    """Where the harvest takes every male."""
    if len(emptied):
        yield (
            f"From a rate of {percent(emptied.index[0])}, the harvest often takes every male: in "
            f"{span(emptied, whole)} of years and places. The model, like the published one, lets "
            "females breed all the same. Its results at those rates are too hopeful, and part of "
            "the quota goes untaken."
        )


def survey_limits(surveyed_zones: int, multiples: Sequence[float]) -> Iterator[str]:
    """How the surveys were simulated."""
    if surveyed_zones == 1:
        yield (
            "The boundaries of the harvest zones were not available, so one survey sets the "
            "quota for the whole model, with an error as large as one zone’s. That overstates "
            "the risk, since the errors of separate zones would partly cancel. These risks are "
            "thus no verdict on the published advice."
        )
    else:
        yield (
            f"Each of the {surveyed_zones} zones has a survey of its own, with errors independent "
            "of the others’."
        )
    yield f"Surveys were tried only at a capacity of {multiples[0]:g} times today’s numbers."


def emulator_limits(found: KangarooSensitivity) -> Iterator[str]:
    """What the trees and the model cannot show."""
    if found.calibration["predicted"].lt(0).any():
        yield (
            "The trees know no lower bound, and predict fewer than zero animals for some sets. "
            "They rank the assumptions, and should not be used to forecast a collapse."
        )
    yield (
        "Capacity does not change with drought, and good and bad years do not come in runs, so "
        "long dry spells are missing. Eastern and western grey kangaroos are treated as one "
        "species."
    )
