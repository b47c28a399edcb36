"""A study's names for its species and subregions: those of its table and its settings."""

from pathlib import Path
from typing import get_args

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.names import NameKind, Names
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import read_table
from wildharvest.study.settings import Settings

_SCHEMA = Schema(
    "Names of species and subregions",
    (
        Column("kind", "choice", choices=get_args(NameKind)),
        Column("name", "label"),
        Column("synonym", "text", blank=True),
    ),
)


def load_names(path: Path, settings: Settings) -> Names:
    """The names in the table at `path` and in the settings, whose spelling wins."""
    entries: dict[tuple[str, str], tuple[str, str]] = {}
    full_names: dict[str, str] = {}
    problems = []
    for number, kind, name, synonym in read_table(path, _SCHEMA, Names()).itertuples():
        for spelling in filter(None, (name, synonym)):
            _, owner = entries.setdefault((kind, fold(spelling)), (spelling, name))
            if owner != name:
                problems.append(
                    f"{path}, row {number}: {quote(spelling)} already stands for {quote(owner)}, "
                    f"so it cannot stand for {quote(name)}. Remove one of the two."
                )
        if kind == "subregion" and synonym:
            full_names.setdefault(name, synonym)

    # Those left out keep their names, so that their rows can still be read and passed over.
    species = settings.species | settings.left_out("species")
    places = settings.subregions | settings.left_out("subregions")
    problems += _adopt(entries, "species", {key: [key] for key in species}, path)
    subregions = {key: [key, subregion.name] for key, subregion in places.items()}
    problems += _adopt(entries, "subregion", subregions, path)
    if problems:
        raise InputError(*problems)
    return Names(entries, full_names | {key: name for key, (_, name) in subregions.items()})


def _adopt(
    entries: dict[tuple[str, str], tuple[str, str]],
    kind: NameKind,
    modelled: dict[str, list[str]],
    path: Path,
) -> list[str]:
    """Makes each key of the settings the canonical name for its spellings and their synonyms."""
    section = "species" if kind == "species" else "subregions"
    problems = []
    adopted: set[str] = set()
    for key, spellings in modelled.items():
        owners = {entries[kind, fold(s)][1] for s in spellings if (kind, fold(s)) in entries}
        if taken := owners & adopted:
            problems.append(
                f"Settings, [{section}]: {quote(min(taken))} and {quote(key)} are the same {kind} "
                f"(see {path}). Use one spelling in the settings, or give each its own name."
            )
        elif len(owners) > 1:
            problems.append(
                f"Settings, [{section}]: {quote(key)} has the name {quote(spellings[-1])}, which "
                f"{path} lists under another {kind}. Change one of them."
            )
        else:
            for (k, folded), (spelling, owner) in entries.items():
                if k == kind and owner in owners:
                    entries[k, folded] = (spelling, key)
            entries.update({(kind, fold(s)): (s, key) for s in spellings if fold(s)})
            adopted.add(key)
    return problems
