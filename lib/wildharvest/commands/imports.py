"""Commands that put files into a study: the imports of official downloads."""

import shutil
from argparse import Namespace
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from wildharvest.core.files import csv_bytes
from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.inputs.tables import find_table
from wildharvest.study.base import Study
from wildharvest.study.folders import enclosing_study
from wildharvest.study.opening import load_study
from wildharvest.study.own import OwnStudy
from wildharvest.study.victoria import with_published_model


def import_spei(arguments: Namespace) -> None:
    from wildharvest.importers import spei

    boundaries = arguments.boundaries and Path(arguments.boundaries)
    _import(
        arguments,
        ["spei_monthly", "spei_cells", *["grid_cells"] * bool(boundaries)],
        lambda path, study: spei.import_spei(
            path, study, boundaries=boundaries, first_year=arguments.first_year
        ),
    )


def import_eaws(arguments: Namespace) -> None:
    from wildharvest.importers import eaws

    _import(arguments, ["eaws_counts"], partial(eaws.import_eaws, passes=arguments.passes))


def import_weather(arguments: Namespace) -> None:
    from wildharvest.importers.drivers import as_drivers
    from wildharvest.importers.grid import is_netcdf
    from wildharvest.importers.weather import Recipe
    from wildharvest.importers.weather_grid import import_weather_grid
    from wildharvest.importers.weather_table import import_weather_table

    units = arguments.rain_unit, arguments.pet_unit, arguments.temperature_unit
    recipe = Recipe(arguments.scale, arguments.reference, arguments.method, *units)
    boundaries = arguments.boundaries and Path(arguments.boundaries)
    is_grid = is_netcdf(Path(arguments.file))
    if boundaries and not is_grid:
        raise InputError("--boundaries: is for a NetCDF grid. A table names its own subregions.")

    def read(path: Path, study: Study) -> Imported:
        if is_grid:
            return import_weather_grid(
                path, recipe, study, boundaries=boundaries, first_year=arguments.first_year
            )
        if isinstance(study, OwnStudy):
            found = import_weather_table(path, recipe)
            return as_drivers(found.tables["spei_monthly"], study, found.facts)
        return import_weather_table(path, recipe, study.names)

    if isinstance(_study(arguments), OwnStudy):
        _import(arguments, ["drivers"], read, any_study=True)
    else:
        cells = [*["spei_cells"] * is_grid, *["grid_cells"] * bool(boundaries)]
        _import(arguments, ["spei_monthly", *cells], read)


def import_water(arguments: Namespace) -> None:
    from wildharvest.importers import water

    def read(folder: Path, study: Study) -> Imported:
        found = water.import_water(
            folder,
            wet_above=arguments.wet_above,
            pixel_metres=arguments.pixel_metres,
            year_ends=arguments.year_ends,
        )
        if not arguments.wetlands:
            return found
        listed = water.with_occurrence(Path(arguments.wetlands), found.tables["water_occurrence"])
        return Imported(found.tables | {"wetlands": listed}, found.facts)

    names = ["water_occurrence", "wet_area", *["wetlands"] * bool(arguments.wetlands)]
    _import(arguments, names, read, any_study=True)


def _study(arguments: Namespace) -> Study:
    folder = _destination(arguments.data)
    data = folder if folder.is_dir() else None
    return load_study(data=data, config=arguments.config, overrides=arguments.overrides)


def _import(
    arguments: Namespace,
    names: Sequence[str],
    read: Callable[[Path, Study], Imported],
    *,
    any_study: bool = False,
) -> None:
    folder, source = _destination(arguments.data), Path(arguments.file)
    present = [path for name in names if folder.is_dir() and (path := find_table(folder, name))]
    if source in present:
        raise InputError(f"{source}: has the name of the table to be written. Rename it.")
    if present and not arguments.force:
        raise InputError(
            *(f"{path}: exists already." for path in present),
            "Add --force to replace, or give another folder with --data.",
        )
    if not any_study:
        with_published_model(_study(arguments), arguments.command)
    imported = read(source, _study(arguments))
    print(*imported.facts, sep="\n")
    _replace(folder, present, {f"{n}.csv": csv_bytes(t) for n, t in imported.tables.items()})
    try:
        for note in _study(arguments).check():
            print(f"Note: {note}")
    except InputError as error:
        print("The import is done, but the report cannot be built until these are corrected:")
        print(error)


def _destination(data: str | None) -> Path:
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
    from wildharvest.core.files import new_folder, staging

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
