"""The advice in words, for the terminal, Python and the page. Each must be true whatever the data.

In order: numbers and names; status and advice; the season; the MSE; assumptions; warnings. All are
made from tidy tables. A `quota` is a row of `Advice.quotas`, a `status` one of `Advice.status`, and
a `season` is `Season.summary`.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from wildharvest.advice import control_rule
from wildharvest.advice.mixed_bag import REPORTED
from wildharvest.advice.quotas import FAR, TOTAL
from wildharvest.advice.rates import DEPLETED
from wildharvest.advice.regulations import FEWEST_SEASONS
from wildharvest.advice.robustness import AS_ASSUMED
from wildharvest.assessment.fitting import FAILED, NOT_TESTED, PASSED, Fit
from wildharvest.assessment.herds.herd import Herd
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN, YIELD, Policy
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.assessment.population import known_takes
from wildharvest.assessment.settings import Assessment
from wildharvest.core.words import (
    about,
    amount,
    chance,
    counted,
    each,
    listing,
    number,
    percent,
    rate,
    region_name,
    rounded,
    safe_rate,
    several,
    size,
    span,
    whole,
)
from wildharvest.inputs.checks import ONE_SPECIES
from wildharvest.inputs.headings import CLASSES

Row = Mapping[str, Any]
PROBABLE = 0.8
FEW = 6  # populations, beyond which those with the same warning share a sentence
TERMS = {
    "daily_bag": "bag limit",
    "season_days": "season length",
    "licence_holders": "licences",
    "abundance": "abundance",
}
NOTICE = "This is advice from a model, and not a decision or an official quota."
CLOSED_SEASON_FAILS = "Even a closed season has more than the tolerated risk, so there is no quota."
LABEL = "Fitted model, with assumed priors."
FAN_CAPTION = (
    "Past numbers, and the median forecast if each take were repeated every year. The band is the 95% "
    "interval under our advice. Years after the first are shaded, as they are only a rough guide."
)
KOBE_CAPTION = (
    "Numbers and the share taken, each over its value at the maximum sustainable yield (MSY). Left "
    "of the upright line there are too few animals to give that yield, and above the level line the "
    "share is too high to keep it. The bars are the last year’s 95% intervals."
)


# Numbers and names


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def likelihood(share: float) -> str:
    """To the whole per cent. A simulation cannot show that something never or always happens."""
    return whole(share) if 0.005 < share < 0.995 else "under 1%" if share < 0.5 else "over 99%"


def level(value: float) -> str:
    """A number of animals, or a value of an index."""
    if value < 100 and value % 0.5 == 0:  # as half of a target is
        return f"{value:g}"
    return "0" if value < 1e-6 else number(value) if 10 <= value < 100 else amount(value)


def unit_words(row: Row, hunt: AssessmentInputs) -> str:
    return hunt.animals if row["unit"] == "animals" else hunt.index_name


def target_words(row: Row) -> str:
    low, high = (f"{row[end]:,.10g}" for end in ("target_low", "target_high"))
    return low if low == high else f"{low} to {high}"


def season_name(quota: Row, hunt: AssessmentInputs) -> str:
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


def units(status: pd.DataFrame, hunt: AssessmentInputs) -> str:
    names = {"animals": hunt.animals, "index": hunt.index_name.replace("on the ", "units of the ")}
    return " or ".join(names[unit] for unit in status["unit"].unique())


# Status and advice


def objective(quota: Row, hunt: AssessmentInputs) -> str:
    policy = hunt.policy
    if quota["objective"] == YIELD:
        is_one = len(hunt.populations) == 1
        limit = f"{level(quota['limit'])} {unit_words(quota, hunt)}" if is_one else "their limit"
        low = f"{limit}, or below " * bool(quota["limit"]) + percent(DEPLETED)
        return (
            "The objective is the largest long-run yield, with at most a "
            f"{percent(policy.risk_tolerance)} chance in any one year that numbers are below {low} of "
            "the unhunted number."
        )
    if quota["objective"] == SUSTAIN:
        fall = f"leaves under {percent(policy.threshold)} of the unhunted number"
        if policy.reference == "capacity":
            fall = f"leaves under {percent(policy.threshold)} of capacity"
        elif policy.threshold == 0.5:
            whose = "them" if len(set(map(hunt.species_of, hunt.populations))) == 1 else "a species"
            fall = f"halves {whose}" + ", or the females alone," * is_by_class(quota)
        return (
            f"The objective is to sustain numbers. If the advice is followed every year, there is at "
            f"most a {percent(policy.risk_tolerance)} chance that hunting {fall} within "
            f"{counted(policy.years, 'year')}."
        )
    years = counted(int(quota["target_years"]), "year")
    if pd.isna(quota["target_low"]):
        return f"The objective is for each region that has a target to reach it within {years}."
    aim = f"The objective is to reach the target of {target_words(quota)} {unit_words(quota, hunt)}"
    aim += f" in about {years}"
    if not quota["limit"]:
        return f"{aim}."
    return (
        f"{aim}, with at most a {percent(policy.risk_tolerance)} chance of falling below the "
        f"lower limit of {level(quota['limit'])} on the way."
    )


def renewal(status: pd.DataFrame) -> str:
    """To follow a caption that says that each take is repeated. It starts with a space."""
    is_steered = status["target_high"].gt(0).any()
    return " Our advice for a target is renewed after each year’s survey." * bool(is_steered)


def objectives(quotas: pd.DataFrame, hunt: AssessmentInputs) -> list[str]:
    return list(dict.fromkeys(objective(row, hunt) for row in quotas.to_dict("records")))


def trend(status: Row) -> str:
    change, falling = math.expm1(status["trend"]), status["chance_declining"]
    years = counted(int(status["trend_years"]), "year")
    if 1 - PROBABLE < falling < PROBABLE:
        return f"Numbers show no clear trend over {years}."
    verb = "fallen" if change < 0 else "risen"
    hedge = "probably " * bool(0.025 < falling < 0.975)
    pace = "under 1%" if abs(change) < 0.005 else f"about {whole(abs(change))}"
    return f"Over the last {years}, numbers have {hedge}{verb} by {pace} a year."


def standing(status: Row, hunt: AssessmentInputs) -> str:
    numbers = f"{level(status['median'])} {unit_words(status, hunt)}"
    numbers += f" (95% interval {level(status['lower'])} to {level(status['upper'])})"
    return f"In {status['year']}, the model puts {status['species']} at {numbers}. {trend(status)}"


def no_number(hunt: AssessmentInputs) -> str:
    return f"The counts are only an index, so no number of {hunt.animals} is advised."


def advised(quota: Row, hunt: AssessmentInputs, where: str = "") -> str:
    season = season_name(quota, hunt)
    if not quota["harvest_rate"] or quota["quota"] == 0:
        return f"We advise that {season} stay closed."
    if pd.isna(quota["quota"]):
        share = f"{rate(quota['harvest_rate'])} of the population"
        return f"For {season}{where} we advise taking at most {share}. {no_number(hunt)}"
    split = f": {class_words(quota)}" if is_by_class(quota) else ""
    return f"For {season}{where} we advise a quota of {quota_words(quota)} {hunt.animals}{split}."


def on_arrival(quota: Row, hunt: AssessmentInputs) -> str:
    if pd.isna(take := quota["steady_on_arrival"]) or pd.isna(quota["quota"]):
        return ""
    shown = rounded(round(take), 2)
    return f"Once numbers are at the target, a take of about {shown} a year would hold them there."


def chances_of_limit(quota: Row, hunt: AssessmentInputs) -> str:
    if pd.isna(quota["low_1_hunted"]) or not quota["limit"] or hunt.units:
        return ""
    lows = "; ".join(
        f"within {counted(years, 'year')}, {chance(quota[f'low_{years}_hunted'])} with the hunt "
        f"and {chance(quota[f'low_{years}_closed'])} without"
        for years in HORIZONS
    )
    return f"Chance of fewer than {level(quota['limit'])} {unit_words(quota, hunt)}, the limit: {lows}."


def beside_published(published: Row, hunt: AssessmentInputs) -> str:
    allowed = safe_rate(published["harvest_rate"], published["is_highest_tried"])
    return (
        f"For comparison, the published model gives {allowed}, or {number(published['quota'])} "
        f"{hunt.animals}, with no taper. Under the fitted model, its long-run risk is "
        f"{chance(published['risk_under_fitted_model'])}."
    )


# The season, for all species together


def total(season: Row, hunt: AssessmentInputs) -> str:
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


def closure(season: Row, hunt: AssessmentInputs) -> str:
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
    return f"a season of {days} with a bag limit of {number(season[f'{prefix}daily_bag'])} a day"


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
    is_fitted = season.get("seasons_fitted", 0) >= FEWEST_SEASONS
    if not (is_fitted and season["total_quota"] and pd.isna(season["daily_bag"])):
        return ""
    said = "The choices are a closed season, or one stricter than any on record."
    if pd.isna(season["strictest_daily_bag"]):
        return said
    return (
        f"{said} Even in {bag_and_days(season, 'strictest_')}, hunters would take about "
        f"{rounded(season['strictest_median_take'])}."
    )


def other_totals(table: pd.DataFrame) -> str:
    """From the rows of `Advice.other_totals`."""
    if len(table) < 2 or not table["total_quota"].any():
        return ""
    totals = span(table["total_quota"], lambda total: rounded(total, 2))
    moves = "runs from" if " to " in totals else "stays at"
    return f"When we change one assumption at a time, the advised take {moves} {totals}."


def projected(status: pd.DataFrame, later: pd.DataFrame, hunt: AssessmentInputs) -> str:
    """From the status at the latest survey, and after the takes since."""
    if later.empty:
        return ""
    then, now = (table.loc[table["region"] == TOTAL] for table in (status, later))
    return (
        f"After the takes since the survey of {then['year'].max()}, the model expects about "
        f"{rounded(now['median'].sum(), 2)} {hunt.animals} in {now['year'].max()}. No survey "
        "confirms that."
    )


def safe_if(needed: pd.DataFrame, hunt: AssessmentInputs) -> str:
    """From the rows of `Advice.conditions_for_safety`."""
    if needed.empty:
        return ""
    growth = needed["times_the_growth"]
    faster = f", or if they multiplied {span(growth, '{:.1f}'.format)} times as fast as fitted"
    more = span(needed["times_as_many"], "{:.1f}".format)
    return (
        f"The take of {span(needed['season'], '{:.0f}'.format)} would be safe only with {more} times "
        f"as many {hunt.animals} as we estimate{faster * bool(growth.notna().all())}. As it is, "
        f"the chance that repeating it fails the objective is {span(needed['risk'], likelihood)}"
        f"{', depending on the species' * (len(needed) > 1)}, where we accept "
        f"{percent(hunt.policy.risk_tolerance)}."
    )


# The advice in closed loop


def deciding_risk(mse: pd.DataFrame) -> str:
    """The column of an MSE's summary by which its objectives are judged."""
    return "chance_halved" if (mse["objective"] == "sustain").all() else "chance_below_limit"


