"""The recommended quota, from the fitted model, as data and as text."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice.bag import REPORTED
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.season import Hunters, Season
from wildharvest.assessment.acceptance import cautions
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import HORIZONS, NewEstimate, latest_reading
from wildharvest.core.files import plain
from wildharvest.core.words import (
    amount,
    chance,
    counted,
    listing,
    number,
    rate,
    rounded,
    size,
    whole,
)
from wildharvest.errors import InputError
from wildharvest.report.chapters import season_words as words
from wildharvest.report.chapters.safe_rate_words import safe_rate
from wildharvest.results import sentences
from wildharvest.results.kept_fits import checked_fits
from wildharvest.results.sentences import risk_defined, rule_defined
from wildharvest.study.estimates import Estimate
from wildharvest.study.layout import Layout

Data = dict[str, Any]


def _wrapped(*paragraphs: str) -> list[str]:
    wrapper = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="  ")
    return [wrapper.fill(text) for text in paragraphs if text]


@dataclass(frozen=True, eq=False)
class Advice:
    hunt: Hunt
    advisers: list[Adviser]
    season: Season | None
    checks: pd.DataFrame

    @cached_property
    def quotas(self) -> pd.DataFrame:
        return quota_table(adviser.quota for adviser in self.advisers)

    def as_data(self, published: Sequence[Data] = ()) -> Data:
        """`published` holds each species' advice by the published model, if the study has one."""
        others = published or [{}] * len(self.advisers)
        record: Data = {"advice": list(map(_item, self.advisers, others))}
        if self.season:
            record["season"] = self.season.summary() | {
                "expected_take": self.season.bag.expected_take,
                "options": self.season.options.to_dict("records"),
            }
        said = {"warnings": self._warnings(), "notes": self._notes()}
        return plain(record | said | {"assumptions": self._assumptions()})

    def _warnings(self) -> list[str]:
        found = sentences.far_outside(self.quotas)
        for adviser in self.advisers:
            population, year = adviser.fit.population, adviser.quota.year
            if year < population.years[-1]:
                found.append(
                    f"The survey of {population.species} is of {year}, but the study has one of "
                    f"{population.years[-1]}. This is advice for a season that is past."
                )
        if self.season and (left_out := self.season.unprotected):
            found.append(
                f"There is no estimate of {listing(left_out)}, so the total does not protect "
                f"{'it' if len(left_out) == 1 else 'them'}."
            )
        return found

    def _notes(self) -> list[str]:
        notes = [sentences.basis(self.quotas, self.hunt)]
        if any(adviser.reading.year is None for adviser in self.advisers):
            notes[0] += " If it is of another year, give --year."
        if self.season and self.season.hunters.take_model:
            notes.append(sentences.elasticities(self.season.hunters.elasticities))
        return [*notes, *cautions(self.checks).values()]

    def _assumptions(self) -> list[str]:
        hunt = self.hunt
        lines = [
            f"{risk_defined(hunt.policy)} It is found in {hunt.settings.draws:,} replicates of the "
            f"fitted model (seed {hunt.seed}).",
            rule_defined(hunt.settings),
            *sentences.assumptions(hunt),
        ]
        if self.season and len(self.advisers) > 1:
            lines += [
                f"No share of the take is on record for {row.species}. Its vulnerability is "
                f"{row.basis[0].lower()}{row.basis[1:]}."
                for row in self.season.takes.itertuples()
                if row.basis != REPORTED
            ]
        return [*lines, *hunt.labels, *hunt.limits]

    def as_text(self, items: Sequence[Data]) -> list[str]:
        """Blocks of lines. `items` are the `advice` of `as_data`."""
        blocks = [self._season_text(self.season)] if self.season else []
        blocks += [self._species_text(item) for item in items]
        if self.season and len(self.season.options):
            blocks.append(_options_text(self.season.options))
        return blocks

    def _season_text(self, season: Season) -> str:
        summary, hunt = season.summary(), self.hunt
        lines = [f"The season in {hunt.place}"]
        lines += _wrapped(words.total(summary, hunt), words.package(summary))
        if len(season.quotas) > 1:
            width = max(map(len, [*season.limits, "Other game"])) + 2
            rows = [("", "Expected take", "Own quota")]
            for row in season.takes.itertuples():
                rows.append((row.species, number(row.expected_take), number(row.quota)))
            rows.append(("Other game", number(summary["other_game"]), ""))
            lines += [
                f"    {name:<{width}}{take:>14}{own:>12}".rstrip() for name, take, own in rows
            ]
        return "\n".join([*lines, *_wrapped(words.closure(summary, hunt))])

    def _species_text(self, item: Data) -> str:
        hunt, unit = self.hunt, self.hunt.animals if self.hunt.has_scale else "on the index"
        rows = {
            "Recommended rate": rate(item["harvest_rate"]) + " or more" * item["is_highest_tried"]
        }
        if item["quota"] is not None:
            rows |= {
                f"Quota, {unit} bagged": number(item["quota"]),
                "Crippling loss on top": number(item["crippling_loss"]),
                "Total killed": number(item["total_kill"]),
            }
        rows["Long-run risk of the rule"] = chance(item["risk"])
        lows = "; ".join(
            f"within {counted(years, 'year')}, {chance(item[f'low_{years}_hunted'])} with the hunt "
            f"and {chance(item[f'low_{years}_closed'])} without"
            for years in HORIZONS
        )
        low_level = amount(hunt.settings.low_level * item["usual_level"])
        said = [words.why_rate(item, hunt), f"Chance of fewer than {low_level} {unit}: {lows}."]
        if item["quota"] is None:
            said.append(f"The counts are only an index, so no number of {hunt.animals} is advised.")
        if old := item.get("published_model"):
            said.append(
                f"For comparison, the published model gives "
                f"{safe_rate(old['harvest_rate'], old['is_highest_tried'])}, or {number(old['quota'])} "
                f"{unit}, with no taper. Under the fitted model, its long-run risk is "
                f"{chance(old['risk_under_fitted_model'])}."
            )
        name = item["species"]
        heading = f"{name[0].upper()}{name[1:]} in {hunt.place}: {size(item['estimate'])} {unit}"
        lines = [f"  {label:<28}{value:>12}" for label, value in rows.items()]
        return "\n".join([f"{heading}, CV {item['cv']:.1%}", *lines, *_wrapped(*said)])


