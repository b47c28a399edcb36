"""What changed between two built reports, of this release or an earlier one."""

import json
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wildharvest.core.files import checksum, read_csv, write_whole
from wildharvest.core.risk import Z_95
from wildharvest.core.words import percent, size
from wildharvest.errors import InputError
from wildharvest.inputs.cells import some
from wildharvest.inputs.settings import dotted
from wildharvest.report.markup import TEMPLATES, templates
from wildharvest.report.publish import find_report, is_whole, output_folder
from wildharvest.study.folders import RUN_RECORD, read_record, table_link
from wildharvest.study.migrations import recorded_settings
from wildharvest.study.models import Settings
from wildharvest.study.settings import OwnSettings

SAME, WITHIN, BEYOND, CHANGED = "same", "within chance", "beyond chance", "changed"
ADDED, REMOVED = "new", "gone"
_MOST_PRINTED = 12
_OUR_PAGE = b'content="wildharvest compare"'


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


def compare_reports(old: str, new: str, out: str | None = None) -> None:
    """What `wildharvest compare` does. Each report is a folder, or a kept name."""
    comparison = Comparison(*(Report(find_report(output_folder(), name)) for name in (old, new)))
    page = Path(out or "comparison.html").resolve()
    if page.is_dir() or not page.suffix:
        page /= "comparison.html"
    if page.is_file() and _OUR_PAGE not in page.read_bytes():
        raise InputError(
            f"{page}: exists, and is no earlier comparison. Give another file with --out."
        )
    write_whole(page, comparison.html().encode())
    print(*comparison.summary(), f"Wrote {page}", sep="\n")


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

    @cached_property
    def contents(self) -> dict[str, str]:
        """Checksums that leave out the byte-order mark, which earlier releases did not write."""
        found = dict(self.checksums)
        for name in filter(self.is_intact, self.checksums):
            content = (self.folder / table_link(name)).read_bytes()
            found[name] = sha256(content.removeprefix(BOM_UTF8)).hexdigest()
        return found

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


def _shown(value: Any, is_share: bool = False) -> str:
    if isinstance(value, str):
        return value
    return "none" if pd.isna(value) else percent(value) if is_share else size(value)


def _tally(rows: pd.DataFrame) -> str:
    return ", ".join(f"{n:,} {verdict}" for verdict, n in rows["verdict"].value_counts().items())


def _as_text(rows: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    columns = {
        key.replace("_", " ").capitalize().replace(" cv", " CV"): rows[key].map(_shown)
        for key in measure.keys
    }
    for name, heading in (("old", "Old"), ("new", "New"), ("error", "Monte Carlo error")):
        columns[heading] = rows[name].map(lambda value: _shown(value, measure.is_share))
    return pd.DataFrame(columns).assign(Verdict=rows["verdict"])


@dataclass(frozen=True, eq=False)
class Comparison:
    old: Report
    new: Report

    @cached_property
    def causes(self) -> dict[str, pd.DataFrame]:
        return {
            name.capitalize(): differences(getattr(self.old, name), getattr(self.new, name))
            for name in ("inputs", "settings", "software")
        }

    @cached_property
    def moved(self) -> dict[Measure, pd.DataFrame]:
        found = {measure: moves(self.old, self.new, measure) for measure in (*ADVICE, *OTHERS)}
        return {measure: rows for measure, rows in found.items() if len(rows)}

    @property
    def tables(self) -> pd.DataFrame:
        """Those whose content differs."""
        found = differences(self.old.contents, self.new.contents)
        verdicts = found["old"].eq("none").map({True: "new", False: "changed"})
        return found[["name"]].assign(verdict=verdicts.mask(found["new"].eq("none"), "gone"))

    def cautions(self) -> Iterator[str]:
        for label, report in (("old", self.old), ("new", self.new)):
            if report.record.get("quick"):
                yield f"The {label} report is a quick run, whose numbers are not for citation."
            if not is_whole(report.folder):
                yield f"The {label} report is partial, so tables may be missing from it."
            used = {measure.table for measure in (*ADVICE, *OTHERS)} & set(report.checksums)
            if edited := sorted(name for name in used if not report.is_intact(name)):
                yield f"In the {label} report, {some(edited)} changed or went after it was built."
        old, new = (report.software.get("wildharvest") for report in (self.old, self.new))
        if old != new:
            yield (
                f"The release changed, from wildharvest {old} to {new}. A release corrects its defaults "
                "and methods, so it is a cause of any move, even with the same inputs and settings. The "
                "manual’s page on upgrading says what moves."
            )
        if self._has_advice(self.old) != self._has_advice(self.new):
            yield (
                "Only one report has advice from the fitted model. The other’s safe rates come from "
                "the published model, and are compared with their own kind."
            )

    @staticmethod
    def _has_advice(report: Report) -> bool:
        return ADVICE[0].table in report.checksums

    @property
    def leading(self) -> list[Measure]:
        """What each report advised from."""
        is_fitted = self._has_advice(self.old) and self._has_advice(self.new)
        return [m for m in (*ADVICE, *(() if is_fitted else (PUBLISHED_RATE,))) if m in self.moved]

    def summary(self) -> list[str]:
        lines = [
            f"{label}: {r.folder}, built {r.record.get('built')}"
            for label, r in (("Old", self.old), ("New", self.new))
        ]
        lines += [*(f"Note: {text}" for text in self.cautions()), ""]
        for title, rows in self.causes.items():
            changes = rows["name"]
            if title == "Settings":
                changes = [f"{row.name} ({row.old} to {row.new})" for row in rows.itertuples()]
            lines.append(f"{title} changed: {some(changes, _MOST_PRINTED) or 'none'}")
        for measure in self.leading:
            rows = self.moved[measure]
            lines += ["", f"{measure.title}: {_tally(rows)}"]
            # The largest verdicts come first, so that a long table's cut hides the least.
            changed = rows[rows["verdict"] != SAME].sort_values("verdict", kind="stable")
            if len(changed):
                text = _as_text(changed.head(_MOST_PRINTED), measure).to_string(index=False)
                lines += [f"  {line}" for line in text.splitlines()]
        rest = [
            f"{m.title}: {_tally(rows)}" for m, rows in self.moved.items() if m not in self.leading
        ]
        return [*lines, "", *rest, f"All tables: {_tally(self.tables) or 'none changed'}"]

    def html(self) -> str:
        sections = [
            (
                m.title,
                _tally(rows),
                _as_text(rows if m in self.leading else rows[rows["verdict"] != SAME], m),
                m in self.leading,
            )
            for m, rows in self.moved.items()
        ]
        return (
            templates()
            .get_template("comparison.html.j2")
            .render(
                comparison=self,
                sections=sections,
                style=(TEMPLATES / "report.css").read_text(encoding="utf-8"),
            )
        )
