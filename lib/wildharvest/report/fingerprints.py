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
from wildharvest.study.opening import Study

HUNT = "hunt"
_PACKAGES = ("numpy", "pandas", "scipy", "statsmodels", "lightgbm", "matplotlib", "papermill")


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]


@cache
def versions() -> dict[str, str]:
    found = {name: version(name) for name in _PACKAGES}
    return {"wildharvest": __version__, "Python": platform.python_version(), **found}


def sections(notebook: Notebook, study: Study | type[Study] = Study) -> list[str]:
    """The settings that a notebook may see. Names decide how every table is read."""
    of_hunt = study.hunt_sections if HUNT in notebook.inputs else ()
    return [*study.common_sections, *notebook.settings, *of_hunt]


def input_tables(notebook: Notebook, study: Study) -> list[str]:
    """Those that it declares, with "hunt" standing for all that the assessment reads."""
    return [
        one for name in notebook.inputs for one in (study.hunt_inputs if name == HUNT else [name])
    ]


def basis(notebook: Notebook, notebooks: list[Notebook], study: Study) -> str:
    """The settings and input files behind a notebook, and behind those that it reads."""
    for kind, declared, known in (
        ("settings", notebook.settings, type(study.settings).model_fields),
        ("inputs", input_tables(notebook, study), study.input_names),
    ):
        for name in set(declared) - set(known):
            raise InputError(
                f"{notebook.path}: {name!r} is not among the {kind}. "
                f"The nearest is {nearest(name, known)!r}."
            )
    paths = [study.path(name) for name in (*study.common_inputs, *input_tables(notebook, study))]
    seen = set(sections(notebook, study))
    return _digest(
        study.settings.model_dump(include=seen),
        # A value that is given is reported otherwise than the same value by default.
        study.settings.model_dump(include=seen, exclude_unset=True) if study.is_own else None,
        {section: list(study.settings.left_out(section)) for section in sorted(seen)},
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
