"""The output folder: a new report takes the old one's place whole, and earlier ones are kept.

`reports/` holds those kept under a name, and whole ones that a run replaced.
"""

import ctypes
import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from wildharvest.core.files import checksum, staging, write_whole
from wildharvest.errors import InputError
from wildharvest.report.cache import EXECUTED, Dependencies, Result, versions, versions_of
from wildharvest.study.folders import (
    REWRITTEN_TABLES,
    RUN_RECORD,
    Layout,
    enclosing_study,
    read_record,
    table_link,
)
from wildharvest.study.kept import KEPT_INPUTS, kept_files
from wildharvest.study.migrations import FORMAT
from wildharvest.study.opening import Study

_RENDERERS = ("beautifulsoup4", "jinja2", "latex2mathml", "mistune", "nbconvert", "pygments")
_REPLACED = "replaced-"
_MOST_ALIKE = 3  # replaced reports that are kept for one set of inputs
PREVIOUS = "previous"  # stands for the report that was replaced last


def output_folder(out: str | None = None) -> Layout:
    """That of `--out`, or else the study around the working folder."""
    return Layout(Path(out) if out else enclosing_study() or Path.cwd())


@contextmanager
def sole_use(layout: Layout, otherwise: str = ", or give this one --out") -> Iterator[None]:
    """Hold the output folder. The system frees the lock if this process is killed."""
    for folder in (*layout.root.parents, layout.root, layout.report, layout.figures):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file, not a folder. Move it, or give another --out.")
    if layout.report.is_symlink():
        raise InputError(
            f"{layout.report}: is a link, which a new report would replace. Remove it, and use "
            "--out to build elsewhere."
        )
    with layout.lock(otherwise):
        _recover(layout)
        yield


def publish(
    layout: Layout,
    dependencies: Dependencies,
    results: list[Result],
    notes: list[str],
    options: dict[str, Any],
) -> None:
    record = _run_record(dependencies, results, notes) | {"options": options}
    last = layout.last_record()
    recipe = _recipe(dependencies, results, record)
    retired = []
    # Rendering is the slow part of a run with nothing to do.
    if last.get("seal") != _report_checksum(recipe, layout.report, last):
        retired = _replace_report(layout, dependencies, results, record, recipe)
    # A quick run never touches a study's own figures/, which is under version control.
    if not (dependencies.study.quick and layout.is_study):
        for path in (path for result in results for path in result.figures):
            write_whole(layout.figures / path.name, path.read_bytes())
        for path in retired:
            path.unlink(missing_ok=True)


def _run_record(
    dependencies: Dependencies, results: list[Result], notes: list[str]
) -> dict[str, Any]:
    """What a reviewer needs in order to repeat the run."""
    study = dependencies.study
    tables = {name: checksum(path) for one in results for name, path in one.tables.items()}
    return {
        "built": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "quick": study.quick,
        "seed": study.settings.simulation.seed,
        "settings": _settings(study),
        "settings_format": FORMAT,
        "inputs": {
            name: {"file": path.name, "sha256": digest}
            for name, digest in dependencies.inputs.items()
            if (path := study.path(name))
        },
        KEPT_INPUTS: {
            link: hashlib.sha256(content).hexdigest() for link, content in kept_files(study).items()
        },
        "notes": notes,
        "versions": versions(),
        "library": dependencies.library,
        "notebooks": {
            result.notebook.name: {
                "seconds": result.seconds,
                "key": dependencies.tables_key(result.notebook, tables),
                "tables": {name: tables[name] for name in result.tables},
            }
            for result in results
        },
    }


def _settings(study: Study) -> dict[str, Any]:
    """Those that differ from their defaults, and the entries left out."""
    values = study.settings.model_dump(exclude_defaults=True)
    for section in study.adapter.common_sections:
        for name in study.settings.left_out(section):
            values.setdefault(section, {})[name] = {"include": False}
    return values


def _recipe(
    dependencies: Dependencies, results: list[Result], record: dict[str, Any]
) -> list[object]:
    """All that the report is made from, apart from the time."""
    notebooks = dependencies.notebooks
    return [
        record | {"built": None},
        versions_of(_RENDERERS),
        [(notebook.name, notebook.title, notebook.part) for notebook in notebooks],
        [checksum(result.folder / EXECUTED) for result in results],
        [checksum(path) for path in sorted(dependencies.study.folder.glob("notebooks/*.md"))],
        [checksum(path) for notebook in notebooks for path in notebook.pictures],
    ]


def _report_checksum(recipe: list[object], folder: Path, record: dict[str, Any]) -> str:
    """It matches only while the recipe, the record and every generated file are unchanged."""
    paths = (folder / name for name in record.get("files", ()) if name != RUN_RECORD)
    contents = [path.is_file() and checksum(path) for path in paths]
    described = json.dumps([recipe, record | {"seal": None}, contents])
    return hashlib.sha256(described.encode()).hexdigest()


