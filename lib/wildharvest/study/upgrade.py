"""Brings a study's notebooks, shipped tables and settings up to the installed release.

Nothing is lost, wherever an upgrade is stopped: a file is copied to upgrades/ before it is replaced,
and a second upgrade does the rest. A file that the user edited is never replaced.
"""

import codecs
import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Literal, NamedTuple

from wildharvest import __version__
from wildharvest.core.files import write_whole
from wildharvest.core.words import listing
from wildharvest.errors import InputError, WildharvestError
from wildharvest.inputs.tables import find_table
from wildharvest.study.folders import (
    PARAMETERS,
    Layout,
    enclosing_study,
    own_notebooks,
    shipped_files,
    shipped_folder,
)
from wildharvest.study.migrations import is_own, migrated_text

UPGRADES = "upgrades"  # not in .wildharvest/, which is safe to delete
RECORD = f"{UPGRADES}/record.json"
OFFERED = f"{UPGRADES}/{__version__}/new"
REPLACED = f"{UPGRADES}/{__version__}/replaced"
_SETTINGS = f"data/{PARAMETERS}"

Checksums = dict[str, str]  # by a file's path in the study
Action = Literal["migrate", "renew", "add", "remove", "edited", "deleted", "taken"]
_HEADINGS: dict[Action, str] = {
    "migrate": "Rewritten in today’s format, with the same meaning",
    "renew": "Renewed",
    "add": "Added",
    "remove": "Removed, as no longer shipped",
    "edited": "Left alone, as edited or your own",
    "deleted": "Left out, as you deleted them",
    "taken": "Left out, as a notebook of yours has the same number",
}


class Step(NamedTuple):
    name: str  # the file's path in the study
    action: Action
    content: bytes | None  # the new version, unless the file is no longer shipped

    @property
    def changes_study(self) -> bool:
        return self.action in ("migrate", "renew", "add", "remove")


class Plan(NamedTuple):
    folder: Path
    steps: list[Step]
    found: Checksums  # the study's files as they were found
    seen: Checksums  # the version of each that it last had, or was offered
    shipped: Checksums  # the installed release's
    own_tables: list[str]  # the user's, under shipped names
    is_older: bool


def upgrade(*, dry_run: bool = False) -> str:
    """Upgrade the study around the working folder, and say what became of each file."""
    if (folder := enclosing_study()) is None:
        raise InputError("There is no study here. Go to the study's folder, and run again.")
    if _is_project(folder):
        return f"{folder} is wildharvest's own study, so there is nothing to upgrade."
    if not ((plan := plan_upgrade(folder)).steps or plan.is_older):
        return f"Nothing to do: the study has all that it can take from {__version__}."
    if dry_run:
        return f"A dry run, which changes nothing. An upgrade would say:\n\n{_account(plan)}"
    return f"{_carry_out(folder)} Rebuild the report with `wildharvest run`."


def upgrade_if_older(folder: Path) -> None:
    """For `run`, as the notebooks of an earlier release do not run on this one."""
    if not _is_project(folder) and plan_upgrade(folder).is_older:
        print("This study is from an earlier release, so it is upgraded first.")
        print(_carry_out(folder), end="\n\n")


def _is_project(folder: Path) -> bool:
    """Whether the study is the shipped one, or that of any checkout of wildharvest."""
    return folder == shipped_folder() or (folder / "lib/wildharvest/__init__.py").is_file()


# Which files are as a release shipped them


def content_checksum(name: str, content: bytes) -> str:
    """Changes when a file is edited, but not when it is only run, or saved on another system."""
    if name.endswith(".ipynb"):
        with suppress(ValueError, KeyError, TypeError, AttributeError):  # or else it is damaged
            content = json.dumps(list(_cells(content)), sort_keys=True).encode()
    lines = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n").splitlines()
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:20]


def _cells(notebook: bytes) -> Iterator[list[object]]:
    for cell in json.loads(notebook)["cells"]:
        source = "".join(cell["source"]).replace("\r\n", "\n")
        tags, pictures = sorted(cell["metadata"].get("tags", ())), cell.get("attachments") or {}
        if source or tags or pictures:  # JupyterLab adds an empty cell when the last one is run
            yield [cell["cell_type"], source, tags, pictures]


