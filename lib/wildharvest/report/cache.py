"""What a notebook depends on, and the cache of finished notebooks that a rerun skips.

A notebook sees only the settings and tables that it names, so their checksums make a sound key.
Dates play no part.
"""

import hashlib
import json
import platform
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from wildharvest import __version__
from wildharvest.core.cache import library_digest, read_sealed, write_sealed
from wildharvest.core.files import checksum
from wildharvest.errors import InputError, WildharvestError, nearest
from wildharvest.inputs.settings import described, dotted
from wildharvest.report.notebooks import HUNT, SEVERAL_REGIONS, Notebook, find_notebooks, sources
from wildharvest.study.opening import Study

EXECUTED = "notebook.ipynb"
ITEMS = "items.json"
_CHECKSUMS = "checksums.json"
_MOST_CACHED = (
    3  # results of each notebook, so that a quick run or a trial does not cost the full one
)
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


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]


def visible_keys(notebook: Notebook, study: Study) -> dict[str, set[str] | None]:
    """The sections of the settings that a notebook may see, each with its keys, or None for all."""
    visible: dict[str, set[str] | None] = dict.fromkeys(study.adapter.common_sections)
    whole = [name for name in notebook.settings if "." not in name]
    whole += study.adapter.hunt_sections if HUNT in notebook.inputs else ()
    for section, key in (name.split(".") for name in notebook.settings if "." in name):
        # Names decide how every table is read.
        visible[section] = (visible.get(section) or {"name", "include"}) | {key}
    return visible | dict.fromkeys(whole)


def visible_settings(notebook: Notebook, study: Study) -> Any:
    """The settings, less all that a notebook does not declare."""

    def only(section: Any, keys: set[str] | None) -> Any:
        if keys is None:
            return section
        if isinstance(section, dict):
            return {name: only(entry, keys) for name, entry in section.items()}
        copy = section.model_copy()
        for key in type(section).model_fields.keys() - keys:
            del copy.__dict__[key]
        return copy

    sections = visible_keys(notebook, study).items()
    visible = {name: only(getattr(study.settings, name), keys) for name, keys in sections}
    return type(study.settings).model_construct(**visible)


class Dependencies:
    """A study's notebooks, with checksums of the library, settings and inputs as they are now."""

    def __init__(self, study: Study, library: str = "") -> None:
        self.study = study
        self.library = library or library_digest()
        paths = {name: study.path(name) for name in study.adapter.input_names}
        self.inputs = {name: checksum(path) for name, path in paths.items() if path}
        self._bases: dict[Notebook, str] = {}
        self._setting_names = set(type(study.settings).model_fields)
        for key, *_ in described(study.settings):
            is_entry = isinstance(getattr(study.settings, key[0]), dict)
            self._setting_names.add(f"{key[0]}.{key[2 if is_entry else 1]}")
        is_on = {dotted(key): value for key, value, *_ in described(study.settings)}
        found = find_notebooks(study.folder)
        if any(one.when == SEVERAL_REGIONS for one in found):
            is_on[SEVERAL_REGIONS] = len(study.hunted) > 1
        self.notebooks = [one for one in found if not one.when or is_on.get(one.when, True)]

    def basis(self, notebook: Notebook) -> str:
        """A checksum of the settings and inputs behind a notebook, and behind those that it reads."""
        if notebook not in self._bases:
            self._require_known(notebook)
            names = [*self.study.adapter.common_inputs, *notebook.inputs]
            names += self.study.adapter.hunt_inputs if HUNT in notebook.inputs else ()
            self._bases[notebook] = _digest(
                self._settings(notebook),
                {name: self.inputs.get(name) for name in sorted(names)},
                self._variant_inputs() if "variants" in notebook.settings else {},
                [self.basis(source) for source in sources(notebook, self.notebooks)],
            )
        return self._bases[notebook]

    def tables_key(self, notebook: Notebook, read: Mapping[str, str]) -> str:
        """Equal keys mean equal tables. `read` has the checksums of the earlier notebooks' tables."""
        return _digest(
            notebook.code,
            # Modules beside the notebooks, which any of them may import.
            [(path.name, checksum(path)) for path in sorted(notebook.path.parent.glob("*.py"))],
            self.library,
            versions() | versions_of(notebook.packages),
            self.basis(notebook),
            self.study.quick,
            sorted(item for item in read.items() if item[0] in notebook.reads),
        )

    def result_key(self, notebook: Notebook, tables: Mapping[str, Path]) -> str:
        """Equal keys mean equal pages too. `tables` are the files of those that it reads."""
        read = {name: checksum(path) for name, path in tables.items()}
        return _digest(notebook.cells, self.tables_key(notebook, read))

    def _variant_inputs(self) -> dict[str, str]:
        from wildharvest.study.variants import series_files  # it brings in every model

        return {name: checksum(path) for name, path in series_files(self.study).items()}

    def _settings(self, notebook: Notebook) -> list[object]:
        settings, visible = self.study.settings, visible_keys(notebook, self.study)
        include: dict[str, Any] = {name: keys or True for name, keys in visible.items()}
        for name, keys in visible.items():
            if keys and isinstance(getattr(settings, name), dict):  # such as each species
                include[name] = {"__all__": keys}
        return [
            settings.model_dump(include=include),
            self.study.migration_remarks,
            {name: list(settings.left_out(name)) for name in sorted(visible)},
        ]

    def _require_known(self, notebook: Notebook) -> None:
        for kind, declared, known in (
            (
                "settings",
                {*notebook.settings, notebook.when} - {"", SEVERAL_REGIONS},
                self._setting_names,
            ),
            (
                "inputs",
                {*notebook.inputs} - notebook.optional,
                {*self.study.adapter.input_names, HUNT},
            ),
        ):
            for name in declared - known:
                raise InputError(
                    f"{notebook.path}: {name!r} is not among the {kind}. The nearest is "
                    f"{nearest(name, known)!r}. {notebook.upgrade_advice}".rstrip()
                )


