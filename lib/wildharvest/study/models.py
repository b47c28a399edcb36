"""The settings, tables and names of Victoria's study, gathered from each of its models.

A model declares them as a `PART` in its own `tables.py`. A study of one's own imports none of this.
"""

from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import pandas as pd
from pydantic import ConfigDict, Field

from wildharvest.assessment.settings import Assessment, Priors
from wildharvest.ducks.settings import BASE
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold, quote, some
from wildharvest.inputs.schema import Column, NameKind, Names, Schema
from wildharvest.inputs.settings import (
    Key,
    Layer,
    Part,
    Section,
    dotted,
    leaves,
    no_findings,
    read_settings,
    setting,
)
from wildharvest.inputs.tables import read_table
from wildharvest.study.migrations import migrated

# A model comes after any whose settings it builds on.
_MODELS = (
    "ducks",
    "state_space",
    "adaptive",
    "survey_design",
    "recruitment",
    "surveys",
    "kangaroos",
    "assessment",
)

PARTS: dict[str, Part] = {
    name: import_module(f"wildharvest.{name}.tables").PART for name in _MODELS
}
SCHEMAS = {name: schema for part in PARTS.values() for name, schema in part.schemas.items()}

_Size = Annotated[float, Field(ge=0.001, le=3)]
_Spread = Annotated[float, Field(ge=0, le=3)]


def _meaning(key: str) -> str:
    return Priors.model_fields[key].description or ""


class DuckPriors(Priors):
    """Ducks that follow floods vary more than most game."""

    shared_noise: _Size = setting(0.1, _meaning("shared_noise"))
    local_noise: _Size = setting(0.1, _meaning("local_noise"))
    noise_sd: _Spread = setting(0.7, _meaning("noise_sd"))
    error_sd: _Spread = setting(0.7, _meaning("error_sd"))
    # Their peaks are floods and counting error. Centred there, every species' hindcasts are worse.
    capacity_centre: Literal["peak", "mean"] = setting("mean", _meaning("capacity_centre"))


class DuckAssessment(Assessment):
    """The counts peak in the floods of the 1980s, which are no level to manage to."""

    priors: DuckPriors = DuckPriors()
    reference: Literal["highest", "median"] = setting(
        "median", "The reference level: the highest five-year mean, or the median"
    )


class Variant(Section):
    """Its other keys are settings, which are checked when they are laid over the study's."""

    model_config = ConfigDict(extra="allow")

    include: bool = setting(
        True, "Whether it is run. The variant’s other keys are any settings, laid over the study’s"
    )

    @property
    def changes(self) -> dict[str, Any]:
        return self.model_extra or {}


class Settings(*(part.settings for part in reversed(PARTS.values()))):  # type: ignore[misc]
    """Every model's sections. `species` and `subregions` hold only those that are included."""

    assessment: DuckAssessment = DuckAssessment()
    variants: dict[str, Variant] = Field(default_factory=dict)


def load_settings(
    shipped: Path, files: list[Layer], overrides: Iterable[str], quick: bool
) -> Settings:
    """The `files`, then the quick caps, then each override.

    The shipped file fills what they lack, so that a study's settings still open after a release
    adds a key. It never adds a species or a subregion.
    """
    ((_, shipped_values),) = migrated(shipped).layers
    settings = read_settings(
        Settings, shipped_values, files, overrides, quick=quick, joint_faults=_joint_faults
    )
    for name, variant in settings.variants.items():  # so that a typo stops a run at its start
        layer = (f"[{dotted(['variants', name])}]", variant.changes)
        laid_over(settings, [layer], joint_faults=no_findings)
    return settings


def _joint_faults(settings: Settings) -> Iterator[tuple[Key, str]]:
    for part in PARTS.values():
        yield from part.joint_faults(settings)
    if BASE in settings.variants:
        yield ("variants", BASE), "takes the name of the study’s own settings. Choose another."


def laid_over(
    settings: Settings,
    layers: list[Layer],
    joint_faults: Callable[[Settings], Iterable[tuple[Key, str]]] = _joint_faults,
) -> Settings:
    """A variant's settings, which have no variants of their own."""
    values = settings.model_dump(exclude={"variants"})
    for section in ("species", "subregions"):  # a variant may bring one back
        values[section] |= {n: one.model_dump() for n, one in settings.left_out(section).items()}
    changed = {key for _, changes in layers for key, _ in leaves(changes)}
    if changed & {("climate", "years"), ("climate", "series")}:  # its future replaces the study's
        values["climate"] |= {"years": None, "series": None}
    files = [("The study’s settings", values), *layers]
    return read_settings(Settings, {}, files, (), quick=False, joint_faults=joint_faults)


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


_NAMES = Schema(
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
    for number, kind, name, synonym in read_table(path, _NAMES, Names()).itertuples():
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