def _checksum_in(folder: Path, name: str) -> str:
    """Empty for what is not a plain file of exactly this name, and so is the user's own doing."""
    path = folder / name
    is_plain = path.is_file() and not path.is_symlink()
    return content_checksum(name, path.read_bytes()) if is_plain else ""


def _is_table(name: str) -> bool:
    return name.endswith(".csv")


def _find(folder: Path, name: str) -> Path | None:
    """The study's file of this name. A table may be in any format."""
    path = folder / name
    if _is_table(name) and (table := find_table(path.parent, path.stem)):
        return table
    return path if path.exists() or path.is_symlink() else None


def current_files(kind: str) -> dict[str, bytes]:
    """What `init` now gives a study of this kind, "victoria" or "own", less the user's part."""
    if kind == "own":
        return {f"notebooks/{name}": content for name, content in own_notebooks().items()}
    return {name: content for name, content in shipped_files().items() if name != _SETTINGS}


def released_checksums(kind: str) -> list[Checksums]:
    """What each earlier release gave such a study, the oldest first."""
    return list(json.loads(Path(__file__).with_name("releases.json").read_bytes())[kind].values())


def _date(found: Checksums, releases: list[Checksums]) -> tuple[Checksums, bool]:
    """The release that a study came from, and whether that is surely not the last of them."""
    matches = [
        numbers
        for name, checksum in found.items()
        if (numbers := [n for n, files in enumerate(releases) if files.get(name) == checksum])
    ]
    # Where the files allow several releases, or disagree, the oldest is assumed. Then a new chapter
    # is never mistaken for one that the user deleted.
    last = len(releases) - 1
    oldest = max((numbers[0] for numbers in matches), default=0)
    newest = min((numbers[-1] for numbers in matches), default=last)
    return releases[min(oldest, newest)], newest < last


