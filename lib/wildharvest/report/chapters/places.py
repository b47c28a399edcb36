"""Subregions by name. The saved tables keep their codes; what a reader sees spells them out."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from wildharvest.core.risk import TOTAL
from wildharvest.ducks.settings import Subregion

_COLUMNS = ("subregion", "scope", "closest_scope", "Subregion")


def place_names(subregions: Mapping[str, Subregion]) -> dict[str, str]:
    """Each code's name, with the code too where two of the `subregions` share a name."""
    uses = Counter(one.name for one in subregions.values())
    return {
        code: one.name if uses[one.name] == 1 else f"{one.name} ({code})"
        for code, one in subregions.items()
    }


def named(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The `table`, with `names` for the codes in its columns of subregions."""
    known = {TOTAL: "All subregions", **names}
    columns = (column for column in _COLUMNS if column in table)
    return table.assign(**{c: [known.get(code, code) for code in table[c]] for c in columns})


def code_key(names: Mapping[str, str]) -> str:
    """For the caption of a figure that has room only for codes."""
    return " ".join(f"{code}: {name}." for code, name in names.items() if code != name)
