"""A notebook that is run by hand, in JupyterLab or papermill: its parameters, and its drafts."""

import ast
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from IPython import get_ipython

from wildharvest.core.cache import identity, read_sealed, write_sealed
from wildharvest.core.files import checksum
from wildharvest.errors import InputError, nearest
from wildharvest.report.cache import EXECUTED, Dependencies, Result
from wildharvest.report.kernels import Kernels, execute, run_option, side_by_side
from wildharvest.report.notebooks import Notebook, parsed, read_notebook, sources
from wildharvest.study.folders import Layout, built_table
from wildharvest.study.opening import Study

_INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds


def _is_path(value: Any) -> bool:
    return isinstance(value, PathLike) or (isinstance(value, str) and bool(value.strip()))


def _is_texts(value: Any) -> bool:
    return isinstance(value, str) or (
        isinstance(value, list | tuple) and all(isinstance(one, str) for one in value)
    )


_PATH = (_is_path, "a path. Quote one that looks like a number, or pass it with papermill -r")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "study": _PATH,
    "data": _PATH,
    "config": _PATH,
    "out": _PATH,
    "overrides": (_is_texts, 'a setting such as "simulation.seed=7", or a list of them'),
    "quick": (lambda value: isinstance(value, bool), "True or False, with a capital"),
    "rebuild": (lambda value: isinstance(value, bool), "True or False, with a capital"),
    "jobs": (
        lambda value: type(value) is int and 1 <= value <= 1024,
        "a whole number from 1 to 1024",
    ),
    "scheduler": (lambda value: isinstance(value, str), "an address"),
}


def kernel_variables() -> Mapping[str, Any]:
    """Those of the notebook that is running, whose `In` lists the cells that have been run."""
    shell = get_ipython()
    return {} if shell is None else shell.user_ns


def _injected() -> dict[str, Any]:
    """What papermill has set that is none of the notebook's own parameters, or is one of ours."""
    variables, own = kernel_variables(), set[str]()
    for source in variables.get("In", ()):
        nodes = (node for cell in parsed([source]) for node in ast.walk(cell))
        assigned = [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        if source.startswith(_INJECTED):
            names = [name for name in assigned if name in _RULES or name not in own]
            return {name: variables.get(name) for name in names if name != "options"}
        own.update(assigned)
    return {}


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, list | tuple) and not value)


def _problems(values: Mapping[str, Any], known: Iterable[str], where: str) -> list[str]:
    problems = []
    for name, value in values.items():
        if name not in known:
            problems.append(
                f"{where}: {name!r} is unknown. The nearest is {nearest(str(name), _RULES)!r}."
            )
        elif name in _RULES and not (_is_unset(value) or _RULES[name][0](value)):
            problems.append(f"{where}: {name} is {value!r}, but must be {_RULES[name][1]}.")
    return problems


