"""The sentences that travel with the advice. Each must be true whatever the data."""

import pandas as pd

from wildharvest.advice.quotas import FAR
from wildharvest.assessment.explanations import parameter_name as parameter_name
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.settings import Assessment
from wildharvest.core.words import (
    amount,
    counted,
    listing,
    number,
    percent,
    several,
    size,
    span,
)
from wildharvest.herds.herd import Herd


def rule_defined(settings: Assessment) -> str:
    return (
        f"The rate applies in full above {percent(settings.taper_trigger)} of the reference level, and "
        f"tapers to a closed season at {percent(settings.taper_closure)}. The survey’s lasting bias "
        f"has an SD of {settings.survey_bias_sd:g} on the log scale, and the take misses the quota "
        f"with a CV of {percent(settings.take_cv)}."
    )


def risk_defined(policy: Policy) -> str:
    of = {"unharvested": "what a closed season would leave", "capacity": "that year’s capacity"}
    return (
        f"The risk is the chance, in {counted(policy.years, 'year')}, that the population ever falls "
        f"below {percent(policy.threshold)} of {of[policy.reference]}. The recommended rate is the "
        f"highest that keeps it within {percent(policy.risk_tolerance)}."
    )


TERMS = {
    "daily_bag": "bag limit",
    "season_days": "season length",
    "licence_holders": "licences",
    "abundance": "abundance",
}
NOTICE = "This is advice from a model, and not a decision or an official quota."


def far_outside(quotas: pd.DataFrame) -> list[str]:
    """A warning for each estimate that is unlike any fitted year."""
    is_low = quotas["estimate"] < quotas["lowest_fitted"] / FAR
    is_high = quotas["estimate"] > quotas["highest_fitted"] * FAR
    is_low &= quotas["is_surveyed"].astype(bool) & (quotas["estimate"] > 0)
    return [
        f"The estimate of {row.species}, {size(row.estimate)}, is far "
        f"{'below' if row.estimate < row.lowest_fitted else 'above'} the fitted range of "
        f"{amount(row.lowest_fitted)} to {amount(row.highest_fitted)}. Check the number and the "
        "area that it covers. The model has not been tested at such a level."
        for row in quotas[is_low | is_high].itertuples()
    ]


def basis(quotas: pd.DataFrame, hunt: Hunt) -> str:
    """Which survey the advice is for, and what is known of that year."""
    is_projected = quotas.get("is_projected", 0 * quotas["year"]).astype(bool)
    years = span(quotas["year"], str)
    text = f"The advice is for the season after the survey of {years}."
    if is_projected.any():
        last = (hunt.populations[name].years[-1] for name in quotas.loc[is_projected, "species"])
        text = (
            f"The advice is for the {span(quotas['year'] + hunt.season_lag, str)} season, the first "
            f"with no recorded take. Numbers are projected to {years} from the survey of "
            f"{span(last, str)}, through the takes since."
        )
    if len(fitted := quotas.loc[~quotas["is_surveyed"] & ~is_projected, "species"]):
        text += (
            f" That year has no full survey of {several(fitted)}, so the fitted number stands in."
        )
    if all(population.driver is None for population in hunt.populations.values()):
        return text
    if quotas["driver"].isna().any():
        return f"{text} That year’s {hunt.driver_name} is not in the data, so it is left uncertain."
    level = span(quotas["driver"], lambda z: number(z, 1))
    return f"{text} That year’s {hunt.driver_name} stood {level} SD from its mean."


def elasticities(table: pd.DataFrame) -> str:
    """How much of the link from regulations to take is still the prior's."""
    if table.empty:
        return ""
    is_open = ~table["is_informed"].astype(bool) & (table["term"] != "licence_holders")
    unknown = table.loc[is_open, "term"].map(TERMS)
    fitted = f"The link from regulations to take is fitted to {table['seasons'].iloc[0]} seasons"
    if unknown.empty:
        return f"{fitted}."
    return (
        f"{fitted}. They teach little of the effect of {listing(unknown)}, which is mostly assumed."
    )


def _bag_split(herd: Herd) -> str:
    aim = herd.objective
    young = (
        "keep their share of the last five bags" if herd.has_takes else "are taken as they stand"
    )
    if aim.young_share is not None:
        young = f"are {percent(aim.young_share)} of the bag"
    sexes = "The sexes are split so as to hold today’s ratio"
    if aim.males_per_female:
        sexes = (
            f"The sexes are split so as to approach {aim.males_per_female:g} males for each female"
        )
    elif aim.female_share is not None:
        sexes = f"Females are {percent(aim.female_share)} of the adults taken"
    return (
        f"The young {young}. {sexes}. The advice holds only if hunters keep to that split, and its "
        "risk is judged on the females as well as the total."
    )


def assumptions(hunt: Hunt) -> list[str]:
    """What a reader of the quota alone needs to know."""
    populations, policy = hunt.populations.values(), hunt.policy
    losses = [100 * one.crippling_loss for one in populations]
    lines = (
        [f"For each 100 {hunt.animals} bagged, {span(losses)} more are hit and lost."]
        if any(losses)
        else []
    )
    lines += dict.fromkeys(_bag_split(one) for one in populations if isinstance(one, Herd))
    if share := max(one.unreported_share for one in populations):
        lines.append(f"We assume that {percent(share)} of all kills go unreported, then and now.")
    if removed := sum(one.other_removals for one in populations):
        lines.append(
            f"Another {number(removed)} are removed each year outside the hunt. The quota is what is "
            "left after them."
        )
    lines.append(
        "The advice rests on priors, above all that of the growth rate, which are assumptions. The "
        "report shows what the data taught, and how far the advice moves with each."
    )
    if not all(one.objective.target for one in populations):
        every = "year" if policy.survey_interval == 1 else f"{policy.survey_interval} years"
        lines.append(f"Later surveys are as precise as this one, and are made every {every}.")
    if any(not one.is_hunted.all() for one in populations):
        lines.append(
            f"{hunt.animals.capitalize()} from other regions refill the hunted ones, at an assumed "
            "rate. With fewer of them the rate would be lower."
        )
    return lines
