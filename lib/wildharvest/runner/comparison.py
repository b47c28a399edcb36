"""What changed between two built reports, of this release or an earlier one."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wildharvest.core.files import checksum, read_csv
from wildharvest.core.risk import Z_95
from wildharvest.errors import InputError
from wildharvest.inputs.config import dotted
from wildharvest.study.layout import RUN_RECORD, read_record, table_link
from wildharvest.study.migrations import recorded_settings
from wildharvest.study.own_settings import OwnSettings
from wildharvest.study.settings import Settings

SAME, WITHIN, BEYOND, CHANGED = "same", "within chance", "beyond chance", "changed"
ADDED, REMOVED = "new", "gone"


class Measure(NamedTuple):
    """A column of a table, whose rows are matched by `keys`."""

    title: str
    table: str
    keys: tuple[str, ...]
    value: str
    is_share: bool = False
    step: float = 0.0  # to which a search rounds it


ADVICE = (
    Measure(
        "Recommended rate",
        "recommended_rates",
        ("species", "survey_cv"),
        "harvest_rate",
        True,
        0.001,
    ),
    Measure("This season’s quota", "season_quotas", ("species",), "quota"),
    Measure("Quota by class", "class_quotas", ("species", "region", "class"), "quota"),
    Measure("The season’s total", "season_total", (), "total_quota"),
    Measure("Daily bag limit", "season_total", (), "daily_bag"),
    Measure("Season length, days", "season_total", (), "season_days"),
)
PUBLISHED_RATE = Measure(
    "Safe rate, published model",
    "safe_rates",
    ("species", "reference", "survey_cv"),
    "harvest_rate",
    True,
    0.01,
)
OTHERS = (
    Measure("Latest estimate", "season_quotas", ("species",), "estimate"),
    Measure("Fitted parameters", "assessment_parameters", ("species", "parameter"), "median"),
    Measure("Hindcast skill (CRPS)", "hindcast_skill", ("species", "method"), "crps"),
    Measure("Acceptance checks", "assessment_checks", ("species", "check"), "verdict"),
    PUBLISHED_RATE,
    Measure(
        "Scenarios, published model",
        "scenario_summary",
        ("scenario", "species", "harvest_rate", "scope", "metric"),
        "mean",
    ),
    Measure("Regressions on drought", "regressions", ("species", "subregion", "term"), "estimate"),
    Measure(
        "Kangaroos’ lowest numbers",
        "kangaroo_risk",
        ("capacity_multiple", "harvest_rate"),
        "mean_minimum",
    ),
    Measure("Scorecard", "scorecard", ("study", "section", "claim"), "verdict"),
)


def _defaults(kind: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, field in kind.model_fields.items():
        if hasattr(field.annotation, "model_fields"):
            yield from _defaults(field.annotation, (*prefix, name))
        elif not field.is_required() and field.default_factory is None:
            yield (*prefix, name), field.default


@dataclass(frozen=True, eq=False)
class Report:
    folder: Path

    @cached_property
    def record(self) -> dict[str, Any]:
        record = read_record(self.folder)
        parts = [record.get(key) for key in ("inputs", "settings", "versions", "notebooks")]
        if not all(isinstance(part, dict) for part in parts) or not all(
            isinstance(one, dict) for key in ("inputs", "notebooks") for one in record[key].values()
        ):
            raise InputError(f"{self.folder / RUN_RECORD}: is damaged. Restore it, or build again.")
        return record

    @property
    def settings(self) -> dict[str, str]:
        """With today's defaults for the keys that the record leaves out."""
        kind = OwnSettings if "counts" in self.record["inputs"] else Settings
        values = dict(_defaults(kind)) | recorded_settings(self.record, is_own=kind is OwnSettings)
        return {dotted(key): json.dumps(value, ensure_ascii=False) for key, value in values.items()}

    @property
    def inputs(self) -> dict[str, str]:
        return {name: str(one.get("sha256"))[:12] for name, one in self.record["inputs"].items()}

    @property
    def software(self) -> dict[str, str]:
        return self.record["versions"] | {"wildharvest’s code": self.record.get("library", "")}

    @cached_property
    def checksums(self) -> dict[str, str]:
        notebooks = self.record["notebooks"].values()
        return {name: digest for one in notebooks for name, digest in one.get("tables", {}).items()}

    def is_intact(self, name: str) -> bool:
        path = self.folder / table_link(name)
        return path.is_file() and checksum(path) == self.checksums[name]

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the report lacks it, or it cannot be read."""
        with suppress(OSError, ValueError):
            if name in self.checksums:
                return read_csv(self.folder / table_link(name))
        return pd.DataFrame()

    def _errors(self, measure: Measure, table: pd.DataFrame) -> Any:
        if measure.value in ("quota", "total_quota"):  # each is in proportion to a rate
            quotas = self.table("season_quotas").reindex(
                columns=["species", "mc_error", "full_rate"]
            )
            shares = (quotas["mc_error"] / quotas["full_rate"]).set_axis(quotas["species"])
            species = table.get("species", table.get("limiting_species"))
            return np.nan if species is None else table[measure.value] * species.map(shares)
        is_simulated = measure.value in ("harvest_rate", "mean", "mean_minimum")
        return table.get("mc_error", np.nan) if is_simulated else np.nan

    def values(self, measure: Measure) -> pd.DataFrame:
        """The keys, `repeat`, value and error."""
        table, keys = self.table(measure.table), list(measure.keys)
        if not {*keys, measure.value} <= set(table):
            return pd.DataFrame(columns=[*keys, "repeat", "value", "error"], dtype=object)
        found = table[keys].astype(object)
        repeat = found.groupby(keys, dropna=False).cumcount() if keys else range(len(table))
        return found.assign(
            repeat=repeat, value=table[measure.value], error=self._errors(measure, table)
        )


def differences(old: dict[str, str], new: dict[str, str]) -> pd.DataFrame:
    """name, old and new, for those that differ."""
    rows = [(name, old.get(name, "none"), new.get(name, "none")) for name in old | new]
    return pd.DataFrame([row for row in rows if row[1] != row[2]], columns=["name", "old", "new"])


def _verdict(row: Any, step: float) -> str:
    if row.side != "both":
        return ADDED if row.side == "right_only" else REMOVED
    if row.old == row.new or (pd.isna(row.old) and pd.isna(row.new)):
        return SAME
    if pd.isna(row.error) or pd.isna(row.old) or pd.isna(row.new):
        return CHANGED
    # A value that is rounded down can move by one step on the least change.
    return BEYOND if abs(row.new - row.old) > max(Z_95 * row.error, step) + 1e-12 else WITHIN


def moves(old: Report, new: Report, measure: Measure) -> pd.DataFrame:
    """The keys, old, new, the Monte Carlo standard `error` of their difference, and the verdict."""
    keys = [*measure.keys, "repeat"]
    sides = (report.values(measure).astype({"repeat": int}) for report in (old, new))
    both = pd.merge(*sides, on=keys, how="outer", suffixes=("_old", "_new"), indicator="side")
    both = both.rename(columns={"value_old": "old", "value_new": "new"})
    both["error"] = np.hypot(both["error_old"].astype(float), both["error_new"].astype(float))
    both["verdict"] = [_verdict(row, measure.step) for row in both.itertuples()]
    is_known = both["old"].notna() | both["new"].notna()
    return both.loc[is_known, [*measure.keys, "old", "new", "error", "verdict"]]
