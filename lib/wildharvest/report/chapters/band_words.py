"""Sentences about what bands say of harvest and survival."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.words import listing, number, percent, span, whole, with_interval
from wildharvest.state_space.integrated import Records
from wildharvest.study.models import Settings


def power(trials: pd.DataFrame, assumed: Mapping[str, float]) -> Iterator[str]:
    """How often the `trials` told the two truths apart, given what was `assumed`."""
    efforts = (
        f"{span(rows['decided'], whole)} of those that band {number(banded)} birds of each age a year"
        for banded, rows in trials.groupby("banded")
    )
    yield (
        "A simulated programme succeeds if it can tell whether hunting adds to other deaths or "
        f"only replaces them. That happens in {listing(efforts)}."
    )
    yield (
        "That holds if seasons differ widely, the reporting rate is known, and survival varies by "
        f"chance by {percent(assumed['survival_sd'])} a year. Steadier seasons teach less."
    )


def _verdict(row: pd.Series) -> str:
    if not row["has_converged"]:
        return "give a fit that did not converge"
    allowed = tuple(bool(row["lower"] <= value <= row["upper"]) for value in (0, 1))
    return {
        (True, True): "cannot tell additive from compensatory harvest",
        (True, False): "rule out wholly additive harvest",
        (False, True): "rule out wholly compensatory harvest",
        (False, False): "fit neither wholly additive nor wholly compensatory harvest",
    }[allowed[0], allowed[1]]


def additivity(varied: pd.DataFrame) -> Iterator[str]:
    """Each species' verdict from `vary_assumptions`, and the `varied` cases that overturn it."""
    for name, rows in varied.groupby("species", sort=False):
        verdicts = rows.apply(_verdict, axis=1)
        turned = rows.loc[verdicts != verdicts.iloc[0], "case"].str.lower()
        condition = (
            f"That changes with {listing(turned)}."
            if len(turned)
            else "No case tried changes that."
        )
        yield (
            f"The bands of {name} {verdicts.iloc[0]}: additivity is {with_interval(rows.iloc[0])}. "
            f"{condition}"
        )


def integrated_rates(estimates: pd.DataFrame, *, is_simulated: bool) -> Iterator[str]:
    """One species' `estimates` from the integrated model, against the truth if it `is_simulated`."""
    constants, yearly = estimates[estimates["year"].isna()], estimates.dropna(subset="year")
    rates = constants.set_index("quantity")
    names = {
        "adult_survival": "adult survival",
        "young_survival": "young survival",
        "productivity": "young per female",
    }
    phrases = (f"{words} at {with_interval(rates.loc[name])}" for name, words in names.items())
    subject = "the simulated population" if is_simulated else estimates["species"].iloc[0]
    yield f"For {subject}, the model puts {listing(phrases)}."
    if is_simulated:
        held = [rows["truth"].between(rows["lower"], rows["upper"]) for rows in (constants, yearly)]
        yield (
            f"Its 95% intervals hold the truth for {held[0].sum()} of the {len(constants)} "
            f"constants, and for {whole(held[1].mean())} of the {len(yearly)} yearly values."
        )


def integrated_limits(
    studies: Sequence[Records], truth: Mapping[Any, Any] | None, settings: Settings
) -> Iterator[str]:
    """What the integrated model assumes."""
    closed = {r.species: np.array(r.years)[r.bands.collected == 0] for r in studies}
    if truth:
        yield (
            "The data were simulated under the model’s own assumptions, so this tests the method "
            "and not those assumptions."
        )
    yield (
        "The model assumes that no band is lost, that the recovery rates are the same in every "
        "open season, that hunters report bands of both ages alike, and that "
        f"{percent(settings.integrated.female_share)} of adults are female. It has no density "
        "dependence, and sets no quota."
    )
    yield from (
        f"No row of band_recoveries has {listing(years)} as a recovery year for {name}, so the "
        "model takes it that no bands were collected then."
        for name, years in closed.items()
        if len(years)
    )
