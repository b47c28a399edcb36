"""What changed between two built reports, of this release or an earlier one."""

import json
import math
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
from wildharvest.core.risk import TOTAL, Z_95
from wildharvest.core.words import listing, number, percent, size, span, tenth
from wildharvest.errors import InputError, WildharvestError
from wildharvest.inputs.cells import some
from wildharvest.inputs.checks import ONE_SPECIES
from wildharvest.inputs.settings import Key, dotted, leaves
from wildharvest.report import causes
from wildharvest.report.causes import CAUSES, SETTINGS, Basis, Step
from wildharvest.report.markup import TEMPLATES, templates
from wildharvest.report.publish import find_report, is_whole, output_folder
from wildharvest.results.fits import DRAWS
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.folders import RUN_RECORD, Layout, enclosing_study, read_record, table_link
from wildharvest.study.kept import Inputs, kept_study, read_kept
from wildharvest.study.migrations import recorded_settings
from wildharvest.study.models import Settings
from wildharvest.study.own import OwnData
from wildharvest.study.settings import OwnSettings
from wildharvest.study.victoria import VictoriaData

SAME, WITHIN, BEYOND, CHANGED = "same", "within chance", "beyond chance", "changed"
ADDED, REMOVED = "new", "gone"
RELEASE = "the release"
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


