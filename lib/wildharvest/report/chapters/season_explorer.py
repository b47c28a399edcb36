"""The explorer of the season: a reader enters estimates, and sees the total and the bag limit.

The script repeats the arithmetic of `assessment.season` on the tables of chapter 17.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wildharvest.advice.quotas import FAR
from wildharvest.advice.regulations import TERMS
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import percent, size
from wildharvest.report.markup import TEMPLATES, block

TOLERANCES = (0.01, 0.05, 0.1, 0.2)  # offered beside the settings' own


def _choices(values: pd.Series, chosen: float) -> list[tuple[str, bool]]:
    return [(percent(value), bool(value == chosen)) for value in sorted(values.unique())]


def _species(quota: Any, schedules: pd.DataFrame, takes: pd.DataFrame) -> dict[str, Any]:
    rows = schedules[schedules["species"] == quota.species]
    ceilings = [
        [list(part["ceiling"]) for _, part in by_cv.groupby("risk_tolerance")]
        for _, by_cv in rows.groupby("survey_cv")
    ]
    return {
        "name": quota.species,
        "shown": size(quota.estimate),
        "cvs": _choices(rows["survey_cv"], quota.cv),
        "usual": quota.usual_level,
        "ordinary": [quota.lowest_fitted / FAR, quota.highest_fitted * FAR],
        "levels": sorted(rows["level"].unique()),
        "ceilings": ceilings,  # (CV, tolerance, level)
        **takes.set_index("species").loc[quota.species, ["vulnerability", "usual_share"]],
    }


def season_explorer_html(hunt: Hunt, read: Callable[[str], pd.DataFrame], notice: str) -> str:
    """`read` gives chapter 17's tables by name. Empty if the study has no season's total."""
    if (takes := read("mixed_bag")).empty:
        return ""
    schedules, settings = read("quota_schedules"), hunt.settings
    species = [_species(quota, schedules, takes) for quota in read("season_quotas").itertuples()]
    data = {
        "animals": hunt.animals,
        "species": species,
        "taper": [settings.taper_closure, settings.taper_trigger],
        "tolerance": settings.regulations.tolerance,
        "packages": read("take_by_regulation")[[*TERMS[:3], "is_outside_seen"]]
        .to_numpy(float)
        .tolist(),
        "centres": read("take_elasticities")["centre"].tolist(),
        "draws": read("take_draws").to_numpy(float).tolist(),
    }
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = templates.get_template("season.html.j2").render(
        data=data,
        tolerances=_choices(schedules["risk_tolerance"], hunt.policy.risk_tolerance),
        notice=notice,
        style=(TEMPLATES / "season.css").read_text(encoding="utf-8"),
        script=(TEMPLATES / "season.js").read_text(encoding="utf-8"),
    )
    return block(html, "season")
