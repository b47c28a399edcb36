"""The key under which a notebook's result is kept."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from wildharvest import __version__
from wildharvest.core.files import checksum
from wildharvest.core.identity import library_digest
from wildharvest.report.fingerprints import basis, digest
from wildharvest.report.notebooks import Notebook
from wildharvest.study.base import Study

_PACKAGES = (
    *("numpy", "pandas", "scipy", "statsmodels", "lightgbm", "matplotlib", "papermill"),
    *("jax", "jaxlib", "numpyro", "arviz", "seaborn", "pillow", "openpyxl", "pydantic"),
    *("numba", "llvmlite"),
)


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


@cache
def versions() -> dict[str, str]:
    found = {name: _version(name) for name in _PACKAGES}
    python = {
        "Python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"wildharvest": __version__, **python, **found}


def run_key(
    notebook: Notebook, notebooks: list[Notebook], study: Study, tables: dict[str, Path]
) -> str:
    """Equal keys mean equal results. `tables` are the files of the earlier notebooks' tables."""
    return digest(
        notebook.cells,
        # Modules beside the notebooks, which any of them may import.
        [(path.name, checksum(path)) for path in sorted(notebook.path.parent.glob("*.py"))],
        library_digest(),
        versions(),
        basis(notebook, notebooks, study),
        study.quick,
        sorted((name, checksum(path)) for name, path in tables.items()),
    )
