"""Victoria's study: the published duck model, the related methods, and their tables."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.config import dotted
from wildharvest.inputs.names import Names
from wildharvest.inputs.tables import find_table, read_table
from wildharvest.study.base import Study
from wildharvest.study.checks import check_tables
from wildharvest.study.models import SCHEMAS
from wildharvest.study.names import load_names
from wildharvest.study.settings import Settings
from wildharvest.study.unread import unread_files

NAMES = "names"


@dataclass(frozen=True, eq=False)
class VictoriaStudy(Study):
    """Its species and subregions are those of its settings."""

    settings: Settings

    settings_type: ClassVar[type] = Settings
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
    smallest_estimate: ClassVar[float] = 1

    @property
    def modelled(self) -> list[str]:
        return list(self.settings.species)

    @property
    def place(self) -> str:
        return self.settings.subregions[self.settings.harvest.subregion].name

    @property
    def hunted(self) -> list[str]:
        return [self.settings.harvest.subregion]

    def path(self, name: str) -> Path | None:
        if name == "spei_cells":  # cell means describe the monthly series beside them only
            return find_table(self._required_path("spei_monthly").parent, name)
        return super().path(name)

    def _read(self, name: str) -> pd.DataFrame:
        if name not in SCHEMAS:
            raise InputError(f"{name!r} is no table of data. Use the study's `names`.")
        schema = SCHEMAS[name]
        if schema.optional and self.path(name) is None:
            return pd.DataFrame(columns=[column.name for column in schema.columns])
        return read_table(self._required_path(name), schema, self.names)

    @cached_property
    def names(self) -> Names:
        return load_names(self._required_path(NAMES), self.settings)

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

    def _unknown_factor_keys(self) -> list[str]:
        known = self.names.known("subregion")
        return [
            f"Settings: {dotted(('species', name, 'correction_factor', code))} names no subregion. "
            f"The nearest is {nearest(code, known)}."
            for name, species in self.settings.species.items()
            for code in species.correction_factor
            if code not in known
        ]


def with_published_model(study: Study, purpose: str) -> VictoriaStudy:
    """The study, for a `purpose` that needs the published duck model."""
    if isinstance(study, VictoriaStudy):
        return study
    raise InputError(
        f"{purpose} is for the published duck model, which is no part of the study in "
        f"{study.folder}. Use `wildharvest run` or `wildharvest quota` here."
    )
