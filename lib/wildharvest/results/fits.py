"""Each population's fit and checks: made side by side, cached, and reused only as they were written."""

import io
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from wildharvest.assessment.checks import Diagnostics, diagnose
from wildharvest.assessment.fitting import Check, Fit
from wildharvest.assessment.inputs import AssessmentInputs, by_species
from wildharvest.assessment.models import build_problem, draws_table, fit_key, restore, solve
from wildharvest.assessment.problem import Problem
from wildharvest.core.cache import read_sealed, write_sealed
from wildharvest.core.files import read_csv
from wildharvest.core.parallel import Workers, cores, progress_bar
from wildharvest.study.folders import Layout, built_table

Cache = Callable[[str], pd.DataFrame]  # gives a table by its name; with no rows if it has none


def report_cache(layout: Layout) -> Cache:
    """The built report's tables. One record vouches for them all, so they are of one run."""
    record = layout.last_record()

    @cache
    def read(name: str) -> pd.DataFrame:
        with suppress(OSError, ValueError):  # removed meanwhile, or a table with no columns
            if path := built_table(layout.report, record, name):
                return read_csv(path)
        return pd.DataFrame()

    return read


def cache_in(folder: Path) -> Cache:
    """The tables that `write_cached` put in a folder of this name, which is their fit's key."""

    def read(name: str) -> pd.DataFrame:
        if not (content := read_sealed(folder / f"{name}.npz", folder.name)):
            return pd.DataFrame()
        names, *columns = np.load(io.BytesIO(content), allow_pickle=False).values()
        return pd.DataFrame(dict(zip(names.tolist(), columns, strict=True)))

    return read


def write_cached(folder: Path, name: str, table: pd.DataFrame) -> None:
    """As arrays, since to print a fit's draws would take a third as long as to make them."""
    columns = (one.to_numpy(str if one.dtype.kind == "O" else None) for _, one in table.items())
    np.savez(content := io.BytesIO(), list(table), *columns)
    write_sealed(folder / f"{name}.npz", content.getvalue(), folder.name)


_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_WORTH_SHARING = 600_000  # draws × regions × years, which take some seconds to fit
_MANY = 12  # populations, from which processes repay their start; fewer get threads


@dataclass(frozen=True)
class Sharing:
    """Each population has random streams of its own, so results do not depend on who works on it."""

    hunt: AssessmentInputs
    workers: Workers

    def _is_shared(self, names: list[str], is_heavy: bool) -> bool:
        if len(names) < 2:
            return False
        if self.workers.scheduler:
            return is_heavy or len(names) >= _MANY
        populations = (self.hunt.populations[name] for name in names)
        size = self.hunt.settings.draws * sum(len(p.regions) * len(p.years) for p in populations)
        return size >= _WORTH_SHARING and (self.workers.jobs or cores()) > 1

    def prepare(self, work: Callable[[_Item], object], items: Mapping[str, _Item]) -> None:
        """Has threads do work whose answers the items keep. A process could not hand them back."""
        if len(items) < _MANY and not self.workers.scheduler:
            list(self.each(work, items))

    def each(
        self,
        work: Callable[[_Item], _Result],
        items: Mapping[str, _Item],
        *,
        is_heavy: bool = False,
    ) -> Iterator[tuple[str, _Result]]:
        """In order, by the population's name. Heavy work, as long as a fit, is worth sending away."""
        if self._is_shared(list(items), is_heavy):
            workers = replace(self.workers, are_processes=len(items) >= _MANY)
            yield from zip(items, workers.map(work, list(items.values()), "Assessing"), strict=True)
            return
        with progress_bar("Assessing", len(items)) as bar:
            for name, item in items.items():
                yield name, work(item)
                bar.update()


DRAWS, CHECKS = "assessment_draws", "assessment_checks"
_MOST_CACHED = 60


