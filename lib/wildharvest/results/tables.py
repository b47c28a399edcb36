"""The status and the options as a reader sees them: few columns, in words and rounded."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildharvest.advice.status import TOTAL
from wildharvest.core.words import number, percent, rate, two
from wildharvest.inputs.classes import CLASSES
from wildharvest.results.sentences import capitalised, level, likelihood, target_words

OPTIONS = {
    "closed": "Closed season",
    "recommended": "Our advice",
    "last_take": "Last take",
    "steady": "Steady take",
    "proposed": "Proposed",
}


BAG, RATIO = "Young + females + males", "Males per female"


def _bags(table: pd.DataFrame, prefix: str) -> list[str | None] | None:
    """Such as "40 + 120 + 100", for each row that is a herd's."""
    if f"{prefix}_young" not in table:
        return None
    bags = table[[f"{prefix}_{name}" for name in CLASSES]].astype(float).to_numpy()
    return [None if np.isnan(bag).any() else " + ".join(map(number, bag)) for bag in bags]


def _places(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The species and the region, where there are several."""
    regions = table["region"].astype(str).replace(TOTAL, "All")
    both = {"Species": table["species"].astype(str).map(capitalised), "Region": regions}
    return {heading: names for heading, names in both.items() if names.nunique() > 1}


def _with_interval(table: pd.DataFrame) -> list[str]:
    """An interval has no decimals where its median has none."""
    ends = table[["lower", "upper"]].astype(float)
    ends = ends.mask(table["median"] >= 10, ends.round(), axis=0)
    return [
        f"{level(median)} ({level(lower)}–{level(upper)})"
        for median, (lower, upper) in zip(table["median"], ends.to_numpy(), strict=True)
    ]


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
        BAG: _bags(status, "quota") if status["region"].nunique() > 1 else None,
    }
    return _filled(columns, status.index)


def shown_classes(status: pd.DataFrame) -> pd.DataFrame:
    """A row for each class of each herd in the status; none if there is no herd."""
    if "females" not in status:
        return pd.DataFrame()
    herds, parts = status.dropna(subset="females"), []
    for name in CLASSES:
        own = {name: "median", f"{name}_lower": "lower", f"{name}_upper": "upper"}
        own |= {f"{kind}_{name}": kind for kind in ("last", "steady", "quota")}
        ratio = herds.get(f"{name}_per_female", np.nan)
        limit = herds["female_limit"] if name == "females" else np.nan
        part = herds[["species", "region", *own]].rename(columns=own)
        parts.append(part.assign(name=name.capitalize(), ratio=ratio, limit=limit))
    rows = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    columns = {
        **_places(rows),
        "Class": rows["name"],
        "Numbers (95% interval)": _with_interval(rows),
        "Per female": _known(rows["ratio"], two),
        "Limit": _known(rows["limit"], level),
        "Last take": _known(rows["last"], number),
        "Steady take": _known(rows["steady"], number),
        "Quota": _known(rows["quota"], number),
    }
    return _filled(columns, rows.index)


def take_words(options: pd.DataFrame) -> list[str]:
    takes = options["take"].mask(options["option"] == "closed", 0)  # an index has none in animals
    return [
        number(take) if pd.isna(share) else rate(share)
        for take, share in zip(takes, options["rate"], strict=True)
    ]


def shown_options(options: pd.DataFrame) -> pd.DataFrame:
    columns = {
        **_places(options),
        "Years": options["years"] if options["years"].nunique() > 1 else None,
        "Option": options["option"].map(OPTIONS),
        "Take a year": take_words(options),
        BAG: _bags(options, "take"),
        "Numbers then (95% interval)": _with_interval(options),
        RATIO: _known(options["males_per_female"], two) if "males_per_female" in options else None,
        "Chance of a fall": options["chance_decline"].map(likelihood),
        "Under the limit": options["chance_below_limit"].map(likelihood),
        "Under the target": _known(options["chance_below_target"], likelihood),
        "Over the target": _known(options["chance_above_target"], likelihood),
    }
    return _filled(columns, options.index)
