"""The season's advice in words, for the command, the chapter, the brief and the front page.

`quotas` has the rows of `quotas.quota_table`, and `season` is the row of `Season.summary`.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from wildharvest.advice.regulations import FEWEST_SEASONS
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import (
    about,
    counted,
    each,
    listing,
    number,
    percent,
    rate,
    rounded,
    span,
    whole,
)
from wildharvest.results.statements import likelihood

Row = Mapping[str, Any]
REAL_SEASON_LIMITS = (
    "These shares may overstate the toll: animals are born, or arrive from elsewhere, between the "
    "survey and the season. They may understate it, as they leave out animals that are hit and lost. "
    "The rule’s rate follows from a floor and a tolerance that are value judgements. A take above "
    "it does not show that the population fell, and one below it does not show that it was safe."
)


def _column(quotas: pd.DataFrame, name: str) -> pd.Series:
    return quotas.set_index("species")[name]


def driver_matters(conditions: pd.DataFrame, hunt: Hunt) -> str:
    """From the rows of `quotas.by_conditions`."""
    if conditions.empty or conditions["driver"].isna().all():
        return ""
    cases = conditions.groupby(["species", "estimate"])
    swing = (cases["low_5_hunted"].max() - cases["low_5_hunted"].min()).max()
    return (
        f"At a given estimate, the {hunt.driver_name} moves the chance of crossing the limit within "
        f"five years by up to {number(100 * swing, 1)} points. It changes the rate in "
        f"{(cases['harvest_rate'].nunique() > 1).sum()} of the {cases.ngroups} cases tried."
    )


def total(season: Row, hunt: Hunt) -> str:
    if pd.isna(season["total_quota"]):
        return (
            f"A season’s total needs a quota in {hunt.animals} for each species, so there is none."
        )
    name = season["limiting_species"]
    if not season["total_quota"]:
        return f"The season should stay closed, as {name} has none to spare."
    shown = about(season["total_quota"], season["total_mc_error"])
    text = f"The season’s total is {shown} {hunt.animals}"
    if pd.isna(season["total_if_closed"]):
        return f"{text}."
    return (
        f"{text}, for all game species together. {name} sets it, allowing for the uncertainty in its "
        "share of the bag."
    )


def closure(season: Row, hunt: Hunt) -> str:
    if pd.isna(season.get("total_if_closed")):
        return ""
    name, mistaken = season["limiting_species"], hunt.settings.regulations.mistaken_shots
    assumed = f"We assume that a closed species is still shot {percent(mistaken)} as often."
    if season["limiting_if_closed"] != name:
        if season["total_if_closed"] <= season["total_quota"]:
            assumed = f"That is no gain, since hunters would take more of the others. {assumed}"
        return (
            f"Closing {name} would allow {rounded(season['total_if_closed'], 2)}, of which "
            f"{rounded(season['mistaken_take'], 2)} would be {name} shot by mistake. "
            f"{season['limiting_if_closed']} would then set the limit. {assumed}"
        )
    return (
        f"Closing {name} would allow {rounded(season['total_if_closed'], 2)}, as those shot by mistake "
        f"would still be all that it can spare. The other species alone could bear a total of "
        f"{rounded(season['total_by_others'], 2)}, in which "
        f"{rounded(season['mistaken_take_by_others'], 2)} "
        f"{name} would be shot. {assumed}"
    )


def bag_and_days(season: Row, prefix: str = "") -> str:
    days = counted(int(season[f"{prefix}season_days"]), "day")
    return f"a daily bag of {number(season[f'{prefix}daily_bag'])} for {days}"


def package(season: Row) -> str:
    if pd.isna(season["total_quota"]):
        return "With no total, no bag limit can be advised."
    if season["seasons_fitted"] < FEWEST_SEASONS:
        return (
            f"No bag limit can be advised. That needs {FEWEST_SEASONS} undisrupted seasons with a "
            f"known bag limit, length and take, and the data have {season['seasons_fitted']}."
        )
    if not season["total_quota"]:
        return "No bag limit keeps within a closed season."
    if pd.isna(season["daily_bag"]):
        return "No season like those on record would stay within this total."
    return (
        f"The most generous season like those on record that would stay within it is "
        f"{bag_and_days(season)}. Hunters would take about {rounded(season['median_take'])}, "
        f"with a chance of {whole(season['chance_over_quota'])} of passing the total."
    )


def remaining_choices(season: Row) -> str:
    """Where no season like those on record fits the total."""
    if not (season["total_quota"] and pd.isna(season["daily_bag"])):
        return ""
    said = "The choices are a closed season, or one stricter than any on record."
    if pd.isna(season["strictest_daily_bag"]):
        return said
    return (
        f"{said} Even {bag_and_days(season, 'strictest_')} would take about "
        f"{rounded(season['strictest_median_take'])}, with a chance of "
        f"{likelihood(season['strictest_chance_over_quota'])} of passing the total."
    )


def other_packages(table: pd.DataFrame) -> str:
    """From the rows of `comparisons.other_packages`, which run from the weakest response up."""
    found = [
        "no season like those on record" if pd.isna(r["daily_bag"]) else bag_and_days(r)
        for r in table.to_dict("records")
    ]
    if len(set(found)) < 2:
        return "A weaker or stronger response of hunters gives the same answer." if found else ""
    return f"If hunters respond less, the answer is {found[0]}; if more, {found[-1]}."


def other_totals(table: pd.DataFrame) -> str:
    """From the rows of `comparisons.other_totals`."""
    if table.empty:
        return ""
    totals = span(table["total_quota"], lambda total: rounded(total, 2))
    text = f"With one assumption changed at a time, the total is {totals}."
    if (limiting := table["limiting_species"]).nunique() > 1:
        text += f" The species that caps it could be any of {listing(limiting.unique())}."
    return text


def real_seasons(table: pd.DataFrame) -> list[str]:
    """From the rows of `comparisons.real_seasons`. It states figures, and draws no conclusion."""
    if table.empty:
        return ["No take is on record, so there is no season to set beside the advice."]
    firm = table[table["is_take_reported"] & table["is_surveyed"]]
    said = []
    if len(firm):
        rows = firm[firm["season"] == firm["season"].max()]
        said.append(
            f"In {rows['season'].iloc[0]}, the latest season with both a survey and reported "
            "takes, the take was this share of the estimate: "
            f"{each(_column(rows, 'share_taken'), whole)}. The rule would have allowed "
            f"{each(_column(rows, 'advised_take') / _column(rows, 'abundance'), rate)}."
        )
    over, rough = (table["take"] > table["advised_take"]).sum(), len(table) - len(firm)
    said.append(
        f"The table sets {counted(len(table), 'past take')} beside what the rule would have allowed. "
        f"Hunters took more than that in {over} of them."
    )
    if rough:
        said.append(
            f"In {rough} of the {len(table)} the comparison is rough, since that year had no survey, "
            "or the species’ share of the take is assumed."
        )
    return said


FAN_CAPTION = (
    "Past numbers, and the median forecast if each take were repeated every year. The band is the 95% "
    "interval under our advice, and may run off the top."
)


def units(status: pd.DataFrame, hunt: Hunt) -> str:
    names = {"animals": hunt.animals, "index": hunt.index_name.replace("on the ", "units of the ")}
    return " or ".join(names[unit] for unit in status["unit"].unique())


def projected(status: pd.DataFrame, later: pd.DataFrame, hunt: Hunt) -> str:
    """From the status at the latest survey, and after the takes since."""
    if later.empty:
        return ""
    then, now = (table.loc[table["region"] == TOTAL] for table in (status, later))
    return (
        f"Projected through the takes since, the species together go from about "
        f"{rounded(then['median'].sum(), 2)} {hunt.animals} in {then['year'].max()} to "
        f"{rounded(now['median'].sum(), 2)} in {now['year'].max()}. No survey confirms that. If you "
        "have a newer survey, enter it in the calculator, and add it to the study’s data."
    )


def safe_if(needed: pd.DataFrame, hunt: Hunt) -> str:
    """From the rows of `real_take.conditions_for_safety`."""
    if needed.empty:
        return ""
    growth = needed["times_the_growth"]
    faster = f", or they must multiply {span(growth, '{:.1f}'.format)} times as fast as fitted"
    more = span(needed["times_as_many"], "{:.1f}".format)
    return (
        f"For the take of {span(needed['season'], '{:.0f}'.format)} to be safe, there must be {more} "
        f"times as many {hunt.animals} as estimated{faster * bool(growth.notna().all())}. Otherwise "
        f"one must accept a risk of {span(needed['risk'], likelihood)}, or a lower floor."
    )


def together(status: pd.DataFrame, hunt: Hunt) -> str:
    """The sum of several species' medians, for a caption."""
    if len(status) < 2 or not status["unit"].eq("animals").all():
        return ""
    return f" The medians add to about {rounded(status['median'].sum(), 2)} {hunt.animals}."
