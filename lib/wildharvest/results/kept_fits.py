"""Fits and their checks, taken from the built report or an earlier quota where they still hold."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

import pandas as pd

from wildharvest.assessment import fit_cache
from wildharvest.assessment.acceptance import Check
from wildharvest.assessment.hunt import Hunt, by_species
from wildharvest.results import models
from wildharvest.results.models import AnyFit, AnyProblem, Trials
from wildharvest.results.sharing import Sharing
from wildharvest.results.shelves import Shelf, shelf_in, shelve

DRAWS, CHECKS = "assessment_draws", "assessment_checks"
_MOST_KEPT = 60


def by_population(shelf: Shelf) -> Mapping[str, Shelf]:
    """For each population, a shelf of its own rows. A table is split once, however many there are."""

    @cache
    def parts(name: str) -> dict[str, pd.DataFrame]:
        table = shelf(name)
        return dict(list(table.groupby(table["species"].astype(str)))) if "species" in table else {}

    class Shelves(dict[str, Shelf]):
        def __missing__(self, population: str) -> Shelf:
            return lambda name: parts(name).get(population, pd.DataFrame())

    return Shelves()


class Assessed:
    """One species' fit, hindcasts and checks. Each is made when it is first asked for.

    A fit is found on the `shelf` or in the `store`, by a key that changes with anything that it
    rests on. A new one is kept in the store.
    """

    def __init__(self, hunt: Hunt, species: str, shelf: Shelf | None, store: Path | None) -> None:
        self._hunt, self._species, self._store = hunt, species, store
        self._shelves = [shelf] if shelf else []
        self._fit: AnyFit | None = None
        self._trials: Trials | None = None

    @cached_property
    def problem(self) -> AnyProblem:
        return models.problem_of(
            self._hunt.populations[self._species], self._hunt.settings, self._hunt.seed
        )

    @cached_property
    def _kept(self) -> tuple[AnyFit | None, list[Shelf]]:
        """The fit, and the shelves whose checks would be of it."""
        stored = [shelf_in(self._store / fit_cache.fit_key(self.problem))] if self._store else []
        for shelf in [*self._shelves, *stored]:
            if restored := models.restored(self.problem, shelf(DRAWS)):
                return restored, [shelf, *stored]
        return None, []

    @cached_property
    def _kept_checks(self) -> pd.DataFrame | None:
        for kept in (shelf(CHECKS) for shelf in self._kept[1]):
            if {"species", *Check._fields} <= set(kept):
                own = kept.loc[kept["species"].astype(str) == self._species, list(Check._fields)]
                if len(own):
                    return own
        return None

    @property
    def has_fit(self) -> bool:
        return bool(self._fit or self._kept[0])

    def has_trials(self, *, or_checks: bool) -> bool:
        return self._trials is not None or (or_checks and self._kept_checks is not None)

    def take_fit(self, new: AnyFit) -> AnyFit:
        self._fit = new
        if self._store:
            self._keep(DRAWS, fit_cache.draws_table({self._species: new}))
        return new

    def take_trials(self, trials: Trials) -> Trials:
        self._trials = trials
        self._keep(CHECKS, by_species({self._species: trials.checks}))
        return trials

    @property
    def fit(self) -> AnyFit:
        return self._fit or self._kept[0] or self.take_fit(models.fitted(self.problem))

    @property
    def trials(self) -> Trials:
        return self._trials or self.take_trials(models.tried(self.fit))

    @property
    def hindcasts(self) -> pd.DataFrame:
        return self.trials.hindcasts

    @property
    def checks(self) -> pd.DataFrame:
        return self.trials.checks if self._kept_checks is None else self._kept_checks

    def _keep(self, name: str, table: pd.DataFrame) -> None:
        if self._store is None:
            return
        most = max(_MOST_KEPT, 2 * len(self._hunt.populations))
        with suppress(OSError):  # a study that cannot be written to still gets its quota
            shelve(self._store / fit_cache.fit_key(self.problem), name, table)
            if len(kept := list(self._store.iterdir())) > most:
                for old in sorted(kept, key=lambda folder: folder.stat().st_mtime)[:-most]:
                    shutil.rmtree(old, ignore_errors=True)


def fit_all(assessed: Mapping[str, Assessed], sharing: Sharing) -> dict[str, AnyFit]:
    lacking = {name: one.problem for name, one in assessed.items() if not one.has_fit}
    for name, new in sharing.each(models.fitted, lacking, is_heavy=True):
        assessed[name].take_fit(new)
    return {name: one.fit for name, one in assessed.items()}


def try_all(assessed: Mapping[str, Assessed], sharing: Sharing, *, or_checks: bool = False) -> None:
    """With `or_checks`, kept checks will do."""
    fits = fit_all(assessed, sharing)
    lacking = {n: fits[n] for n, one in assessed.items() if not one.has_trials(or_checks=or_checks)}
    for name, trials in sharing.each(models.tried, lacking, is_heavy=True):
        assessed[name].take_trials(trials)
