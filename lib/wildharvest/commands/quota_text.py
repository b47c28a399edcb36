"""The fitted model's advice, as text for a terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from wildharvest.advice.season import Season
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.core.words import (
    amount,
    chance,
    counted,
    number,
    rate,
    rounded,
    size,
    whole,
)
from wildharvest.report.chapters import season_words as words
from wildharvest.report.chapters.safe_rate_words import safe_rate
from wildharvest.results.advice import Advice, Data


def _wrapped(*paragraphs: str) -> list[str]:
    wrapper = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="  ")
    return [wrapper.fill(text) for text in paragraphs if text]


def as_text(advice: Advice, items: Sequence[Data]) -> list[str]:
    """Blocks of lines. `items` are the `advice` of `as_data`."""
    season = advice.season if advice.season and advice.season.has_total else None
    blocks = [_season_text(season)] if season else []
    blocks += [_species_text(item, advice.hunt) for item in items]
    if season and len(season.options):
        blocks.append(_options_text(season.options))
    return blocks


def _season_text(season: Season) -> str:
    summary, hunt = season.summary(), season.hunters.hunt
    lines = [f"The season in {hunt.place}"]
    lines += _wrapped(words.total(summary, hunt), words.package(summary))
    if len(season.quotas) > 1:
        width = max(map(len, [*season.limits, "Other game"])) + 2
        rows = [("", "Expected take", "Own quota")]
        for row in season.takes.itertuples():
            rows.append((row.species, number(row.expected_take), number(row.quota)))
        rows.append(("Other game", number(summary["other_game"]), ""))
        lines += [f"    {name:<{width}}{take:>14}{own:>12}".rstrip() for name, take, own in rows]
    return "\n".join([*lines, *_wrapped(words.closure(summary, hunt))])


def _species_text(item: Data, hunt: Hunt) -> str:
    unit = hunt.animals if hunt.has_scale else "on the index"
    rows = {"Recommended rate": rate(item["harvest_rate"]) + " or more" * item["is_highest_tried"]}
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
