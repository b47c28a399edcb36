"""The calculator: a reader tries a new survey or a take, and sees the quota and what would follow.

Its script repeats the control rule and the mixed bag, and looks up the rest in `advice.schedules`.
It opens with the report's own numbers, which it is given as text.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.regulations import TERMS, Effort, usable_seasons
from wildharvest.advice.schedules import HERD_STATE, SCORES
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.core.files import plain
from wildharvest.core.words import about, natural, number, percent, rate, size
from wildharvest.report.markup import TEMPLATES, block
from wildharvest.results import sentences

Data = dict[str, Any]
Reader = Callable[[str], pd.DataFrame]


def _choices(values: Sequence[float], chosen: float) -> list[tuple[float, str, bool]]:
    return [(value, percent(value), bool(np.isclose(value, chosen))) for value in values]


def _prefixed(row: pd.Series, prefix: str) -> Data:
    own = row[row.index.str.startswith(prefix)].dropna()
    return {name.removeprefix(prefix): value for name, value in own.items()}


def _outcomes(table: pd.DataFrame) -> list[Data]:
    """For each survey: the numbers now, and next year's quantiles by the share that is taken."""
    table = table.dropna(axis="columns", how="all")
    parts = [table.filter(regex=rf"^{name}_\d+$") for name in ("total", "females")]
    quantiles = pd.concat(parts, axis="columns").to_numpy().tolist()
    known = table.columns.intersection(["survey_cv", "survey", "all", "correlation", *HERD_STATE])
    states = iter(table.loc[table["share"] == 0, known].to_dict("records"))
    found: list[Data] = []
    for taken, share, row in zip(table["taken"], table["share"], quantiles, strict=True):
        if share:
            found[-1]["taken"].setdefault(taken, []).append([share, *row])
        else:
            found.append(next(states) | {"closed": row, "taken": {}})
    return found


def _advised(latest: Data, hunt: AssessmentInputs) -> Data:
    """As the report words it. Separate regions' quotas are in full, as they add up to a total."""
    words: Data = {"rate": rate(latest["harvest_rate"])}
    if "quota" in latest:
        words["quota"] = number(latest["quota"]) if hunt.units else sentences.quota_words(latest)
    if sentences.is_by_class(latest):
        words["classes"] = [latest[f"take_{name}"] for name in HERD_STATE[:3]]
    return words | {"share": latest["harvest_rate"], "year": latest["year"]}


def _population(
    name: str, rows: pd.DataFrame, outcomes: pd.DataFrame, hunt: AssessmentInputs
) -> Data:
    first, population = rows.iloc[0], hunt.populations[name]
    latest, whole = _prefixed(first, "latest_"), rows[rows["region"] == TOTAL]
    choices = whole.pivot(index="survey_cv", columns="risk_tolerance")
    places = rows.drop_duplicates("region").loc[:, "limit":]
    places = places.filter(regex="^(?!latest_|split_)").dropna(axis="columns", how="all")
    is_one_species = len({species for species, _ in hunt.units.values()}) == 1
    return {
        "name": hunt.units[name][1] if is_one_species else name,
        "label": "Count" if latest["unit"] == "index" else "Estimate",
        "unit": sentences.unit_words(latest, hunt),
        "has_scale": population.has_scale,
        "has_target": population.objective.has_target,
        "target": sentences.target_words(latest) if "target_low" in latest else "",
        "latest": latest["count"],
        "latest_words": size(latest["count"]) if latest["is_surveyed"] else "",
        "advised": _advised(latest, hunt),
        "cvs": _choices(list(choices.index), first["usual_cv"]),
        "tolerances": list(choices["margin"].columns),
        "rates": choices["full_rate"].fillna(0).to_numpy().tolist(),  # by CV, and then tolerance
        "margins": list(choices["margin"].iloc[0]),
        "places": places.to_dict("records"),  # the hunted area, and then any regions
        "split": (population.has_scale and _prefixed(first, "split_")) or None,
        "kills_per_bag": 1 + population.unbagged,
        "outcomes": _outcomes(outcomes),
    }


def _seasons(hunt: AssessmentInputs, read: Reader) -> Data | None:
    if (tried := read("take_by_regulation")).empty:
        return None
    seen, settings = tried[~tried["is_outside_seen"]], hunt.settings.regulations
    fitted = usable_seasons(hunt.seasons) if len(seen) else seen
    return {
        "bags": sorted(tried["daily_bag"].unique()),
        "days": sorted(settings.season_days) or list(range(1, tried["season_days"].max() + 1)),
        "seen": [[fitted[term].min(), fitted[term].max()] for term in TERMS[:2]],
        "licences": tried["licence_holders"].iloc[0],
        "usual_abundance": np.exp(read("take_elasticities")["centre"].iloc[-1]),
        "tolerance": settings.tolerance,
        "draws": read("take_draws")[[*Effort._fields[:-1], "luck"]].to_numpy(float).tolist(),
    }


def _bag(takes: pd.DataFrame, read: Reader) -> Data:
    """Of several species, in the order of `takes`."""
    season, parts = read("season_total").iloc[0], read("safe_parts").groupby("species")
    columns = ["survey_cv", "risk_tolerance", "safe_part"]
    return {
        "total": about(season["total_quota"], season["total_mc_error"]),
        "limiting": season["limiting_species"],
        "species": [
            row | {"safe_parts": parts.get_group(row["species"])[columns].to_numpy().tolist()}
            for row in takes.to_dict("records")
        ],
    }


def calculator_html(hunt: AssessmentInputs, read: Reader, labels: Sequence[str]) -> str:
    """The calculator, from the season's tables, which `read` gives. Empty without a sound fit."""
    takes, schedules = read("mixed_bag"), read("quota_schedules")
    if schedules.empty or not set(takes["species"]) <= set(schedules["species"]):
        return ""
    by_name, outcomes = schedules.groupby("species"), read("take_outcomes").groupby("species")
    populations = [
        _population(name, by_name.get_group(name), outcomes.get_group(name), hunt)
        for name in list(takes["species"]) or sorted(by_name.groups, key=natural)
    ]
    tolerances = sorted(set.intersection(*(set(one["tolerances"]) for one in populations)))
    data: Data = {
        "animals": hunt.animals,
        "season_lag": hunt.season_lag,
        "scores": SCORES.tolist(),
        "populations": populations,
        "bag": _bag(takes, read) if len(takes) > 1 else None,
        "seasons": _seasons(hunt, read),
    }
    if data["seasons"]:
        data["seasons"] |= {
            "total": read("season_total")["total_quota"].item(),
            "share": takes["share"].sum(),  # the rest is other game
            "estimates": list(read("season_quotas")["estimate"]),
            "weights": list(takes["vulnerability"]) if len(hunt.populations) > 1 else [1.0],
        }
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = templates.get_template("season.html.j2").render(
        data=plain(data),
        chosen="Region" if hunt.units else "Species",
        tolerances=_choices(tolerances, hunt.policy.risk_tolerance),
        notice=" ".join(labels),
        style=(TEMPLATES / "season.css").read_text(encoding="utf-8"),
        script=(TEMPLATES / "season.js").read_text(encoding="utf-8"),
    )
    return block(html, "season")
