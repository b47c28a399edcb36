"""The settings of all the models, as one."""

from collections.abc import Iterable
from pathlib import Path

from wildharvest.inputs.config import read_settings
from wildharvest.study.duck_assessment import DuckAssessment
from wildharvest.study.migrations import migrated
from wildharvest.study.models import PARTS


class Settings(*(part.settings for part in reversed(PARTS.values()))):  # type: ignore[misc]
    """Every model's sections. `species` and `subregions` hold only those that are included."""

    assessment: DuckAssessment = DuckAssessment()


def load_settings(
    shipped: Path, base: Path, config: Path | None, overrides: Iterable[str], quick: bool
) -> Settings:
    """`base`, then `config`, then the quick caps, then each override.

    The shipped file fills what `base` lacks, so that a study's settings still open after a release
    adds a key. It never adds a species or a subregion.
    """
    ((_, shipped_values),) = migrated(shipped).layers
    return read_settings(
        Settings,
        shipped_values,
        migrated(base, config).layers,
        overrides,
        quick=quick,
        joint_faults=lambda whole: [f for part in PARTS.values() for f in part.joint_faults(whole)],
    )