def _read_record(path: Path) -> Checksums:
    def numbers(version: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", version)[:3]]

    try:
        record = json.loads(path.read_bytes())
        waiting = record.get("waiting", ())  # release 0.3.0 offered these, but did not add them
        seen = {name: one for name, one in record["seen"].items() if name not in waiting}
        is_later = numbers(record["release"]) > numbers(__version__)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: is damaged. Restore it or delete it, and run again.") from None
    if is_later:
        raise InputError(
            f"{path}: the study was upgraded to {record['release']}, and this is {__version__}. "
            "Install that release or a later one."
        )
    return seen


def _write_record(folder: Path, seen: Checksums) -> None:
    record = json.dumps({"release": __version__, "seen": seen}, indent=1, sort_keys=True)
    write_whole(folder / RECORD, f"{record}\n".encode())


# What to do with each file


def plan_upgrade(folder: Path) -> Plan:
    """Changes nothing."""
    kind = "own" if is_own(folder / _SETTINGS) else "victoria"
    files = current_files(kind)
    shipped = {name: content_checksum(name, content) for name, content in files.items()}
    releases = [*released_checksums(kind), shipped]
    paths = {name: p for name in {_SETTINGS}.union(*releases) if (p := _find(folder, name))}
    found = {name: _checksum_in(folder, name) for name in sorted(paths)}
    if (folder / RECORD).exists():
        seen = _read_record(folder / RECORD)
        is_older = seen != shipped
    else:
        seen, is_older = _date(found, releases)
    edited = [n for n in found if all(known.get(n) != found[n] for known in [*releases, seen])]

    steps = [
        step
        for step in _steps(folder, files, found, seen, edited)
        if step.changes_study or seen.get(step.name) != shipped[step.name]  # offered only once
    ]
    if found[_SETTINGS] and (text := migrated_text(folder / _SETTINGS)):
        steps.append(Step(_SETTINGS, "migrate", text.encode()))
        is_older = True
    own_tables = [paths[name].name for name in edited if _is_table(name)]
    return Plan(folder, steps, found, seen, shipped, own_tables, is_older)


def _number(name: str) -> str:
    """A notebook's, such as "10b". Empty for any other file."""
    match = re.fullmatch(r"notebooks/(\d\d[a-z]?)_.*\.ipynb", name)
    return match[1] if match else ""


def _steps(
    folder: Path, files: dict[str, bytes], found: Checksums, seen: Checksums, edited: list[str]
) -> Iterator[Step]:
    removed = [name for name in found if _number(name) and name not in (*files, *edited)]
    notebooks = {f"notebooks/{path.name}" for path in folder.glob("notebooks/*.ipynb")}
    taken = {_number(name) for name in notebooks.difference(removed)} - {""}

    def chapter(name: str) -> str:  # 10b stays out too, if the user deleted the 10 it came from
        return _number(name)[:2] or name

    deleted = set(map(chapter, seen)) - set(map(chapter, found))
    for name, content in sorted(files.items()):
        if name in found:
            if found[name] != content_checksum(name, content):
                yield Step(name, "edited" if name in edited else "renew", content)
        elif name in seen or chapter(name) in deleted:
            yield Step(name, "deleted", content)
        else:
            yield Step(name, "taken" if _number(name) in taken else "add", content)
    # Last, or a second upgrade would take a renamed chapter for one that the user deleted.
    yield from (Step(name, "remove", None) for name in removed)


# Doing it


def _carry_out(folder: Path) -> str:
    with Layout(folder).lock():
        plan = plan_upgrade(folder)  # afresh, now that no other command can change the study
        apply_plan(plan)
    return _account(plan)


def apply_plan(plan: Plan) -> None:
    # First, since the files of a half-upgraded study no longer show which release it came from.
    _write_record(plan.folder, plan.seen)
    for step in plan.steps:
        if step.changes_study:
            _change(plan, step)
        elif step.content is not None:
            write_whole(_free_path(plan.folder / OFFERED / step.name, step.content), step.content)
    for name in (f"{UPGRADES}/**", "notebooks", "data"):  # what a killed upgrade was writing
        for path in list(plan.folder.glob(f"{name}/.*.*-*.partial")):
            path.unlink()
    _write_record(plan.folder, plan.shipped)


def _change(plan: Plan, step: Step) -> None:
    path = plan.folder / step.name
    if step.action != "add":
        old = path.read_bytes()
        write_whole(_free_path(plan.folder / REPLACED / step.name, old), old)
    # The lock keeps out other commands, but not an editor.
    if _checksum_in(plan.folder, step.name) != plan.found.get(step.name, ""):
        raise WildharvestError(
            f"{path}: changed during the upgrade, so it is as it was. Run again."
        )
    if step.content is None:
        path.unlink()
    else:
        write_whole(path, step.content)


def _free_path(path: Path, content: bytes) -> Path:
    """Never a file with other content, since the user may be merging their edits into it."""
    paths = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(one for one in paths if not one.exists() or one.read_bytes() == content)


def _account(plan: Plan) -> str:
    lines = []
    for action, heading in _HEADINGS.items():
        if steps := [step for step in plan.steps if step.action == action]:
            lines.append(f"{heading}:")
        for step in steps:
            lines.append(f"  {step.name}")
            if not step.changes_study and step.content is not None:
                path = _free_path(plan.folder / OFFERED / step.name, step.content)
                lines.append(f"    The new version is in {path.relative_to(plan.folder)}")
    changed = [step for step in plan.steps if step.changes_study]
    new_tables = [Path(step.name).name for step in changed if _is_table(step.name)]
    if new_tables and plan.own_tables:
        lines.append(
            f"Warning: the study now has this release’s {listing(new_tables)}, beside your own "
            f"{listing(plan.own_tables)}. Where a shipped table does not belong with your data, "
            "put your own in its place."
        )
    if any(step.action != "add" for step in changed):
        lines.append(f"The old files are kept in {REPLACED}.")
    return "\n".join([*lines, f"Upgraded to {__version__}."])
