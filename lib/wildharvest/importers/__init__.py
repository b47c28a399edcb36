"""The official downloads, turned into our input tables."""

from dataclasses import dataclass

import pandas as pd

__all__ = ["Imported"]


@dataclass(frozen=True)
class Imported:
    """Input tables by name, and the sentences that tell the user what was found."""

    tables: dict[str, pd.DataFrame]
    facts: list[str]
