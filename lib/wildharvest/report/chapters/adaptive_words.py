"""Sentences about model weights, optimal policies and learning."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from wildharvest.core.risk import TOTAL
from wildharvest.core.words import listing, number
from wildharvest.study.provenance import counts_limit


def years(value: float, horizon: int) -> str:
    """A `value` in years, which is unknown beyond the `horizon`."""
    return number(value) if value <= horizon else f"over {horizon}"


def weight_limits(
    scopes: Mapping[Any, Any],
    refused: Mapping[Any, Any],
    harvests: Mapping[Any, Any],
    counts: pd.DataFrame,
) -> Iterator[str]:
    """What the weights leave out."""
    yield from (
        f"{name} ({scopes[scope]}) is left out: {why}." for (name, scope), why in refused.items()
    )
    if harvests[TOTAL]:
        yield f"The harvests of {listing(harvests[TOTAL])} are taken off, as in chapter 10."
    else:
        yield (
            "This study has no table of harvests by species, so these models say nothing of what "
            "hunting does."
        )
    yield "A weight ranks a model within its set, and all four may be poor."
    yield counts_limit(counts)
