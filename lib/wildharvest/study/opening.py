"""A study, and the two ways to open one: from its folder, or from tables and options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.files import Source, source_of
from wildharvest.inputs.schema import Names
from wildharvest.study.folders import PARAMETERS, find_study_folder, shipped_folder
from wildharvest.study.migrations import is_own, migrated
from wildharvest.study.own import OwnData
from wildharvest.study.settings import (
    OPTIONS,
    TABLES,
    OwnSettings,
    given_settings,
    load_own_settings,
)
from wildharvest.study.tables import ASSUMED, Adapter


@dataclass(frozen=True, eq=False)
class Study:
    """Checked settings, and tables that are read and checked when first asked for."""

    folder: Path
    settings: Any  # `OwnSettings`, or Victoria's `Settings`
    data_folders: tuple[Path, ...]  # searched in this order
    quick: bool
    given: Mapping[str, Source] = field(default_factory=dict, kw_only=True)  # in place of files
    migration_remarks: tuple[str, ...] = field(default=(), kw_only=True)  # on an older file

    @property
    def is_own(self) -> bool:
        """Whether it is of the user's own animals, and not Victoria's study or a copy of that."""
        return isinstance(self.settings, OwnSettings)

    @cached_property
    def adapter(self) -> Adapter:
        """Reads the files of this kind of study."""
        if self.is_own:
            return OwnData(self.folder, self.data_folders, self.given, self.settings)
        from wildharvest.study.victoria import VictoriaData  # it brings in every model

        return VictoriaData(self.folder, self.data_folders, self.given, self.settings)

    @property
    def modelled(self) -> list[str]:
        """The species."""
        return self.adapter.modelled

    @property
    def regions(self) -> list[str]:
        return self.adapter.regions

    @property
    def hunted(self) -> list[str]:
        """The regions that the advice is for."""
        return self.adapter.hunted

    @property
    def place(self) -> str:
        """The name of those regions together."""
        return self.adapter.place

    @property
    def names(self) -> Names:
        """The spellings of its species and regions."""
        return self.adapter.names

    def path(self, name: str) -> Path | None:
        """The file of the input table with this `name`; None for an optional one that is absent."""
        return self.adapter.path(name)

    def table(self, name: str) -> pd.DataFrame:
        """The input table of this `name`. An absent optional table has no rows."""
        return self.adapter.table(name)

    def species(self, name: str) -> str:
        """The settings' name for a modelled species, given any `name` of it."""
        resolved = self.names.resolve("species", str(name))
        if resolved is None or resolved not in self.modelled:
            raise InputError(
                f"species: {name!r} is not modelled. Choose from "
                f"{', '.join(self.modelled)}, or add it to the study."
            )
        return resolved

    def check(self) -> list[str]:
        """Read every input. Raises InputError with all problems; returns notes on the rest."""
        return list(self.adapter.notes)

    def warnings(self) -> list[str]:
        """The sentences about the tables and settings that must travel with the advice."""
        return [*self.adapter.warnings(), *self.migration_remarks]

    def reading(self) -> pd.DataFrame:
        """What each heading of your own tables was taken to be: table, heading and read_as."""
        return self.adapter.reading()

    def input_kinds(self) -> pd.DataFrame:
        """Whether each thing that the advice rests on is observed, a proxy or assumed."""
        priors = "The other priors, the objective and the accepted risk"
        rows = [*self.adapter.input_kinds(), (priors, ASSUMED, "Listed with the settings")]
        return pd.DataFrame(rows, columns=["input", "kind", "note"])

    def require_published_model(self, purpose: str) -> None:
        """Refuses a `purpose` that needs the published duck model, in a study of your own."""
        if self.is_own:
            raise InputError(
                f"{purpose} is for the published duck model, which is no part of the study in "
                f"{self.folder}. Use `wildharvest run` or `wildharvest quota` here."
            )


def load_study(
    folder: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    config: str | PathLike[str] | None = None,
    overrides: Iterable[str] = (),
    quick: bool = False,
) -> Study:
    """Open a study.

    Args:
        folder: By default the study around the working folder, or else the shipped one.
        data: A folder whose tables replace the study's own.
        config: A TOML file laid over the settings.
        overrides: Single settings, such as "simulation.seed=7".
        quick: Whether to cap the replicates, as `--quick` does.
    """
    root = find_study_folder() if folder is None else Path(folder).expanduser().resolve()
    if not (root / "data" / PARAMETERS).is_file():
        raise InputError(f"{root}: has no data/{PARAMETERS}. Make a study with `wildharvest init`.")
    folders = [root / "data"]
    if data is not None:
        folders.insert(0, Path(data).expanduser().resolve())
        if not folders[0].is_dir():
            raise InputError(f"--data {data}: is not a folder. Give the folder of your tables.")
    base = next(path / PARAMETERS for path in folders if (path / PARAMETERS).is_file())
    own = is_own(base)
    if own and not is_own(folders[-1] / PARAMETERS):
        raise InputError(f"{base}: belongs to a study of its own. Go to its folder, and run there.")
    files, remarks = migrated(base, None if config is None else Path(config).expanduser())
    overrides = [overrides] if isinstance(overrides, str) else overrides
    settings: Any
    if own:  # nothing that is shipped may stand in for what it lacks
        settings = load_own_settings(files, overrides, quick)
    else:
        from wildharvest.study.models import load_settings

        folders.append(shipped_folder() / "data")
        settings = load_settings(folders[-1] / PARAMETERS, files, overrides, quick)
    searched = tuple(dict.fromkeys(folders))
    return Study(root, settings, searched, quick, migration_remarks=tuple(remarks))


def study_of(options: Mapping[str, Any], overrides: Iterable[str]) -> Study:
    """A study with no folder, from its tables and options."""
    for name in options.keys() - {*TABLES, *OPTIONS}:
        raise InputError(
            f"{name}: is no option. The nearest is {nearest(name, [*TABLES, *OPTIONS])}."
        )
    settings = load_own_settings([("The options", given_settings(options))], overrides, quick=False)
    tables = {n: source_of(n, options[n]) for n in TABLES if options.get(n) is not None}
    return Study(Path.cwd(), settings, (), False, given=tables)
