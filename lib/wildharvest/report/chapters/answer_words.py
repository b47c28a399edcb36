"""The sentences of the answer, each with the tables that hold its numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wildharvest.advice.regulations import FEWEST_SEASONS
from wildharvest.assessment.hunt import Hunt
from wildharvest.core import words as w
from wildharvest.report.chapters import season_words
from wildharvest.results import statements
from wildharvest.results.statements import level, likelihood

Sentence = tuple[str, dict[str, str]]  # its text, and for some of its phrases a table's name


@dataclass(frozen=True)
class Facts:
    hunt: Hunt
    status: pd.DataFrame  # of whole hunted areas
    quotas: pd.DataFrame
    season: Mapping[str, Any]  # the row of `Season.summary`
    faults: pd.DataFrame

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
        numbers = f"{level(first['median'])} {statements.unit_words(first, hunt)}"
        yield f"{when} {numbers} in {hunt.place}. {statements.trend(first)}", {numbers: "status"}
    elif status["unit"].eq("animals").all():
        numbers = f"{w.rounded(status['median'].sum(), 2)} {hunt.animals}"
        yield f"{when} {numbers} of {len(status)} species in {hunt.place}.", {numbers: "status"}


def _advised(facts: Facts) -> Iterator[Sentence]:
    hunt, season, rows = facts.hunt, facts.season, facts.quotas.to_dict("records")
    name = statements.season_name(rows[0], hunt)
    if facts.is_mixed and not season["total_quota"]:
        yield (
            f"We advise that {name} stay closed, as {season['limiting_species']} has none to spare.",
            {},
        )
    elif facts.is_mixed:
        total = w.about(season["total_quota"], season["total_mc_error"])
        limiting = season["limiting_species"]
        text = f"For {name} we advise taking {total} in all, as more would overhunt {limiting}."
        yield text, {total: "mixed_bag"}
    elif len(rows) == 1:
        quota = "" if pd.isna(rows[0]["quota"]) else statements.quota_words(rows[0])
        phrase = f"{quota} {hunt.animals}" if quota else w.rate(rows[0]["harvest_rate"])
        yield statements.advised(rows[0], hunt), {phrase: "season_quotas"}
    else:
        shares = w.span(facts.quotas["harvest_rate"], w.rate)
        yield (
            f"For {name} we advise taking {shares} of each species, as below.",
            {shares: "season_quotas"},
        )


def _taken(facts: Facts) -> Iterator[Sentence]:
    if facts.is_mixed and len(takes := facts.past_totals[-2:]):
        listed = w.listing(f"{w.number(take)} in {season}" for season, take in takes.items())
        times = takes.mean() / (facts.season["total_quota"] or float("inf"))
        more = f", about {times:.0f} times as many" * bool(times >= 1.5)
        table = "fitted_seasons" if facts.has_regulations else "status"
        yield f"Hunters took {listed}{more}.", dict.fromkeys(map(w.number, takes), table)
    elif len(facts.status) == 1 and not pd.isna(take := facts.status["last_take"].item()):
        year = facts.status["last_take_year"].item()
        text = f"took {w.number(take)}"
        yield (
            f"Hunters {text} in {'their last season' if pd.isna(year) else int(year)}.",
            {text: "status"},
        )


def _objective(facts: Facts) -> Iterator[Sentence]:
    rows = facts.quotas.to_dict("records")
    said = list(dict.fromkeys(statements.objective(row, facts.hunt) for row in rows))
    yield said[0] if len(said) == 1 else "Each species has an objective of its own.", {}
    faults = facts.faults
    if facts.is_mixed and len(faults):  # the others are hunted at less than their own quotas
        faults = faults[faults["species"] == facts.season["limiting_species"]]
    if len(faults) and (worst := faults.iloc[faults["risk"].argmax()])["risk"] >= 0.005:
        risk, where = likelihood(worst["risk"]), ""
        if facts.hunt.units or len(facts.quotas) > 1:
            where = " in the worst region" if facts.hunt.units else f" for {worst['species']}"
        text = f"That chance is {risk}{where} if {worst['description']}."
        yield text, {f"is {risk}": "fault_risks"}


def answer(facts: Facts) -> Iterator[Sentence]:
    """Where numbers stand, what we advise, what hunters take, and for what objective."""
    for part in (_standing, _advised, _taken, _objective):
        yield from part(facts)
    if facts.has_regulations and facts.season["total_quota"]:
        if pd.isna(facts.season["daily_bag"]):
            yield season_words.package(facts.season), {}
        else:
            pair = season_words.bag_and_days(facts.season)
            yield f"That allows {pair}.", {pair: "take_by_regulation"}
