"""The keys under which a notebook's result and its tables are kept."""

import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from wildharvest import __version__
from wildharvest.core.cache import library_digest
from wildharvest.core.files import checksum
from wildharvest.report.fingerprints import basis, digest
from wildharvest.report.notebooks import Notebook
from wildharvest.study.base import Study

_PACKAGES = (
    *("numpy", "pandas", "scipy", "statsmodels", "lightgbm", "matplotlib", "papermill"),
    *("jax", "jaxlib", "numpyro", "arviz", "seaborn", "pillow", "openpyxl", "pydantic"),
    *("numba", "llvmlite"),
)


@cache
def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    return {name: _version(name) for name in packages}


@cache
def versions() -> dict[str, str]:
    python = {
        "Python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"wildharvest": __version__, **python, **versions_of(_PACKAGES)}


def tables_key(
    notebook: Notebook, its_basis: str, library: str, is_quick: bool, read: Mapping[str, str]
) -> str:
    """Equal keys mean equal tables. `read` has the checksums of the earlier notebooks' tables."""
    return digest(
        # JupyterLab adds an empty cell when the last one is run.
        [source for kind, source in notebook.cells if kind == "code" and source],
        # Modules beside the notebooks, which any of them may import.
        [(path.name, checksum(path)) for path in sorted(notebook.path.parent.glob("*.py"))],
        library,
        versions() | versions_of(notebook.packages),
        its_basis,
        is_quick,
        sorted(item for item in read.items() if item[0] in notebook.reads),
    )


def run_key(
    notebook: Notebook, notebooks: list[Notebook], study: Study, tables: dict[str, Path]
) -> str:
    """Equal keys mean equal results. `tables` are the files of the earlier notebooks' tables."""
    read = {name: checksum(path) for name, path in tables.items()}
    its_basis = basis(notebook, notebooks, study)
    return digest(
        notebook.cells, tables_key(notebook, its_basis, library_digest(), study.quick, read)
    )
