"""Sentences about harvest rules and safe rates on the published model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from wildharvest.core.words import each, listing, percent, span, tenth
from wildharvest.ducks.settings import Rules
from wildharvest.report.chapters import safe_rate_words as advice


def safe_rates(
    rules: Rules, usual: pd.DataFrame, at_cv: Mapping[Any, Any], cvs: Sequence[float]
) -> Iterator[str]:
    """The safe rate, and how it moves with the survey's precision."""
    yield (
        f"On the published model, with a survey CV of {percent(rules.survey_cv)}, we find a safe "
        f"rate of {each(advice.safe_rates(usual))}. These are not the rates that we advise."
    )
    if len(cvs) > 1:
        yield (
            f"Across the species, the safe rate is {span(at_cv[cvs[0]]['harvest_rate'], percent)} "
            f"at a CV of {percent(cvs[0])}, and {span(at_cv[cvs[-1]]['harvest_rate'], percent)} "
            f"at a CV of {percent(cvs[-1])}."
        )


def under_doubt(safe: pd.DataFrame, rules: Rules, rates: str) -> Iterator[str]:
    """The safe rate with uncertain parameters, and where none exists."""
    failures = [
        f"{case} for {listing(failing)}"
        for case, column in (("in the baseline", ""), ("with uncertain parameters", "uncertain_"))
        if len(failing := safe.loc[safe[f"{column}harvest_rate"].isna(), "species"].unique())
    ]
    yield (
        f"With uncertain parameters and a CV of {percent(rules.survey_cv)}, the published model’s "
        f"safe rate is {rates}."
    )
    if failures:
        yield (
            f"Even a closed season fails the capacity floor {', and '.join(failures)}. No quota "
            "can meet that test."
        )
    else:
        yield "A closed season passes both floors in every case."


def rule_of_thumb(limits: pd.DataFrame) -> Iterator[str]:
    """The prescribed take level against the safe rates."""
    bolder = limits.loc[limits["baseline"] > limits["prescribed_take"], "species"]
    yield (
        f"The prescribed take level is {span(limits['prescribed_take'], tenth)}, and the safe "
        f"rate without dispersal {span(limits['no_dispersal'], percent)}. The rule of thumb aims "
        "at the floor on average, while the safe rate must stay above it in nearly every "
        "replicate."
    )
    if len(bolder):
        yield (
            f"The baseline’s safe rate exceeds the rule of thumb for {listing(bolder)}. That "
            "margin is borrowed from other subregions, through dispersal that is assumed and not "
            "measured."
        )
