"""`fit`: from a study, or from tables, to a result."""

from collections.abc import Iterable
from typing import Any

from wildharvest.assessment.hunt import Hunt
from wildharvest.core.parallel import Workers
from wildharvest.errors import InputError
from wildharvest.results.result import FitResult
from wildharvest.results.shelves import report_shelf
from wildharvest.study.base import Study
from wildharvest.study.folders import is_installed
from wildharvest.study.hunts import open_hunt
from wildharvest.study.layout import Layout
from wildharvest.study.options import study_of


def result_in(
    layout: Layout, hunt: Hunt, species: Iterable[str] | None = None, workers: Workers | None = None
) -> FitResult:
    """One that reuses the fits in a study's folder, and keeps new ones there."""
    return FitResult(hunt, species, shelf=report_shelf(layout), store=layout.fits, workers=workers)


def fit(
    counts: Any,
    *,
    species: str | None = None,
    overrides: Iterable[str] = (),
    **options: Any,
) -> FitResult:
    """Fit the population model to counts.

    Args:
        counts: A DataFrame or a file's path, with a `year` and an `estimate` (of animals) or a
            `count` (an index) in each row. Or a study, from `load_study`.
        species: The one to fit; by default, all.
        overrides: Single settings, such as "harvest.crippling_loss=0.2".
        options: Those of `wildharvest init`, with underscores: `growth_rate` (a number, or one for
            each species by name), the tables `harvests` and `drivers`, `region`, and the rest.

    Returns:
        The result, with its tables, plots and advice. Bad input raises `InputError`.
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    if not isinstance(counts, Study):
        study: Study = study_of({"counts": counts, **options}, overrides)
    elif options or overrides:
        raise InputError(
            f"{next(iter(options), 'overrides')}: a study has its own tables and settings. Change "
            "them with load_study(data=..., overrides=...)."
        )
    else:
        study = counts
    hunt, chosen = open_hunt(study), None if species is None else [study.species(species)]
    if study.data_folders and not is_installed(study.folder):
        result = result_in(Layout(study.folder), hunt, chosen)
    else:
        result = FitResult(hunt, chosen)
    _ = result.fits  # so that a refusal comes here, and not from a later call
    return result
