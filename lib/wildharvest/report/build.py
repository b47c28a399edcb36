"""Rebuilding the report: run the notebooks that are out of date, then publish all at once."""

import os
import shutil
import sys
import threading
import time
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from wildharvest.core.files import new_folder
from wildharvest.core.parallel import Workers, cores
from wildharvest.errors import WildharvestError
from wildharvest.report.cache import EXECUTED, Dependencies, Result
from wildharvest.report.forks import Forks
from wildharvest.report.kernels import Kernels, execute, run_option, side_by_side
from wildharvest.report.notebooks import HUNT, Notebook, is_numbered, select, sources
from wildharvest.report.publish import output_folder, publish, sole_use
from wildharvest.study.folders import Layout, built_table, read_record
from wildharvest.study.opening import Study, load_study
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
        return output_folder(self.out)

    def recorded(self, study_folder: Path) -> dict[str, Any]:
        """Those that decide the results. Paths inside the study are relative, as it may be moved."""
        record: dict[str, Any] = {"overrides": list(self.overrides)}
        for name, given in (("data", self.data), ("config", self.config)):
            if given and Path(given).is_relative_to(study_folder):
                given = Path(given).relative_to(study_folder).as_posix()
            record[name] = given
        return record

    @classmethod
    def of_report(cls, record: dict[str, Any], study_folder: Path) -> "Options":
        """Those with which the report of this `record` was built."""
        given = record.get("options", {})
        paths = (given.get("data"), given.get("config"))
        data, config = (path and str(study_folder / path) for path in paths)
        return cls(data, config, tuple(given.get("overrides", ())), record["quick"])


def build_report(
    options: Options,
    *,
    only: str | None = None,
    force: bool = False,
    figures: str | None = None,
    forks: Forks | None = None,
) -> None:
    """What `wildharvest run` does."""
    upgrade_if_older(options.study().folder)
    study, layout = options.study(), options.layout()
    notes = study.check()
    build = _Build(options, Dependencies(study), only, force, figures, forks)
    if any(HUNT in notebook.inputs for notebook in build.chosen):
        from wildharvest.study.assessment_inputs import open_hunt

        open_hunt(study)  # refuses what cannot be fitted, before any notebook starts
    Workers(options.jobs, options.scheduler).check()
    started = time.perf_counter()

    with sole_use(layout):
        print(f"Building {'a quick' if study.quick else 'the'} report from {study.folder}")
        for note in notes:
            print(f"Note: {note}")
        for path in sorted(study.folder.glob("notebooks/[0-9]*.ipynb")):
            if not is_numbered(path):
                print(f"Note: {path.name} is no chapter, as it is not named like 05_simulation.")
        recorded = options.recorded(study.folder) | {"figures": figures}
        publish(layout, build.dependencies, build.run(), notes, recorded)
    print(f"Done in {time.perf_counter() - started:.0f} s. Open {layout.report / 'index.html'}")


def redraw(
    options: Options, dependencies: Dependencies, names: list[str], report: Path
) -> list[Result]:
    """These chapters of a built `report`, with SVG figures. They go to the cache alone."""
    record = read_record(report)
    build = _Build(options, dependencies, None, False, "svg")
    build.confine(
        [notebook for notebook in dependencies.notebooks if notebook.name in names],
        {
            table: path
            for one in record["notebooks"].values()
            for table in one["tables"]
            if (path := built_table(report, record, table))
        },
    )
    return build.run()


