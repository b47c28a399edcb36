"""Rebuilding the report: run the notebooks that are out of date, then publish all at once."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from wildharvest.core.files import new_folder
from wildharvest.core.parallel import Workers, cores
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.executed import EXECUTED, Result
from wildharvest.report.fingerprints import HUNT
from wildharvest.report.keys import run_key
from wildharvest.report.notebooks import Notebook, find_notebooks, is_numbered, select, sources
from wildharvest.runner.processes import Kernels
from wildharvest.runner.publish import publish, recover
from wildharvest.runner.schedule import side_by_side
from wildharvest.study.base import Study
from wildharvest.study.folders import enclosing_study
from wildharvest.study.layout import Layout
from wildharvest.study.opening import load_study
from wildharvest.study.upgrade import upgrade_if_older

_MOST_KERNELS = 4  # each may need half a gigabyte, and has threads of its own


@dataclass(frozen=True)
class Options:
    """The command line's common options. Paths are absolute."""

    data: str | None = None
    config: str | None = None
    overrides: tuple[str, ...] = ()
    quick: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    out: str | None = None

    def study(self) -> Study:
        return load_study(
            data=self.data, config=self.config, overrides=self.overrides, quick=self.quick
        )

    def layout(self) -> Layout:
        return Layout(Path(self.out) if self.out else enclosing_study() or Path.cwd())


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
        recover(layout)
        yield


def build_report(options: Options, *, only: str | None = None, force: bool = False) -> None:
    upgrade_if_older(options.study().folder)
    study, layout = options.study(), options.layout()
    notes = study.check()
    notebooks = find_notebooks(study.folder)
    chosen = notebooks if only is None else select(notebooks, only)
    if any(HUNT in notebook.inputs for notebook in chosen):
        from wildharvest.study.hunts import open_hunt

        open_hunt(study)  # refuses what cannot be fitted, before any notebook starts
    forced = (
        [] if not force else notebooks if only is None else select(notebooks, only, needs=False)
    )
    Workers(options.jobs, options.scheduler).check()
    started = time.perf_counter()

    with sole_use(layout):
        print(f"Building {'a quick' if study.quick else 'the'} report from {study.folder}")
        for note in notes:
            print(f"Note: {note}")
        for path in sorted(study.folder.glob("notebooks/[0-9]*.ipynb")):
            if not is_numbered(path):
                print(f"Note: {path.name} is no chapter, as it is not named like 05_simulation.")
        shutil.rmtree(layout.work / "running", ignore_errors=True)
        results = _Build(options, study, notebooks, chosen, forced).run()

        _require_unchanged(options, results, results, "the report was being built")
        # A quick run never touches a study's own figures/, which is under version control.
        with_figures = not (study.quick and layout.is_study)
        publish(layout, study, notebooks, results, notes, with_figures=with_figures)
    print(f"Done in {time.perf_counter() - started:.0f} s. Open {layout.report / 'index.html'}")


def _tables_for(notebook: Notebook, results: list[Result]) -> dict[str, Path]:
    tables = {name: path for result in results for name, path in result.tables.items()}
    return {name: tables[name] for name in notebook.reads if name in tables}


def _require_unchanged(
    options: Options, checked: list[Result], results: list[Result], meanwhile: str
) -> None:
    """Each kernel reads the files for itself, so an edit in mid-run would mix old and new."""
    study = options.study()
    notebooks = find_notebooks(study.folder)
    for result in checked:
        notebook, tables = result.notebook, _tables_for(result.notebook, results)
        is_same = notebook in notebooks
        if not is_same or run_key(notebook, notebooks, study, tables) != result.folder.name:
            raise WildharvestError(
                f"The code, settings or inputs changed while {meanwhile}. Run again."
            )


class _Build:
    """One run's notebooks. Their lines are printed in order, though they end in any."""

    def __init__(
        self,
        options: Options,
        study: Study,
        notebooks: list[Notebook],
        chosen: list[Notebook],
        forced: list[Notebook],
    ) -> None:
        self._options, self._study, self._notebooks = options, study, notebooks
        self._chosen, self._forced = chosen, forced
        self._results: dict[Notebook, Result] = {}
        self._outcomes: dict[Notebook, str] = {}
        self._unprinted = list(notebooks)
        self._lock = threading.Lock()
        self._kernels = Kernels()

    def run(self) -> list[Result]:
        """The results, in the notebooks' order."""
        width = min(self._options.jobs or cores(), _MOST_KERNELS)
        try:
            side_by_side(self._notebooks, self._settle, width, self._kernels.stop)
        except BaseException as error:
            error.add_note("Any earlier report is as it was.")
            raise
        finally:
            self._kernels.close()
            for notebook in (one for one in self._unprinted if one in self._outcomes):
                self._print(notebook)
        return self._so_far()

    def _so_far(self) -> list[Result]:
        return [self._results[one] for one in self._notebooks if one in self._results]

    def _settle(self, notebook: Notebook) -> None:
        outcome = "stopped"
        try:
            outcome = self._reuse_or_run(notebook)
        finally:
            with self._lock:
                self._outcomes[notebook] = outcome
                while self._unprinted and self._unprinted[0] in self._outcomes:
                    self._print(self._unprinted.pop(0))

    def _print(self, notebook: Notebook) -> None:
        place = f"[{self._notebooks.index(notebook) + 1}/{len(self._notebooks)}]"
        over_bar = "\r\x1b[K" if sys.stdout.isatty() else ""
        print(f"{over_bar}{place} {notebook.name:<26}{self._outcomes[notebook]}", flush=True)

    def _reuse_or_run(self, notebook: Notebook) -> str:
        if missing := notebook.missing_packages:
            return f"left out: needs {', '.join(missing)}"
        tables = _tables_for(notebook, self._so_far())
        with self._lock:  # reading the study changes warning filters, which all threads share
            key = run_key(notebook, self._notebooks, self._study, tables)
        result = Result(notebook, self._options.layout().work / "results" / notebook.name / key)
        if notebook not in self._forced and result.is_whole():
            os.utime(result.folder)
            self._results[notebook] = result
            return "unchanged"
        if not notebook.is_summary and notebook not in self._chosen:
            return "left out: not chosen, and not up to date"
        if not notebook.is_summary and any(
            source not in self._results for source in sources(notebook, self._notebooks)
        ):
            return "left out: it reads a chapter that is left out"
        self._results[notebook] = self._execute(result, tables)
        return f"{self._results[notebook].seconds:5.1f} s"

    def _execute(self, wanted: Result, tables: dict[str, Path]) -> Result:
        self._kernels.prepare(wanted.notebook)
        from wildharvest.runner.kernel import execute

        notebook, options = wanted.notebook, self._options
        folder = new_folder(options.layout().work / "running", "")
        run = {
            "study": str(self._study.folder),
            "notebook": notebook.name,
            "folder": str(folder),
            "tables": {name: str(path) for name, path in tables.items()},
        }
        started = time.perf_counter()
        try:
            parameters = asdict(options) | {"overrides": list(options.overrides), "run": run}
            execute(notebook, folder / EXECUTED, parameters, self._kernels)
            seconds = time.perf_counter() - started
            with self._lock:
                _require_unchanged(
                    options, [wanted], self._so_far(), f"{notebook.name} was running"
                )
            return Result(notebook, folder).seal(seconds, wanted.folder)
        except BaseException as error:
            if (folder / EXECUTED).is_file():
                error.add_note(f"The notebook, as far as it ran: {folder / EXECUTED}")
            raise
