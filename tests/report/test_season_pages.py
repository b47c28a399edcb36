"""The front page's explorer against the command, and the brief, in headless Chromium."""

import json
import re
import shutil

import pytest

from tiny_study import ROOT

pytestmark = pytest.mark.slow

SPECIES = ["Black Duck", "Chestnut Teal", "Grey Teal", "Wood Duck"]
FEW = ("--set", "simulation.replicates=20", "--set", "assessment.draws=200")


@pytest.mark.parametrize(
    ("estimates", "cv", "tolerance", "outcome"),
    [
        ((464_800, 88_900, 349_800, 823_700), 0.2, 0.05, "No package"),
        ((2_900_000, 300_000, 2_000_000, 4_000_000), 0.1, 0.2, "most liberal"),
        ((170_000, 40_000, 300_000, 500_000), 0.5, 0.01, "total is"),
        ((464_800, 500, 349_800, 823_700), 0.3, 0.1, "stay closed"),
    ],
)
def test_the_explorer_agrees_with_the_command(
    visit, cli, quick_report, tmp_path, monkeypatch, estimates, cv, tolerance, outcome
):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copytree(quick_report / "tables", tmp_path / "report/tables")
    shutil.copy(quick_report / "run.json", tmp_path / "report")
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path))
    rows = [f"{name},{n},{cv}" for name, n in zip(SPECIES, estimates, strict=True)]
    (tmp_path / "s.csv").write_text("\n".join(["species,estimate,cv", *rows]))
    options = ("--surveys", tmp_path / "s.csv", "--set", f"rules.risk_tolerance={tolerance}")
    record = json.loads(cli("quota", *FEW, *options, "--json")[1])
    season = record["season"]

    tab = visit(quick_report / "index.html")
    for name, estimate in zip(SPECIES, estimates, strict=True):
        tab.get_by_label(f"Estimate of {name}").fill(f"{estimate:,}")
        tab.get_by_label(f"CV of {name}").select_option(label=f"{cv:.0%}")
    tab.locator(".season-tolerance select").select_option(label=f"{tolerance:.0%}")
    for one in record["advice"]:
        shown = tab.get_by_label(f"Quota of {one['species']}").inner_text()
        assert f"Quota {one['quota']:,} " in shown
        assert f"take {season['expected_take'][one['species']]:,}." in shown
    answer = tab.locator(".season-answer").inner_text()
    assert outcome in answer and season["limiting_species"] in answer
    assert answer.count("Warning") == len(record["warnings"])
    if season["total_quota"]:
        prefix = "" if season["daily_bag"] else "least_"
        assert f"total is {season['total_quota']:,} birds" in answer
        assert (
            f"bag of {season[prefix + 'daily_bag']} for {season[prefix + 'season_days']} days"
            in answer
        )


@pytest.mark.parametrize("text", ["", "-5", "349.800", "<b>many</b>", "1e99"])
def test_the_explorer_gives_no_answer_to_what_is_no_number(visit, quick_report, text):
    tab = visit(quick_report / "index.html")
    tab.get_by_label("Estimate of Grey Teal").fill(text)
    assert tab.locator(".season-answer").inner_text().startswith("Enter the estimate of Grey Teal")
    assert tab.get_by_label("Quota of Black Duck").inner_text() == ""


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_one_page(visit, quick_report, paper):
    def pages(name):
        return len(re.findall(rb"/Type\s*/Page\b", visit(quick_report / name).pdf(format=paper)))

    assert pages("18_brief.html") == 1 < pages("17_season.html")