def by_population(cached: Cache) -> Mapping[str, Cache]:
    """For each population, a cache of its own rows. A table is split once, however many there are."""

    @cache
    def parts(name: str) -> dict[str, pd.DataFrame]:
        table = cached(name)
        return dict(list(table.groupby(table["species"].astype(str)))) if "species" in table else {}

    class ByPopulation(dict[str, Cache]):
        def __missing__(self, population: str) -> Cache:
            return lambda name: parts(name).get(population, pd.DataFrame())

    return ByPopulation()


class Assessed:
    """One species' fit, hindcasts and checks. Each is made when it is first asked for.

    A fit is found among the `cached` tables or in the `store`, by a checksum of all that it rests
    on. A new one is cached in the store.
    """

    def __init__(
        self, hunt: AssessmentInputs, species: str, cached: Cache | None, store: Path | None
    ) -> None:
        self._hunt, self._species, self._store = hunt, species, store
        self._caches = [cached] if cached else []
        self._fit: Fit | None = None
        self._trials: Diagnostics | None = None

    @cached_property
    def problem(self) -> Problem:
        return build_problem(
            self._hunt.populations[self._species], self._hunt.settings, self._hunt.seed
        )

    @cached_property
    def _cached(self) -> tuple[Fit | None, list[Cache]]:
        """The fit, and the caches whose checks would be of it."""
        stored = [cache_in(self._store / fit_key(self.problem))] if self._store else []
        for cached in [*self._caches, *stored]:
            if restored := restore(self.problem, cached(DRAWS)):
                return restored, [cached, *stored]
        return None, []

    @cached_property
    def _cached_checks(self) -> pd.DataFrame | None:
        for kept in (cached(CHECKS) for cached in self._cached[1]):
            if {"species", *Check._fields} <= set(kept):
                own = kept.loc[kept["species"].astype(str) == self._species, list(Check._fields)]
                if len(own):
                    return own
        return None

    @property
    def has_fit(self) -> bool:
        return bool(self._fit or self._cached[0])

    def has_trials(self, *, or_checks: bool) -> bool:
        return self._trials is not None or (or_checks and self._cached_checks is not None)

    def take_fit(self, new: Fit) -> Fit:
        self._fit = new
        if self._store:
            self._keep(DRAWS, draws_table({self._species: new}))
        return new

    def take_trials(self, trials: Diagnostics) -> Diagnostics:
        self._trials = trials
        self._keep(CHECKS, by_species({self._species: trials.checks}))
        return trials

    @property
    def fit(self) -> Fit:
        return self._fit or self._cached[0] or self.take_fit(solve(self.problem))

    @property
    def trials(self) -> Diagnostics:
        return self._trials or self.take_trials(diagnose(self.fit))

    @property
    def checks(self) -> pd.DataFrame:
        return self.trials.checks if self._cached_checks is None else self._cached_checks

    def _keep(self, name: str, table: pd.DataFrame) -> None:
        if self._store is None:
            return
        most = max(_MOST_CACHED, 2 * len(self._hunt.populations))
        with suppress(OSError):  # a study that cannot be written to still gets its quota
            write_cached(self._store / fit_key(self.problem), name, table)
            if len(kept := list(self._store.iterdir())) > most:
                for old in sorted(kept, key=lambda folder: folder.stat().st_mtime)[:-most]:
                    shutil.rmtree(old, ignore_errors=True)


def fit_all(assessed: Mapping[str, Assessed], sharing: Sharing) -> dict[str, Fit]:
    lacking = {name: one.problem for name, one in assessed.items() if not one.has_fit}
    for name, new in sharing.each(solve, lacking, is_heavy=True):
        assessed[name].take_fit(new)
    return {name: one.fit for name, one in assessed.items()}


def try_all(assessed: Mapping[str, Assessed], sharing: Sharing, *, or_checks: bool = False) -> None:
    """With `or_checks`, cached checks will do."""
    fits = fit_all(assessed, sharing)
    lacking = {n: fits[n] for n, one in assessed.items() if not one.has_trials(or_checks=or_checks)}
    for name, trials in sharing.each(diagnose, lacking, is_heavy=True):
        assessed[name].take_trials(trials)
