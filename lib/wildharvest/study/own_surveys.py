"""One species' rows of counts, as the surveys that the model is fitted to."""

from dataclasses import replace
from typing import Any

import pandas as pd

from wildharvest.assessment.population import Survey

AFTER_HUNT = "after-hunt"


def survey_of(rows: pd.DataFrame, values: str, name: str = "") -> Survey | None:
    if (rows := rows.dropna(subset=values)).empty:
        return None
    table, cvs = (rows.pivot(index="year", columns="region", values=v) for v in (values, "cv"))
    return Survey(table.astype(float), cvs.astype(float), name)


def shifted(survey: Survey, years: int) -> Survey:
    values, cvs = (
        t if t is None else t.set_axis(t.index + years) for t in (survey.values, survey.cvs)
    )
    return replace(survey, values=values, cvs=cvs)


def _rank(survey: Survey) -> tuple[bool, int, int]:
    """The survey that is still made gives the unit; of two such, the longer."""
    return (
        bool((survey.values > 0).any(axis=None)),
        survey.values.index[-1],
        survey.values.count().sum(),
    )


def surveys(
    rows: pd.DataFrame, usual_timing: str | None, *, is_herd: bool = False
) -> dict[str, Any]:
    """The fields of a `Population` that its counts give.

    A model year runs from one hunt to the next, and is dated as the survey that gives the unit is.
    """
    found: list[tuple[str, Survey, str | None]] = []
    for (name, counted), part in rows.groupby(["survey", "class"], sort=False):
        timing = part["timing"].max() or usual_timing
        label = " ".join(filter(None, (str(name), str(counted))))
        if counted and not is_herd:  # a class of animals is only an index of them all
            part = part.assign(count=part["estimate"].fillna(part["count"]), estimate=float("nan"))
        counts = part.assign(cv=part["cv"].where(part["estimate"].isna()))
        for kind, source in (("estimate", part), ("count", counts)):
            if survey := survey_of(source, kind, label):
                placed = replace(survey, timing=timing, counted=str(counted)) if is_herd else survey
                found.append((kind, placed, timing))
    found.sort(
        key=lambda one: (_rank(one[1])[0], one[0] == "estimate", not one[1].counted, _rank(one[1])),
        reverse=True,
    )
    main_timing = found[0][2] if found else usual_timing
    keyed: dict[str, Survey] = {}
    for kind, survey, timing in found:
        years = int((timing or main_timing) == AFTER_HUNT) - int(main_timing == AFTER_HUNT)
        is_taken = f"count[{survey.name}]" in keyed or f"estimate[{survey.name}]" in keyed
        key = (
            kind if kind not in keyed else f"{kind}[{survey.name}{', ' + kind if is_taken else ''}]"
        )
        keyed[key] = shifted(survey, years)
    return {
        "counts": keyed.pop("count", None),
        "estimates": keyed.pop("estimate", None),
        "other_surveys": keyed,
        "timing": main_timing,
    }
