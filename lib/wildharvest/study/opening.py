"""Opens a study, with any replacements of its tables and settings laid over it."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.inputs.config import read_toml
from wildharvest.study.base import Study
from wildharvest.study.folders import PARAMETERS, find_study_folder, shipped_folder
from wildharvest.study.migrations import migrated
from wildharvest.study.own import OwnStudy
from wildharvest.study.own_settings import load_own_settings
from wildharvest.study.settings import load_settings
from wildharvest.study.victoria import VictoriaStudy


def _is_own(parameters: Path) -> bool:
    return "study" in read_toml(parameters)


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

    Returns:
        The study, with its settings checked. Tables are read when they are asked for.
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
    layers = (
        base,
        None if config is None else Path(config).expanduser(),
        [overrides] if isinstance(overrides, str) else overrides,
        quick,
    )
    if (
        (is_own := _is_own(base))
        and base.parent != folders[-1]
        and not _is_own(folders[-1] / PARAMETERS)
    ):
        raise InputError(f"{base}: belongs to a study of its own. Go to its folder, and run there.")
    if is_own:  # nothing that is shipped may stand in for what it lacks
        own, remarks = load_own_settings(*layers), tuple(migrated(*layers[:2]).remarks)
        return OwnStudy(root, own, tuple(dict.fromkeys(folders)), quick, migration_remarks=remarks)
    shipped = shipped_folder() / "data"
    settings = load_settings(shipped / PARAMETERS, *layers)
    return VictoriaStudy(root, settings, tuple(dict.fromkeys([*folders, shipped])), quick)
