"""The assessment's own input table."""

from pathlib import Path

import pandas as pd

from wildharvest.assessment.settings import AssessmentSettings
from wildharvest.inputs.faults import row_problems
from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema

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
