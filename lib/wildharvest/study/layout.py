"""Where the outputs of a study go."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wildharvest.core.files import checksum
from wildharvest.errors import WildharvestError

RUN_RECORD = "run.json"
# `wildharvest simulate` rewrites this table, so the pages link to a copy that stays as built.
REWRITTEN_TABLES = ("scenario_summary",)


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
