"""The answer, the brief, and the calculator against the command, in headless Chromium."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT

pytestmark = pytest.mark.slow

SPECIES = ["Black Duck", "Chestnut Teal", "Grey Teal", "Wood Duck"]
LATEST = np.array([464_800, 88_900, 349_800, 823_700])
FEW = ("--set", "simulation.replicates=20", "--set", "assessment.draws=200")


def numbers(text):
    return [int(one.replace(",", "")) for one in re.findall(r"\d[\d,]*", text)]


def enter(tab, **estimates):
    for name, estimate in estimates.items():
        tab.get_by_label(f"Estimate of {name.replace('_', ' ')}").fill(str(estimate))


def quota_shown(tab, name):
    return numbers(tab.get_by_label(f"Quota of {name}").inner_text())[0]


def test_the_answer_is_short_and_each_link_leads_to_its_number(visit, quick_report):
    tab = visit(quick_report / "index.html")
    answer = tab.locator(".callout.finding").first
    text = answer.inner_text()
    assert len(text.split()) <= 100 + len(["The", "answer"])
    assert "319,900 in 2023 and 391,900 in 2024" in text and "2023 season" in text
    (limiting,) = re.findall(r"would overhunt (.+?)\.", text)
    assert f"% for {limiting} if" in text  # no other is hunted at its own quota
    links = {one.inner_text(): one.get_attribute("href") for one in answer.locator("a").all()}
    assert len(links) >= 4
    for phrase, address in links.items():
        page, anchor = address.split("#")
        table = visit(quick_report / page).locator(f"#{anchor}").text_content()
        assert re.search(r"[\d,%]+", phrase)[0] in table, phrase


def test_the_answers_columns_add_up(visit, quick_report):
    rows = visit(quick_report / "index.html").locator("#table-answer tbody tr").all()
    cells = [row.locator("td").all_inner_texts() for row in rows]
    for column in (2, 4):
        *parts, total = (numbers(row[column])[0] for row in cells)
        assert sum(parts) == total
    assert total == 391_900


@pytest.mark.parametrize("seed", range(4))
def test_the_calculator_agrees_with_the_command(
    visit, cli, quick_report, tmp_path, monkeypatch, seed
):
    rng = np.random.default_rng(seed)
    estimates = (LATEST * rng.lognormal([0.9, 0, -0.5, 0.5][seed], 0.4, 4)).astype(int)
    tolerance = rng.choice([0.05, 0.1, 0.2])
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copytree(quick_report / "tables", tmp_path / "report/tables")
    shutil.copy(quick_report / "run.json", tmp_path / "report")
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path))
    cvs = pd.read_csv(quick_report / "tables/season_quotas.csv")["cv"]
    pd.DataFrame({"species": SPECIES, "estimate": estimates, "cv": cvs}).to_csv(tmp_path / "s.csv")
    options = ("--surveys", tmp_path / "s.csv", "--set", f"rules.risk_tolerance={tolerance}")
    record = json.loads(cli("quota", *FEW, *options, "--json")[1])
    season = record["season"]

    tab = visit(quick_report / "index.html")
    enter(tab, **{name: f"{n:,}" for name, n in zip(SPECIES, estimates, strict=True)})
    tab.locator(".season-tolerance select").select_option(label=f"{tolerance:.0%}")
    answer = tab.locator(".season-answer").inner_text()
    assert season["limiting_species"] in answer
    if not season["total_quota"]:
        assert "stay closed" in answer
        return
    assert f"total is {season['total_quota']:,} birds" in answer
    assert [quota_shown(tab, name) for name in SPECIES] == [
        one["quota"] for one in record["advice"]
    ]
    assert ("No season like those on record" in answer) == (season["daily_bag"] is None)
    shown = [numbers(row)[:2] for row in tab.locator(".season-detail tbody tr").all_inner_texts()]
    assert shown == [[one["daily_bag"], one["season_days"]] for one in season["longest_seasons"]]


@pytest.mark.parametrize("estimate", [0, 2000])
def test_a_species_with_none_to_spare_closes_every_quota(visit, quick_report, estimate):
    tab = visit(quick_report / "index.html")
    enter(tab, Chestnut_Teal=estimate)
    assert "stay closed" in tab.locator(".season-answer").inner_text()
    assert all(
        text.startswith("No take") for text in tab.locator(".season output").all_inner_texts()
    )


def test_a_rougher_survey_never_gets_a_larger_quota(visit, quick_report):
    tab = visit(quick_report / "index.html")
    tab.locator(".season-tolerance select").select_option(label="10%")
    for name in SPECIES:
        choice, quotas = tab.get_by_label(f"CV of {name}"), []
        for position in range(choice.locator("option").count()):
            choice.select_option(index=position)
            quotas.append(quota_shown(tab, name))
        assert quotas == sorted(quotas, reverse=True) and quotas[0] > quotas[-1]


def test_a_proposal_is_shared_out_and_entries_outlast_going_back_and_printing(visit, quick_report):
    tab = visit(quick_report / "index.html", width=360)
    enter(tab, Grey_Teal=500_000)
    tab.locator(".season-proposal input").fill("391,900")
    assert tab.locator(".season-answer").bounding_box()["y"] >= 0  # it stays in view
    assert "A take of 391,900" in (before := tab.locator(".season-live").inner_text())
    tab.goto((quick_report / "17_season.html").as_uri())
    tab.go_back()
    tab.emulate_media(media="print")
    assert tab.locator(".season-live").inner_text() == before
    assert tab.get_by_label("Estimate of Grey Teal").input_value() == "500000"


@pytest.mark.parametrize("text", ["", "-5", "349.800", "<b>many</b>", "1e99"])
def test_the_calculator_gives_no_answer_to_what_is_no_number(visit, quick_report, text):
    tab = visit(quick_report / "index.html")
    enter(tab, Grey_Teal=text)
    assert tab.locator(".season-answer").inner_text().startswith("Enter the estimate of Grey Teal")
    assert tab.get_by_label("Quota of Black Duck").inner_text() == ""


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_one_page(visit, quick_report, paper):
    def pages(name):
        return len(re.findall(rb"/Type\s*/Page\b", visit(quick_report / name).pdf(format=paper)))

    assert pages("18_brief.html") == 1 < pages("17_season.html")
    assert "2023 season" in visit(quick_report / "18_brief.html").locator("h1").inner_text()


HERD = ["--adult-survival=0.93", "--first-breeding=2", "--young-per-female=0.75", "--limit=3300"]


@pytest.mark.parametrize(
    ("folder", "options", "estimates"),
    [
        ("herd_near_limit", HERD, (4000, 5000, 9000, 20_000)),
        ("linked_zeros", ["--growth-rate=0.3"], (300, 600, 1100, 2500)),
        ("linked_zeros", ["--growth-rate=0.3", "--objective=yield"], (300, 600, 1100, 2500)),
    ],
)
def test_a_boards_calculator_agrees_with_the_command(
    visit, cli, tmp_path, monkeypatch, folder, options, estimates
):
    tables = [path for path in (ROOT / "tests/cases" / folder).iterdir() if "_" not in path.stem]
    assert cli("init", tmp_path / "s", *(f"--{p.stem}={p}" for p in tables), *options)[0] == 0
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "s"))
    assert cli("run", "--quick")[0] == 0
    cv = pd.read_csv(tmp_path / "s/report/tables/season_quotas.csv")["cv"].item()
    tab, quotas = visit(tmp_path / "s/report/index.html"), []
    for estimate in estimates:
        record = json.loads(cli("quota", *FEW[2:], "--estimate", estimate, "--cv", cv, "--json")[1])
        quotas.append(record["advice"][0]["quota"])
        tab.locator(".season fieldset input").fill(str(estimate))
        said = f"total is {quotas[-1]:,} " if quotas[-1] else "stay closed"
        assert said in tab.locator(".season-answer").inner_text()
    assert quotas[0] == 0 < quotas[-1]
