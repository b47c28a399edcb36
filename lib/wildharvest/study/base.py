"""A study: one folder's settings and input tables. It knows no place, species or model."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.names import Names
from wildharvest.inputs.tables import find_table


@dataclass(frozen=True, eq=False)
class Study:
    """Checked settings, and tables that are read and checked when first asked for."""

    folder: Path
    settings: Any  # of the `settings_type`
    data_folders: tuple[Path, ...]  # searched in this order
    quick: bool
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    migration_remarks: tuple[str, ...] = field(default=(), kw_only=True)  # on an older file

    settings_type: ClassVar[type] = type(None)
    input_names: ClassVar[tuple[str, ...]] = ()
    # The tables and sections that every notebook may see, and those that the input "hunt" stands for.
    common_inputs: ClassVar[tuple[str, ...]] = ()
    common_sections: ClassVar[tuple[str, ...]] = ()
    hunt_inputs: ClassVar[tuple[str, ...]] = ()
    hunt_sections: ClassVar[tuple[str, ...]] = ()
    smallest_estimate: ClassVar[float] = 0.001  # an index may be a fraction

    def __post_init__(self) -> None:
        """As with `Path`, `Study(...)` becomes the kind that its settings are for."""
        for kind in Study.__subclasses__():
            if isinstance(self.settings, kind.settings_type) and not isinstance(self, kind):
                mine = type(self)
                mixed = kind if mine is Study else type(mine.__name__, (mine, kind), {})
                object.__setattr__(self, "__class__", mixed)

    @property
    def modelled(self) -> list[str]:
        """The species."""
        raise NotImplementedError

    @property
    def place(self) -> str:
        """The name of the area that the advice is for."""
        raise NotImplementedError

    @property
    def hunted(self) -> list[str]:
        """The regions that make up that area."""
        raise NotImplementedError

    @cached_property
    def names(self) -> Names:
        """The spellings of its species and regions."""
        raise NotImplementedError

    def _read(self, name: str) -> pd.DataFrame:
        raise NotImplementedError

    @cached_property
    def _notes(self) -> list[str]:
        raise NotImplementedError

    def path(self, name: str) -> Path | None:
        """The file of the input table with this `name`; None for an optional one that is absent."""
        return next((path for one in self.data_folders if (path := find_table(one, name))), None)

    def table(self, name: str) -> pd.DataFrame:
        """The input table of this `name`. An absent optional table has no rows."""
        if name not in self.input_names:
            raise InputError(
                f"No input is called {name!r}. The nearest is {nearest(name, self.input_names)}."
            )
        if name not in self._tables:
            self._tables[name] = self._read(name)
        return self._tables[name].copy()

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

    @property
    def is_own(self) -> bool:
        """Released, and no longer used here: whether it is of the user's own animals."""
        return "counts" in self.input_names

    def require_published_model(self, purpose: str) -> None:
        """Released, and no longer used here: refuses a `purpose` that needs the published model."""
        if self.is_own:
            raise InputError(f"{purpose} is for the published duck model, which this study lacks.")

    def _required_path(self, name: str) -> Path:
        if path := self.path(name):
            return path
        raise InputError(f"{self.data_folders[0]}: has no {name}.csv. Add it.")
