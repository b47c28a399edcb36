"""The inputs that a report keeps, and a study that is put together again from them.

The tables are kept as they were read, so no other column, sheet or file is published with a report.
The settings are those of its run.json.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from wildharvest.core.files import checksum, csv_bytes, read_csv
from wildharvest.inputs.checks import Account
from wildharvest.inputs.files import Source
from wildharvest.inputs.settings import no_findings, read_settings
from wildharvest.study.folders import PARAMETERS, RUN_RECORD, shipped_folder
from wildharvest.study.migrations import migrated
from wildharvest.study.opening import Study
from wildharvest.study.own import OwnData
from wildharvest.study.settings import load_own_settings
from wildharvest.study.tables import Adapter

KEPT_INPUTS = "kept_inputs"  # their folder, and the key in run.json of their checksums
# The columns that tell the rows of an input apart, besides the year and month.
LABELS = ("species", "region", "subregion", "survey", "method", "timing", "class")
Inputs = Mapping[str, pd.DataFrame]


def kept_files(study: Study) -> dict[str, bytes]:
    """The tables that the advice is made from, by their paths in the report."""
    names = study.adapter.hunt_inputs
    return {f"{KEPT_INPUTS}/{name}.csv": csv_bytes(study.table(name)) for name in names}


def read_kept(report: Path, record: Mapping[str, Any]) -> Inputs:
    """Empty unless the report has them all, as they were written."""
    listed, tables = record.get(KEPT_INPUTS), {}
    for link, digest in listed.items() if isinstance(listed, dict) else ():
        if not (path := report / link).is_file() or checksum(path) != digest:
            return {}
        table = read_csv(path)
        labels = table.columns.intersection(LABELS)
        tables[path.stem] = table.assign(
            **{n: table[n].astype(object).fillna("").astype(str) for n in labels}
        )
    return tables


class _KeptOwnData(OwnData):
    def source(self, name: str) -> Source | None:
        return Path(f"{name}.csv") if len(self._tables[name]) else None

    def _account(self, name: str) -> Account:
        return Account(name, Path(f"{name}.csv"), self._tables[name])


@dataclass(frozen=True, eq=False)
class _KeptStudy(Study):
    """Its tables were checked, and their queries answered, when their reports were built."""

    tables: Inputs = field(kw_only=True)

    @cached_property
    def adapter(self) -> Adapter:
        adapter = (
            _KeptOwnData(self.folder, (), {}, self.settings) if self.is_own else super().adapter
        )
        adapter._tables.update(self.tables)
        return adapter

    def check(self) -> list[str]:
        return []

    def warnings(self) -> list[str]:
        return []


def _victorias_settings(recorded: dict[str, Any]) -> Any:
    """The sections that the advice does not read are the shipped ones."""
    from wildharvest.study.models import Settings  # these bring in every model
    from wildharvest.study.victoria import VictoriaData

    ((_, values),) = migrated(shipped_folder() / "data" / PARAMETERS).layers
    for name in VictoriaData.hunt_sections:
        values[name] = recorded.get(name, {})
    for name in VictoriaData.common_sections:  # an entry that is left out has no other keys
        values[name] = {k: one for k, one in recorded[name].items() if one.get("include", True)}
    layers = [(RUN_RECORD, values)]
    return read_settings(Settings, {}, layers, (), quick=False, joint_faults=no_findings)


def kept_study(tables: Inputs, recorded: dict[str, Any]) -> Study:
    """From kept `tables` and `recorded` settings, which need not be of one report."""
    if "counts" in tables:
        settings = load_own_settings([(RUN_RECORD, recorded)], (), quick=False)
    else:
        settings = _victorias_settings(recorded)
    return _KeptStudy(
        shipped_folder(), settings, (shipped_folder() / "data",), False, tables=tables
    )