def _item(adviser: Adviser, published: Data) -> Data:
    quota = adviser.quota
    has_failed = np.isnan(quota.full_rate)
    advised = {
        "harvest_rate": None if has_failed else quota.harvest_rate,
        "mc_error": None if has_failed else quota.mc_error,
        "risk": quota.risk,
        "quota": quota.quota,
        "crippling_loss": quota.crippling_loss,
        "total_kill": quota.quota and quota.quota + (quota.crippling_loss or 0),
        "closed_season_fails": has_failed,
        "is_highest_tried": quota.is_highest_tried and quota.harvest_rate == quota.full_rate,
    }
    # The recommendation allows for uncertain parameters already, so the cautious column repeats it.
    item = asdict(quota) | advised | {"with_uncertain_parameters": advised}
    if published:
        risk = adviser.risk_of_flat_rate(published["harvest_rate"] or 0.0)
        item["published_model"] = published | {"risk_under_fitted_model": risk}
    return item


def _option_text(option: Any) -> str:
    take = option.median_take
    short = f"{rounded(take / 1000)}k" if take >= 10_000 else rounded(take)
    return f"{short} {whole(option.chance_over_quota):>4}{'*' if option.is_outside_seen else ' '}"


def _options_text(options: pd.DataFrame) -> str:
    cells = options.assign(cell=list(map(_option_text, options.itertuples())))
    grid = cells.pivot(index="daily_bag", columns="season_days", values="cell")
    grid.index, grid.columns = [f"Bag {n}" for n in grid.index], [f"{n} days " for n in grid]
    lines = [f"  {line}".rstrip() for line in grid.to_string().splitlines()]
    title = "Median take, and the chance of exceeding the total (* outside the seasons fitted)"
    return "\n".join([title, *lines])


def advise(
    hunt: Hunt, estimates: Sequence[Estimate], driver: float | None, layout: Layout
) -> Advice:
    """There is a season's total for several species, or for the study's only one.

    With no estimates, the advice is for each species' latest survey.
    """
    asked = [one.species for one in estimates] or list(hunt.populations)
    readings = [NewEstimate(one.birds, one.precision, one.year, driver) for one in estimates]
    if driver is not None and hunt.populations[asked[0]].driver is None:
        raise InputError(
            "--driver: this study has no driver. Add a drivers table, or leave it out."
        )
    has_season = hunt.has_scale and (len(asked) > 1 or len(hunt.populations) == 1)
    # What hunters take depends on the other species' numbers too.
    others = [name for name, one in hunt.populations.items() if has_season and not one.fault()]
    checked = checked_fits(hunt, dict.fromkeys([*others, *asked]), layout)
    for name in asked:
        checked[name].fit.require_convergence()
    readings = readings or [
        replace(latest_reading(checked[name].fit, hunt.policy.survey_cv), driver=driver)
        for name in asked
    ]
    advisers = [
        Adviser(checked[name].fit, reading, hunt.policy)
        for name, reading in zip(asked, readings, strict=True)
    ]
    fits = {name: one.fit for name, one in checked.items() if one.fit.has_converged}
    season = Season(Hunters(hunt, fits), [one.quota for one in advisers]) if has_season else None
    return Advice(hunt, advisers, season, pd.concat(checked[name].checks for name in asked))
