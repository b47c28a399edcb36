"""The kangaroo model's findings in words."""

from collections.abc import Iterator

import pandas as pd

from wildharvest.report.assessment_words import whole
from wildharvest.report.words import counted, each, listing, percent, span, tenth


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
    return f"Across the zones, the risk is {each(risks)}." if len(risks) else ""


def parameter_name(name: str) -> str:
    """The `name` of a parameter, in words."""
    return name.replace("_km", " scale (km)").replace("subadult", "sub-adult").replace("_", " ")


def survey_risks(scenarios: pd.DataFrame) -> Iterator[str]:
    """For each rate among the `scenarios`, the risk with a perfect count, which is first, and without."""
    for rate, rows in scenarios.groupby("harvest_rate"):
        risks = rows["risk_unharvested"]
        worst = rows.iloc[1:].sort_values("risk_unharvested", kind="stable").iloc[-1]
        yield (
            f"At {percent(rate)}, the risk is {tenth(risks.iloc[0])} with a perfect count, and "
            f"{span(risks.iloc[1:], tenth)} with these surveys. It is highest with a CV of "
            f"{percent(worst['survey_cv'])} and {counted(int(worst['survey_interval']), 'year')} "
            "between surveys."
        )
