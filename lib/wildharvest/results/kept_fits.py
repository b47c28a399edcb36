"""Fits and their checks, taken from the built report or an earlier quota where they still hold."""

import shutil
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import pandas as pd

from wildharvest.assessment import fit_cache
from wildharvest.assessment.acceptance import Check, acceptance
from wildharvest.assessment.fitting import Fit, fit
from wildharvest.assessment.hindcasts import hindcast
from wildharvest.assessment.hunt import Hunt, by_species
from wildharvest.assessment.problem import build_problem
from wildharvest.results.shelves import Shelf, shelf_in, shelve

DRAWS, CHECKS = "assessment_draws", "assessment_checks"
_MOST_KEPT = 60


class Assessed:
    """One species' fit, hindcasts and checks. Each is made when it is first asked for.

    A fit is found on the `shelf` or in the `store`, by a key that changes with anything that it
    rests on. A new one is kept in the store.
    """

    def __init__(self, hunt: Hunt, species: str, shelf: Shelf | None, store: Path | None) -> None:
        self._hunt, self._species, self._store = hunt, species, store
        self._shelves = [shelf] if shelf else []

    @cached_property
    def _found(self) -> tuple[Fit, list[Shelf]]:
        """The fit, and the shelves whose checks would be of it."""
        hunt, population = self._hunt, self._hunt.populations[self._species]
        problem = build_problem(population, hunt.settings, hunt.seed)
        stored = [shelf_in(self._store / fit_cache.fit_key(problem))] if self._store else []
        for shelf in [*self._shelves, *stored]:
            if restored := fit_cache.restore(problem, shelf(DRAWS)):
                return restored, [shelf, *stored]
        new = fit(population, hunt.settings, seed=hunt.seed)
        if self._store:
            self._keep(new, DRAWS, fit_cache.draws_table({self._species: new}))
        return new, []

    @property
    def fit(self) -> Fit:
        return self._found[0]

    @cached_property
    def hindcasts(self) -> pd.DataFrame:
        return hindcast(self.fit)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """check, verdict and detail."""
        for kept in (shelf(CHECKS) for shelf in self._found[1]):
            if {"species", *Check._fields} <= set(kept) and kept["species"].eq(self._species).any():
                return kept[kept["species"] == self._species].drop(columns="species")
        checks = acceptance(self.fit, self.hindcasts)
        self._keep(self.fit, CHECKS, by_species({self._species: checks}))
        return checks

    def _keep(self, fitted: Fit, name: str, table: pd.DataFrame) -> None:
        if self._store is None:
            return
        with suppress(OSError):  # a study that cannot be written to still gets its quota
            folder = self._store / fit_cache.fit_key(fitted.problem)
            shelve(folder, name, table)
            for old in sorted(self._store.iterdir(), key=lambda f: f.stat().st_mtime)[:-_MOST_KEPT]:
                shutil.rmtree(old, ignore_errors=True)
