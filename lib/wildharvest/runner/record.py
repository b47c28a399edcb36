"""The record of a run: what a reviewer needs in order to repeat it."""

from datetime import UTC, datetime
from typing import Any

from wildharvest.core.cache import library_digest
from wildharvest.core.files import checksum
from wildharvest.report.executed import Result
from wildharvest.report.fingerprints import basis
from wildharvest.report.keys import tables_key, versions
from wildharvest.report.notebooks import Notebook
from wildharvest.study.base import Study
from wildharvest.study.migrations import FORMAT


def _settings(study: Study) -> dict[str, Any]:
    """Those that differ from their defaults, and the entries left out."""
    values = study.settings.model_dump(exclude_defaults=True)
    for section in study.common_sections:
        for name in study.settings.left_out(section):
            values.setdefault(section, {})[name] = {"include": False}
    return values


def run_record(
    study: Study, notebooks: list[Notebook], results: list[Result], notes: list[str]
) -> dict[str, Any]:
    paths = {name: path for name in study.input_names if (path := study.path(name))}
    library = library_digest()
    tables = {name: checksum(path) for one in results for name, path in one.tables.items()}

    def entry(result: Result) -> dict[str, Any]:
        its_basis = basis(result.notebook, notebooks, study)
        return {
            "seconds": result.seconds,
            "basis": its_basis,
            "key": tables_key(result.notebook, its_basis, library, study.quick, tables),
            "tables": {name: tables[name] for name in result.tables},
        }

    return {
        "built": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "quick": study.quick,
        "seed": study.settings.simulation.seed,
        "settings": _settings(study),
        "settings_format": FORMAT,
        "inputs": {name: {"file": p.name, "sha256": checksum(p)} for name, p in paths.items()},
        "notes": notes,
        "versions": versions(),
        "library": library,
        "notebooks": {result.notebook.name: entry(result) for result in results},
    }
