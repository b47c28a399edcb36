"""The fitted model's results in words. Each sentence must be true whatever the data."""

import pandas as pd

from wildharvest.assessment.acceptance import PASSED
from wildharvest.assessment.priors import parameter_name
from wildharvest.core.words import (
    counted,
    each,
    listing,
    points,
    rate,
    whole,
)

METHODS = {"fitted": "Fitted model", "last_count": "Last count", "past_counts": "Past counts"}
_NAIVE = {"last_count": "repeating the last count", "past_counts": "guessing from all past counts"}
STATISTICS = {
    "sd": "Spread between years (SD)",
    "slope": "Slope on the driver",
    "autocorrelation": "Likeness to the year before",
}
CHECK_COLUMNS = {"species": "Species", "check": "Check", "verdict": "Verdict", "detail": "Detail"}
SCORE_COLUMNS = {
    "forecasts": "Forecasts",
    "crps": ("CRPS", 2),
    "coverage_80": ("In the 80% interval", whole),
    "coverage_95": ("In the 95% interval", whole),
}
STATISTIC_COLUMNS = {
    **{"species": "Species", "subregion": "Region", "statistic": "Measure"},
    **{name: (name.capitalize(), 2) for name in ("observed", "median", "lower", "upper")},
}


def absolute_floor(lows: pd.DataFrame, advised: pd.DataFrame) -> str:
    """Whether the absolute floor asks for a lower rate than the relative one."""
    rates = advised.set_index("species")["harvest_rate"]
    stricter = lows[lows["harvest_rate"] < lows["species"].map(rates)]
    if stricter.empty:
        return "In each case this floor allows at least the recommended rate."
    climates = {"past": "as in the past", "trend": "on its trend"}
    listed = (
        f"{rate(row.harvest_rate)} for {row.species} with the driver {climates[row.climate]}"
        for row in stricter.itertuples()
    )
    return f"This floor asks for less than the recommended rate: {listing(listed)}."


def uninformed(parameters: pd.DataFrame) -> list[str]:
    """Which of the parameters that decide the rate are still the prior's."""
    deciding = ["max_growth_rate", "density_curvature", "dispersal", "season_timing"]
    deciding += ["adult_survival", "young_per_female"]
    rows = parameters[parameters["parameter"].isin(deciding)].dropna(subset="is_informed")
    rows = rows[~rows["is_informed"].astype(bool)]
    if rows.empty:
        return ["The data informed growth and every other parameter that decides the rate."]
    is_one = parameters["species"].nunique() == 1
    listed = (
        parameter_name(str(name)).split(",")[0].lower()
        + f" ({listing(part['species'])})" * (not is_one)
        for name, part in rows.groupby("parameter", sort=False)
    )
    return [
        f"The data taught almost nothing about {listing(listed) if is_one else '; '.join(listed)}.",
        "There the advice rests on what was assumed.",
    ]


def driver_effect(parameters: pd.DataFrame, driver: str) -> str:
    effects = ["driver_on_capacity", "driver_on_growth", "driver_on_births"]
    rows = parameters[parameters["parameter"].isin(effects)]
    if rows.empty:
        return "There is no driver, so good and bad years are part of the noise."
    is_clear = (
        ((rows["lower"] > 0) | (rows["upper"] < 0)).groupby(rows["species"], sort=False).any()
    )
    said = each(is_clear, lambda clear: "clear" if clear else "not distinguishable from zero")
    acts_on = "births" if rows["parameter"].eq("driver_on_births").all() else "capacity or growth"
    return f"The effect of the {driver} on {acts_on} is {said}."


def standings(rival: pd.DataFrame) -> str:
    """The fitted model against one rival's rows of `hindcasts.skill`, by two standard errors."""

    def standing(excess: float, error: float) -> str:
        side = "better" if excess > 0 else "worse"
        return side if abs(excess) > 2 * error else f"{side}, but within chance,"

    found = {row.species: standing(row.excess, row.excess_error) for row in rival.itertuples()}
    if len(found) == 1:
        return next(iter(found.values())).rstrip(",")
    return each(found) if found else "untested"


def skill_compared(skill: pd.DataFrame) -> list[str]:
    if skill.empty:
        return ["The series are too short to hold any years back, so the model is untested."]
    return [
        f"Compared with {_NAIVE[str(method)]}, the model’s forecasts are {standings(rows)}."
        for method, rows in skill[skill["method"] != "fitted"].groupby("method", sort=False)
    ]


def checks_tallied(checks: pd.DataFrame) -> str:
    passed = (checks["verdict"] == PASSED).sum()
    return f"The fit passes {passed} of its {counted(len(checks), 'check')}."


def most_worth_measuring(worth: pd.DataFrame) -> str:
    if worth.empty:
        return ""
    ranked = worth.groupby("quantity")["swing"].mean().sort_values(ascending=False)
    return (
        f"{ranked.index[0]} is most worth measuring: knowing it could move the rate by "
        f"{points(ranked.iloc[0])} points on average. That swing is partly the width of our prior, so "
        "other priors could change the order."
    )
