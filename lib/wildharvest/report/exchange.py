"""Where a notebook finds earlier tables and leaves its own: in a run, or by hand in JupyterLab."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wildharvest.core.writing import write_whole
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.executed import Result
from wildharvest.report.fingerprints import basis
from wildharvest.report.notebooks import Notebook, find_notebooks
from wildharvest.study.base import Study
from wildharvest.study.layout import Layout, table_link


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

    A table counts only if it was made from the present settings and inputs. With the options
    to `rebuild` by, the notebooks behind any other are run first.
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
        self._basis = basis(notebook, self._notebooks, study)
        if not notebook.is_front_page:
            if rebuild is not None:
                self._rebuild(self._lacking(notebook.reads), rebuild)
            self._require(notebook.reads)

    def find(self, name: str) -> Path | None:
        writer = self._writer(name)
        if writer is None:
            return None
        current = basis(writer, self._notebooks, self._study)
        stamp = self._stamp(name)
        found = []
        if stamp.is_file() and stamp.read_text(encoding="utf-8") == current:
            found.append(self.folder / "tables" / f"{name}.csv")
        built = self._layout.last_record().get("notebooks", {}).get(writer.name, {})
        if built.get("basis") == current:
            found.append(self._layout.report / table_link(name))
        found = [path for path in found if path.is_file()]
        return max(found, key=lambda path: path.stat().st_mtime, default=None)

    def save(self, name: str, content: bytes) -> None:
        path = self.folder / "tables" / f"{name}.csv"
        self._stamp(name).unlink(missing_ok=True)
        write_whole(path, content)
        path.touch()
        write_whole(self._stamp(name), self._basis.encode())

    def link(self, name: str) -> str:
        return f"../drafts/tables/{name}.csv"

    def _stamp(self, name: str) -> Path:
        return self.folder / ".stamps" / name

    def _writer(self, name: str) -> Notebook | None:
        return next((notebook for notebook in self._notebooks if name in notebook.writes), None)

    def _lacking(self, names: tuple[str, ...]) -> set[str]:
        """The notebooks to run for these tables, and those that they in turn wait for."""
        writers = {w for name in names if not self.find(name) and (w := self._writer(name))}
        return {w.name for w in writers}.union(*(self._lacking(w.reads) for w in writers))

    def _rebuild(self, names: set[str], options: Mapping[str, Any]) -> None:
        for notebook in (one for one in self._notebooks if one.name in names):
            print(f"Rebuilding {notebook.name}, whose tables are missing or stale.", flush=True)
            draft = DraftExchange(notebook, self._study, self._layout)
            with TemporaryDirectory() as folder:
                tables = {name: str(draft.find(name)) for name in notebook.reads}
                run = {"study": str(self._study.folder), "folder": folder, "tables": tables}
                kept = {key: options[key] for key in options.keys() - {"study", "out"}}
                _ask_runner(notebook, kept | {"run": run})
                for name, path in Result(notebook, Path(folder)).tables.items():
                    draft.save(name, path.read_bytes())

    def _require(self, names: tuple[str, ...]) -> None:
        if lacking := sorted(self._lacking(names)):
            raise InputError(
                f"Run {', then '.join(f'{name}.ipynb' for name in lacking)} first, with the same "
                "options. The tables that this notebook reads do not exist yet, or were made "
                "from other settings or inputs. To have them rebuilt, set rebuild = True in the "
                "first cell."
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
