"""The ways to fits and advice that came before `wildharvest.fit`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from wildharvest.assessment.hunt import Hunt, by_species
from wildharvest.commands.quota_text import as_text
from wildharvest.results import advice
from wildharvest.results.advice import Data as Data
from wildharvest.results.kept_fits import Assessed
from wildharvest.results.models import AnyFit
from wildharvest.results.opening import result_in
from wildharvest.results.result import FitResult
from wildharvest.results.seasons import new_estimates
from wildharvest.results.shelves import report_shelf
from wildharvest.study.estimates import Estimate
from wildharvest.study.layout import Layout


class Checked(NamedTuple):
    fit: AnyFit
    checks: pd.DataFrame


class Advice(advice.Advice):
    def as_text(self, items: Sequence[Data]) -> list[str]:
        return as_text(self, items)


def checked_fits(hunt: Hunt, species: Iterable[str], layout: Layout) -> dict[str, Checked]:
    shelf, store = report_shelf(layout), layout.fits
    found = {name: Assessed(hunt, name, shelf, store) for name in species}
    return {name: Checked(one.fit, by_species({name: one.checks})) for name, one in found.items()}


def advise(
    hunt: Hunt, estimates: Sequence[Estimate], driver: float | None, layout: Layout
) -> Advice:
    made = result_in(layout, hunt).advice(new_estimates(estimates), driver)
    return Advice(hunt, made.advisers, made.season if hunt.has_scale else None, made.checks)


def fit_each(hunt: Hunt) -> dict[str, AnyFit]:
    return FitResult(hunt).fits


def restore_each(hunt: Hunt, draws: pd.DataFrame) -> dict[str, AnyFit]:
    return FitResult(hunt, shelf=lambda _: draws).fits
