"""Commands that put files into a study: the imports of official downloads."""

import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.inputs.tables import find_table
from wildharvest.report.files import csv_bytes
from wildharvest.study.folders import enclosing_study
from wildharvest.study.opening import Study, load_study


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

    _import(arguments, ["eaws_counts"], eaws.import_eaws)


def _import(
    arguments: Namespace, names: Sequence[str], read: Callable[[Path, Study], Imported]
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

    def study() -> Study:
        data = folder if folder.is_dir() else None
        return load_study(data=data, config=arguments.config, overrides=arguments.overrides)

    study().require_published_model(arguments.command)
    imported = read(source, study())
    print(*imported.facts, sep="\n")
    _replace(folder, present, {f"{n}.csv": csv_bytes(t) for n, t in imported.tables.items()})
    try:
        for note in study().check():
            print(f"Note: {note}")
    except InputError as error:
        print("The import is done, but the report cannot be built until these are mended:")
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
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as staged:
        for name, content in new.items():
            Path(staged, name).write_bytes(content)
        if old:
            (folder / "replaced").mkdir(exist_ok=True)
            stamp = f"{datetime.now():%Y-%m-%d_%H%M%S}_"
            kept = tempfile.mkdtemp(prefix=stamp, dir=folder / "replaced")
            for path in old:
                shutil.copy2(path, kept)
            print(f"Kept the earlier {'table' if len(old) == 1 else 'tables'} in {kept}")
        for path in old:
            if path.name not in new:
                path.unlink()
        for name in new:
            print(f"Wrote {Path(staged, name).replace(folder / name)}")
