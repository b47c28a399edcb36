"""Earlier reports, in `reports/`: those kept under a name, and whole ones that a run replaced."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from wildharvest.core.files import staging
from wildharvest.errors import InputError
from wildharvest.study.layout import Layout, read_record

_REPLACED = "replaced-"
_MOST_ALIKE = 3  # replaced reports that are kept for one set of inputs
PREVIOUS = "previous"  # stands for the report that was replaced last


def is_whole(report: Path) -> bool:
    """Judged by the page's own banner, which every release has."""
    try:
        return b"<strong>Partial report." not in (report / "index.html").read_bytes()
    except OSError:
        return False


def _copy(layout: Layout, destination: Path) -> None:
    layout.kept.mkdir(exist_ok=True)
    with staging(layout.work) as staged:
        shutil.copytree(layout.report, Path(staged, "report"), symlinks=True).rename(destination)


def replaced_reports(layout: Layout) -> list[Path]:
    """The oldest first."""
    found = (
        p for p in layout.kept.glob(f"{_REPLACED}*") if re.fullmatch(r"replaced-\d+_.*", p.name)
    )
    return sorted(found, key=_serial)


def _serial(folder: Path) -> int:
    return int(folder.name.removeprefix(_REPLACED).partition("_")[0])


def _results(record: dict[str, Any]) -> str:
    tables = {name: one.get("tables") for name, one in record.get("notebooks", {}).items()}
    return json.dumps([record.get("inputs"), record.get("settings"), tables], sort_keys=True)


def keep_replaced(layout: Layout, new_record: dict[str, Any]) -> Path | None:
    """Copy a whole report aside before one with other results takes its place."""
    old, earlier = layout.last_record(), replaced_reports(layout)
    if not (old and is_whole(layout.report)) or _results(old) == _results(new_record):
        return None
    if earlier and read_record(earlier[-1]) == old:  # kept by a run that was then stopped
        return earlier[-1]
    day = re.sub(r"[^\d-]", "", str(old.get("built"))[:10])
    serial = _serial(earlier[-1]) + 1 if earlier else 1
    destination = (
        layout.kept / f"{_REPLACED}{serial:03}_{day}{'_quick' if old.get('quick') else ''}"
    )
    _copy(layout, destination)

    def is_alike(other: dict[str, Any]) -> bool:
        return all(other.get(key) == old.get(key) for key in ("inputs", "quick"))

    # The first of a kind stays too, since trials of other settings come after the real thing.
    alike = [folder for folder in earlier if is_alike(read_record(folder))]
    for folder in alike[1 : len(alike) - (_MOST_ALIKE - 2)]:
        shutil.rmtree(folder, ignore_errors=True)
    return destination


def keep_named(layout: Layout, name: str) -> Path:
    if (
        not re.fullmatch(r"\w[\w .-]{0,79}(?<![ .])", name)
        or name.startswith(_REPLACED)
        or name == PREVIOUS
    ):
        raise InputError(
            f"{name!r} cannot name a report. Use letters, digits and hyphens, such as 2026-season, "
            f"and neither {PREVIOUS!r} nor a name that starts with {_REPLACED!r}."
        )
    if (destination := layout.kept / name).exists():
        raise InputError(f"{destination}: exists already. Choose another name, or move it away.")
    _copy(layout, destination)
    return destination


def find_report(layout: Layout, given: str) -> Path:
    """A report's folder, from its path, its study's path or its kept name."""
    path, earlier = Path(given).expanduser(), replaced_reports(layout)
    candidates = [
        path,
        path / "report",
        layout.kept / given,
        *(earlier[-1:] if given == PREVIOUS else ()),
    ]
    if path.is_file():
        candidates.append(path.parent)
    if given == "report":
        candidates.append(layout.report)
    if found := next((folder for folder in candidates if read_record(folder)), None):
        return found.resolve()
    names = sorted(folder.name for folder in layout.kept.glob("*") if read_record(folder))
    kept = f" Those kept are {', '.join(names)}." if names else ""
    raise InputError(
        f"{given}: is no built report, as it has no readable run.json. Give its folder.{kept}"
    )
