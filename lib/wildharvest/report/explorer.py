"""The explorer of the published model: one self-contained fragment of HTML over precomputed safe rates.

Results are formatted here, as in the rest of the report. The script looks them up and draws them.
"""

from typing import Any

import pandas as pd

from wildharvest.core.words import counted, percent, rounded, safe_rate
from wildharvest.errors import InputError
from wildharvest.report.markup import TEMPLATES, block, templates

_REFERENCES = {"unharvested": "unhunted numbers", "capacity": "what the habitat can hold"}
_CURVE = ["species", "survey_cv", "floor"]
_CHOICES = [*_CURVE, "tolerance"]


def explorer_html(
    by_tolerance: pd.DataFrame,
    risk_curves: pd.DataFrame,
    *,
    survey_cv: float,
    threshold: float,
    risk_tolerance: float,
    years: int,
    notice: str,
    data_links: dict[str, str],
) -> str:
    """The tables are those of `SafeRates`.

    The CV, the threshold (of the unharvested population) and the tolerance are chosen at first.
    Without JavaScript, and in print, a table at that threshold and tolerance takes its place.
    """
    in_order = by_tolerance.sort_values(["reference", "threshold"], ascending=[False, True])
    answers, curves = _labelled(by_tolerance), _labelled(risk_curves.sort_values("harvest_rate"))
    answers["tolerance"] = answers["risk_tolerance"].map(percent)
    cv, tolerance = _precision(survey_cv), percent(risk_tolerance)
    floor = _floor("unharvested", threshold)
    usual = answers[(answers["floor"] == floor) & (answers["tolerance"] == tolerance)]
    if cv not in set(usual["survey_cv"]):
        raise InputError(
            f"The safe rates have no row for a survey CV of {percent(survey_cv)}, a floor of "
            f"{floor} and a tolerance of {tolerance}. Run notebook 09 again with these settings."
        )
    species, cvs = list(answers["species"].unique()), sorted(by_tolerance["survey_cv"].unique())
    selects = [
        ("Species", species, species[0]),
        ("Survey precision", list(map(_precision, cvs)), cv),
        ("Floor to stay above", list(_labelled(in_order)["floor"].unique()), floor),
        (
            "Accepted chance of falling below it",
            list(map(percent, sorted(by_tolerance["risk_tolerance"].unique()))),
            tolerance,
        ),
    ]

    # A result's key is the position of its option in each select, as in "0,2,1,1".
    def key(labels: Any) -> str:
        pairs = zip(selects, labels, strict=False)
        return ",".join(str(options.index(label)) for (_, options, _), label in pairs)

    data = {
        "period": counted(years, "year"),
        "answers": {
            key(row[name] for name in _CHOICES): _answer(row) for row in answers.to_dict("records")
        },
        "curves": {key(labels): _curve(rows) for labels, rows in curves.groupby(_CURVE)},
    }
    cells = {(row["species"], row["survey_cv"]): _cell(row) for row in usual.to_dict("records")}
    environment = templates()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = environment.get_template("explorer.html.j2").render(
        selects=selects,
        data=data,
        floor=floor,
        tolerance=tolerance,
        cvs=list(map(percent, cvs)),
        rows={name: [cells[name, _precision(value)] for value in cvs] for name in species},
        any_fails=usual["harvest_rate"].isna().any(),
        any_interpolated=not usual["is_simulated"].all(),
        notice=notice,
        data_links=data_links,
        style=(TEMPLATES / "explorer.css").read_text(encoding="utf-8"),
        script=(TEMPLATES / "explorer.js").read_text(encoding="utf-8"),
    )
    return block(html, "explorer")


def _precision(cv: float) -> str:
    return f"Typical error of {percent(cv)} (CV)" if cv else "A perfect count"


def _floor(reference: str, threshold: float) -> str:
    return f"{percent(threshold)} of {_REFERENCES[reference]}"


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Rows are matched by their words, which survive a float's trip through a CSV file."""
    return table.assign(
        survey_cv=table["survey_cv"].map(_precision),
        floor=list(map(_floor, table["reference"], table["threshold"])),
    )


def _answer(row: dict[Any, Any]) -> dict[str, Any]:
    rate = row["harvest_rate"]
    return {
        "at": None if pd.isna(rate) else rate,
        "limit": row["risk_tolerance"],
        "rate": safe_rate(rate, row["is_highest_tried"]),
        "range": [safe_rate(row[end], False) for end in ("lower", "upper")],
        "risk": percent(row["risk"]),
        "bag": rounded(row["mean_harvest"]),
        "lowest": percent(round(row["expected_minimum"], 2)),
        "of": _REFERENCES[row["reference"]],
        "isHighest": bool(row["is_highest_tried"]),
        "isSimulated": bool(row["is_simulated"]),
    }


def _curve(rows: pd.DataFrame) -> dict[str, list[float]]:
    return {
        "rate": rows["harvest_rate"].round(4).tolist(),
        "risk": rows["risk"].round(4).tolist(),
        "bag": rows["mean_harvest"].round().astype(int).tolist(),
    }


def _cell(row: dict[Any, Any]) -> str:
    return safe_rate(row["harvest_rate"], row["is_highest_tried"]) + "*" * (not row["is_simulated"])
