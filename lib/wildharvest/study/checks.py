"""Every model's checks of its tables, run together."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some
from wildharvest.study.models import PARTS
from wildharvest.study.settings import Settings


def check_tables(
    settings: Settings, tables: dict[str, pd.DataFrame], paths: dict[str, Path], names: Names
) -> tuple[list[str], list[str]]:
    """Problems that stop a run, and notes that do not. Checks of absent tables are skipped.

    A name in `paths` but not in `tables` is a table that was given and could not be read.
    """
    problems = [line for part in PARTS.values() for line in part.problems(settings, tables, paths)]
    notes = [line for part in PARTS.values() for line in part.notes(settings, tables, paths)]
    notes += _not_modelled(settings, tables, names)
    for stem, table in tables.items():
        if ignored := table.attrs.get("ignored"):
            notes.append(f"Not read from {paths[stem].name}: {some(ignored)}.")
    return problems, notes


def _not_modelled(
    settings: Settings, tables: dict[str, pd.DataFrame], names: Names
) -> Iterator[str]:
    def seen(column: str) -> set[str]:
        return {name for t in tables.values() if column in t for name in t[column].unique() if name}

    if species := sorted(seen("species") - set(settings.species)):
        yield f"Species in the data that are not modelled: {', '.join(species)}."
    if subregions := sorted(seen("subregion") - set(settings.subregions)):
        listed = ", ".join(map(names.full_name, subregions))
        yield f"Subregions in the data that are not modelled: {listed}."
