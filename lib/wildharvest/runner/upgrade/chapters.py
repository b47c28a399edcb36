"""Which changes to a study's notebooks must wait, so that old and new still build together."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from wildharvest.report.notebooks import Notebook, is_numbered, read_notebook

_Notebooks = dict[str, Notebook]  # by path in the study
_Changes = Mapping[str, Notebook | None]  # None takes a notebook away


class _Clash(NamedTuple):
    kind: str  # "number", "writes" or "reads"
    subject: str  # the number, or the table
    names: tuple[str, ...]


def is_chapter(name: str) -> bool:
    return name.endswith(".ipynb") and is_numbered(Path(name))


def held_chapters(folder: Path, wanted: Mapping[str, bytes | None]) -> dict[str, str]:
    """Why each cannot be made, of the `wanted` new contents. None would remove the file."""
    if not (wanted := {name: new for name, new in wanted.items() if is_chapter(name)}):
        return {}
    paths = filter(is_numbered, folder.glob("notebooks/*.ipynb"))
    study = {f"notebooks/{path.name}": read_notebook(path) for path in paths}
    changes = _read(wanted)
    while True:
        held = _held(study, changes)
        # What was held for the sake of a change that was then held too may fit after all.
        fitting = [name for name in changes if name not in held] or [
            name for name in held if not _held(study, {name: changes[name]})
        ][:1]
        if not fitting:
            return held
        study = _changed(study, {name: changes.pop(name) for name in fitting})


def _read(wanted: Mapping[str, bytes | None]) -> dict[str, Notebook | None]:
    changes: dict[str, Notebook | None] = dict.fromkeys(wanted)
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in wanted.items():
            if content is not None:
                (path := Path(scratch, Path(name).name)).write_bytes(content)
                changes[name] = read_notebook(path)
    return changes


def _changed(study: _Notebooks, changes: _Changes) -> _Notebooks:
    return {name: one for name, one in {**study, **changes}.items() if one is not None}


def _held(study: _Notebooks, changes: _Changes) -> dict[str, str]:
    """Drops changes, one at a time, until the rest bring no clash that the study lacks now."""
    accepted, before = dict(changes), set(_clashes(study))
    held: dict[str, str] = {}
    while True:
        after = (one for one in _clashes(_changed(study, accepted)) if one not in before)
        blamed = (found for clash in after if (found := _blame(clash, study, accepted)))
        if (first := next(blamed, None)) is None:
            return held
        name, held[name] = first
        del accepted[name]


def _clashes(notebooks: _Notebooks) -> Iterator[_Clash]:
    """The rules of `find_notebooks`, but the front page too must find what it reads."""
    owners: dict[tuple[str, str], list[str]] = {}
    unmet = []
    for name, notebook in sorted(notebooks.items()):
        unmet += [(table, name) for table in notebook.reads if ("writes", table) not in owners]
        for key in [("number", notebook.number), *(("writes", t) for t in notebook.writes)]:
            yield from (_Clash(*key, (other, name)) for other in owners.get(key, ()))
            owners.setdefault(key, []).append(name)
    # Last, since these are often the effects of the others.
    yield from (_Clash("reads", table, (name,)) for table, name in unmet)


def _blame(clash: _Clash, study: _Notebooks, changes: _Changes) -> tuple[str, str] | None:
    """The change that brings the clash, and the reason to give."""
    table, first, last = clash.subject, clash.names[0], clash.names[-1]
    if name := next((name for name in clash.names if name in changes), None):
        other = Path(first if name == last else last).name
        return name, {
            "number": f"{other} has its number. Renumber that notebook, and upgrade again.",
            "writes": f"It writes the table {table}, as the study’s {other} still does.",
            "reads": f"It reads the table {table}, which no earlier notebook would write.",
        }[clash.kind]
    for name in changes:
        if name in study and table in study[name].writes:
            return name, f"It writes the table {table}, which {Path(first).name} still reads."
    return None
