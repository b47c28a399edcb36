"""The files in a study's folder that no input reads."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.inputs.tables import find_table
from wildharvest.study.folders import PARAMETERS
from wildharvest.study.models import SCHEMAS

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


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