def chosen_options(options: Any, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set. In a run, the command line's stand alone."""
    if not isinstance(options, Mapping):
        raise InputError(
            f'options: is {options!r}, but must be a dictionary such as {{"quick": True}}.'
        )
    plain = {}
    if "run" not in options:
        plain = _injected() | {name: namespace[name] for name in _RULES if name in namespace}
    problems = _problems(options, [*_RULES, "run"], "options")
    problems += _problems(plain, _RULES, "Parameters")
    chosen = {name: value for name, value in options.items() if not _is_unset(value)}
    for name, value in plain.items():
        if not _is_unset(value) and chosen.setdefault(name, value) != value:
            problems.append(f"{name}: is {value!r}, but options has {chosen[name]!r}. Give one.")
    if problems:
        raise InputError(*problems)
    return chosen


class Drafts:
    """Writes to drafts/, and reads the newer of the draft and the report's table.

    A table counts only if it is undamaged, and was made from the present code, settings, inputs
    and earlier tables.
    """

    def __init__(
        self, notebook: Notebook, study: Study, layout: Layout, options: Mapping[str, Any]
    ) -> None:
        self.folder = layout.drafts
        self._layout, self._options = layout, options
        library = identity()["wildharvest's source"]  # as this kernel loaded it
        self._dependencies = Dependencies(study, library)
        self._dependencies.basis(notebook)  # refuses a wrong declaration, before any rebuilding
        self.provide(notebook)
        self._own_key = self._key(notebook, {})

    def find(self, name: str) -> Path | None:
        return self._find(name, {})

    def save(self, name: str, content: bytes) -> None:
        self._save(name, content, self._own_key)

    def link(self, name: str) -> str:
        return f"../drafts/tables/{name}.csv"

    def page(self, notebook: Notebook) -> str:
        return notebook.path.name

    def provide(self, notebook: Notebook) -> None:
        """See that the tables that a notebook reads are current: by rebuilding, if that is allowed."""
        if notebook.is_summary or not (stale := self._stale(notebook, {})):
            return
        ordered = [one for one in self._dependencies.notebooks if one in stale]
        if not self._options.get("rebuild"):
            raise InputError(
                f"Run {', then '.join(one.path.name for one in ordered)} first, with the same "
                "options. The tables that this notebook reads do not exist yet, are damaged, or "
                "were made from other code, settings or inputs. To have them rebuilt, set "
                "rebuild = True in the first cell."
            )
        with closing(Kernels()) as kernels:
            for one in ordered:
                print(f"Rebuilding {one.name}, whose tables are missing or stale.", flush=True)
                # In a thread, as this one has the kernel's event loop, and must hear an interrupt.
                side_by_side([one], lambda each: self._rebuild(each, kernels), 1, kernels.stop)

    def _rebuild(self, notebook: Notebook, kernels: Kernels) -> None:
        key, tables = self._key(notebook, {}), self._tables(notebook, {})
        with TemporaryDirectory() as scratch:
            result = Result(notebook, Path(scratch))
            run = run_option(notebook, self._dependencies.study.folder, result.folder, tables)
            execute(notebook, result.folder / EXECUTED, {**self._options, **run}, kernels)
            for name, path in result.tables.items():
                self._save(name, path.read_bytes(), key)
            write_sealed(self._list(notebook), json.dumps(list(result.tables)).encode(), key)

    def _save(self, name: str, content: bytes, key: str) -> None:
        write_sealed(self._draft(name), content, key)
        self._draft(name).touch()

    def _draft(self, name: str) -> Path:
        return self.folder / "tables" / f"{name}.csv"

    def _list(self, notebook: Notebook) -> Path:
        """The file that names the tables that a notebook wrote when it was last rebuilt."""
        return self.folder / f".{notebook.name}.json"

    def _writer(self, name: str) -> Notebook | None:
        return next((one for one in self._dependencies.notebooks if name in one.writes), None)

    # Below, `keys` holds those of the notebooks met so far, since many paths lead to the first.

    def _key(self, notebook: Notebook, keys: dict[str, str]) -> str:
        read = {name: checksum(path) for name, path in self._tables(notebook, keys).items()}
        return self._dependencies.tables_key(notebook, read)

    def _saved_key(self, writer: Notebook, keys: dict[str, str]) -> str:
        if writer.name not in keys:  # read again, as it may be open for editing beside this one
            keys[writer.name] = self._key(read_notebook(writer.path), keys)
        return keys[writer.name]

    def _tables(self, notebook: Notebook, keys: dict[str, str]) -> dict[str, Path]:
        names = (name for source in self._sources(notebook) for name in source.writes)
        paths = {name: self._find(name, keys) for name in names if name in notebook.reads}
        return {name: path for name, path in paths.items() if path}

    def _sources(self, notebook: Notebook) -> list[Notebook]:
        return sources(notebook, self._dependencies.notebooks)

    def _find(self, name: str, keys: dict[str, str]) -> Path | None:
        if (writer := self._writer(name)) is None:
            return None
        key, record = self._saved_key(writer, keys), self._layout.last_record()
        found = [self._draft(name)] if read_sealed(self._draft(name), key) else []
        is_built = record.get("notebooks", {}).get(writer.name, {}).get("key") == key
        if is_built and (path := built_table(self._layout.report, record, name)):
            found.append(path)
        return max(found, key=lambda path: path.stat().st_mtime, default=None)

    def _expected(self, writer: Notebook, keys: dict[str, str]) -> Iterable[str]:
        """Its tables, less any that a whole run of it, as it now stands, had no occasion to write."""
        key = self._saved_key(writer, keys)
        if listed := read_sealed(self._list(writer), key):
            return json.loads(listed)
        built = self._layout.last_record().get("notebooks", {}).get(writer.name, {})
        return built.get("tables", writer.writes) if built.get("key") == key else writer.writes

    def _stale(self, notebook: Notebook, keys: dict[str, str]) -> set[Notebook]:
        """The notebooks to run for the tables that it reads, and those that they in turn wait for."""
        stale: set[Notebook] = set()
        for source in self._sources(notebook):
            wanted = set(self._expected(source, keys)) & set(notebook.reads)
            if not all(self._find(name, keys) for name in wanted):
                stale |= {source, *self._stale(source, keys)}
        return stale
