"""Sentences about the design and the cost of a survey."""

import pandas as pd

from wildharvest.report.words import percent, rounded


def signed(share: float) -> str:
    """A `share` in whole per cent, or "nothing" if it is unknown."""
    return "nothing" if pd.isna(share) else percent(round(share, 2))


def dollars(cost: float) -> str:
    """A `cost` in AUD, which is unknown where no survey would do."""
    return "out of reach" if pd.isna(cost) else f"A${rounded(cost)}"


def move(before: str, after: str) -> str:
    """A value `before` and `after` a change."""
    return f"{before} at both" if before == after else f"{before} and then {after}"
