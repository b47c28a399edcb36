"""A study: one folder's settings and input tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold
from wildharvest.inputs.config import dotted
from wildharvest.inputs.names import Names
from wildharvest.inputs.tables import find_table, read_table
from wildharvest.study.checks import check_tables
from wildharvest.study.folders import PARAMETERS
from wildharvest.study.models import SCHEMAS
from wildharvest.study.names import load_names
from wildharvest.study.settings import Settings

NAMES = "names"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True, eq=False)
class Study:
    """Checked settings, and tables that are read and checked when first asked for."""

    folder: Path
    settings: Settings
    data_folders: tuple[Path, ...]  # searched in this order
    quick: bool
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    is_own: ClassVar[bool] = False  # whether it is of the user's own animals
    # The tables and sections that every notebook may see, and those that the input "hunt" stands for.
    common_inputs: ClassVar[tuple[str, ...]] = (NAMES,)
    common_sections: ClassVar[tuple[str, ...]] = ("species", "subregions")
    hunt_inputs: ClassVar[tuple[str, ...]] = (
        *("eaws_counts", "spei_monthly", "abundance_surveys"),
        *("victorian_harvest", "harvest_shares"),
    )
    hunt_sections: ClassVar[tuple[str, ...]] = (
        *("simulation", "harvest", "climate", "capacity", "rules", "assessment"),
    )
    input_names: ClassVar[tuple[str, ...]] = (*SCHEMAS, NAMES)

    @property
    def modelled(self) -> list[str]:
        """The species."""
        return list(self.settings.species)

    @property
    def place(self) -> str:
        """The name of the area that the advice is for."""
        return self.settings.subregions[self.settings.harvest.subregion].name

    @property
    def hunted(self) -> list[str]:
        """The regions that make up that area."""
        return [self.settings.harvest.subregion]

    def require_published_model(self, purpose: str) -> None:
        """Refuse a study of one's own, for a `purpose` that needs the published duck model."""

    def path(self, name: str) -> Path | None:
        """The file of the input table with this `name`; None for an optional one that is absent."""
        folders = self.data_folders
        if name == "spei_cells":  # cell means describe the monthly series beside them only
            folders = (self._required_path("spei_monthly").parent,)
        return next((path for folder in folders if (path := find_table(folder, name))), None)

    def table(self, name: str) -> pd.DataFrame:
        """The input table of this `name`. An absent optional table has no rows."""
        if name not in SCHEMAS:
            raise InputError(
                f"No input is called {name!r}. The nearest is {nearest(name, SCHEMAS)}."
            )
        if name not in self._tables:
            schema = SCHEMAS[name]
            if schema.optional and self.path(name) is None:
                return pd.DataFrame(columns=[column.name for column in schema.columns])
            self._tables[name] = read_table(self._required_path(name), schema, self.names)
        return self._tables[name].copy()

    @cached_property
    def names(self) -> Names:
        return load_names(self._required_path(NAMES), self.settings)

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
        return list(self._notes)

    @cached_property
    def _notes(self) -> list[str]:
        problems = self._unknown_factor_keys()
        tables, paths = {}, {}
        for name, schema in SCHEMAS.items():
            try:
                if not schema.optional or self.path(name):
                    tables[name], paths[name] = self.table(name), self._required_path(name)
            except InputError as error:
                problems += error.problems
                paths[name] = Path(name)  # given, so other tables' checks must not ask for it
        joint_problems, notes = check_tables(self.settings, tables, paths, self.names)
        problems += joint_problems
        for folder in self.data_folders:
            misnamed, unread = unread_files(folder, self.input_names)
            problems += misnamed
            notes += unread
        if problems:
            raise InputError(*dict.fromkeys(problems))
        return notes

    def _required_path(self, name: str) -> Path:
        if path := self.path(name):
            return path
        raise InputError(f"{self.data_folders[0]}: has no {name}.csv. Add it.")

    def _unknown_factor_keys(self) -> list[str]:
        known = self.names.known("subregion")
        return [
            f"Settings: {dotted(('species', name, 'correction_factor', code))} names no subregion. "
            f"The nearest is {nearest(code, known)}."
            for name, species in self.settings.species.items()
            for code in species.correction_factor
            if code not in known
        ]


def unread_files(folder: Path, inputs: Iterable[str]) -> tuple[list[str], list[str]]:
    """Problems and notes. A misnamed replacement must not leave the shipped file in its place."""
    try:
        read = {f"{name}.csv": find_table(folder, name) for name in inputs}
    except InputError as error:
        return error.problems, []
    read[PARAMETERS] = folder / PARAMETERS if (folder / PARAMETERS).is_file() else None
    absent = [Path(name) for name, path in read.items() if path is None]
    problems, notes = [], []
    for path in sorted(folder.iterdir()):
        is_settings = ".toml" in path.name.lower()
        if path.name.startswith((".", "~$")) or not path.is_file():
            continue
        if not (is_settings or path.suffix.lower() in _TABLE_SUFFIXES):
            continue
        if any(used and path.samefile(used) for used in read.values()):
            continue
        alike = [name for name in absent if (name.suffix == ".toml") == is_settings]
        if meant := next((name for name in alike if _is_meant(name.stem, path.stem)), None):
            problems.append(
                f"{path}: no input has this name. Rename it "
                f"{meant if is_settings else meant.with_suffix(path.suffix)} to use it, "
                "or move it out of the folder."
            )
        elif not is_settings:  # which may be meant for --config
            notes.append(f"{path.name} is not read: no input has that name.")
    if not any(read.values()):
        notes.append(f"The folder {folder.name} holds no input, so it replaces nothing.")
    return problems, notes


def _is_meant(name: str, stem: str) -> bool:
    """Whether a file's stem, such as "EAWS counts 2025" or "counts", looks like an input's name."""
    is_optional = name in SCHEMAS and SCHEMAS[name].optional
    is_part = fold(stem) in name.split("_") and not is_optional
    is_close = bool(get_close_matches(fold(stem), [fold(name)], cutoff=0.85))
    return is_part or is_close or fold(name) in fold(stem)
