"""A result in a few lines, as text or HTML."""

import textwrap
from collections.abc import Sequence
from html import escape

import pandas as pd

from wildharvest.assessment.acceptance import PASSED
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import counted, number, rate, size, whole
from wildharvest.results.advice import Advice

_MOST_WARNINGS = 3


def _table(advice: Advice) -> pd.DataFrame:
    passed = advice.checks["verdict"].eq(PASSED).groupby(advice.checks["species"])
    rows = [
        {
            "Species": one.species,
            "Survey": str(one.year),
            "Estimate": size(one.estimate),
            "CV": whole(one.cv),
            "Rate": rate(one.harvest_rate),
            "Quota": "none: an index" if one.quota is None else number(one.quota),
            "Checks passed": f"{passed.sum()[one.species]} of {passed.size()[one.species]}",
        }
        for one in (adviser.quota for adviser in advice.advisers)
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


def text(hunt: Hunt, advice: Advice, warnings: Sequence[str]) -> str:
    table = [_table(advice).to_string(index=False)] if advice.advisers else []
    said = (
        textwrap.fill(line, 96, initial_indent="! ", subsequent_indent="  ")
        for line in _first(warnings)
    )
    return "\n".join([_title(hunt), *table, *said])


def html(hunt: Hunt, advice: Advice, warnings: Sequence[str]) -> str:
    table = _table(advice).to_html(index=False, border=0) if advice.advisers else ""
    said = "".join(f"<li>{escape(line)}</li>" for line in _first(warnings))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(_title(hunt))}</strong></p>'
        f"{table}<ul>{said}</ul></div>"
    )
