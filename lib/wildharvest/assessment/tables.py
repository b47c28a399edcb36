"""The assessment's own input table: each species' share of a take that is known only in total.

Species j makes up v_j N_j / Σ v N of the bag, where v is its vulnerability.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.assessment.settings import Assessment, AssessmentSettings
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import Part
from wildharvest.inputs.tables import row_problems

SCHEMAS = {
    "harvest_shares": Schema(
        "Each species' share of the whole take",
        (
            Column("year", "year", ("season",)),
            Column("species", "species", ("species name", "common name")),
            Column("share", "share", positive=True, maximum=1),
        ),
        key=("year", "species"),
        optional=True,
    )
}
_ROUNDING = 0.02  # published shares are whole per cents


def problems(
    settings: AssessmentSettings, tables: dict[str, pd.DataFrame], paths: dict[str, Path]
) -> list[str]:
    if (shares := tables.get(name := "harvest_shares")) is None:
        return []
    is_over = shares.groupby("year")["share"].transform("sum") > 1 + _ROUNDING
    return row_problems([(name, is_over, "a year's shares add to over 1. Correct them.")], paths)


PART = Part(AssessmentSettings, SCHEMAS, problems)


def species_shares(
    shares: pd.DataFrame, abundance: Mapping[str, float], settings: Assessment
) -> pd.DataFrame:
    """By species, for those that have a share or a look-alike with one: share, cv and lender.

    `shares` is (season, species). `abundance` is each species' at the survey before them.
    """
    known = shares.mean().dropna()
    rows = {}
    for name, animals in abundance.items():
        lender = settings.look_alikes.get(name, "")
        if name in known:
            rows[name] = (known[name], settings.share_cv, "")
        elif lender in known and lender in abundance:
            borrowed = known[lender] * animals / abundance[lender]
            rows[name] = (borrowed, settings.borrowed_share_cv, lender)
    return pd.DataFrame.from_dict(rows, "index", columns=["share", "cv", "lender"])


def species_takes(
    totals: pd.Series, shares: pd.DataFrame, usual: pd.DataFrame
) -> dict[str, tuple[pd.Series, float]]:
    """Each species' take by season, and its CV. `usual` is the result of `species_shares`."""
    takes = {}
    for name, row in usual.iterrows():
        own = shares.get(name, pd.Series(dtype=float)).reindex(totals.index).fillna(row["share"])
        takes[str(name)] = (totals * np.minimum(own, 1), float(row["cv"]))
    return takes