@dataclass(frozen=True)
class Result:
    """What a notebook left in its `folder`. In the cache, that is named for its `result_key`."""

    notebook: Notebook
    folder: Path
    vector_format: str | None = None  # in which its figures are wanted, beside PNG

    @property
    def tables(self) -> dict[str, Path]:
        paths = {name: self.folder / "tables" / f"{name}.csv" for name in self.notebook.writes}
        return {name: path for name, path in paths.items() if path.is_file()}

    @property
    def figures(self) -> list[Path]:
        suffixes = filter(None, ("png", self.vector_format))
        return sorted(path for one in suffixes for path in self.folder.glob(f"figures/*.{one}"))

    @property
    def lacks_vectors(self) -> bool:
        suffix = f".{self.vector_format or 'png'}"
        return not all(path.with_suffix(suffix).is_file() for path in self.figures)

    @property
    def items(self) -> dict[str, dict[str, str]]:
        """The figures and tables shown, by their anchors."""
        file = self.folder / ITEMS
        return json.loads(file.read_bytes()) if file.is_file() else {}

    @property
    def seconds(self) -> float:
        return json.loads((self.folder / _CHECKSUMS).read_bytes())["seconds"]

    def is_whole(self) -> bool:
        """Whether the notebook ran to its end, and no file has changed since."""
        listed = read_sealed(self.folder / _CHECKSUMS, self.folder.name)
        try:
            return listed is not None and json.loads(listed)["files"] == self._checksums()
        except OSError:
            return False

    def store(self, seconds: float, destination: Path) -> "Result":
        """Mark the result finished, move it into place, and drop the oldest of its notebook's."""
        if unwritten := sorted({*self.notebook.writes} - {*self.tables, *self.notebook.optional}):
            raise WildharvestError(
                f"{self.notebook.name} did not write {', '.join(unwritten)}. "
                "Write each, or take it out of open_chapter's writes."
            )
        listed = {"seconds": round(seconds, 1), "files": self._checksums()}
        write_sealed(self.folder / _CHECKSUMS, json.dumps(listed).encode(), destination.name)
        shutil.rmtree(destination, ignore_errors=True)
        destination.parent.mkdir(parents=True, exist_ok=True)
        others = sorted(destination.parent.iterdir(), key=lambda f: f.stat().st_mtime, reverse=True)
        for folder in others[_MOST_CACHED - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)
        return replace(self, folder=self.folder.rename(destination))

    def _checksums(self) -> dict[str, str]:
        files = (p for p in self.folder.rglob("*") if p.is_file() and _CHECKSUMS not in p.name)
        return {path.relative_to(self.folder).as_posix(): checksum(path) for path in files}
