"""The input tables of adaptive management, and the faults that no single cell shows."""

from pathlib import Path

import pandas as pd

from wildharvest.adaptive import goose_tables
from wildharvest.adaptive.settings import Adaptive, AdaptiveSettings
from wildharvest.errors import nearest
from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema

_YEAR = Column("year", "year", ("yr", "season"))
_PACKAGES = ("closed", "restrictive", "moderate", "liberal")
# Every constant of the mallard models, with the lowest and highest value that it may take.
_MALLARD_RANGES: dict[str, tuple[float, float]] = {
    "male_fraction": (0.01, 0.99),
    "summer_survival_ratio_female_to_male": (0.1, 2),
    "bias_survival": (0.1, 2),
    "bias_recruitment": (0.1, 2),
    "crippling_loss": (0, 0.9),
    **{
        f"s0_{sex}_{form}": (0.01, 1)
        for sex in ("male", "female")
        for form in ("additive", "compensatory")
    },
    **{
        f"recruit_{form}_{term}": (-5, 5)
        for form in ("weak", "strong")
        for term in ("intercept", "ponds", "bpop")
    },
    "pond_intercept": (0, 8),
    "pond_slope": (-0.95, 0.95),
    "pond_variance": (0.01, 10),
    "prediction_variance_log": (0.001, 1),
    **{f"vulnerability_{who}": (0, 5) for who in ("adult_female", "young_male", "young_female")},
    "population_goal_millions": (0.1, 18),
    "closed_season_threshold_millions": (0, 18),
    "weight_additive_2012": (0, 1),
    "weight_weak_2012": (0, 1),
    **{f"harvest_rate_{package}": (0, 0.5) for package in _PACKAGES},
    **{f"harvest_rate_sd_{package}": (0, 0.2) for package in _PACKAGES},
}

SCHEMAS: dict[str, Schema] = {
    "mallard_parameters": Schema(
        "Constants of the mallard models",
        (Column("parameter", "text"), Column("value", "number")),
        key=("parameter",),
    ),
    "mallard_surveys": Schema(
        "Breeding mallards and ponds",
        (
            _YEAR,
            Column("mallards_millions", "number", blank=True, positive=True, maximum=100),
            Column("ponds_millions", "number", blank=True, minimum=0, maximum=100),
        ),
        key=("year",),
    ),
    "victorian_harvest": Schema(
        "Hunting seasons and their take",
        (
            _YEAR,
            Column("season_days", "integer", ("season length",), True, minimum=0, maximum=366),
            Column("daily_bag", "number", ("bag limit",), True, minimum=0, maximum=1000),
            Column(
                "total_harvest",
                "number",
                ("harvest", "take"),
                blank=True,
                minimum=0,
                maximum=1e9,
                mostly_whole=True,
            ),
            Column("licence_holders", "integer", ("licences",), True, minimum=0, maximum=1e8),
            Column("disrupted", "integer", optional=True, minimum=0, maximum=1),
            Column("active_share", "share", optional=True, positive=True, maximum=1),
            Column("days_per_hunter", "number", optional=True, minimum=1, maximum=366),
        ),
        key=("year",),
    ),
    **goose_tables.SCHEMAS,
}


def problems(
    settings: Adaptive, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    checks = {"mallard_parameters": _mallard_problems, "victorian_harvest": _season_problems}
    found = [
        f"{paths[name]}: {problem}"
        for name, check in checks.items()
        if name in tables
        for problem in check(tables[name])
    ]
    found += goose_tables.problems(tables, paths)
    if max(settings.additive_weight, 1 - settings.additive_weight) >= settings.confidence:
        found.append(
            "Settings: adaptive.additive_weight already gives one model the weight "
            "adaptive.confidence, so nothing is left to learn. Move it towards 0.5."
        )
    return found


def _mallard_problems(table: pd.DataFrame) -> list[str]:
    given = dict(zip(table["parameter"], table["value"], strict=True))
    found = [f"has no row for {name}. Add it." for name in _MALLARD_RANGES if name not in given]
    for name, value in given.items():
        if name not in _MALLARD_RANGES:
            found.append(f"{name!r} is unknown. The nearest is {nearest(name, _MALLARD_RANGES)}.")
            continue
        lowest, highest = _MALLARD_RANGES[name]
        if not lowest <= value <= highest:
            found.append(f"{name} is {value:g}. Give a value from {lowest:g} to {highest:g}.")
    return found


def _season_problems(seasons: pd.DataFrame) -> list[str]:
    rules = seasons[["season_days", "daily_bag", "licence_holders"]].astype(float)
    take = seasons["total_harvest"].astype(float)
    faults = {
        "has a take but 0 days, bag or licences": (rules == 0).any(axis=1) & (take > 0),
        "is an open season with a take of 0": (rules > 0).all(axis=1) & (take == 0),
    }
    return [
        f"{year} {fault}. Correct it, or leave an unknown value blank."
        for fault, rows in faults.items()
        for year in seasons.loc[rows, "year"]
    ]


PART = Part(AdaptiveSettings, SCHEMAS, lambda settings, *given: problems(settings.adaptive, *given))
