"""Carries out a plan, so that a stop at any point loses nothing and a rerun does the rest."""

from itertools import count
from pathlib import Path

from wildharvest import __version__
from wildharvest.core.files import write_whole
from wildharvest.errors import WildharvestError
from wildharvest.runner.upgrade.history import UPGRADES
from wildharvest.runner.upgrade.plan import Plan, Step, checksum_in

OFFERED = f"{UPGRADES}/{__version__}/new"
REPLACED = f"{UPGRADES}/{__version__}/replaced"


def apply_plan(plan: Plan) -> None:
    # First, since the files of a half-upgraded study no longer show which release it came from.
    plan.before.save(plan.folder)
    # Removals last, or a rerun would take a renamed chapter for one that the user deleted.
    for step in sorted(plan.pending, key=lambda step: step.action == "remove"):
        if step.changes_study:
            _change(plan, step)
        elif step.content is not None:
            write_whole(offered_path(plan.folder, step.name, step.content), step.content)
    plan.after.save(plan.folder)
    for name in (f"{UPGRADES}/**", "notebooks", "data"):  # what a killed upgrade was writing
        for path in list(plan.folder.glob(f"{name}/.*.*-*.partial")):
            path.unlink()


def _change(plan: Plan, step: Step) -> None:
    path = plan.folder / step.name
    if step.action != "add":
        old = path.read_bytes()
        write_whole(_free_path(plan.folder / REPLACED / step.name, old), old)
    # The lock keeps out other commands, but not an editor.
    if checksum_in(plan.folder, step.name) != plan.present.get(step.name, ""):
        raise WildharvestError(
            f"{path}: changed during the upgrade, so it is as it was. Run again."
        )
    if step.content is None:
        path.unlink()
    else:
        write_whole(path, step.content)


def offered_path(folder: Path, name: str, content: bytes) -> Path:
    return _free_path(folder / OFFERED / name, content)


def _free_path(path: Path, content: bytes) -> Path:
    """Never a file with other content, since the user may be merging their edits into it."""
    paths = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(one for one in paths if not one.exists() or one.read_bytes() == content)