class _Build:
    """One run's notebooks. Their lines are printed in order, though they end in any."""

    def __init__(
        self,
        options: Options,
        dependencies: Dependencies,
        only: str | None,
        force: bool,
        vector_format: str | None,
        forks: Forks | None = None,
    ) -> None:
        self.dependencies = dependencies
        self._vector_format = vector_format
        self._given: dict[str, Path] = {}
        self._options, self._notebooks = options, dependencies.notebooks
        for notebook in self._notebooks:
            dependencies.basis(notebook)  # refuses a wrong declaration, before any notebook starts
        self.chosen = select(self._notebooks, only)
        self._forced = select(self._notebooks, only, needs=False) if force else []
        self._results: dict[Notebook, Result] = {}
        self._outcomes: dict[Notebook, str] = {}
        self._unprinted = list(self._notebooks)
        self._work = options.layout().work
        self._lock = threading.Lock()
        self._kernels = Kernels(forks)
        self._width = min(options.jobs or cores(), _MOST_KERNELS)
        # After a second, so as not to hold up the first kernel's start.
        self._page_setter = threading.Timer(1, self._prepare_pages)

    def confine(self, notebooks: list[Notebook], tables: dict[str, Path]) -> None:
        """Run only these `notebooks`, and let them read these `tables` of the others."""
        self._notebooks, self._unprinted, self._given = notebooks, list(notebooks), tables

    def run(self) -> list[Result]:
        """The results, in the notebooks' order."""
        shutil.rmtree(self._work / "running", ignore_errors=True)
        try:
            with closing(self._kernels):
                side_by_side(self._notebooks, self._settle, self._width, self._kernels.stop)
        except BaseException as error:
            error.add_note("Any earlier report is as it was.")
            raise
        finally:
            self._page_setter.cancel()
            for notebook in (one for one in self._unprinted if one in self._outcomes):
                self._print(notebook)
        results = [self._results[one] for one in self._notebooks if one in self._results]
        self._require_unchanged(results, "the report was being built")
        return results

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

    def _tables(self, notebook: Notebook) -> dict[str, Path]:
        """The files of those that it reads, as far as they have been written."""
        results = filter(None, map(self._results.get, sources(notebook, self._notebooks)))
        tables = {name: path for result in results for name, path in result.tables.items()}
        tables |= self._given
        return {name: path for name, path in tables.items() if name in notebook.reads}

    def _reuse_or_run(self, notebook: Notebook) -> str:
        if missing := notebook.missing_packages:
            return f"left out: needs {', '.join(missing)}"
        key = self.dependencies.result_key(notebook, self._tables(notebook))
        cached = Result(notebook, self._work / "results" / notebook.name / key, self._vector_format)
        is_to_draw = cached.lacks_vectors and (notebook in self.chosen or notebook.is_summary)
        if notebook not in self._forced and not is_to_draw and cached.is_whole():
            os.utime(cached.folder)
            self._results[notebook] = cached
            return "unchanged"
        if not notebook.is_summary:
            if notebook not in self.chosen:
                return "left out: not chosen, and not up to date"
            if any(one not in self._results for one in sources(notebook, self._notebooks)):
                return "left out: it reads a chapter that is left out"
        self._use_idle_core(notebook)
        self._results[notebook] = self._execute(cached)
        return f"{self._results[notebook].seconds:5.1f} s"

    def _use_idle_core(self, notebook: Notebook) -> None:
        """If all the others wait for this notebook, get ready for them and for the pages."""
        first, *rest = self._notebooks
        if notebook == first and self._width > 1 and all(sources(n, self._notebooks) for n in rest):
            self._kernels.expect(rest)
            self._page_setter.start()

    def _prepare_pages(self) -> None:
        with self._lock:  # loading a library may change warning filters
            from wildharvest.report.pages import prepare_pages

            prepare_pages(self._notebooks)

    def _execute(self, wanted: Result) -> Result:
        notebook, folder = wanted.notebook, new_folder(self._work / "running", "")
        run = run_option(notebook, self.dependencies.study.folder, folder, self._tables(notebook))
        run["run"]["figures"] = self._vector_format
        started = time.perf_counter()
        try:
            execute(notebook, folder / EXECUTED, asdict(self._options) | run, self._kernels)
            seconds = time.perf_counter() - started
            self._require_unchanged([wanted], f"{notebook.name} was running")
            return Result(notebook, folder, self._vector_format).store(seconds, wanted.folder)
        except BaseException as error:
            if (folder / EXECUTED).is_file():
                error.add_note(f"The notebook, as far as it ran: {folder / EXECUTED}")
            raise

    def _require_unchanged(self, results: list[Result], meanwhile: str) -> None:
        """Each kernel reads the files for itself, so an edit in mid-run would mix old and new."""
        with self._lock:  # reading the study changes warning filters, which all threads share
            now = Dependencies(self._options.study())
        for result in results:
            notebook = result.notebook
            is_same = notebook in now.notebooks
            if (
                not is_same
                or now.result_key(notebook, self._tables(notebook)) != result.folder.name
            ):
                raise WildharvestError(
                    f"The code, settings or inputs changed while {meanwhile}. Run again."
                )
