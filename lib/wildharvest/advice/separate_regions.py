"""Regions that are populations of their own: their quotas added up, and a total shared out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice.quotas import Quota, quota_table
from wildharvest.advice.status import Standing
from wildharvest.assessment.policy import ByClass, Take
from wildharvest.core.arrays import apportion

_ADDED = (
    "estimate",
    "usual_level",
    "lowest_fitted",
    "highest_fitted",
    "count",
    "reference_level",
    "limit",
    "target_low",
    "target_high",
    "other_removals",
    "steady_on_arrival",
)
_WORST = ("survey_age", "risk", "low_1_closed", "low_1_hunted", "low_5_closed", "low_5_hunted")


def added(species: str, quotas: list[Quota]) -> Quota:
    """Numbers are summed, and a chance is that of the unit at most risk."""
    table = quota_table(quotas)
    estimate, has_numbers = table["estimate"].sum() or math.inf, table["quota"].notna().all()

    def weighted(column: str) -> pd.Series:
        return table[column].fillna(0) * table["estimate"] / estimate

    fields: dict[str, Any] = {name: table[name].sum(skipna=False) for name in _ADDED}
    fields |= {name: table[name].max() for name in _WORST}
    fields |= {name: float(weighted(name).sum()) for name in ("full_rate", "harvest_rate")}
    fields |= {name: float(np.linalg.norm(weighted(name))) for name in ("cv", "mc_error")}
    fields |= {n: int(table[n].sum()) if has_numbers else None for n in ("quota", "crippling_loss")}
    return replace(
        quotas[0],
        species=species,
        **fields,
        is_projected=bool(table["is_projected"].any()),
        is_surveyed=bool(table["is_surveyed"].all()),
        driver=float(table["driver"].mean()),
        objective="target" if table["objective"].eq("target").any() else "sustain",
        target_years=max((one.target_years or 0) for one in quotas) or None,
        acted=" ".join(dict.fromkeys(" ".join(table["acted"]).split())),
        quota_mc_error=float(np.linalg.norm(table["quota_mc_error"])),
    )


def shared_out(take: Take, units: list[Standing]) -> Sequence[Take]:
    """A take by class is shared as each class is."""
    if not isinstance(take, ByClass):
        return _shared(take, np.array([one.animals for one in units]))
    sizes = [
        one.animals * np.median(one.classes / one.now, axis=1)
        for one in units
        if one.classes is not None
    ]
    parts = map(_shared, take, np.transpose(sizes))
    return [ByClass(*own) for own in zip(*parts, strict=True)]


def _shared(take: float, animals: np.ndarray) -> Sequence[float]:
    """A proposed total falls on the units in proportion to their numbers."""
    return (
        apportion(int(take), animals) if take == int(take) else list(take * animals / animals.sum())
    )
