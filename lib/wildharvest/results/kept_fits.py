"""Fits and their checks, taken from the built report or an earlier quota where they still hold."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from wildharvest.assessment import fit_cache
from wildharvest.assessment.acceptance import Check, acceptance
from wildharvest.assessment.fitting import Fit, fit
from wildharvest.assessment.hindcasts import hindcast
from wildharvest.assessment.hunt import Hunt, by_species
from wildharvest.assessment.problem import Problem, build_problem
from wildharvest.core.files import csv_bytes, read_csv
from wildharvest.core.progress import progress_bar
from wildharvest.core.writing import write_whole
from wildharvest.study.layout import Layout

_DRAWS, _CHECKS = "assessment_draws.csv", "assessment_checks.csv"
_MOST_KEPT = 60


class Checked(NamedTuple):
    fit: Fit
    checks: pd.DataFrame  # species, check, verdict and detail


class _Shelf:
    """A folder that may hold draws and their checks. One that is absent or damaged holds none."""

    def __init__(self, folder: Path) -> None:
        self._draws = self._checks = pd.DataFrame()
        with suppress(OSError, ValueError):
            self._draws, self._checks = read_csv(folder / _DRAWS), read_csv(folder / _CHECKS)

    def find(self, problem: Problem) -> Checked | None:
        found = fit_cache.restore(problem, self._draws)
        if found is None or not {"species", *Check._fields} <= set(self._checks):
            return None
        checks = self._checks[self._checks["species"] == problem.population.species]
        return Checked(found, checks) if len(checks) else None


def _keep(folder: Path, checked: Checked) -> None:
    with suppress(OSError):  # a study that cannot be written to still gets its quota
        write_whole(folder / _CHECKS, csv_bytes(checked.checks))
        draws = fit_cache.draws_table({checked.fit.population.species: checked.fit})
        write_whole(folder / _DRAWS, csv_bytes(draws))
        for old in sorted(folder.parent.iterdir(), key=lambda f: f.stat().st_mtime)[:-_MOST_KEPT]:
            shutil.rmtree(old, ignore_errors=True)


def checked_fits(hunt: Hunt, species: Iterable[str], layout: Layout) -> dict[str, Checked]:
    """Each is found by a key that changes with anything that it rests on, or else is made."""
    problems = {
        name: build_problem(hunt.populations[name], hunt.settings, hunt.seed) for name in species
    }
    folders = {
        name: layout.work / "fits" / fit_cache.fit_key(one) for name, one in problems.items()
    }
    built, found = _Shelf(layout.report / "tables"), {}
    for name, problem in problems.items():
        if checked := built.find(problem) or _Shelf(folders[name]).find(problem):
            found[name] = checked
    missing = [name for name in problems if name not in found]
    with progress_bar("Fitting and checking the model", 2 * len(missing)) as bar:
        for name in missing:
            new = fit(hunt.populations[name], hunt.settings, seed=hunt.seed)
            bar.update()
            found[name] = Checked(new, by_species({name: acceptance(new, hindcast(new))}))
            _keep(folders[name], found[name])
            bar.update()
    return {name: found[name] for name in problems}
