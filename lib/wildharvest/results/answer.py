"""The answer, on the front page and in the brief: a few sentences and one table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.advice.mixed_bag import REPORTED
from wildharvest.advice.options import LAST_TAKE, NAMES, RECOMMENDED
from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.regulations import FEWEST_SEASONS
from wildharvest.advice.robustness import AS_ASSUMED
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN, TARGET, YIELD
from wildharvest.core.words import about, listing, number, rate, rounded, span, step_of
from wildharvest.results.sentences import (
    Row,
    advised,
    bag_and_days,
    level,
    likelihood,
    objectives,
    of_mse,
    package,
    projected,
    quota_words,
    remaining_choices,
    renewal,
    season_name,
    trend,
    unit_words,
    units,
)
from wildharvest.results.tables import BAG, RATIO, shown_options, shown_status

Sentence = tuple[str, dict[str, str]]  # its text, and for some of its phrases a table's name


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


def _standing(facts: Facts) -> Iterator[Sentence]:
    hunt, status = facts.hunt, facts.status
    if status.empty:
        return
    first, year = status.to_dict("records")[0], status["year"].max()
    when = (
        f"For {year}, we project"
        if facts.quotas["is_projected"].any()
        else f"At the latest survey, in {year}, we estimate"
    )
    if facts.quotas["estimate"].eq(0).all():
        when = f"The latest survey found none. For {year}, the model guesses at"
    if len(status) == 1:
        numbers = f"{level(first['median'])} {unit_words(first, hunt)}"
        yield f"{when} {numbers} in {hunt.place}. {trend(first)}", {numbers: "status"}
    elif status["unit"].eq("animals").all():
        numbers = f"{rounded(status['median'].sum(), 2)} {hunt.animals}"
        yield f"{when} {numbers} of {len(status)} species in {hunt.place}.", {numbers: "status"}


def _advised(facts: Facts) -> Iterator[Sentence]:
    hunt, season, rows = facts.hunt, facts.season, facts.quotas.to_dict("records")
    name = season_name(rows[0], hunt)
    if facts.is_mixed and not season["total_quota"]:
        yield (
            f"We advise that {name} stay closed, as {season['limiting_species']} has none to spare.",
            {},
        )
    elif facts.is_mixed:
        total = about(season["total_quota"], season["total_mc_error"])
        limiting = season["limiting_species"]
        text = f"For {name} we advise taking {total} in all, as more would overhunt {limiting}."
        yield text, {total: "mixed_bag"}
    elif len(rows) == 1:
        quota = "" if pd.isna(rows[0]["quota"]) else quota_words(rows[0])
        phrase = f"{quota} {hunt.animals}" if quota else rate(rows[0]["harvest_rate"])
        yield advised(rows[0], hunt), {phrase: "season_quotas"}
    else:
        shares = span(facts.quotas["harvest_rate"], rate)
        yield (
            f"For {name} we advise taking {shares} of each species, as below.",
            {shares: "season_quotas"},
        )


def _taken(facts: Facts) -> Iterator[Sentence]:
    if facts.is_mixed and len(takes := facts.past_totals[-2:]):
        listed = listing(f"{number(take)} in {season}" for season, take in takes.items())
        times = takes.mean() / (facts.season["total_quota"] or float("inf"))
        more = f", about {times:.0f} times as many" * bool(times >= 1.5)
        table = "fitted_seasons" if facts.has_regulations else "status"
        yield f"Hunters took {listed}{more}.", dict.fromkeys(map(number, takes), table)
    elif len(facts.status) == 1 and not pd.isna(take := facts.status["last_take"].item()):
        year = facts.status["last_take_year"].item()
        text = f"took {number(take)}"
        yield (
            f"Hunters {text} in {'their last season' if pd.isna(year) else int(year)}.",
            {text: "status"},
        )


def _objective(facts: Facts) -> Iterator[Sentence]:
    said = objectives(facts.quotas, facts.hunt)
    yield said[0] if len(said) == 1 else "Each species has an objective of its own.", {}
    if facts.mse is not None:
        text = of_mse(facts.mse)[0]
        yield text, {"In simulations": "mse_summary"}
        return
    faults = facts.faults[facts.faults["fault"] != AS_ASSUMED]
    if facts.is_mixed and len(faults):  # the others are hunted at less than their own quotas
        faults = faults[faults["species"] == facts.season["limiting_species"]]
    if len(faults) and (worst := faults.iloc[faults["risk"].argmax()])["risk"] >= 0.005:
        risk, where = likelihood(worst["risk"]), ""
        if facts.hunt.units or len(facts.quotas) > 1:
            where = " in the worst region" if facts.hunt.units else f" for {worst['species']}"
        text = f"That chance is {risk}{where} if {worst['description']}."
        yield text, {f"is {risk}": "fault_risks"}


def _regulations(facts: Facts) -> Iterator[Sentence]:
    if facts.has_regulations and facts.season["total_quota"]:
        if pd.isna(facts.season["daily_bag"]):
            yield package(facts.season), {}
        else:
            pair = bag_and_days(facts.season)
            yield f"That allows {pair}.", {pair: "take_by_regulation"}


def text(facts: Facts) -> Sentence:
    """Where numbers stand, what we advise, what hunters take, and for what objective."""
    parts = (_standing, _advised, _taken, _objective, _regulations)
    said = [sentence for part in parts for sentence in part(facts)]
    sources = {phrase: table for _, traced in said for phrase, table in traced.items()}
    return " ".join(text for text, _ in said), sources


def what_is_left(facts: Facts, later: pd.DataFrame) -> list[str]:
    """The choices where no usual season fits, and the `later` status, after the takes since."""
    choices = remaining_choices(facts.season)
    return [
        choices and f"{package(facts.season)} {choices}",
        projected(facts.status, later, facts.hunt),
    ]


def _by_option(facts: Facts, paths: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """For one species: next year, and the last year of the forecast."""
    # A board is shown the one other objective that it might have chosen.
    own = set(facts.quotas["objective"])
    names = set(NAMES) - ({SUSTAIN, YIELD} if TARGET in own else own)
    ahead = paths[paths["option"].isin(names)].assign(region="")
    if ahead.empty:
        return ahead, ""
    first, last = (ahead[ahead["years"] == years] for years in (1, ahead["years"].max()))
    soon, late = (shown_options(part.reset_index(drop=True)) for part in (first, last))
    year, end = (int(part["year"].iloc[0]) for part in (first, last))
    shown = soon[soon.columns.intersection(["Option", "Take a year", BAG])].assign(
        **{
            f"In {year}": soon["Numbers then (95% interval)"],
            f"Chance of a fall by {year}": soon["Chance of a fall"],
            f"In {end}": late["Numbers then (95% interval)"],
            f"Under the limit by {end}": late["Under the limit"],
        }
    )
    if RATIO in late:
        shown[f"{RATIO} in {end}"] = late[RATIO]
    if "Under the target" in late:
        shown[f"Under the target in {end}"] = late["Under the target"]
    caption = (
        f"What each take would do if it were repeated every year.{renewal(facts.places)} Numbers are in "
        f"{units(facts.status, facts.hunt)}, with 95% intervals. The limit is "
        f"{level(facts.status['limit'].iloc[0])}."
    )
    return shown, caption


def _by_species(facts: Facts, paths: pd.DataFrame, takes: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """`takes` is the mixed bag by species. The columns of takes add up."""
    status = facts.status.set_index("species")
    last = paths[paths["years"] == paths["years"].max()]
    end, quotas = int(last["year"].max()), facts.quotas.set_index("species")

    def change(option: str) -> pd.Series:
        medians = last[last["option"] == option].set_index("species")["median"]
        shares = (medians / status["median"] - 1).dropna()
        return shares.map(lambda share: f"{share:+z.0%}".replace("-", "−"))

    numbers = shown_status(status.reset_index())["Numbers (95% interval)"].to_numpy()
    shown = pd.DataFrame({f"In {status['year'].max()} (95% interval)": numbers}, status.index)
    advised = takes["rounded_take"] if facts.is_mixed else quotas["harvest_rate"].map(rate)
    real, season = status["last_take"].round(), status["last_take_year"].max()
    total = facts.past_totals.get(season, np.nan)
    if facts.is_mixed:
        in_all = int(
            about(facts.season["total_quota"], facts.season["total_mc_error"]).replace(",", "")
        )
        step = step_of(real.min() / 10) if real.notna().any() else 1
        real = (real / step).round() * step
        rest = {
            "Other game": (in_all - advised.sum(), total - real.sum()),
            "Total": (in_all, total),
        }
        for name, (ours, theirs) in rest.items():
            if name == "Total" or ours > 0 or theirs > step * len(status):
                advised[name], real[name] = ours, theirs
        if "Other game" not in real.index:
            real["Total"] = real[status.index].sum(skipna=False)
        shown, advised = shown.reindex(advised.index), advised.map(number)
    shown["Advised take"], shown[f"Change by {end}"] = advised, change(RECOMMENDED)
    if real.notna().any():
        shown[f"Take in {season:.0f}"] = real.map(number, na_action="ignore")
        shown[f"Change by {end}, at that take"] = change(LAST_TAKE)
    falls = last[last["option"] == RECOMMENDED]["chance_below_limit"].max()
    caption = (
        "Where each species stands, and its median change if each take were repeated every year."
        f"{renewal(facts.places)} Under our advice, the chance that any one falls low enough to "
        f"close the season by {end} is at most {likelihood(falls).removeprefix('under ')}."
    )
    if len(assumed := takes.index[takes["basis"] != REPORTED]) and real.notna().any():
        caption += f" The share of the take is assumed for {listing(assumed)}."
    return shown.fillna("").rename_axis("Species").reset_index(), caption


def table(facts: Facts, paths: pd.DataFrame, takes: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The one table of the answer, and its caption, from `Advice.paths` and `Advice.mixed_bag`."""
    if len(facts.status) > 1:
        return _by_species(facts, paths, takes.set_index("species"))
    return _by_option(facts, paths)


def with_expected_takes(quotas: pd.DataFrame, takes: pd.DataFrame) -> pd.DataFrame:
    """The numbers behind that table."""
    expected = takes.set_index("species")["expected_take"]
    return quotas.assign(expected_take=quotas["species"].map(expected))
