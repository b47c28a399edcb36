"""What a notebook's results depend on, reduced to a checksum. Dates play no part."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from wildharvest import __version__
from wildharvest.core.identity import library_digest
from wildharvest.errors import InputError, nearest
from wildharvest.report.files import checksum
from wildharvest.report.notebooks import Notebook, sources
from wildharvest.study.models import SCHEMAS
from wildharvest.study.opening import NAMES, Study
from wildharvest.study.settings import Settings

_PACKAGES = ("numpy", "pandas", "scipy", "statsmodels", "lightgbm", "matplotlib", "papermill")


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]


@cache
def versions() -> dict[str, str]:
    found = {name: version(name) for name in _PACKAGES}
    return {"wildharvest": __version__, "Python": platform.python_version(), **found}


def sections(notebook: Notebook) -> list[str]:
    """The settings that a notebook may see. Names decide how every table is read."""
    return ["species", "subregions", *notebook.settings]


def basis(notebook: Notebook, notebooks: list[Notebook], study: Study) -> str:
    """The settings and input files behind a notebook, and behind those that it reads."""
    for kind, declared, known in (
        ("settings", notebook.settings, Settings.model_fields),
        ("inputs", notebook.inputs, SCHEMAS),
    ):
        for name in set(declared) - set(known):
            raise InputError(
                f"{notebook.path}: {name!r} is not among the {kind}. "
                f"The nearest is {nearest(name, known)!r}."
            )
    paths = [study.path(name) for name in (NAMES, *notebook.inputs)]
    return _digest(
        study.settings.model_dump(include=set(sections(notebook))),
        [path and checksum(path) for path in paths],
        [basis(source, notebooks, study) for source in sources(notebook, notebooks)],
    )


def run_key(
    notebook: Notebook, notebooks: list[Notebook], study: Study, tables: dict[str, Path]
) -> str:
    """Equal keys mean equal results. `tables` are the files of the earlier notebooks' tables."""
    return _digest(
        notebook.cells,
        # Modules beside the notebooks, which any of them may import.
        [(path.name, checksum(path)) for path in sorted(notebook.path.parent.glob("*.py"))],
        library_digest(),
        versions(),
        basis(notebook, notebooks, study),
        study.quick,
        sorted((name, checksum(path)) for name, path in tables.items()),
    )
