"""The safe rates in words, shared by chapter 9 and the front page."""

import pandas as pd

from wildharvest.core.words import listing, percent
from wildharvest.ducks.settings import Rules

PUBLISHED = (0.1, 0.2)  # the ends of Prowse's advice
CASES = {
    "baseline": "the baseline",
    "uncertain_parameters": "uncertain parameters",
    "measured_survival": "measured survival",
    "compensatory": "compensatory mortality",
    "no_dispersal": "no dispersal",
    "climate_change": "climate change",
}


def management_in_words(rules: Rules, *, with_cv: bool = True) -> str:
    every = "year" if rules.survey_interval == 1 else f"{rules.survey_interval} years"
    bias = "no bias" if rules.survey_bias == 1 else f"a bias of × {rules.survey_bias:g}"
    take = f"with a CV of {percent(rules.take_cv)}" if rules.take_cv else "exactly"
    cv = f"a CV of {percent(rules.survey_cv)} and " * with_cv
    return f"a survey every {every} with {cv}{bias}, and a quota that is taken {take}"


def safe_rate(rate: float, is_highest_tried: bool) -> str:
    return "none" if pd.isna(rate) else percent(rate) + " or more" * bool(is_highest_tried)


def safe_rates(rows: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Each row's safe rate as text."""
    columns = rows[f"{prefix}harvest_rate"], rows[f"{prefix}is_highest_tried"]
    return pd.Series(list(map(safe_rate, *columns)), index=rows.index)


def verdicts(by_form: pd.DataFrame) -> list[str]:
    """For each end of the published advice, where it is safe and where it is not."""
    sentences = []
    for rate in PUBLISHED:
        is_short = ~(by_form["harvest_rate"] >= rate)
        if (is_short & by_form["is_highest_tried"]).any():
            sentences.append(f"The search stopped short of {percent(rate)}.")
            continue
        cases_by_species: dict[str, list[str]] = {}
        for case, rows in by_form[is_short].groupby("case", sort=False):
            is_all = len(rows) == by_form["species"].nunique() > 1
            names = "every species" if is_all else listing(rows["species"])
            cases_by_species.setdefault(names, []).append(CASES[case])
        failures = [
            f"for {names} under {listing(cases)}" for names, cases in cases_by_species.items()
        ]
        sentences.append(
            f"A rate of {percent(rate)} is safe in {(~is_short).sum()} of the {len(by_form)} "
            "combinations of a species and a form of the published model."
            + (f" It is too high {'; '.join(failures)}." if failures else "")
        )
    return sentences
