"""The safe rates in words, shared by chapter 9 and the front page."""

import pandas as pd

from wildharvest.core.words import listing, percent
from wildharvest.core.words import safe_rates as safe_rates
from wildharvest.ducks.harvest_rules import management_in_words as management_in_words

PUBLISHED = (0.1, 0.2)  # the ends of Prowse's advice
CASES = {
    "baseline": "the baseline",
    "uncertain_parameters": "uncertain parameters",
    "measured_survival": "measured survival",
    "compensatory": "compensatory mortality",
    "no_dispersal": "no dispersal",
    "climate_change": "climate change",
}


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
