"""The settings and input tables of adaptive management, and their data checks."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import pandas as pd

from wildharvest.ducks.settings import DuckSettings
from wildharvest.errors import nearest
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import Part, PositiveShare, Section, setting
from wildharvest.inputs.tables import half_given, row_problems


class Adaptive(Section):
    quick_caps: ClassVar = {"replicates": 50}

    mallard_summer_survival: PositiveShare = setting(
        ..., "Of male mallards; it only scales the harvest"
    )
    drought_prior_sd: float = setting(
        ..., "Prior SD of the change in log abundance for a unit of SPEI", ge=0.01, le=10
    )
    process_sd: float = setting(
        ..., "Low end of the SD of process error, on the log scale", ge=0.01, le=1
    )
    additive_weight: float = setting(
        ..., "Weight on additive harvest, before any learning", gt=0, lt=1
    )
    confidence: float = setting(..., "Weight at which a model counts as learnt", gt=0.5, lt=1)
    learning_years: int = setting(..., "Years of simulated learning", ge=1, le=200)
    replicates: int = setting(..., "Replicates of each simulation", ge=10, le=10_000)


class AdaptiveSettings(DuckSettings):
    adaptive: Adaptive


_GOOSE_CONSTANTS = ("vulnerability_of_young", "z", "target", "utility_alpha")
_GOOSE_SHOCKS = ("young_multiplier", "adult_multiplier", "thaw_days")
_GOOSE_TERMS = {"survival": "total_thousands", "young": "adults_thousands"}
_GOOSE_FIXED = {"survival": "survival_constant", "young": "age_ratio_constant"}

_GOOSE_SCHEMAS = {
    "goose_models": Schema(
        "Coefficients and weights of the goose models",
        (
            Column("model", "text"),
            *(Column(f"{rate}_form", "text") for rate in ("survival", "reproduction")),
            *(
                Column(name, "number", blank=True, positive=True, maximum=1)
                for name in _GOOSE_FIXED.values()
            ),
            *(
                Column(f"{rate}_logit_{term}", "number", blank=True, minimum=-10, maximum=10)
                for rate, density in _GOOSE_TERMS.items()
                for term in ("intercept", "thaw_days", density)
            ),
            *(Column(f"weight_{year}", "share", minimum=0, maximum=1) for year in (2016, 2017)),
        ),
        key=("model",),
    ),
    "goose_parameters": Schema(
        "Constants of the goose models",
        (Column("name", "text"), Column("value", "number", positive=True)),
        key=("name",),
    ),
    "goose_shocks": Schema(
        "Yearly chance in the goose models",
        (
            Column("shock", "choice", choices=_GOOSE_SHOCKS),
            Column("value", "number", minimum=0, maximum=31),
            Column("probability", "share", positive=True, maximum=1),
        ),
        key=("shock", "value"),
    ),
    "goose_counts": Schema(
        "Geese in spring, the thaw, and the harvest that followed",
        (
            Column("year", "year"),
            *(
                Column(f"{name}_thousands", "number", blank=True, minimum=0, maximum=500)
                for name in ("young", "adults", "harvest")
            ),
            Column("thaw_days", "number", blank=True, minimum=0, maximum=31),
        ),
        key=("year",),
        optional=True,
    ),
}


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
    **_GOOSE_SCHEMAS,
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
    found += _goose_problems(tables, paths)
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


def _goose_problems(tables: dict[str, pd.DataFrame], paths: dict[str, Path]) -> Iterator[str]:
    if (table := tables.get(name := "goose_parameters")) is not None:
        for absent in sorted(set(_GOOSE_CONSTANTS) - set(table["name"])):
            yield f"{paths[name]}: has no row for {absent}. Add it."
    if (table := tables.get(name := "goose_shocks")) is not None:
        chances = (
            table.groupby("shock")["probability"]
            .agg(["sum", "size"])
            .reindex(_GOOSE_SHOCKS)
            .fillna(0)
        )
        for shock in chances.index[((chances["sum"] - 1).abs() > 0.01) | (chances["size"] < 2)]:
            yield f"{paths[name]}: {shock} needs two or more rows, whose probabilities add to 1."
    if (table := tables.get(name := "goose_models")) is not None:
        for rate, fixed in _GOOSE_FIXED.items():
            is_unclear = table[fixed].isna() == table[f"{rate}_logit_intercept"].isna()
            text = f'give one of "{fixed}" and "{rate}_logit_intercept".'
            yield from row_problems([(name, is_unclear, text)], paths)
        if not table.filter(like="weight_").sum().all():
            yield f"{paths[name]}: a year's weights are all 0. Give some model a weight."
    if (table := tables.get(name := "goose_counts")) is not None:
        yield from row_problems(
            [half_given(name, table, "young_thousands", "adults_thousands")], paths
        )


PART = Part(AdaptiveSettings, SCHEMAS, lambda settings, *given: problems(settings.adaptive, *given))