SEASON_TOTAL = Measure("The season’s total", "season_total", (), "total_quota")
QUOTA = Measure("The quota", "season_quotas", ("species",), "quota")
SHARE = Measure("The share to take", "season_quotas", ("species",), "harvest_rate", True, 0.001)
CLASS_QUOTA = Measure("The quota by class", "class_quotas", ("species", "region", "class"), "quota")
REGION_QUOTA = Measure("The quota by region", "status", ("species", "region"), "quota")
NUMBERS = Measure("Fitted numbers", "status", ("species", "region"), "median")
LIMIT = Measure("The limit", "status", ("species", "region"), "limit")
RATE = Measure(
    "Recommended rate", "recommended_rates", ("species", "survey_cv"), "harvest_rate", True, 0.001
)
PUBLISHED_RATE = Measure(
    "Safe rate, published model",
    "safe_rates",
    ("species", "reference", "survey_cv"),
    "harvest_rate",
    True,
    0.01,
)
ADVICE = (
    SEASON_TOTAL,
    Measure("The daily bag limit", "season_total", (), "daily_bag"),
    Measure("The season’s length", "season_total", (), "season_days"),
    *(QUOTA, CLASS_QUOTA, REGION_QUOTA, SHARE, NUMBERS, LIMIT),
)
OTHERS = (
    RATE,
    Measure("The estimate that the quota is set from", "season_quotas", ("species",), "estimate"),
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
    print(*comparison.changes(), sep="\n", flush=True)  # the rest may take some fits
    write_whole(page, comparison.html().encode())
    print(*comparison.summary(), f"Wrote {page}", sep="\n")


def _fields(kind: Any, prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, field in kind.model_fields.items():
        if hasattr(field.annotation, "model_fields"):
            yield from _fields(field.annotation, (*prefix, name))
        else:
            yield (*prefix, name), field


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
    def is_own(self) -> bool:
        return "counts" in self.record["inputs"]

    @cached_property
    def stated(self) -> dict[str, Any]:
        """The settings that were not the defaults."""
        return recorded_settings(self.record, is_own=self.is_own)

    @cached_property
    def settings(self) -> dict[Key, Any]:
        """With today's defaults for the rest."""
        defaults = {
            key: field.default
            for key, field in self.fields.items()
            if not field.is_required() and field.default_factory is None
        }
        return defaults | dict(leaves(self.stated))

    @cached_property
    def fields(self) -> dict[Key, Any]:
        return dict(_fields(OwnSettings if self.is_own else Settings))

    @cached_property
    def kept(self) -> Inputs:
        return read_kept(self.folder, self.record)

    @cached_property
    def season_lag(self) -> int | None:
        """Years from a survey to its season. Only the kept inputs of one's own study can tell."""
        with suppress(WildharvestError):
            if self.is_own and self.kept:
                return open_hunt(kept_study(self.kept, self.stated)).season_lag
        return None if self.is_own else 1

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


def _errors(source: Report | Step, measure: Measure, table: pd.DataFrame) -> Any:
    if measure in (SEASON_TOTAL, QUOTA, SHARE, CLASS_QUOTA, REGION_QUOTA):
        # Each is in proportion to its species' rate. A region's own error is not on record.
        quotas = source.table("season_quotas").reindex(columns=["species", "mc_error", "full_rate"])
        shares = (quotas["mc_error"] / quotas["full_rate"]).set_axis(quotas["species"])
        species = table.get("species", table.get("limiting_species"))
        return np.nan if species is None else table[measure.value] * species.map(shares)
    is_simulated = measure.value in ("harvest_rate", "mean", "mean_minimum")
    return table.get("mc_error", np.nan) if is_simulated else np.nan


def values(source: Report | Step, measure: Measure) -> pd.DataFrame:
    """The keys, `repeat`, value and error."""
    table, keys = source.table(measure.table), list(measure.keys)
    if not {*keys, measure.value} <= set(table):
        table = pd.DataFrame(columns=[*keys, measure.value])
    if measure == REGION_QUOTA:
        table = table[table["region"] != TOTAL]
    found = table[keys].astype(object)
    repeat = found.groupby(keys, dropna=False).cumcount() if keys else range(len(table))
    error = _errors(source, measure, table)
    found = found.assign(repeat=repeat, value=table[measure.value], error=error)
    return found.astype({"repeat": int, "error": float})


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
    sides = values(old, measure), values(new, measure)
    both = pd.merge(*sides, on=keys, how="outer", suffixes=("_old", "_new"), indicator="side")
    both = both.rename(columns={"value_old": "old", "value_new": "new"})
    both["error"] = np.hypot(both["error_old"], both["error_new"])
    both["verdict"] = [_verdict(row, measure.step) for row in both.itertuples()]
    is_known = both["old"].notna() | both["new"].notna()
    return both.loc[is_known, [*measure.keys, "old", "new", "error", "verdict"]]


class Part(NamedTuple):
    """Of one number's move."""

    cause: str
    move: float
    is_within_chance: bool = False


def parts(whole: float, path: list[tuple[str, float, float]]) -> list[Part]:
    """They add up to the `whole` move. The `path` has each step's cause, value and error.

    A step with no value shares the next part. The rest is the release's, and that of any cause
    with no value before it or none after it.
    """
    found: list[Part] = []
    waiting: list[str] = []
    untold: list[str] = []
    last = None
    for cause, value, error in path:
        waiting += [cause] if cause else []
        if pd.isna(value):
            continue
        if last is None:
            untold = waiting
        else:
            move = float(value - last[0])
            found.append(
                Part(listing(waiting), move, 0 < abs(move) <= Z_95 * math.hypot(error, last[1]))
            )
        last, waiting = (value, error), []
    rest = round(whole - sum(part.move for part in found), 9)
    return [*found, Part(listing([*untold, *waiting, RELEASE]), rest)]


def _shown(value: Any, measure: Measure) -> str:
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else "none"
    return (tenth if measure == SHARE else percent if measure.is_share else size)(value)


def _signed(move: float, measure: Measure) -> str:
    if not move:
        return "0"
    amount = f"{number(100 * abs(move), 1)} points" if measure.is_share else size(abs(move))
    return f"{'+' if move > 0 else '−'}{amount}"


def _name(row: Any, measure: Measure) -> str:
    """Such as "Elk, North, females". Empty for the whole of a study's one population."""
    names = (
        f"survey CV {row[key]:g}" if key == "survey_cv" else _shown(row[key], QUOTA)
        for key in measure.keys
        if not pd.isna(row[key])
    )
    return ", ".join(name for name in names if name not in (ONE_SPECIES, TOTAL))


def _setting(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False).removesuffix(".0")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _tally(rows: pd.DataFrame) -> str:
    return ", ".join(f"{n:,} {verdict}" for verdict, n in rows["verdict"].value_counts().items())


@dataclass(frozen=True, eq=False)
class Comparison:
    old: Report
    new: Report

    # What changed in the inputs and settings

    @property
    def has_inputs(self) -> bool:
        return bool(self.old.kept) and self.old.kept.keys() == self.new.kept.keys()

    @cached_property
    def rows(self) -> dict[str, pd.DataFrame]:
        """Those that changed, by input."""
        names = self.old.kept if self.has_inputs else ()
        found = {n: causes.changed_rows(self.old.kept[n], self.new.kept[n]) for n in names}
        return {name: rows for name, rows in found.items() if len(rows)}

    @cached_property
    def inputs(self) -> dict[str, str]:
        """How each changed, in words."""
        said = {name: " ".join(causes.row_sentences(rows)) for name, rows in self.rows.items()}
        old, new = self.old.record["inputs"], self.new.record["inputs"]
        for name in sorted((old | new).keys() - said.keys()):
            if old.get(name, {}).get("sha256") == new.get(name, {}).get("sha256"):
                continue
            if self.has_inputs:
                said[name] = "The file changed, but in nothing that the advice reads."
            elif name in old and name in new:
                said[name] = "The file changed. Which of its rows did cannot be told."
            else:
                said[name] = f"Only the {'old' if name in old else 'new'} report read this file."
        return said

    @cached_property
    def settings(self) -> dict[Key, str]:
        """How each changed, in words."""
        old, new = self.old.settings, self.new.settings
        return {
            key: f"{dotted(key)} from {_setting(old.get(key))} to {_setting(new.get(key))}"
            for key in old | new
            if old.get(key) != new.get(key)
        }

    @property
    def software(self) -> list[str]:
        old, new = self.old.record, self.new.record
        said = [
            f"{name} from {version} to {new['versions'][name]}"
            for name, version in old["versions"].items()
            if new["versions"].get(name, version) != version
        ]
        is_same_release = old["versions"].get("wildharvest") == new["versions"].get("wildharvest")
        is_edited = is_same_release and old.get("library") != new.get("library")
        return said + ["wildharvest’s code, within one release"] * is_edited

    # What moved

    @cached_property
    def moved(self) -> dict[Measure, pd.DataFrame]:
        """Of what both reports have."""
        shared = self.old.checksums.keys() & self.new.checksums.keys()
        found = {m: moves(self.old, self.new, m) for m in (*ADVICE, *OTHERS) if m.table in shared}
        if max(len(found.get(m, ())) for m in (QUOTA, SHARE)) == 1:  # its quota is the total
            found.pop(SEASON_TOTAL, None)
        if len(found.get(REGION_QUOTA, ())) == len(found.get(QUOTA, ())):
            found.pop(REGION_QUOTA, None)
        return {
            measure: rows
            for measure, rows in found.items()
            if len(rows)
            and not (rows["verdict"].eq(ADDED).all() or rows["verdict"].eq(REMOVED).all())
        }

    @property
    def leading(self) -> list[Measure]:
        """What both reports advised from."""
        advised = [measure for measure in ADVICE if measure in self.moved]
        return advised or [m for m in (RATE, PUBLISHED_RATE) if m in self.moved][:1]

    @property
    def tables(self) -> list[str]:
        """Those that both reports have, and whose content differs."""
        new = self.new.contents
        return [name for name, one in self.old.contents.items() if new.get(name, one) != one]

    @cached_property
    def seasons(self) -> tuple[str, str]:
        """What each report advises for."""

        def season(report: Report, other: Report) -> str:
            years = report.table("season_quotas").reindex(columns=["year"])["year"].dropna()
            lag = other.season_lag if report.season_lag is None else report.season_lag
            if years.empty:
                return ""
            year = int(years.max())
            return (
                f"the season set from {year}’s numbers"
                if lag is None
                else f"the {year + lag} season"
            )

        return season(self.old, self.new), season(self.new, self.old)

    def _unit(self, measure: Measure, row: Any) -> str:
        settings = self.new.settings
        if measure.is_share or measure not in ADVICE:
            return ""
        if measure.value == "season_days":
            return "days"
        if measure in (NUMBERS, LIMIT):
            status = self.new.table("status").reindex(columns=["species", "unit"])
            if status.loc[status["species"] == row["species"], "unit"].eq("index").any():
                return settings.get(("study", "index_name")) or "on the index"
        return settings.get(("study", "animals"), "birds")

    def _when(self, measure: Measure) -> tuple[str, str]:
        """For the old value and the new. Nothing, if the two are of one time."""
        old, new = (f" for {season}" for season in self.seasons)
        if measure == NUMBERS:
            years = (report.table("status")["year"] for report in (self.old, self.new))
            old, new = (f" in {span(one, '{:.0f}'.format)}" for one in years)
        return ("", "") if old == new or measure == LIMIT or not all(self.seasons) else (old, new)

    def sentence(self, measure: Measure, row: Any) -> str:
        """The quota fell from 139 lynx for the 2026 season to 96 for the 2027 season."""
        name, unit = _name(row, measure), f" {self._unit(measure, row)}".rstrip()
        subject = measure.title.partition(" by ")[0] + f" ({name})" * bool(name)
        old, new = _shown(row["old"], measure), _shown(row["new"], measure)
        if old == new:
            return f"{subject} stayed at {new}{unit}."
        is_known = not (pd.isna(row["old"]) or pd.isna(row["new"]))
        verb = ("rose" if row["new"] > row["old"] else "fell") if is_known else "went"
        before, after = self._when(measure)
        old, new = (text + unit * (text != "none") for text in (old, new))
        chance = " That is within the simulation’s own chance." * (row["verdict"] == WITHIN)
        return f"{subject} {verb} from {old}{before} to {new}{after}.{chance}"

    def _wholes(self, measure: Measure) -> list[Any]:
        """Its rows that are not of one region."""
        rows = self.moved[measure].to_dict("records")
        if measure not in ADVICE:  # it has a row for each precision of the survey
            return [row for row in rows if row["verdict"] != SAME][:_MOST_PRINTED]
        return [row for row in rows if row.get("region", TOTAL) == TOTAL]

    def headlines(self) -> list[str]:
        """Of several species, the first thing alone: the tables have the rest."""
        said = [[self.sentence(m, row) for row in self._wholes(m)] for m in self.leading]
        is_brief = sum(map(len, said)) <= _MOST_PRINTED
        first = next((n for n, one in enumerate(said) if len(one) > 1), len(said))
        lines = [line for one in said[: None if is_brief else first + 1] for line in one]
        if SEASON_TOTAL in self.leading:
            lines.append(
                "One bag takes all the species, so the total is not the sum of their quotas."
            )
        if NUMBERS in self.leading and (
            each := self.new.settings.get(("study", "animals_per_count"))
        ):
            animals = self.new.settings["study", "animals"]
            lines.append(f"Each one that is counted stands for about {each:g} {animals}.")
        return lines

    # Why

    @cached_property
    def steps(self) -> list[Step]:
        """None if the advice's inputs and settings are the same, or were not kept."""
        if not (self.has_inputs and self.divided):
            return []
        adapter = OwnData if self.new.is_own else VictoriaData
        sections = (*adapter.common_sections, *adapter.hunt_sections)
        changed = [cause for cause, names in CAUSES.items() if self.rows.keys() & set(names)]
        changed += [SETTINGS] * any(key[0] in sections for key in self.settings)
        old, new = (one.table(DRAWS) for one in (self.old, self.new))
        if "key" in old and "key" in new:
            new = pd.concat([new, old[~old["key"].isin(new["key"])]], ignore_index=True)
        store = Layout(study).fits if (study := enclosing_study()) else None
        first, last = (Basis(report.kept, report.stated) for report in (self.old, self.new))
        return causes.one_at_a_time(first, last, changed, new, store)

    @property
    def divided(self) -> list[Measure]:
        """Those whose moves are divided among the causes. The first is the advice itself."""
        takes = [m for m in (SEASON_TOTAL, QUOTA, CLASS_QUOTA, REGION_QUOTA) if m in self.moved]
        return takes or [SHARE] * (SHARE in self.moved)

    def parts_of(self, measure: Measure) -> list[list[Part]]:
        """For each row of its moves. One that a report lacks has no parts."""

        def by_key(rows: pd.DataFrame) -> dict[tuple[Any, ...], Any]:
            return {tuple(row[key] for key in measure.keys): row for row in rows.to_dict("records")}

        found, blank = [], {"value": np.nan, "error": np.nan}
        steps = {step.cause: by_key(values(step, measure)) for step in self.steps}
        for key, row in by_key(self.moved[measure]).items():
            along = {cause: rows.get(key, blank) for cause, rows in steps.items()}
            path = [(cause, one["value"], one["error"]) for cause, one in along.items()]
            is_known = self.has_inputs and not (pd.isna(row["old"]) or pd.isna(row["new"]))
            found.append(parts(row["new"] - row["old"], path) if is_known else [])
        return found

    def reasons(self) -> Iterator[str]:
        """How much of the advice's move came from each cause."""
        if not self.divided:
            return
        if not self.has_inputs:
            lacking = [n for n, one in (("old", self.old), ("new", self.new)) if not one.kept]
            why = (
                f"the {listing(lacking)} report{'s' * (len(lacking) > 1)} kept no inputs, or they "
                "were altered. Reports keep them from release 0.4.0"
                if lacking
                else "the reports are of different kinds of study"
            )
            yield f"How much came from the counts, the takes or the settings cannot be told: {why}."
            return
        if not self.steps:
            yield "The advice rests on the same inputs and settings, so any move is the release’s."
            return
        measure = self.divided[0]
        rows = self.moved[measure].to_dict("records")
        for row, own in zip(rows, self.parts_of(measure), strict=True):
            phrases = [
                f"{_signed(part.move, measure)} from {part.cause}"
                + " (within chance)" * part.is_within_chance
                for part in own
                if part.move or part.cause != RELEASE
            ]
            name = _name(row, measure)
            if phrases:
                whole = f"{_signed(row['new'] - row['old'], measure)} {self._unit(measure, row)}"
                yield (
                    f"{measure.title}{f' ({name})' * bool(name)} moved by {whole.rstrip()}: "
                    f"{listing(phrases)}."
                )
        if len(order := [step.cause for step in self.steps[1:]]) > 1:
            yield (
                f"We changed one thing at a time: {', then '.join(order)}. The parts add up to the "
                "whole, but another order would divide it differently."
            )
        for step in (step for step in self.steps if step.fault):
            when = f"after changing {step.cause}" if step.cause else "from the old inputs"
            yield f"No advice could be made {when}, so some causes share a part. {step.fault}"

    # In words and tables

    def cautions(self) -> Iterator[str]:
        for label, report in (("old", self.old), ("new", self.new)):
            if report.record.get("quick"):
                yield f"The {label} report is a quick run, whose numbers are not for citation."
            if not is_whole(report.folder):
                yield f"The {label} report is partial. What it lacks is left out here."
            used = {measure.table for measure in (*ADVICE, *OTHERS)} & set(report.checksums)
            if edited := sorted(name for name in used if not report.is_intact(name)):
                yield f"In the {label} report, {some(edited)} changed or went after it was built."
        old, new = (one.record["versions"].get("wildharvest") for one in (self.old, self.new))
        if old != new:
            yield (
                f"The release changed, from wildharvest {old} to {new}. A release corrects its defaults "
                "and methods, so it is a cause of any move, even with the same inputs and settings. The "
                "manual’s page on upgrading says what moves."
            )
        if (RATE.table in self.old.checksums) != (RATE.table in self.new.checksums):
            yield "Only one report has advice from the fitted model, so that is left out here."

    def as_text(self, measure: Measure) -> pd.DataFrame:
        """Its moves, with a column for each cause if they are divided."""
        rows = self.moved[measure].to_dict("records")
        is_divided = measure in self.divided and self.steps
        own_parts = self.parts_of(measure) if is_divided else [[] for _ in rows]
        found = []
        for row, own in zip(rows, own_parts, strict=True):
            cells = {"Of": _capital(_name(row, measure)) or "All"}
            cells |= {side.capitalize(): _shown(row[side], measure) for side in ("old", "new")}
            if measure in ADVICE:
                move = row["new"] - row["old"]
                cells["Move"] = "" if pd.isna(move) else _signed(move, measure)
            for part in (part for part in own if part.move or part.cause != RELEASE):
                cells[f"From {part.cause}"] = (
                    _signed(part.move, measure) + "*" * part.is_within_chance
                )
            if measure not in (NUMBERS, LIMIT):
                cells["Verdict"] = row["verdict"]
            found.append(cells)
        table = pd.DataFrame(found, index=self.moved[measure].index).fillna("")
        table = table[sorted(table, key=lambda name: name == "Verdict")]
        if measure in ADVICE and "region" in measure.keys:  # the whole, and then the largest moves
            sizes = (self.moved[measure]["new"] - self.moved[measure]["old"]).abs()
            sizes = sizes.mask(self.moved[measure]["region"] == TOTAL, np.inf)
            return table.loc[sizes.sort_values(ascending=False, kind="stable").index]
        return table

    def heading(self, measure: Measure) -> str:
        units = {self._unit(measure, row) for row in self.moved[measure].to_dict("records")}
        return measure.title + f" ({' or '.join(sorted(units))})" * any(units)

    def changes(self) -> list[str]:
        """For the terminal: the reports, and what differs in their inputs."""
        sides = (("Old", self.old), ("New", self.new))
        return [
            *(f"{label}: {one.folder}, built {one.record.get('built')}" for label, one in sides),
            *(f"Note: {text}" for text in self.cautions()),
            "",
            f"Inputs changed: {some(self.inputs, _MOST_PRINTED) or 'none'}",
            *(f"  {name}: {said}" for name, said in self.inputs.items()),
            f"Settings changed: {some(self.settings.values(), _MOST_PRINTED) or 'none'}",
            f"Software changed: {some(self.software, _MOST_PRINTED) or 'none'}",
            "",
        ]

    def summary(self) -> list[str]:
        """For the terminal: what moved, and why."""
        lines = [*self.headlines(), "", *self.reasons()]
        for measure in self.divided[1:]:
            text = self.as_text(measure).head(_MOST_PRINTED).to_string(index=False)
            lines += ["", self.heading(measure), *(f"  {line}" for line in text.splitlines())]
            lines += ["  * Within chance"] * ("*" in text)
            lines += ["  The page has the other rows."] * (len(self.moved[measure]) > _MOST_PRINTED)
        rest = [f"{m.title}: {_tally(rows)}" for m, rows in self.moved.items() if m in OTHERS]
        return [*lines, "", *rest, f"All tables: {len(self.tables) or 'none'} changed"]

    def html(self) -> str:
        others = [
            (m.title, _tally(rows), self.as_text(m)[rows["verdict"] != SAME])
            for m, rows in self.moved.items()
            if m not in self.leading
        ]
        style = (TEMPLATES / "report.css").read_text(encoding="utf-8")
        template = templates().get_template("comparison.html.j2")
        return template.render(comparison=self, others=others, style=style)
