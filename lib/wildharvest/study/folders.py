"""Where a study lives, and where its outputs go."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wildharvest.core.files import checksum
from wildharvest.errors import WildharvestError

PARAMETERS = "parameters.toml"
# The shipped chapters that know no place or species, and their names in a study of one's own.
_CHAPTERS = {
    "16_assessment": "01_assessment",
    "17_season": "02_season",
    "17b_mse": "02b_mse",
    "17c_regions": "02c_regions",
    "18_brief": "03_brief",
    "18b_calculator": "03b_calculator",
    "own/99_summary": "99_summary",
}
RUN_RECORD = "run.json"
# `wildharvest simulate` rewrites this table, so the pages link to a copy that stays as built.
REWRITTEN_TABLES = ("scenario_summary",)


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


def own_notebooks() -> dict[str, bytes]:
    """Those of a study of one's own, by file name."""
    source = shipped_folder() / "notebooks"
    files = {}
    for shipped, name in _CHAPTERS.items():
        content = (source / f"{shipped}.ipynb").read_bytes()
        for old, new in _CHAPTERS.items():  # links follow the chapters' new numbers
            content = content.replace(f"]({old}.ipynb".encode(), f"]({new}.ipynb".encode())
        files[f"{name}.ipynb"] = content
    references = (source / "references.md").read_text(encoding="utf-8")
    methods = references.partition("## Methods\n")[2].partition("\n## ")[0]
    return files | {"references.md": f"# References\n{methods}".encode()}


def enclosing_study() -> Path | None:
    """The folder that WILDHARVEST_STUDY names, or else the study around the working folder."""
    if named := os.environ.get("WILDHARVEST_STUDY"):
        return Path(named).resolve()
    here = Path.cwd().resolve()
    return next((f for f in (here, *here.parents) if (f / "data" / PARAMETERS).is_file()), None)


def find_study_folder() -> Path:
    return enclosing_study() or shipped_folder()


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def is_study(self) -> bool:
        """Whether the outputs go into a study's own folder, and not a folder given by --out."""
        return (self.root / "notebooks").is_dir()

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def kept(self) -> Path:
        """Earlier reports."""
        return self.root / "reports"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def drafts(self) -> Path:
        """What notebooks write when they are run by hand, kept apart from the report."""
        return self.root / "drafts"

    @property
    def work(self) -> Path:
        """Finished notebooks, kept so that a rerun can skip them. Safe to delete."""
        return self.root / ".wildharvest"

    @property
    def fits(self) -> Path:
        """Fits that were made for a quota. Safe to delete."""
        return self.work / "fits"

    @contextmanager
    def lock(self, otherwise: str = "") -> Iterator[None]:
        """Keeps other commands out. The system frees the lock if this process is killed."""
        self.work.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.work / "lock").acquire(blocking=False)
        except Timeout:
            raise WildharvestError(
                f"Another run is using {self.root}. Wait for it to end{otherwise}."
            ) from None
        with held:
            yield

    def last_record(self) -> dict[str, Any]:
        """The record of the report that is there now; empty if it is absent or damaged."""
        return read_record(self.report)


def read_record(report: Path) -> dict[str, Any]:
    try:
        record = json.loads((report / RUN_RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def table_link(name: str) -> str:
    """A table's path within the report."""
    return f"tables/as_built/{name}.csv" if name in REWRITTEN_TABLES else f"tables/{name}.csv"


def built_table(report: Path, record: dict[str, Any], name: str) -> Path | None:
    """A table's file in a report, if it has the checksum that the report's `record` gives it."""
    path = report / table_link(name)
    with suppress(OSError, LookupError, TypeError, AttributeError):  # the record may be damaged too
        listed = [notebook["tables"].get(name) for notebook in record["notebooks"].values()]
        if checksum(path) in listed:
            return path
    return None
