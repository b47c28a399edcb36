"""The ordinary tables that every study comes down to: counts, drivers, harvests and composition.

An `Adapter` makes them from a study's own files. There are two: own.py and victoria.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold
from wildharvest.inputs.files import Source
from wildharvest.inputs.reading import usual_months
from wildharvest.inputs.schema import Names
from wildharvest.inputs.tables import find_table
from wildharvest.study.folders import PARAMETERS
from wildharvest.study.settings import OwnSettings

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
OBSERVED, PROXY, ASSUMED = "Observed", "Proxy", "Assumed"
InputKind = tuple[str, str, str]  # an input, one of those three, and a note


def yearly_driver(drivers: pd.DataFrame, survey_month: int) -> pd.DataFrame:
    """(year, region). A year ends with the survey's month, and needs all of the usual months."""
    if months := usual_months(drivers):
        drivers = drivers[drivers["month"].isin(months)]
    years = drivers["year"] + (drivers["month"] > survey_month)
    by_year = drivers.reset_index(drop=True).groupby([years.to_numpy(), "region"])["value"]
    return by_year.mean().where(by_year.count() == (len(months) or 1)).unstack().dropna(how="all")


@dataclass(frozen=True, eq=False)
class Tables:
    """The ordinary tables, read and checked, with the settings that say how to model them."""

    settings: OwnSettings
    counts: pd.DataFrame  # year, species, region, survey, timing, class, count, estimate, cv
    drivers: pd.DataFrame  # year, month, region, value
    harvests: pd.DataFrame  # as in SCHEMAS, with a cv
    sources: Mapping[str, Source]  # of the tables that were given
    modelled: list[str]
    regions: list[str]
    hunted: list[str]
    place: str
    composition: pd.DataFrame = field(default_factory=pd.DataFrame)
    reading: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What an adapter knows that the tables and settings cannot say.
    take_cv: float = 0.0
    priors: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # of each `Population`
    particulars: Mapping[str, Any] = field(default_factory=dict)  # of the `AssessmentInputs`

    @property
    def has_separate_regions(self) -> bool:
        return self.settings.separates_regions(self.modelled)


@dataclass(frozen=True, eq=False)
class Adapter(ABC):
    """Finds, reads and checks the files of one kind of study."""

    folder: Path
    data_folders: tuple[Path, ...]  # searched in this order
    given: Mapping[str, Source]  # in place of files
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    input_names: ClassVar[tuple[str, ...]]
    # The tables and sections that every notebook may see, and those that the input "hunt" stands for.
    common_inputs: ClassVar[tuple[str, ...]]
    common_sections: ClassVar[tuple[str, ...]]
    hunt_inputs: ClassVar[tuple[str, ...]]
    hunt_sections: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def modelled(self) -> list[str]: ...

    @property
    @abstractmethod
    def regions(self) -> list[str]: ...

    @property
    @abstractmethod
    def hunted(self) -> list[str]: ...

    @property
    @abstractmethod
    def place(self) -> str: ...

    @cached_property
    @abstractmethod
    def names(self) -> Names: ...

    @cached_property
    @abstractmethod
    def notes(self) -> list[str]:
        """Reads every input. Raises InputError with all problems."""

    @abstractmethod
    def read(self, name: str) -> pd.DataFrame: ...

    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def ordinary(self) -> Tables: ...

    @abstractmethod
    def input_kinds(self) -> list[InputKind]: ...

    @abstractmethod
    def summary(self) -> list[str]:
        """What was read, in lines for `wildharvest check`."""

    def reading(self) -> pd.DataFrame:
        return pd.DataFrame(columns=["table", "heading", "read_as"])

    def path(self, name: str) -> Path | None:
        return next((path for one in self.data_folders if (path := find_table(one, name))), None)

    def required_path(self, name: str) -> Path:
        if path := self.path(name):
            return path
        raise InputError(f"{self.data_folders[0]}: has no {name}.csv. Add it.")

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.input_names:
            raise InputError(
                f"No input is called {name!r}. The nearest is {nearest(name, self.input_names)}."
            )
        if name not in self._tables:
            self._tables[name] = self.read(name)
        return self._tables[name].copy()


def unread_files(
    folder: Path, inputs: Iterable[str], optional: Collection[str] = (), named: Path | None = None
) -> tuple[list[str], list[str]]:
    """Problems and notes. A misnamed replacement must not leave the shipped file in its place.

    The `named` file is one that a setting names, and is read whatever it is called.
    """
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
        if any(used and path.samefile(used) for used in (*read.values(), named)):
            continue
        alike = [name for name in absent if (name.suffix == ".toml") == is_settings]
        if meant := next(
            (name for name in alike if _is_meant(name.stem, path.stem, optional)), None
        ):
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


def _is_meant(name: str, stem: str, optional: Collection[str]) -> bool:
    """Whether a file's stem, such as "EAWS counts 2025" or "counts", looks like an input's name."""
    is_part = fold(stem) in name.split("_") and name not in optional
    is_close = bool(get_close_matches(fold(stem), [fold(name)], cutoff=0.85))
    return is_part or is_close or fold(name) in fold(stem)
