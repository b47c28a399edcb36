"""The fitted model's advice, as text for a terminal."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from wildharvest.advice.season import Season
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.core.words import (
    about,
    chance,
    counted,
    number,
    percent,
    rate,
    rounded,
    safe_rate,
    size,
)
from wildharvest.results import sentences
from wildharvest.results import sentences as words
from wildharvest.results.advice import Advice, Data
from wildharvest.results.sentences import (
    capitalised,
    error_words,
    level,
    quota_words,
    unit_words,
    worst_fault,
)


def _wrapped(*paragraphs: str) -> list[str]:
    wrapper = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="  ")
    return [wrapper.fill(text) for text in paragraphs if text]


def as_text(advice: Advice, items: Sequence[Data]) -> list[str]:
    """Blocks of lines. `items` are the `advice` of `as_data`."""
    season = advice.season if advice.season and advice.season.has_total else None
    is_whole = season is not None and (len(items) > 1 or season.hunters.has_regulations)
    blocks = [_season_text(season)] if season and is_whole else []
    blocks += [_species_text(item, advice) for item in items]
    if season and len(season.longest):
        blocks.append(_longest_text(season.longest, advice.hunt.settings.regulations.tolerance))
    return blocks


def _season_text(season: Season) -> str:
    summary, hunt = season.summary(), season.hunters.hunt
    lines = [f"The season in {hunt.place}"]
    package = words.package(summary) if season.hunters.has_regulations else ""
    choices = words.remaining_choices(summary) if len(season.options) else ""
    lines += _wrapped(words.total(summary, hunt), package, choices)
    if len(season.quotas) > 1:
        width = max(map(len, [*season.limits, "Other game"])) + 2
        rows = [("", "Expected take", "Own quota")]
        parts = season.rounded_takes()
        for one in season.quotas:
            rows.append((one.species, number(parts[one.species]), quota_words(asdict(one))))
        rows.append(("Other game", number(parts[""]), ""))
        lines += [f"    {name:<{width}}{take:>14}{own:>12}".rstrip() for name, take, own in rows]
    return "\n".join([*lines, *_wrapped(words.closure(summary, hunt))])


def _figures(item: Data, hunt: Hunt) -> dict[str, str]:
    rows = {"Recommended rate": rate(item["harvest_rate"]) + " or more" * item["is_highest_tried"]}
    if item["quota"] is not None:
        error, parts = item["quota_mc_error"], item.get("by_class", {})
        parts = parts | {f"in {name}": part for name, part in item.get("by_region", {}).items()}
        # The parts are whole animals that add to the total, so it is then given in full.
        rows[f"Quota, {hunt.animals} bagged"] = (
            number(item["quota"]) if parts else quota_words(item)
        )
        rows |= {f"  {name}": number(part) for name, part in parts.items()}
        if item["quota"]:
            rows["Its Monte Carlo error"] = error_words(error)
        if lost := item["crippling_loss"]:
            rows["Crippling loss on top"] = about(lost, error * lost / item["quota"])
            rows["Total killed"] = about(item["total_kill"], error)
    if item["risk"] is not None:
        is_target = item["objective"] == "target"
        rows["Risk of crossing the limit" if is_target else "Long-run risk of the rule"] = chance(
            item["risk"]
        )
    return rows


def _chances_of_limit(item: Data, hunt: Hunt) -> str:
    if item["low_1_hunted"] is None or not item["limit"] or hunt.units:
        return ""
    lows = "; ".join(
        f"within {counted(years, 'year')}, {chance(item[f'low_{years}_hunted'])} with the hunt "
        f"and {chance(item[f'low_{years}_closed'])} without"
        for years in HORIZONS
    )
    return (
        f"Chance of fewer than {level(item['limit'])} {unit_words(item, hunt)}, the limit: {lows}."
    )


def _species_text(item: Data, advice: Advice) -> str:
    hunt, name = advice.hunt, item["species"]
    faults = advice.faults[advice.faults["species"].map(hunt.species_of) == name]
    said = [sentences.objective(item, hunt), sentences.on_arrival(item, hunt)]
    if item["closed_season_fails"]:
        said.append("Even a closed season has more than the tolerated risk, so there is no quota.")
    said += [_chances_of_limit(item, hunt), worst_fault(faults)]
    if item["quota"] is None:
        said.append(f"The counts are only an index, so no number of {hunt.animals} is advised.")
    if old := item.get("published_model"):
        said.append(
            f"For comparison, the published model gives "
            f"{safe_rate(old['harvest_rate'], old['is_highest_tried'])}, or {number(old['quota'])} "
            f"{hunt.animals}, with no taper. Under the fitted model, its long-run risk is "
            f"{chance(old['risk_under_fitted_model'])}."
        )
    numbers = f"{size(item['count'])} {unit_words(item, hunt)}"
    if item["unit"] == "index" and item["quota"] is not None:
        numbers += f", or about {level(item['estimate'])} {hunt.animals}"
    doubt = f"projected to {item['year']}" if item["is_projected"] else f"CV {item['cv']:.1%}"
    heading = f"{capitalised(name)} in {hunt.place}: {numbers}, {doubt}"
    lines = [f"  {label:<28}{value:>12}" for label, value in _figures(item, hunt).items()]
    return "\n".join([heading, *lines, *_wrapped(*said)])


def _longest_text(longest: pd.DataFrame, tolerance: float) -> str:
    lines = [
        f"The longest season for each bag, with at most a {percent(tolerance)} chance of "
        "passing the total"
    ]
    lines += [
        f"  Bag {row.daily_bag}: {counted(row.season_days, 'day')}, taking about "
        f"{rounded(row.median_take, 2)}{' (unlike any season on record)' * bool(row.is_outside_seen)}"
        for row in longest.itertuples()
    ]
    return "\n".join(lines)
