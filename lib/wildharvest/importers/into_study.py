"""The `import-*` commands: each reads a download, and writes its tables into a study's data."""

import shutil
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wildharvest.core.files import csv_bytes, new_folder, staging
from wildharvest.errors import InputError
from wildharvest.importers import Imported, eaws, water
from wildharvest.inputs.tables import find_table
from wildharvest.study.folders import enclosing_study
from wildharvest.study.opening import Study, load_study

# The readers of grids are imported where they are used, since xarray is slow to load.
if TYPE_CHECKING:
    from wildharvest.importers.weather import Recipe


class Destination:
    """The folder `data`, or else that of the enclosing study. `force` replaces tables that exist."""

    def __init__(
        self,
        data: str | None = None,
        *,
        config: str | None = None,
        overrides: Sequence[str] = (),
        force: bool = False,
    ) -> None:
        self.folder, self.force = _data_folder(data), force
        self.config, self.overrides = config, list(overrides)

    def study(self) -> Study:
        data = self.folder if self.folder.is_dir() else None
        return load_study(data=data, config=self.config, overrides=self.overrides)

    def import_spei(self, path: Path, boundaries: Path | None, first_year: int) -> None:
        from wildharvest.importers.spei import import_spei

        self.study().require_published_model("import-spei")
        tables = ["spei_monthly", "spei_cells", *["grid_cells"] * bool(boundaries)]
        read = partial(import_spei, path, boundaries=boundaries, first_year=first_year)
        self._receive([path], tables, read)

    def import_eaws(self, path: Path, passes: str) -> None:
        self.study().require_published_model("import-eaws")
        self._receive([path], ["eaws_counts"], partial(eaws.import_eaws, path, passes=passes))

    def import_weather(
        self, paths: list[Path], recipe: "Recipe", boundaries: Path | None, first_year: int
    ) -> None:
        from wildharvest.importers.grid import is_netcdf
        from wildharvest.importers.spei import as_drivers
        from wildharvest.importers.weather import import_weather_grid
        from wildharvest.importers.weather_table import import_weather_table

        is_grid = is_netcdf(paths[0])
        if any(is_netcdf(path) != is_grid for path in paths):
            raise InputError(f"{paths[0]}: give only NetCDF grids, or only tables.")
        if boundaries and not is_grid:
            raise InputError(
                "--boundaries: is for a NetCDF grid. A table names its own subregions."
            )
        is_own = self.study().is_own

        def read(study: Study) -> Imported:
            if is_grid:
                return import_weather_grid(
                    paths, recipe, study, boundaries=boundaries, first_year=first_year
                )
            if study.is_own:
                found = import_weather_table(paths, recipe)
                return as_drivers(found.tables["spei_monthly"], study, found.facts)
            return import_weather_table(paths, recipe, study.names)

        cells = [*["spei_cells"] * is_grid, *["grid_cells"] * bool(boundaries)]
        self._receive(paths, ["drivers"] if is_own else ["spei_monthly", *cells], read)

    def import_water(
        self,
        folder: Path,
        wetlands: Path | None,
        wet_above: int,
        pixel_metres: int | None,
        year_ends: int,
    ) -> None:
        def read(_: Study) -> Imported:
            found = water.import_water(
                folder, wet_above=wet_above, pixel_metres=pixel_metres, year_ends=year_ends
            )
            if not wetlands:
                return found
            listed = water.with_occurrence(wetlands, found.tables["water_occurrence"])
            return Imported(found.tables | {"wetlands": listed}, found.facts)

        tables = ["water_occurrence", "wet_area", *["wetlands"] * bool(wetlands)]
        self._receive([folder], tables, read)

    def _receive(
        self, sources: list[Path], tables: list[str], read: Callable[[Study], Imported]
    ) -> None:
        """`tables` are those that `read` will give, so that a refusal need not wait for it."""
        folder = self.folder
        old = [path for name in tables if folder.is_dir() and (path := find_table(folder, name))]
        for source in set(sources) & set(old):
            raise InputError(f"{source}: has the name of the table to be written. Rename it.")
        if old and not self.force:
            raise InputError(
                *(f"{path}: exists already." for path in old),
                "Add --force to replace, or give another folder with --data.",
            )
        imported = read(self.study())
        print(*imported.facts, sep="\n")
        _replace(folder, old, {f"{n}.csv": csv_bytes(t) for n, t in imported.tables.items()})
        try:
            for note in self.study().check():
                print(f"Note: {note}")
        except InputError as error:
            print("The import is done, but the report cannot be built until these are corrected:")
            print(error)


def _data_folder(data: str | None) -> Path:
    if data is not None:
        if Path(data).exists() and not Path(data).is_dir():
            raise InputError(f"--data {data}: is not a folder. Give the folder of your tables.")
        return Path(data)
    if study := enclosing_study():
        return study / "data"
    raise InputError(
        f"{Path.cwd()}: is in no study. Make one with `wildharvest init`, or give --data a folder."
    )


def _replace(folder: Path, old: list[Path], new: dict[str, bytes]) -> None:
    """Write the new tables, keeping a copy of the old. A full disk leaves the old in use."""

    with staging(folder) as staged:
        for name, content in new.items():
            Path(staged, name).write_bytes(content)
        if old:
            stamp = f"{datetime.now():%Y-%m-%d_%H%M%S}_"
            kept = new_folder(folder / "replaced", stamp)
            for path in old:
                shutil.copy2(path, kept)
            print(f"Kept the earlier {'table' if len(old) == 1 else 'tables'} in {kept}")
        for path in old:
            if path.name not in new:
                path.unlink()
        for name in new:
            print(f"Wrote {Path(staged, name).replace(folder / name)}")
