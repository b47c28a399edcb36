"""The calculator: a reader enters estimates, and sees the total and the bag limit.

The script repeats the arithmetic of `advice.season` on the tables of chapter 17.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wildharvest.advice.quotas import FAR, TOTAL
from wildharvest.advice.regulations import TERMS, Effort, usable_seasons
from wildharvest.assessment.herds.herd import Herd
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.core.files import plain
from wildharvest.core.words import percent, size
from wildharvest.report.markup import TEMPLATES, block


def _choices(values: pd.Series, chosen: float) -> list[tuple[str, bool]]:
    return [(percent(value), bool(np.isclose(value, chosen))) for value in sorted(values.unique())]


def _species(
    quota: Any, schedules: pd.DataFrame, takes: pd.DataFrame, hunt: AssessmentInputs
) -> dict[str, Any]:
    rows, own = schedules[schedules["species"] == quota.species], takes.loc[quota.species]
    choices = rows[rows["region"] == TOTAL].pivot(index="survey_cv", columns="risk_tolerance")
    places = rows.drop_duplicates("region").loc[:, "limit":]
    is_index = quota.unit == "index"
    return {
        "name": quota.species,
        "label": "Count" if is_index else "Estimate",
        "shown": size(quota.count),
        "per_count": rows["per_count"].iloc[0],
        "cvs": _choices(rows["survey_cv"], quota.cv),
        "survey_cvs": list(choices.index),
        "ordinary": [quota.lowest_fitted / FAR, quota.highest_fitted * FAR],
        "rates": choices["full_rate"].fillna(0).to_numpy().tolist(),  # by CV, and then tolerance
        "margins": list(choices["margin"].iloc[0]),
        "places": places.to_dict("records"),  # the hunted area, and then any regions
        "vulnerability": own["vulnerability"],
        "weight": own["vulnerability"] if len(hunt.populations) > 1 else 1.0,
        "usual_share": own["usual_share"],
    }


def _safe_parts(table: pd.DataFrame, species: str) -> dict[str, dict[str, float]]:
    """By the labels of the CV and the tolerance. Empty for a species that is hunted alone."""
    found: dict[str, dict[str, float]] = {}
    for row in table[table["species"] == species].itertuples():
        found.setdefault(percent(row.survey_cv), {})[percent(row.risk_tolerance)] = row.safe_part
    return found


def _seasons(hunt: AssessmentInputs, read: Callable[[str], pd.DataFrame]) -> dict[str, Any] | None:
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


def calculator_html(
    hunt: AssessmentInputs, read: Callable[[str], pd.DataFrame], labels: Sequence[str]
) -> str:
    """The calculator, from the season's tables, which `read` gives. Empty if no rate sets a total."""
    takes, quotas = read("mixed_bag").set_index("species"), read("season_quotas")
    if takes.empty or (schedules := read("quota_schedules")).empty:
        return ""
    if not set(quotas["species"]) <= set(schedules["species"]):
        return ""
    said = ["It starts from the latest numbers."]
    if any(isinstance(one, Herd) for one in hunt.populations.values()):
        said.append("It gives the total alone. The quota command splits that by class.")
    data = plain(
        {
            "animals": hunt.animals,
            "species": [_species(quota, schedules, takes, hunt) for quota in quotas.itertuples()],
            "safe_parts": [_safe_parts(read("safe_parts"), name) for name in quotas["species"]],
            "seasons": _seasons(hunt, read),
        }
    )
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = templates.get_template("season.html.j2").render(
        data=data,
        tolerances=_choices(schedules["risk_tolerance"], hunt.policy.risk_tolerance),
        notice=" ".join([*said, *labels]),
        style=(TEMPLATES / "season.css").read_text(encoding="utf-8"),
        script=(TEMPLATES / "season.js").read_text(encoding="utf-8"),
    )
    return block(html, "season")