def _replace_report(
    layout: Layout,
    dependencies: Dependencies,
    results: list[Result],
    record: dict[str, Any],
    recipe: list[object],
) -> list[Path]:
    """Returns the files in figures/ that only the old report showed."""
    from wildharvest.report.pages import write_pages  # slow to load

    staged = layout.work / "staged"
    shutil.rmtree(staged, ignore_errors=True)
    try:
        for result in results:
            _copy(result.folder / EXECUTED, staged / "notebooks" / result.notebook.path.name)
            for name, path in result.tables.items():
                for link in {f"tables/{name}.csv", table_link(name)}:
                    _copy(path, staged / link)
            for path in result.figures:
                _copy(path, staged / "figures" / path.name)
        for link, content in kept_files(dependencies.study).items():
            write_whole(staged / link, content)
        write_pages(staged, dependencies.study.folder, dependencies.notebooks, results, record)
        record["files"] = [*_files(staged), RUN_RECORD]
        record["seal"] = _report_checksum(recipe, staged, record)
        write_whole(staged / RUN_RECORD, json.dumps(record, indent=2).encode())
        generated = set(layout.last_record().get("files", ()))
        retired = _retired_figures(layout, generated - set(record["files"]), results)
        _keep_users_files(layout.report, staged, generated)
        if kept := keep_replaced(layout, record):
            print(f"Kept the last whole report in {kept}")
        _swap(staged, layout)
    except BaseException as error:
        error.add_note("Any earlier report is still whole.")
        raise
    finally:
        shutil.rmtree(staged, ignore_errors=True)
    return retired


def _recover(layout: Layout) -> None:
    """Put back a report that a killed run had moved aside."""
    previous = layout.work / "previous"
    if previous.is_dir() and not layout.report.exists():
        previous.rename(layout.report)
    shutil.rmtree(previous, ignore_errors=True)


def _copy(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, destination)


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _is_same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and checksum(one) == checksum(other)


def _retired_figures(layout: Layout, dropped: set[str], results: list[Result]) -> list[Path]:
    """Copies in figures/ of what the last report showed and the new one does not."""
    # A study's own figures are under version control, so those of a chapter left out stay.
    built = [f"figures/{result.notebook.number}_" for result in results]
    prefixes = tuple(built) if layout.is_study else "figures/"
    names = (name for name in dropped if name.startswith(prefixes) and ".." not in name)
    return [layout.root / n for n in names if _is_same(layout.root / n, layout.report / n)]


def _keep_users_files(report: Path, staged: Path, generated: set[str]) -> None:
    """Carry over whatever is in the old report that no run put there."""
    generated = generated | {f"tables/{name}.csv" for name in REWRITTEN_TABLES}
    aside = next(name for n in count(1) if not (report / (name := f"displaced-{n}")).exists())
    displaced = 0
    for path in sorted(report.rglob("*")):
        name = path.relative_to(report).as_posix()
        if name in generated or not (path.is_file() or path.is_symlink()):
            continue
        destination = staged / name
        if _is_same(path, destination):
            continue
        if destination.exists():
            destination = staged / aside / name
            displaced += 1
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, destination, follow_symlinks=False)
    if displaced:
        print(f"Note: files that the report would have overwritten are now in {report / aside}")


def _swap(staged: Path, layout: Layout) -> None:
    if not layout.report.exists():
        staged.rename(layout.report)
    elif not _exchange(staged, layout.report):
        try:
            layout.report.rename(layout.work / "previous")
            staged.rename(layout.report)
        finally:
            _recover(layout)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    working_folder, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    if hasattr(system, "renameat2"):
        return system.renameat2(working_folder, one, working_folder, other, swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, swap) == 0


def is_whole(report: Path) -> bool:
    """Judged by the page's own banner, which every release has."""
    try:
        return b"<strong>Partial report." not in (report / "index.html").read_bytes()
    except OSError:
        return False


def _keep_copy(layout: Layout, destination: Path) -> None:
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
    _keep_copy(layout, destination)

    def is_alike(other: dict[str, Any]) -> bool:
        return all(other.get(key) == old.get(key) for key in ("inputs", "quick"))

    # The first of a kind stays too, since trials of other settings come after the real thing.
    alike = [folder for folder in earlier if is_alike(read_record(folder))]
    for folder in alike[1 : len(alike) - (_MOST_ALIKE - 2)]:
        shutil.rmtree(folder, ignore_errors=True)
    return destination


def keep_report(layout: Layout, name: str) -> None:
    """What `wildharvest keep` does."""
    if not layout.last_record():
        raise InputError(f"{layout.report}: holds no report. Build one with `wildharvest run`.")
    if (
        not re.fullmatch(r"\w[\w .-]{0,79}(?<![ .])", name)
        or name.startswith(_REPLACED)
        or name == PREVIOUS
    ):
        raise InputError(
            f"{name!r} cannot name a report. Use letters, digits and hyphens, such as 2026-season, "
            f"and neither {PREVIOUS!r} nor a name that starts with {_REPLACED!r}."
        )
    with sole_use(layout):
        if (kept := layout.kept / name).exists():
            raise InputError(f"{kept}: exists already. Choose another name, or move it away.")
        _keep_copy(layout, kept)
    print(f"Kept the {'report' if is_whole(kept) else 'partial report'} in {kept}")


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
    if given == PREVIOUS:
        raise InputError(
            f"{given}: no run here has yet replaced a whole report. Give a report's folder.{kept}"
        )
    raise InputError(
        f"{given}: is no built report, as it has no readable run.json. Give its folder.{kept}"
    )