def of_mse(mse: pd.DataFrame) -> list[str]:
    """The advice where the hunt adds most to the risk, and then how the prescribed take compares."""
    risk, by_strategy = deciding_risk(mse), mse.groupby("strategy")
    advised, closed, usual = (
        by_strategy.get_group(name).reset_index()
        for name in ("advised", "closed", "prescribed_take")
    )
    added = advised[risk] - closed[risk]
    worst, unhunted = advised.iloc[added.argmax()], closed[risk].iloc[added.argmax()]
    outcome = "cross the limit"
    if risk == "chance_halved":
        outcome = "fall under half of what they would be unhunted"
    of = f" of {worst['species']}" * (mse["species"].nunique() > 1)
    lead = f"In simulations of {worst['years']} years, with the advice renewed each year, "
    if not advised[risk].any():
        said = (
            f"numbers did not {outcome} in any of {worst['replicates']:,} runs of each case tried."
        )
    else:
        said = (
            f"numbers{of} {outcome} in {whole(worst[risk])} of {worst['replicates']:,} runs "
            f"if {worst['description']}"
            f"{f' ({whole(unhunted)} with no hunt)' * bool(unhunted)}. That is where the hunt adds "
            "most to the risk, of the cases tried."
        )
    shares = [span(rows[risk], whole) for rows in (advised, usual)]
    takes = [span(rows["mean_take"], size) for rows in (advised, usual)]
    compared = (
        f"Across the operating models, that chance is {shares[0]} for our advice, which takes "
        f"{takes[0]} a year. For the usual prescribed take it is {shares[1]}, with {takes[1]} a year."
    )
    return [lead + said, compared]


