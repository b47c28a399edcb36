"""Putting a new report in the old one's place, so that there is always one whole report."""

import ctypes
import hashlib
import json
import os
import shutil
import sys
from itertools import count
from pathlib import Path
from typing import Any

from wildharvest.core.files import checksum, write_whole
from wildharvest.report.executed import EXECUTED, Result
from wildharvest.report.keys import versions_of
from wildharvest.report.notebooks import Notebook
from wildharvest.report.pictures import files_named
from wildharvest.runner.archive import keep_replaced
from wildharvest.runner.record import run_record
from wildharvest.study.base import Study
from wildharvest.study.layout import REWRITTEN_TABLES, RUN_RECORD, Layout, table_link

_RENDERERS = ("beautifulsoup4", "jinja2", "latex2mathml", "mistune", "nbconvert", "pygments")


def publish(
    layout: Layout,
    study: Study,
    notebooks: list[Notebook],
    results: list[Result],
    notes: list[str],
    *,
    with_figures: bool,
) -> None:
    record, last = run_record(study, notebooks, results, notes), layout.last_record()
    recipe = _recipe(study, notebooks, results, record)
    retired = []
    # Rendering is the slow part of a run with nothing to do.
    if last.get("seal") != _seal(recipe, layout.report, last):
        retired = _replace_report(layout, study, notebooks, results, record, recipe)
    if with_figures:
        for path in (path for result in results for path in result.figures):
            write_whole(layout.figures / path.name, path.read_bytes())
        for path in retired:
            path.unlink(missing_ok=True)


def _recipe(
    study: Study, notebooks: list[Notebook], results: list[Result], record: dict[str, Any]
) -> list[object]:
    """All that the report is made from, apart from the time."""
    prose = (text for one in notebooks for kind, text in one.cells if kind == "markdown")
    return [
        record | {"built": None},
        versions_of(_RENDERERS),
        [(notebook.name, notebook.title, notebook.part) for notebook in notebooks],
        [checksum(result.folder / EXECUTED) for result in results],
        [checksum(path) for path in sorted(study.folder.glob("notebooks/*.md"))],
        [checksum(path) for path in files_named(prose, study.folder / "notebooks")],
    ]


def _seal(recipe: list[object], folder: Path, record: dict[str, Any]) -> str:
    """It matches only while the recipe, the record and every generated file are unchanged."""
    paths = (folder / name for name in record.get("files", ()) if name != RUN_RECORD)
    contents = [path.is_file() and checksum(path) for path in paths]
    sealed = json.dumps([recipe, record | {"seal": None}, contents])
    return hashlib.sha256(sealed.encode()).hexdigest()


def _replace_report(
    layout: Layout,
    study: Study,
    notebooks: list[Notebook],
    results: list[Result],
    record: dict[str, Any],
    recipe: list[object],
) -> list[Path]:
    """Returns the files in figures/ that only the old report showed."""
    from wildharvest.report.pages import write_pages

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
        write_pages(staged, study.folder, notebooks, results, record)
        record["files"] = [*_files(staged), RUN_RECORD]
        record["seal"] = _seal(recipe, staged, record)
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


def recover(layout: Layout) -> None:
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
            recover(layout)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    working_folder, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    if hasattr(system, "renameat2"):
        return system.renameat2(working_folder, one, working_folder, other, swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, swap) == 0
