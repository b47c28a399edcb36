"""The comparison divides a move among its causes. The answers are known, as one thing is changed."""

import json
import shutil
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest

import truths
from tiny_study import ROOT, edit
from wildharvest.core.files import csv_bytes, write_whole
from wildharvest.report import causes, publish
from wildharvest.report.compare import (
    QUOTA,
    REGION_QUOTA,
    RELEASE,
    SEASON_TOTAL,
    Comparison,
    Report,
    parts,
    values,
)
from wildharvest.results import fits
from wildharvest.results.result import FitResult
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.kept import KEPT_INPUTS, kept_files
from wildharvest.study.migrations import FORMAT
from wildharvest.study.opening import load_study

SETTINGS = """format = 4
[study]
animals = "lynx"
index_name = "family groups"
count_timing = "before-hunt"
animals_per_count = 6.1
[growth]
growth_rate = 0.2
[objective]
target = 65
"""


def built(folder, name, *overrides):
    """A report's tables and record, from the study's own files, with no notebook."""
    study = load_study(folder, overrides=overrides, quick=True)
    result = FitResult(open_hunt(study))
    advice = result.advice(with_checks=False)
    tables = {"season_quotas": advice.quotas, "status": advice.status, fits.DRAWS: result.draws()}
    kept = kept_files(study)
    files = kept | {f"tables/{n}.csv": csv_bytes(table) for n, table in tables.items()}
    digests = {link: sha256(content).hexdigest() for link, content in files.items()}
    record = {
        "inputs": {"counts": {}},
        "versions": {},
        "settings": publish._settings(study),
        "settings_format": FORMAT,
        KEPT_INPUTS: {link: digests[link] for link in kept},
        "notebooks": {"02": {"tables": {n: digests[f"tables/{n}.csv"] for n in tables}}},
    }
    for link, content in (files | {"run.json": json.dumps(record).encode()}).items():
        write_whole(folder / name / link, content)
    return Report(folder / name)


def quota(report):
    return report.table("season_quotas")["quota"].item()


def divided(old, new):
    (own,) = Comparison(old, new).parts_of(QUOTA)
    return {part.cause: part.move for part in own}


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """The lynx, and then with a take, a count and a setting added in turn."""
    folder = tmp_path_factory.mktemp("lynx")
    shutil.copytree(ROOT / "examples/lynx", folder / "data", ignore=shutil.ignore_patterns("*.md"))
    (folder / "data/parameters.toml").write_text(SETTINGS)
    reports = [built(folder, "first")]
    for name, row in (("harvests", "2026,120\n"), ("counts", "2026,70\n")):
        with (folder / f"data/{name}.csv").open("a") as file:
            file.write(row)
        reports.append(built(folder, name))
    return [*reports, built(folder, "set", "harvest.other_removals=20")]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("n", "cause"), list(enumerate(["the takes", "the counts", "the settings"]))
)
def test_one_change_has_the_whole_move_and_needs_no_fit(years, monkeypatch, n, cause):
    monkeypatch.setattr(fits, "solve", None)
    move = quota(years[n + 1]) - quota(years[n])
    assert move and divided(years[n], years[n + 1]) == {cause: move, RELEASE: 0}


def test_three_changes_are_those_of_the_reports_between(years):
    comparison, quotas = Comparison(years[0], years[-1]), list(map(quota, years))
    assert [part.move for part in comparison.parts_of(QUOTA)[0]] == [*np.diff(quotas), 0]
    said = "\n".join([*comparison.changes(), *comparison.summary()])
    assert (
        f"from {quotas[0]} lynx for the 2026 season to {quotas[-1]} lynx for the 2027 season"
        in said
    )
    assert "Added 2026 (take 120)." in said and "another order" in said
    assert "The limit stayed at 32.5 family groups." in said and "about 6.1 lynx" in said


def test_with_nothing_changed_the_move_is_the_releases(years, tmp_path, monkeypatch):
    monkeypatch.delattr(causes, "FitResult")
    old = shutil.copytree(years[0].folder, tmp_path / "old")
    table = years[0].table("season_quotas").assign(quota=quota(years[0]) + 7)
    (old / "tables/season_quotas.csv").write_bytes(csv_bytes(table))
    assert Comparison(Report(old), years[0]).steps == []
    assert divided(Report(old), years[0]) == {RELEASE: -7}


def test_altered_inputs_are_not_trusted(years, tmp_path):
    old = shutil.copytree(years[0].folder, tmp_path / "old")
    edit(old / "kept_inputs/counts.csv", "91.0", "19.0")
    said = "\n".join(Comparison(Report(old), years[1]).summary())
    assert "cannot be told: the old report" in said and "The quota fell" in said


def test_regions_are_divided_and_a_study_between_that_cannot_be_fitted_is_passed_over(tmp_path):
    counts, takes = truths.in_regions({"North": 3000, "South": 1000}, years=8)
    head = "format = 4\n[study]\nseparate_regions = true\n[species.{}]\ngrowth_rate = 0.3\n"

    def report(name, species, counts):
        write_whole(tmp_path / "data/parameters.toml", head.format(species).encode())
        counts.assign(species=species, observer="A. Private").to_csv(
            tmp_path / "data/counts.csv", index=False
        )
        takes.to_csv(tmp_path / "data/harvests.csv", index=False)
        return built(tmp_path, name, 'reading.columns.unused="observer"')

    old = report("old", "Elk", counts)
    assert not any(b"Private" in path.read_bytes() for path in old.folder.rglob("*.csv"))
    counts.loc[counts.index[-1], "estimate"] *= 1.2
    comparison = Comparison(old, report("new", "Elk", counts))
    north, south = ({p.cause: p.move for p in own} for own in comparison.parts_of(REGION_QUOTA))
    assert north == {"the counts": 0, RELEASE: 0}
    assert south["the counts"] > 0 == south[RELEASE]

    # The old settings have no growth rate for the counts' new name.
    renamed = Comparison(old, report("renamed", "Wapiti", counts))
    assert [bool(step.fault) for step in renamed.steps] == [False, True, False]
    assert "No advice could be made after changing the counts" in renamed.html()


def test_parts_add_up_across_a_step_with_no_advice():
    path = [
        ("", 100, 3),
        ("A", np.nan, np.nan),
        ("B", 110, 4),
        ("C", 119, 3),
        ("D", np.nan, np.nan),
    ]
    assert parts(30, path) == [
        ("A and B", 10, False),  # 1.96 × 5 lies between 9 and 10
        ("C", 9, True),
        (f"D and {RELEASE}", 11, False),
    ]


def test_rows_are_named_if_few_and_counted_if_many():
    old = pd.DataFrame({"year": range(2000, 2010), "region": "North", "count": 5.0, "cv": np.nan})
    new = pd.concat([old[6:], old[:1].assign(region="South")], ignore_index=True)
    new.loc[0, ["count", "cv"]] = 1200, 0.1
    assert list(causes.row_sentences(causes.changed_rows(old, new))) == [
        "Added 2000, South (count 5).",
        "Corrected 2006, North (count from 5 to 1,200, CV from blank to 0.1).",
        "Removed 6 rows, of 2000–2005.",
    ]


@pytest.mark.slow
def test_victorias_total_comes_again_from_what_its_report_kept(quick_report, monkeypatch):
    monkeypatch.setattr(fits, "solve", None)
    report = Report(quick_report)
    basis = causes.Basis(report.kept, report.stated)
    step = causes._advise("", basis, report.table(fits.DRAWS), None)
    for measure in (SEASON_TOTAL, QUOTA):
        assert list(values(step, measure)["value"]) == list(values(report, measure)["value"])
