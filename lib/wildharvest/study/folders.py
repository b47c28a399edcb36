"""Where a study lives."""

import os
from pathlib import Path

PARAMETERS = "parameters.toml"


def shipped_folder() -> Path:
    """The notebooks and data that come with the package: inside a wheel, or in the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_study" if (package / "_study").is_dir() else package.parents[1]


def is_installed(folder: Path) -> bool:
    """Whether it lies inside the package, where nothing may be written."""
    return folder.is_relative_to(Path(__file__).resolve().parents[1])


def shipped_files() -> dict[str, bytes]:
    """The files of a copy of the shipped study, by their paths in it."""
    folders = (shipped_folder() / part for part in ("notebooks", "data"))
    paths = (path for folder in folders for path in folder.glob("[!.]*.*"))
    return {f"{path.parent.name}/{path.name}": path.read_bytes() for path in paths}


def enclosing_study() -> Path | None:
    """The folder that WILDHARVEST_STUDY names, or else the study around the working folder."""
    if named := os.environ.get("WILDHARVEST_STUDY"):
        return Path(named).resolve()
    here = Path.cwd().resolve()
    return next((f for f in (here, *here.parents) if (f / "data" / PARAMETERS).is_file()), None)


def find_study_folder() -> Path:
    return enclosing_study() or shipped_folder()
