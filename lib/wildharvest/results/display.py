"""A result in a few lines, as text or HTML."""

import textwrap
from collections.abc import Sequence
from html import escape

import pandas as pd

from wildharvest.assessment.acceptance import PASSED
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import counted, rate, size, whole
from wildharvest.results.advice import Advice
from wildharvest.results.sentences import quota_words

_MOST_WARNINGS = 3


def _table(advice: Advice, checks: pd.DataFrame) -> pd.DataFrame:
    passed = checks["verdict"].eq(PASSED).groupby(checks["species"])
    rows = [
        {
            "Species": one["species"],
            "Year": str(one["year"]),
            "Estimate": size(one["estimate"]),
            "CV": whole(one["cv"]),
            "Objective": one["objective"],
            "Rate": rate(one["harvest_rate"]),
            "Quota": "none: an index" if pd.isna(one["quota"]) else quota_words(one),
            "Checks passed": f"{passed.sum()[one['species']]} of {passed.size()[one['species']]}",
        }
        for one in advice.quotas.to_dict("records")
    ]
    return pd.DataFrame(rows)


def _title(hunt: Hunt) -> str:
    return f"Advice for {hunt.place}, from a fitted model with assumed priors"


def _first(warnings: Sequence[str]) -> list[str]:
    rest = len(warnings) - _MOST_WARNINGS
    return [
        *warnings[:_MOST_WARNINGS],
        *[f"{counted(rest, 'more warning')} in .warnings."] * (rest > 0),
    ]


def text(advice: Advice, checks: pd.DataFrame, warnings: Sequence[str]) -> str:
    table = [_table(advice, checks).to_string(index=False)] if advice.advisers else []
    said = (
        textwrap.fill(line, 96, initial_indent="! ", subsequent_indent="  ")
        for line in _first(warnings)
    )
    return "\n".join([_title(advice.hunt), *table, *said])


def html(advice: Advice, checks: pd.DataFrame, warnings: Sequence[str]) -> str:
    table = _table(advice, checks).to_html(index=False, border=0) if advice.advisers else ""
    said = "".join(f"<li>{escape(line)}</li>" for line in _first(warnings))
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(_title(advice.hunt))}</strong></p>{table}<ul>{said}</ul></div>"
    )
