"""What an upgrade would do to each file of a study. Nothing here changes the study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from wildharvest import __version__
from wildharvest.errors import InputError
from wildharvest.inputs.tables import find_table
from wildharvest.runner.upgrade import tables
from wildharvest.runner.upgrade.chapters import held_chapters, is_chapter
from wildharvest.runner.upgrade.content import content_checksum
from wildharvest.runner.upgrade.history import (
    RECORD,
    Checksums,
    History,
    find_history,
    released_checksums,
)
from wildharvest.study.base import Study
from wildharvest.study.folders import PARAMETERS, shipped_files, shipped_folder
from wildharvest.study.new_study import own_notebooks
from wildharvest.study.own import OwnStudy

Action = Literal["renew", "add", "remove", "edited", "deleted", "hold"]
_CHANGES = ("renew", "add", "remove")


@dataclass(frozen=True)
class Step:
    name: str  # the file's path in the study
    action: Action
    content: bytes | None  # the new version, unless the file is no longer shipped
    remark: str = ""

    @property
    def changes_study(self) -> bool:
        return self.action in _CHANGES


@dataclass(frozen=True)
class Plan:
    folder: Path
    steps: list[Step]
    present: Checksums  # the files as they were found
    before: History
    after: History

    @property
    def pending(self) -> list[Step]:
        """All but the files that stay as they are, and whose new version was offered before."""
        seen, shipped = self.before.seen, self.after.seen
        return [s for s in self.steps if s.changes_study or seen.get(s.name) != shipped.get(s.name)]

    @property
    def is_done(self) -> bool:
        is_unfinished = (self.folder / RECORD).exists() and self.before != self.after
        return not (self.pending or is_unfinished)


def is_project(folder: Path) -> bool:
    """Whether the study is the shipped one, or that of any checkout of wildharvest."""
    return folder == shipped_folder() or (folder / "lib/wildharvest/__init__.py").is_file()


def current_files(study: Study) -> dict[str, bytes]:
    """What `init` would give such a study now, less what is the user's from the start."""
    if isinstance(study, OwnStudy):
        return {f"notebooks/{name}": content for name, content in own_notebooks().items()}
    return {name: new for name, new in shipped_files().items() if name != f"data/{PARAMETERS}"}


def plan_upgrade(study: Study) -> Plan:
    folder, files = study.folder, current_files(study)
    shipped = {name: content_checksum(name, content) for name, content in files.items()}
    releases = [*released_checksums("own" if isinstance(study, OwnStudy) else "victoria"), shipped]
    paths = {name: path for name in set().union(*releases) if (path := _find(folder, name))}
    present = {name: checksum_in(folder, name) for name in paths}
    history = find_history(folder, present, releases)
    edited = {
        name: paths[name]
        for name in sorted(present)
        if all(known.get(name) != present[name] for known in [*releases, history.seen])
    }
    steps = list(_steps(files, shipped, present, edited, history))
    steps = _holding_back(study, steps, files, edited)
    waiting = frozenset(s.name for s in steps if s.action == "hold" and s.name not in present)
    return Plan(folder, steps, present, history, History(shipped, waiting))


def _find(folder: Path, name: str) -> Path | None:
    """The study's file of this name. A table may be in any format."""
    path = folder / name
    if tables.is_table(name) and (found := find_table(path.parent, path.stem)):
        return found
    return path if path.exists() or path.is_symlink() else None


def checksum_in(folder: Path, name: str) -> str:
    """Empty for what is not a plain file of exactly this name, and so is the user's own doing."""
    path = folder / name
    is_plain = path.is_file() and not path.is_symlink()
    return content_checksum(name, path.read_bytes()) if is_plain else ""


def _steps(
    files: Mapping[str, bytes],
    shipped: Checksums,
    present: Checksums,
    edited: Mapping[str, Path],
    history: History,
) -> Iterator[Step]:
    def chapter(name: str) -> str:
        return Path(name).name[:2] if is_chapter(name) else name

    # The new parts of a chapter that was split stay out too, if the user deleted all of it.
    deleted = {chapter(name) for name in history.seen if history.had(name)}
    deleted -= set(map(chapter, present))
    for name in sorted({*files, *present}):
        if name not in files:
            if is_chapter(name) and name not in edited:
                yield Step(name, "remove", None)
        elif name not in present:
            is_deleted = history.had(name) or chapter(name) in deleted
            yield Step(name, "deleted" if is_deleted else "add", files[name])
        elif present[name] != shipped[name]:
            yield Step(name, "edited" if name in edited else "renew", files[name])


def _holding_back(
    study: Study, steps: list[Step], files: Mapping[str, bytes], edited: Mapping[str, Path]
) -> list[Step]:
    wanted = {step.name: step.content for step in steps if step.changes_study}
    new_tables = {name: files[name] for name in wanted if tables.is_table(name)}
    yours = {name: edited[name] for name in edited if tables.is_table(name) and name in files}
    replaced = {name: p for name, p in yours.items() if tables.is_replacement(p, files[name])}
    held = held_chapters(study.folder, wanted) | tables.held_tables(study, new_tables, replaced)

    def settled(step: Step) -> Step:
        if step.name in held:
            return replace(step, action="hold", remark=held[step.name])
        is_renewed_table = step.action == "renew" and step.name in new_tables
        if is_renewed_table and (beside := tables.companions(study, step.name, yours)):
            return replace(step, remark=f"It is read with your edited {beside}.")
        return step

    return list(map(settled, steps))


def upgrade_notice(study: Study) -> str:
    """A line for `run` to print if an upgrade is due, or else nothing."""
    if is_project(study.folder):
        return ""
    try:
        plan = plan_upgrade(study)
    except (InputError, OSError):  # the run reports what matters to it, in its own words
        return ""
    if plan.before.may_be_new or not plan.pending:
        return ""
    return (
        f"Note: wildharvest {__version__} has newer files for this study. See them with "
        "`wildharvest upgrade --dry-run`, and take them with `wildharvest upgrade`.\n"
    )
