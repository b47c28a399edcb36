"""A comparison of two reports, as a page and as a summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wildharvest.core.words import percent, size
from wildharvest.inputs.phrases import some
from wildharvest.report.markup import TEMPLATES
from wildharvest.runner.archive import is_whole
from wildharvest.runner.comparison import (
    ADVICE,
    OTHERS,
    PUBLISHED_RATE,
    SAME,
    Measure,
    Report,
    differences,
    moves,
)

_MOST_PRINTED = 12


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
        found = differences(self.old.checksums, self.new.checksums)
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
        templates = Environment(
            loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
        )
        sections = [
            (
                m.title,
                _tally(rows),
                _as_text(rows if m in self.leading else rows[rows["verdict"] != SAME], m),
                m in self.leading,
            )
            for m, rows in self.moved.items()
        ]
        return templates.get_template("comparison.html.j2").render(
            comparison=self,
            sections=sections,
            style=(TEMPLATES / "report.css").read_text(encoding="utf-8"),
        )
