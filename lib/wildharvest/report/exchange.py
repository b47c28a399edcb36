"""Where a notebook finds earlier tables and leaves its own: in a run, or by hand in JupyterLab."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wildharvest.core.cache import identity, read_sealed, write_sealed
from wildharvest.core.files import checksum, write_whole
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.executed import Result
from wildharvest.report.fingerprints import basis
from wildharvest.report.keys import tables_key
from wildharvest.report.notebooks import Notebook, find_notebooks, read_notebook
from wildharvest.study.base import Study
from wildharvest.study.layout import Layout, built_table, table_link


@dataclass(frozen=True)
class RunExchange:
    """The runner names an empty folder to fill, and the file of each table that may be read."""

    folder: Path
    tables: dict[str, str]

    def find(self, name: str) -> Path | None:
        return Path(self.tables[name]) if name in self.tables else None

    def save(self, name: str, content: bytes) -> None:
        write_whole(self.folder / "tables" / f"{name}.csv", content)

    def link(self, name: str) -> str:
        return table_link(name)


class DraftExchange:
    """Writes to drafts/, and reads the newer of the draft and the report's table.

    A table counts only if it is undamaged, and was made from the present code, settings, inputs
    and earlier tables. With the options to `rebuild` by, the notebooks behind any other are run first.
    """

    def __init__(
        self,
        notebook: Notebook,
        study: Study,
        layout: Layout,
        rebuild: Mapping[str, Any] | None = None,
    ) -> None:
        self.folder = layout.drafts
        self._layout = layout
        self._study = study
        self._notebooks = find_notebooks(study.folder)
        self._basis = cache(lambda one: basis(one, self._notebooks, study))
        self._basis(notebook)  # which refuses a wrong declaration, before anything is rebuilt
        if not notebook.is_summary:
            if rebuild is not None:
                self._rebuild(self._lacking(notebook.reads), rebuild)
            self._require(notebook.reads)
        # A notebook that is running knows its declaration, but not its cells.
        cells = next((one.cells for one in self._notebooks if one.path == notebook.path), ())
        self._own_key = self._key(replace(notebook, cells=cells), {})

    def find(self, name: str) -> Path | None:
        return self._find(name, {})

    def save(self, name: str, content: bytes) -> None:
        write_sealed(self._draft(name), content, self._own_key)
        self._draft(name).touch()

    def link(self, name: str) -> str:
        return f"../drafts/tables/{name}.csv"

    def _draft(self, name: str) -> Path:
        return self.folder / "tables" / f"{name}.csv"

    def _key(self, notebook: Notebook, keys: dict[str, str]) -> str:
        paths = {name: self._find(name, keys) for name in notebook.reads}
        read = {name: checksum(path) for name, path in paths.items() if path}
        library = identity()["wildharvest's source"]  # as this kernel loaded it
        return tables_key(notebook, self._basis(notebook), library, self._study.quick, read)

    def _find(self, name: str, keys: dict[str, str]) -> Path | None:
        """`keys` holds those of the notebooks met so far, since many paths lead to the first."""
        if (writer := self._writer(name)) is None:
            return None
        if writer.name not in keys:  # read again, as it may be open for editing beside this one
            keys[writer.name] = self._key(read_notebook(writer.path), keys)
        key, record = keys[writer.name], self._layout.last_record()
        found = [self._draft(name)] if read_sealed(self._draft(name), key) else []
        is_built = record.get("notebooks", {}).get(writer.name, {}).get("key") == key
        if is_built and (path := built_table(self._layout.report, record, name)):
            found.append(path)
        return max(found, key=lambda path: path.stat().st_mtime, default=None)

    def _writer(self, name: str) -> Notebook | None:
        return next((notebook for notebook in self._notebooks if name in notebook.writes), None)

    def _lacking(self, names: tuple[str, ...]) -> set[str]:
        """The notebooks to run for these tables, and those that they in turn wait for."""
        writers = {w for name in names if not self.find(name) and (w := self._writer(name))}
        # One whose tables are current has run, and had no occasion to write this one.
        writers = {
            w
            for w in writers
            if not (w.optional >= {*names} & {*w.writes} and any(map(self.find, w.writes)))
        }
        return {w.name for w in writers}.union(*(self._lacking(w.reads) for w in writers))

    def _rebuild(self, names: set[str], options: Mapping[str, Any]) -> None:
        for notebook in (one for one in self._notebooks if one.name in names):
            print(f"Rebuilding {notebook.name}, whose tables are missing or stale.", flush=True)
            draft = DraftExchange(notebook, self._study, self._layout)
            with TemporaryDirectory() as folder:
                tables = {name: str(path) for name in notebook.reads if (path := draft.find(name))}
                run = {"study": str(self._study.folder), "folder": folder, "tables": tables}
                kept = {key: options[key] for key in options.keys() - {"study", "out"}}
                _ask_runner(notebook, kept | {"run": run})
                for name, path in Result(notebook, Path(folder)).tables.items():
                    draft.save(name, path.read_bytes())

    def _require(self, names: tuple[str, ...]) -> None:
        if lacking := sorted(self._lacking(names)):
            raise InputError(
                f"Run {', then '.join(f'{name}.ipynb' for name in lacking)} first, with the same "
                "options. The tables that this notebook reads do not exist yet, are damaged, or "
                "were made from other code, settings or inputs. To have them rebuilt, set "
                "rebuild = True in the first cell."
            )


def _ask_runner(notebook: Notebook, options: Mapping[str, Any]) -> None:
    """Has a notebook run by a process of its own, so that this kernel starts no others."""
    source_root = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, [source_root, os.environ.get("PYTHONPATH")]))
    ended = subprocess.run(
        [sys.executable, "-P", "-m", "wildharvest.runner.one_notebook", str(notebook.path)],
        input=json.dumps(options, default=str),
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"},
    )
    if ended.returncode == InputError.exit_status:
        raise InputError(*ended.stderr.splitlines())
    if ended.returncode:
        raise WildharvestError(ended.stderr.strip() or f"{notebook.name} was stopped.")
