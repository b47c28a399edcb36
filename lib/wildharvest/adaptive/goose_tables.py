"""The input tables of the goose models, and the faults that no single cell shows."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wildharvest.inputs.faults import half_given, row_problems
from wildharvest.inputs.schema import Column, Schema

_CONSTANTS = ("vulnerability_of_young", "z", "target", "utility_alpha")
_SHOCKS = ("young_multiplier", "adult_multiplier", "thaw_days")
_TERMS = {"survival": "total_thousands", "young": "adults_thousands"}
_FIXED = {"survival": "survival_constant", "young": "age_ratio_constant"}

SCHEMAS = {
    "goose_models": Schema(
        "Coefficients and weights of the goose models",
        (
            Column("model", "text"),
            *(Column(f"{rate}_form", "text") for rate in ("survival", "reproduction")),
            *(
                Column(name, "number", blank=True, positive=True, maximum=1)
                for name in _FIXED.values()
            ),
            *(
                Column(f"{rate}_logit_{term}", "number", blank=True, minimum=-10, maximum=10)
                for rate, density in _TERMS.items()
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
            Column("shock", "choice", choices=_SHOCKS),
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


def problems(tables: dict[str, pd.DataFrame], paths: dict[str, Path]) -> Iterator[str]:
    """What is wrong among the `tables` that were read, named by their `paths`."""
    if (table := tables.get(name := "goose_parameters")) is not None:
        for absent in sorted(set(_CONSTANTS) - set(table["name"])):
            yield f"{paths[name]}: has no row for {absent}. Add it."
    if (table := tables.get(name := "goose_shocks")) is not None:
        chances = (
            table.groupby("shock")["probability"].agg(["sum", "size"]).reindex(_SHOCKS).fillna(0)
        )
        for shock in chances.index[((chances["sum"] - 1).abs() > 0.01) | (chances["size"] < 2)]:
            yield f"{paths[name]}: {shock} needs two or more rows, whose probabilities add to 1."
    if (table := tables.get(name := "goose_models")) is not None:
        for rate, fixed in _FIXED.items():
            is_unclear = table[fixed].isna() == table[f"{rate}_logit_intercept"].isna()
            text = f'give one of "{fixed}" and "{rate}_logit_intercept".'
            yield from row_problems([(name, is_unclear, text)], paths)
        if not table.filter(like="weight_").sum().all():
            yield f"{paths[name]}: a year's weights are all 0. Give some model a weight."
    if (table := tables.get(name := "goose_counts")) is not None:
        yield from row_problems(
            [half_given(name, table, "young_thousands", "adults_thousands")], paths
        )