# What the advice rests on


def replicates(hunt: AssessmentInputs) -> str:
    draws = f"{hunt.settings.draws:,}"
    return f"Chances are found in {draws} replicates of the fitted model (seed {hunt.seed})."


def rule_defined(settings: Assessment) -> str:
    return (
        f"The rate shrinks once numbers fall below {percent(settings.taper_trigger)} of the reference "
        f"level, and the season closes at {percent(settings.taper_closure)}. The survey’s lasting bias "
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


def risks_defined(kinds: Iterable[str], policy: Policy) -> list[str]:
    """For each of these objectives that has a long-run rate."""
    for_yield = (
        "For the largest yield, the rate is that of the maximum sustainable yield (MSY). It is "
        f"lowered until the risk is within {percent(policy.risk_tolerance)}. That risk is the chance "
        f"of being below the limit, or below {percent(DEPLETED)} of what closed seasons would leave, in "
        f"the worst of {counted(policy.years, 'year')}. Of the chance that closed seasons would have "
        f"too, at most {percent(policy.risk_tolerance / 2)} is counted."
    )
    said, wanted = {SUSTAIN: risk_defined(policy), YIELD: for_yield}, set(kinds)
    return [text for kind, text in said.items() if kind in wanted]


def basis(quotas: pd.DataFrame, hunt: AssessmentInputs) -> str:
    """Which survey the advice is for, and what is known of that year."""
    is_projected = quotas.get("is_projected", 0 * quotas["year"]).astype(bool)
    years = span(quotas["year"], str)
    text = f"The advice is for the first season after the survey of {years}."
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


def assumed_shares(takes: pd.DataFrame) -> Iterator[str]:
    for row in takes[takes["basis"] != REPORTED].itertuples():
        yield (
            f"No share of the take is on record for {row.species}. Its vulnerability is "
            f"{row.basis[0].lower()}{row.basis[1:]}."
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


def assumptions(hunt: AssessmentInputs) -> list[str]:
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
            f"Another {number(removed)} are removed each year outside the hunt, then and now. The "
            "quota is what is left after them."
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


# The model's record, and its checks

_NAIVE = {"last_count": "repeating the last count", "past_counts": "guessing from all past counts"}


def against_rival(rival: pd.DataFrame) -> str:
    """The fitted model against one rival's rows of `hindcast_skill`, by two standard errors."""

    def verdict(excess: float, error: float) -> str:
        side = "better" if excess > 0 else "worse"
        return side if abs(excess) > 2 * error else f"{side}, but within chance,"

    found = {row.species: verdict(row.excess, row.excess_error) for row in rival.itertuples()}
    if len(found) == 1:
        return next(iter(found.values())).rstrip(",")
    return each(found) if found else "untested"


def skill_compared(skill: pd.DataFrame) -> list[str]:
    if skill.empty:
        return ["The series are too short to hold any years back, so the model is untested."]
    return [
        f"Compared with {_NAIVE[str(method)]}, the model’s forecasts are {against_rival(rows)}."
        for method, rows in skill[skill["method"] != "fitted"].groupby("method", sort=False)
    ]


def checks_passed(checks: pd.DataFrame) -> str:
    passed = (checks["verdict"] == PASSED).sum()
    said = (
        f"We ran {counted(len(checks), 'statistical check')} of how well the model fits the counts"
    )
    if passed == len(checks):
        return f"{said}, and it passed all."
    return f"{said}, and it passed {passed:,}."


# What each failure means, and what to do. A pair is for a positive result and a negative one.
_FAILURES: dict[str, str | tuple[str, str]] = {
    "Convergence": "The fit to {} did not settle on one answer. Look for errors in its data.",
    "No bias": (
        "The surveys of {} have mostly come in above the model’s forecasts. The advice may be cautious.",
        "The surveys of {} have mostly come in below the model’s forecasts. Take less than is advised.",
    ),
    "No autocorrelation": "The model’s misses for {} follow a pattern from year to year, so it lacks "
    "something, such as a cycle. Trust its forecasts for one year at most.",
    "Normal residuals": "A few surveys of {} are far from what the model expects. Check them: if they "
    "are real, such shocks are likelier than the forecasts allow.",
    "No retrospective drift": (
        "Each new year of data has tended to lower the model’s earlier estimates of {}. Today’s may "
        "be too high, so take less than is advised.",
        "Each new year of data has tended to raise the model’s earlier estimates of {}. Today’s may "
        "be too low.",
    ),
    "Hindcast intervals cover": "Past surveys of {} fell outside the model’s intervals too often. "
    "Read its intervals as too narrow, and its risks as too low.",
    "No worse than the last count": "Repeating the last count has forecast {} better than the model. "
    "Give the surveys more weight than its forecasts.",
    "Priors suit the data": "The data on {} contradict one of the model’s assumptions. The chapter "
    "on the fit names it: review it.",
    "No take at the bound": "A recorded take of {} is as large as the whole population. Check that "
    "take, and the unit of the counts.",
    "No bias in the young": (
        "Surveys of {} have mostly found more young than was forecast. The advice may be cautious.",
        "Surveys of {} have mostly found fewer young than was forecast. Take less than is advised.",
    ),
    "No bias in the males": (
        "Surveys of {} have mostly found more males for each female than the model forecast. Take "
        "fewer females than is advised.",
        "Surveys of {} have mostly found fewer males for each female than the model forecast. Take "
        "fewer males than is advised.",
    ),
    "Hindcasts of ratios cover": "Past ratios of {} fell outside the model’s intervals too often. "
    "Read its intervals by class as too narrow.",
    "No bag beyond its class": "A recorded bag of {} is nearly the whole of its class. Check the one "
    "that the table of checks names.",
    "Surveys agree in trend": "Two surveys of {} show different trends, so one of them drifts. Find "
    "out which, and leave it out.",
}


def failure(check: str, detail: str, species: str) -> str:
    """What a manager should make of a failed check, whose `detail` has the sign of its result."""
    sentence = _FAILURES.get(check, "The fit to {} failed a check.")
    return (sentence if isinstance(sentence, str) else sentence["−" in detail]).format(species)


def _by_population(checks: pd.DataFrame) -> Iterator[str]:
    for species, rows in checks[checks["verdict"] != PASSED].groupby("species", sort=False):
        failed, untested = (rows[rows["verdict"] == one] for one in (FAILED, NOT_TESTED))
        said = [failure(row.check, row.detail, str(species)) for row in failed.itertuples()]
        if len(untested):
            said.append(
                f"The record of {species} is too short for {counted(len(untested), 'check')} of the fit."
            )
        yield " ".join(said)


def of_checks(checks: pd.DataFrame) -> list[str]:
    if checks["species"].nunique() <= FEW:
        return list(_by_population(checks))
    failed = checks[checks["verdict"] == FAILED]
    signs = failed["detail"].str.contains("−") & failed["check"].isin(
        ["No bias", "No bias in the young", "No bias in the males", "No retrospective drift"]
    )
    return [
        failure(rows["check"].iloc[0], rows["detail"].iloc[0], several(rows["species"], 4))
        for _, rows in failed.groupby(["check", signs], sort=False)
    ]


# Warnings

_FAR_ABOVE = 2  # times the largest take on record
_ACTED = {
    control_rule.LIMIT: "The season is closed{for_names}, as the latest survey or the model puts "
    "numbers at or below the limit{detail}.",
    control_rule.FEMALE_LIMIT: "The season is closed{for_names}, as the females are at or below "
    "their part of the limit{detail}.",
    control_rule.SURVEY_AGE: "The quota{for_names} has been lowered by {discount} for each year "
    "since the latest survey{detail}, and allows for no growth in that time.",
    control_rule.TAPER: "The quota{for_names} is lowered, as the latest survey or the model puts "
    "numbers under {trigger} of their reference level{detail}.",
    control_rule.LOW_CHANCE: "The quota{for_names} is lowered, as more would add too much to the "
    "chance of falling below the limit{detail}.",
    control_rule.DECLINE_GUARD: "Numbers{of_names} have fallen by over a third in ten years or less, "
    "by the latest survey or the model. So the rate is held to the mean of the last "
    f"{control_rule.RATES_KEPT} known, or to the assumed past rate if none is known.",
    control_rule.LOW_SURVEY: "The latest survey{of_names} is below the model’s estimate, and the "
    "quota is set from the survey. If the model is right, numbers will end above the target.",
    control_rule.BELOW_TARGET: "The season is closed{for_names}, as numbers are so far below the "
    "target that all their growth is needed to reach it.",
}


def _detail(act: str, quota: Row, hunt: AssessmentInputs) -> str:
    unit, population = unit_words(quota, hunt), hunt.populations[quota["species"]]
    if act == control_rule.SURVEY_AGE:
        where = " in some region" * (len(population.hunted_regions) > 1)
        return f" ({counted(quota['survey_age'], 'year')}{where})"
    if act == control_rule.LOW_CHANCE and any(
        one.target for one in population.objective.regions.values()
    ):
        return ", in some region or in all together"
    value = quota["reference_level" if act == control_rule.TAPER else "limit"]
    return f" of {level(value)} {unit}"


def what_acted(quotas: pd.DataFrame, hunt: AssessmentInputs) -> Iterator[str]:
    """A sentence for each part of the control rule that lowered a quota."""
    rows, settings = quotas.to_dict("records"), hunt.settings
    terms = {"trigger": percent(settings.taper_trigger), "discount": percent(settings.age_discount)}
    for act, sentence in _ACTED.items():
        hit = [row for row in rows if act in str(row["acted"]).split()]
        if hit:
            detail = _detail(act, hit[0], hunt) if len(hit) == 1 else ""
            names = several(row["species"] for row in hit)
            is_late = act == control_rule.LOW_CHANCE and all(
                row["objective"] == "target" for row in hit
            )
            late = " So the target will take longer to reach." * is_late
            whose = {
                f"{word}_names": f" {word} {names}" * (names != ONE_SPECIES)
                for word in ("for", "of")
            }
            yield sentence.format(detail=detail, **whose, **terms) + late


def declines(status: pd.DataFrame) -> Iterator[str]:
    """`status` has one row for each population."""
    falling = status[status["chance_declining"] >= PROBABLE]
    if len(falling) > FEW:
        yield f"Numbers of {several(falling['species'])} are probably falling."
        return
    for row in falling.itertuples():
        fall = -math.expm1(row.trend * row.trend_years)
        of = f" of {row.species}" * (row.species != ONE_SPECIES)
        yield (
            f"Numbers{of} are probably falling: they have fallen by about {whole(min(fall, 0.99))} "
            f"in {counted(row.trend_years, 'year')}."
        )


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


def past_seasons(years: Mapping[str, int | None], hunt: AssessmentInputs) -> Iterator[str]:
    """`years` are those of the surveys that were asked about."""
    for name, year in years.items():
        if year is not None and year < (latest := hunt.populations[name].years[-1]):
            yield (
                f"The survey of {name} is of {year}, but the study has one of {latest}. This is "
                "advice for a season that is past."
            )


def stale_survey(name: str, year: int, is_used: bool) -> str:
    fate = (
        "Its numbers are projected from then." if is_used else "It is set aside, and gets no quota."
    )
    return f"The latest survey of {name} is of {year}, and older than those of the rest. {fate}"


def not_surveyed(names: Sequence[str]) -> str:
    return (
        f"The survey has no estimate of {several(names)}, so the total rests on a projection from "
        "the study’s own counts."
    )


def unprotected(names: Sequence[str]) -> Iterator[str]:
    if names:
        them = "it" if len(names) == 1 else "them"
        yield f"There is no estimate of {listing(names)}, so the total does not protect {them}."


def not_converged(names: Sequence[str]) -> str:
    return f"The fit to {several(names)} did not converge, so it gives no advice."


def closed_without_fit(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield (
            f"The fit to {several(names)} did not converge, so the limit is from the surveys alone, "
            "and there is no forecast."
        )


def low_regions(by_population: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for name, regions in by_population.items():
        if regions:
            where = several(map(region_name, regions))
            yield (
                f"The quota for {name} is cut or closed in {where}, where numbers are low "
                "against the region’s own limit or reference level."
            )


def beyond_record(quotas: pd.DataFrame, hunt: AssessmentInputs) -> Iterator[str]:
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


def of_scale(quotas: pd.DataFrame, hunt: AssessmentInputs) -> Iterator[str]:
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


def yield_without_capacity(fits: Iterable[Fit]) -> Iterator[str]:
    sought = (one for one in fits if one.population.objective.kind == YIELD and one.has_converged)
    if names := [one.population.species for one in sought if not one.shows_capacity]:
        yield (
            f"The data do not show the carrying capacity of {several(names)}, so the size of the "
            "largest yield is unknown. Its rate does not depend on that, but rests largely on the "
            "assumed growth. Numbers may settle far from today’s."
        )


def no_kobe(fits: Collection[Fit]) -> str:
    names = several(one.population.species for one in fits)
    if any(one.shows_capacity for one in fits):
        return (
            f"A Kobe plot needs takes that can be set against numbers of animals, and {names} has "
            "none. Give the harvests, and for an index an estimate or study.animals_per_count."
        )
    return (
        f"The data do not show the carrying capacity of {names}, so the maximum sustainable yield "
        'is unknown and there is no Kobe plot. plot("forecast") shows numbers against the limit.'
    )


def of_bags(oversized: Mapping[str, pd.DataFrame | None]) -> Iterator[str]:
    """From each herd's rows of `Fit.oversized_bags`."""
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


def worst_fault(faults: pd.DataFrame) -> str:
    """From the rows of `faults.fault_risks`, for the populations that are hunted."""
    others = faults[faults["fault"] != AS_ASSUMED]
    if others.empty:
        return ""
    worst = others.iloc[others["risk"].argmax()]
    of = f" to {worst['species']}" * (faults["species"].nunique() > 1)
    if worst["risk"] < 0.005:
        return "We tried several errors that the data cannot show, and the risk stays under 1%."
    return (
        f"Some errors cannot show in the data. At worst, if {worst['description']}, the risk{of} "
        f"is {likelihood(worst['risk'])}."
    )


def too_few(options: pd.DataFrame) -> Iterator[str]:
    """From the rows of `FitResult.forecast`."""
    options = options[options["region"] == TOTAL]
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
