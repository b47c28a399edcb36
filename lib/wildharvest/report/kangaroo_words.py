"""The kangaroo model's findings in words."""

import pandas as pd

from wildharvest.report.assessment_words import whole
from wildharvest.report.words import each, listing, percent, span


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
