"""The status and the options as a reader sees them: few columns, in words and rounded."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildharvest.advice.status import TOTAL
from wildharvest.core.words import number, percent, rate
from wildharvest.results.statements import capitalised, level, likelihood, target_words

OPTIONS = {
    "closed": "Closed season",
    "recommended": "Our advice",
    "last_take": "Last take",
    "steady": "Steady take",
    "proposed": "Proposed",
}


def _places(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The species and the region, where there are several."""
    regions = table["region"].astype(str).replace(TOTAL, "All")
    both = {"Species": table["species"].astype(str).map(capitalised), "Region": regions}
    return {heading: names for heading, names in both.items() if names.nunique() > 1}


def _with_interval(table: pd.DataFrame) -> list[str]:
    return [f"{level(r.median)} ({level(r.lower)}–{level(r.upper)})" for r in table.itertuples()]


def _known(values: pd.Series, show: Callable[[float], str]) -> pd.Series:
    return values.astype(object).map(show, na_action="ignore")


def _filled(columns: dict[str, object], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(columns, index).dropna(axis=1, how="all").fillna("–")


def shown_status(status: pd.DataFrame) -> pd.DataFrame:
    """A column that applies to no row is left out."""
    rows = status.to_dict("records")
    is_index = status["steady_take"].isna()
    columns = {
        **_places(status),
        "Numbers (95% interval)": _with_interval(status),
        "Change a year": np.expm1(status["trend"]).map(lambda x: f"{x:+z.0%}".replace("-", "−")),
        "Chance it is a fall": status["chance_declining"].map(likelihood),
        "Target": [None if pd.isna(r["target_low"]) else target_words(r) for r in rows],
        "Limit": status["limit"].map(level),
        "Of capacity": _known(status["share_of_capacity"].round(2), percent),
        "Last take": _known(status["last_take"], number),
        "Steady take": _known(status["steady_take"], level).mask(
            is_index, status["steady_rate"].map(rate)
        ),
        "Quota": _known(status["quota"], number) if status["region"].nunique() > 1 else None,
    }
    return _filled(columns, status.index)


def take_words(options: pd.DataFrame) -> list[str]:
    return [number(r.take) if pd.isna(r.rate) else rate(r.rate) for r in options.itertuples()]


def shown_options(options: pd.DataFrame) -> pd.DataFrame:
    columns = {
        **_places(options),
        "Years": options["years"] if options["years"].nunique() > 1 else None,
        "Option": options["option"].map(OPTIONS),
        "Take a year": take_words(options),
        "Numbers then (95% interval)": _with_interval(options),
        "Chance of a fall": options["chance_decline"].map(likelihood),
        "Under the limit": options["chance_below_limit"].map(likelihood),
        "Under the target": _known(options["chance_below_target"], likelihood),
        "Over the target": _known(options["chance_above_target"], likelihood),
    }
    return _filled(columns, options.index)
