"""The answer, on the front page and in the brief: a few sentences and one table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from wildharvest.advice.mixed_bag import REPORTED
from wildharvest.advice.options import LAST_TAKE, NAMES, RECOMMENDED
from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.regulations import FEWEST_SEASONS
from wildharvest.advice.robustness import AS_ASSUMED, SCENARIOS
from wildharvest.assessment.fitting import NOT_TESTED
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN, TARGET, YIELD
from wildharvest.core.words import (
    about,
    amount,
    listing,
    number,
    rate,
    rounded,
    span,
    step_of,
    to_error,
)
from wildharvest.results import regions
from wildharvest.results.sentences import (
    PROBABLE,
    Row,
    advised,
    bag_and_days,
    capitalised,
    level,
    likelihood,
    objectives,
    of_mse,
    projected,
    quota_words,
    remaining_choices,
    renewal,
    season_name,
    target_words,
    trend,
    unit_words,
    units,
)
from wildharvest.results.tables import BAG, RATIO, shown_options, shown_status

Sentence = tuple[str, dict[str, str]]  # its text, and for some of its phrases a table's name
_MOST_LISTED = 30


@dataclass(frozen=True)
class Facts:
    """The tables that the answer is made from."""

    hunt: AssessmentInputs
    places: pd.DataFrame  # the status, with its regions
    quotas: pd.DataFrame
    season: Row
    faults: pd.DataFrame
    mse: pd.DataFrame | None = None  # its summary, if the report has that chapter

    @property
    def status(self) -> pd.DataFrame:
        """Of whole hunted areas."""
        return self.places[self.places["region"] == TOTAL]

    @cached_property
    def low_regions(self) -> str:
        """The sentence on any that are under their limits."""
        return regions.lead(self.places, self.hunt)

    @property
    def is_mixed(self) -> bool:
        return len(self.quotas) > 1 and not pd.isna(self.season["total_quota"])

    @property
    def has_regulations(self) -> bool:
        return self.season.get("seasons_fitted", 0) >= FEWEST_SEASONS

    @property
    def past_totals(self) -> pd.Series:
        """Of all game, by season."""
        takes = self.hunt.seasons.get("take", pd.Series(dtype=float)).dropna()
        return takes.set_axis(takes.index + self.hunt.season_lag)


def _advised(facts: Facts) -> Iterator[Sentence]:
    hunt, season, rows = facts.hunt, facts.season, facts.quotas.to_dict("records")
    name, limiting = season_name(rows[0], hunt), season.get("limiting_species")
    if facts.is_mixed and not season["total_quota"]:
        yield f"We advise that {name} stay closed, as {limiting} has none to spare.", {}
    elif facts.is_mixed:
        total = f"{about(season['total_quota'], season['total_mc_error'])} {hunt.animals}"
        yield f"For {name} we advise a total of about {total}.", {total: "mixed_bag"}
        yield f"Hunters take the species together, and more would overhunt {limiting}.", {}
    elif len(rows) == 1:
        quota = "" if pd.isna(rows[0]["quota"]) else quota_words(rows[0])
        phrase = f"{quota} {hunt.animals}" if quota else rate(rows[0]["harvest_rate"])
        where = ", in the open regions together," * bool(facts.low_regions)
        yield advised(rows[0], hunt, where), {phrase: "season_quotas"}
    else:
        shares = span(facts.quotas["harvest_rate"], rate)
        yield f"For {name} we advise taking {shares} of each species.", {shares: "season_quotas"}


def _purpose(facts: Facts) -> Iterator[Sentence]:
    """Why the quota is more or less than would hold numbers as they are."""
    if len(facts.status) != 1 or not (quota := facts.quotas.iloc[0])["harvest_rate"]:
        return
    status = facts.status.iloc[0]
    is_over = (
        quota["harvest_rate"] * quota["count"] > 1.1 * status["steady_rate"] * status["median"]
    )
    if (side := _side_of_target(status)) == "above":
        yield "That is meant to bring numbers down to the target.", {}
    elif side == "below":
        yield "That is meant to let numbers rise to the target.", {}
    elif side:
        yield "That is meant to keep numbers near the target.", {}
    elif is_over and quota["objective"] != TARGET:
        yield "That is more than they now add in a year, since they can bear a lower level.", {}
    herds = (one.objective.males_per_female for one in facts.hunt.populations.values())
    if (ratio := next(herds)) and not pd.isna(now := status.get("males_per_female")):
        yield (
            f"The split moves the herd from {now:.2f} males for each female towards {ratio:g}.",
            {},
        )


def _regulations(facts: Facts) -> Iterator[Sentence]:
    season = facts.season
    if not (facts.has_regulations and season["total_quota"]):
        return
    if not pd.isna(season["daily_bag"]):
        pair = bag_and_days(season)
        yield f"That allows {pair}.", {pair: "take_by_regulation"}
    elif pd.isna(season["fitting_daily_bag"]):
        yield "No bag limit or season that we tried would keep within it.", {}
    else:
        pair = bag_and_days(season, "fitting_")
        yield (
            f"{capitalised(pair)} would probably keep within it.",
            {capitalised(pair): "longest_seasons"},
        )
        yield (
            "That is a rough guide, as no season on record was so strict.",
            {},
        )


def _side_of_target(status: Row) -> str:
    """Empty if there is none."""
    if pd.isna(status["target_low"]):
        return ""
    if status["chance_above_target"] >= PROBABLE:
        return "above"
    if status["chance_below_target"] >= PROBABLE:
        return "below"
    return "within" if status["target_low"] < status["median"] < status["target_high"] else "near"


def _against_levels(status: Row) -> str:
    """Such as ", which is above the target of 65"."""
    if status["median"] <= status["limit"]:
        return f", which is at or below the lower limit of {level(status['limit'])}"
    side = _side_of_target(status)
    return side and f", which is {side} the target of {target_words(status)}"


def _in_animals(facts: Facts, status: Row) -> Iterator[Sentence]:
    """What an index stands for, without which a quota can seem to pass the whole population."""
    hunt, quota = facts.hunt, facts.quotas.iloc[0]
    if status["unit"] == "index" and not pd.isna(quota["quota"]) and quota["count"]:
        per_count = quota["estimate"] / quota["count"]
        population, each = next(iter(hunt.populations.values())), amount(float(f"{per_count:.2g}"))
        basis = "by assumption" if population.has_known_scale else "as far as the takes show"
        if population.conversion and (assumed := amount(population.conversion[0])) != each:
            basis = f"by the model, which began by assuming {assumed}"
        total = rounded(per_count * status["median"], 2)
        said = f"Each of these stands for about {each} {hunt.animals}, {basis}"
        yield f"{said}, so there are about {total}.", {}


def _standing(facts: Facts) -> Iterator[Sentence]:
    hunt, status, quotas = facts.hunt, facts.status, facts.quotas
    if status.empty:
        return
    first, year = status.to_dict("records")[0], status["year"].max()
    when = f"At the latest survey, in {year}, the model puts numbers at"
    if quotas["is_projected"].any():
        when = f"From the latest survey and the takes since, the model puts numbers in {year} at"
    if quotas["estimate"].eq(0).all():
        when = f"The latest survey found none. For {year}, the model guesses at"
    if len(status) > 1:
        if status["unit"].eq("animals").all():
            numbers = f"{rounded(status['median'].sum(), 2)} {hunt.animals}"
            yield (
                f"{when} {numbers} of {len(status)} species.",
                {numbers: "status"},
            )
        return
    numbers = f"{level(first['median'])} {unit_words(first, hunt)}"
    yield f"{when} {numbers}{_against_levels(first)}.", {numbers: "status"}
    yield from _in_animals(facts, first)
    if not pd.isna(females := first.get("females")):
        limit = level(first["female_limit"])
        yield (
            f"Of these, {level(females)} are females; the season closes if they fall to {limit}.",
            {},
        )
    if not facts.low_regions:  # the total's trend would hide theirs
        yield trend(first), {}


def _taken(facts: Facts) -> Iterator[Sentence]:
    if facts.is_mixed and len(takes := facts.past_totals[-2:]):
        listed = listing(f"{number(take)} in {season}" for season, take in takes.items())
        times = takes.mean() / (facts.season["total_quota"] or float("inf"))
        more = f", about {times:.0f} times our advice" * bool(times >= 1.5)
        table = "fitted_seasons" if facts.has_regulations else "status"
        yield f"Hunters took {listed}{more}.", dict.fromkeys(map(number, takes), table)
    elif len(facts.status) == 1 and not pd.isna(take := facts.status["last_take"].item()):
        year, took = facts.status["last_take_year"].item(), f"took {number(take)}"
        when = "their last season" if pd.isna(year) else int(year)
        yield f"Hunters {took} {facts.hunt.animals} in {when}.", {took: "status"}


def _objective(facts: Facts) -> Iterator[Sentence]:
    said = objectives(facts.quotas, facts.hunt)
    yield said[0] if len(said) == 1 else "Each species has an objective of its own.", {}


def _robustness(facts: Facts) -> Iterator[Sentence]:
    """From any MSE; or else the worst error that the data cannot show, if it matters."""
    if facts.mse is not None:
        yield of_mse(facts.mse)[0], {"In simulations": "mse_summary"}
        return
    faults = facts.faults[facts.faults["fault"] != AS_ASSUMED]
    if facts.is_mixed and len(faults):  # the others are hunted at less than their own quotas
        faults = faults[faults["species"] == facts.season["limiting_species"]]
    if faults.empty or faults["risk"].max() < facts.hunt.policy.risk_tolerance + 0.005:
        return
    worst = faults.iloc[faults["risk"].argmax()]
    risk, where = f"rises to {likelihood(worst['risk'])}", ""
    if facts.hunt.units or len(facts.quotas) > 1:
        where = f" {'in' if facts.hunt.units else 'for'} {worst['species']}"
    yield f"This assumes that {SCENARIOS[worst['fault']].assumption}.", {}
    text = f"If {worst['description']}, the quota is too high, and that chance {risk}{where}."
    yield text, {risk: "fault_risks"}


def _lead(facts: Facts) -> Iterator[Sentence]:
    season = facts.quotas["year"].max() + facts.hunt.season_lag
    if season in facts.past_totals.index:
        yield "This advice is for a past season, and a coming one needs a newer survey.", {}
    if facts.low_regions:
        yield facts.low_regions, {}


def paragraphs(facts: Facts) -> list[Sentence]:
    """What we advise; where numbers stand; and for what objective."""
    found = []
    for parts in (
        (_lead, _advised, _purpose, _regulations),
        (_standing, _taken),
        (_objective, _robustness),
    ):
        said = [sentence for part in parts for sentence in part(facts)]
        sources = {phrase: table for _, traced in said for phrase, table in traced.items()}
        found.append((" ".join(text for text, _ in said), sources))
    return found


def how_far_to_trust(checks: pd.DataFrame) -> str:
    """Of the forecasts."""
    is_tested = (
        checks["verdict"].ne(NOT_TESTED)[checks["check"] == "Hindcast intervals cover"].any()
    )
    if not is_tested:
        return "The record is too short to test any forecast, so read them all as rough."
    return (
        "Trust the forecasts for one year only, which is as far as they were tested on past counts. "
        "The advice must be renewed after each survey."
    )


def what_is_left(facts: Facts, later: pd.DataFrame) -> list[str]:
    """The choices where no usual season fits, and the `later` status, after the takes since."""
    season, choices = facts.season, remaining_choices(facts.season)
    if choices and season["total_if_closed"] > season["total_quota"]:
        allowed = rounded(season["total_if_closed"], 2)
        choices += f" Protecting {season['limiting_species']} would raise our total to {allowed}."
    return [choices, projected(facts.status, later, facts.hunt)]


def regional_quotas(facts: Facts) -> str:
    """Of the open regions of one species, as far as a brief has room."""
    rows = facts.places[(facts.places["region"] != TOTAL) & (facts.places["quota"] > 0)]
    if rows.empty or len(facts.status) > 1:
        return ""
    if len(rows) > _MOST_LISTED:
        return f"The chapter on the regions gives the quota of each of the {len(rows)} open ones."
    listed = (f"{row.region}: {number(row.quota)}" for row in rows.itertuples())
    return f"The quotas of the open regions are {'; '.join(listed)}."


class Table(NamedTuple):
    numbers: pd.DataFrame
    shown: pd.DataFrame
    caption: str


_OPTION_NOTES = {
    "steady": "The steady take would hold today’s numbers.",
    YIELD: "The quota for yield is for another objective, the largest long-run take.",
    SUSTAIN: "The quota to sustain is for another objective, which is more cautious.",
}
_INTERVAL = "The brackets are 95% intervals, in which the true number very likely lies."


def _by_option(facts: Facts, paths: pd.DataFrame) -> Table:
    """For one species: next year, and the last year of the forecast."""
    # A board is shown the one other objective that it might have chosen.
    own, hunt = set(facts.quotas["objective"]), facts.hunt
    names = set(NAMES) - ({SUSTAIN, YIELD} if TARGET in own else own)
    ahead = paths[paths["option"].isin(names)].assign(region="")
    if ahead.empty:
        return Table(facts.quotas, ahead, "")
    first, last = (
        ahead[ahead["years"] == years].reset_index(drop=True) for years in (1, ahead["years"].max())
    )
    soon, late, year, end = (
        shown_options(first),
        shown_options(last),
        first["year"][0],
        last["year"][0],
    )
    shown = soon[soon.columns.intersection(["Option", "Take a year", BAG])].assign(
        **{
            f"Numbers in {year:.0f}": soon["Numbers then (95% interval)"],
            f"Numbers in {end:.0f}": late["Numbers then (95% interval)"],
            f"Chance of crossing the limit by {end:.0f}": late["Under the limit"],
        }
    )
    if RATIO in late:
        shown[f"{RATIO} in {end:.0f}"] = late[RATIO]
    status = facts.status.iloc[0]
    limit = f"The season closes at the lower limit of {level(status['limit'])}"
    if not pd.isna(females := status.get("female_limit")):
        limit += f", or at {level(females)} females"
    notes = ["What each take would do if it were repeated every year."]
    if TARGET in own and not pd.isna(status["target_low"]):
        notes.append("Our advice alone is set afresh after each survey, which makes it safer.")
    notes += [text for option, text in _OPTION_NOTES.items() if option in set(first["option"])]
    if BAG in shown:
        notes.append("Taking males slows a herd less than taking females.")
    if status["unit"] == "index":
        notes.append(f"Takes are in {hunt.animals}, and numbers in {units(facts.status, hunt)}.")
    caption = " ".join([*notes, _INTERVAL])
    if not pd.isna((quota := facts.quotas.iloc[0])["quota"]):
        shown.loc[first["option"] == RECOMMENDED, "Take a year"] = quota_words(quota)
    if facts.low_regions:  # the chance for the total would hide theirs
        shown = shown.drop(columns=f"Chance of crossing the limit by {end:.0f}")
    elif not hunt.units:
        caption += f" {limit}."
    parts = (first.add_prefix("first_"), last.add_prefix("last_"))
    numbers = facts.quotas.merge(pd.concat(parts, axis=1).dropna(axis=1, how="all"), how="cross")
    return Table(numbers, shown, caption)


def _by_species(facts: Facts, paths: pd.DataFrame, takes: pd.DataFrame) -> Table:
    """`takes` is the mixed bag by species. The columns of takes are rounded so that they add up."""
    status, quotas = (table.set_index("species") for table in (facts.status, facts.quotas))
    last = paths[paths["years"] == paths["years"].max()]
    end, season = int(last["year"].max()), status["last_take_year"].max()
    numbers = status[["median", "lower", "upper"]].assign(last_take=status["last_take"].round())
    for option in (RECOMMENDED, LAST_TAKE):
        medians = last[last["option"] == option].set_index("species")["median"]
        numbers[f"change_{option}"] = medians / status["median"] - 1
    if facts.is_mixed:
        step = step_of(numbers["last_take"].min() / 10) if numbers["last_take"].notna().any() else 1
        numbers["last_take"] = (numbers["last_take"] / step).round() * step
        numbers["advised_take"] = takes["rounded_take"]
        advised = to_error(facts.season["total_quota"], facts.season["total_mc_error"])
        total = pd.Series(
            {"advised_take": advised, "last_take": facts.past_totals.get(season)}, dtype=float
        )
        rest = total - numbers[total.index].sum()
        if rest["advised_take"] > 0 or rest["last_take"] > step * len(status):
            numbers.loc["Other game"] = rest
        else:
            total["last_take"] = numbers["last_take"].sum(skipna=False)
        numbers.loc["Total"] = total
    numbers = numbers.join(quotas).join(takes["expected_take"]).rename_axis("species")

    def written(column: str, show: Callable[[float], str]) -> pd.Series:
        return numbers[column].astype(object).map(show, na_action="ignore")

    def change(share: float) -> str:
        return f"{share:+z.0%}".replace("-", "−")

    now = shown_status(status.reset_index())["Numbers (95% interval)"].set_axis(status.index)
    columns = {
        "Advised take": written(
            *("advised_take", number) if facts.is_mixed else ("harvest_rate", rate)
        ),
        f"Numbers in {status['year'].max()}": now,
        f"Change by {end}, under our advice": written(f"change_{RECOMMENDED}", change),
        f"Take in {season:.0f}": written("last_take", number),
        f"Change by {end}, at that take": written(f"change_{LAST_TAKE}", change),
    }
    shown = pd.DataFrame(columns, numbers.index).dropna(axis=1, how="all").fillna("")
    caption = (
        "Each species’ take, and how its numbers would change if that take were repeated every "
        f"year.{renewal(facts.places)} {_INTERVAL}"
    )
    if (
        len(assumed := takes.index[takes["basis"] != REPORTED])
        and numbers["last_take"].notna().any()
    ):
        caption += f" No share of the take is on record for {listing(assumed)}, so it is assumed."
    return Table(numbers.reset_index(), shown.rename_axis("Species").reset_index(), caption)


def table(facts: Facts, paths: pd.DataFrame, takes: pd.DataFrame) -> Table:
    """The one table of the answer, from `Advice.paths` and `Advice.mixed_bag`."""
    takes = takes.set_index("species")
    if len(facts.status) > 1:
        return _by_species(facts, paths, takes)
    found = _by_option(facts, paths)
    expected = found.numbers["species"].map(takes["expected_take"])
    return found._replace(numbers=found.numbers.assign(expected_take=expected))
