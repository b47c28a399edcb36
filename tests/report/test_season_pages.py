"""Victoria's calculator against the command, in headless Chromium."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest.core.words import about, rate
from wildharvest.results.sentences import quota_words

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
    return numbers(rows_under(tab, "Its own quota")[SPECIES.index(name)][2])[0]


def rows_under(tab, heading):
    rows = tab.locator(f".season-detail table:has(th:text-is('{heading}')) tbody tr").all()
    return [row.locator("td").all_inner_texts() for row in rows]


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

    tab = visit(quick_report / "18b_calculator.html")
    enter(tab, **{name: f"{n:,}" for name, n in zip(SPECIES, estimates, strict=True)})
    tab.get_by_label("Accepted risk", exact=True).select_option(label=f"{tolerance:.0%}")
    answer = tab.locator(".season-answer").inner_text()
    assert season["limiting_species"] in answer
    if not season["total_quota"]:
        assert "stay closed" in answer
        return
    assert f"would be {season['total_quota']:,} ducks" in answer
    assert [quota_shown(tab, name) for name in SPECIES] == [
        one["quota"] for one in record["advice"]
    ]
    assert ("No season like those on record" in answer) == (season["daily_bag"] is None)
    shown = [numbers(" ".join(row[:2])) for row in rows_under(tab, "Daily bag")]
    assert shown == [[one["daily_bag"], one["season_days"]] for one in season["longest_seasons"]]


@pytest.mark.parametrize("estimate", [0, 2000])
def test_a_species_with_none_to_spare_closes_every_quota(visit, quick_report, estimate):
    tab = visit(quick_report / "18b_calculator.html")
    enter(tab, Chestnut_Teal=estimate)
    assert "stay closed" in tab.locator(".season-answer").inner_text()
    assert {row[1] for row in rows_under(tab, "Part of that total")} == {"0"}


def test_a_rougher_survey_never_gets_a_larger_quota(visit, quick_report):
    tab = visit(quick_report / "18b_calculator.html")
    enter(tab, **dict(zip(SPECIES, LATEST, strict=True)))
    tab.get_by_label("Accepted risk", exact=True).select_option(label="10%")
    for name in SPECIES:
        choice, quotas = tab.get_by_label(f"CV of {name}"), []
        for position in range(choice.locator("option").count()):
            choice.select_option(index=position)
            quotas.append(quota_shown(tab, name))
        assert quotas == sorted(quotas, reverse=True) and quotas[0] > quotas[-1]


def test_the_calculator_opens_with_the_answers_numbers_and_shares_out_a_take(visit, quick_report):
    tab = visit(quick_report / "18b_calculator.html")
    takes, quotas, season = (
        pd.read_csv(quick_report / f"tables/{name}.csv")
        for name in ("mixed_bag", "season_quotas", "season_total")
    )
    total = about(*season.loc[0, ["total_quota", "total_mc_error"]])
    assert f"season is {total} " in tab.locator(".season-answer").inner_text()
    assert [row[1:] for row in rows_under(tab, "Advised take")] == [
        [f"{take:,}", quota_words(row), rate(row["harvest_rate"])]
        for take, row in zip(takes["rounded_take"], quotas.to_dict("records"), strict=True)
    ]
    tab.get_by_label("Proposed take").fill("391,900")
    parts = [numbers(row[1])[0] for row in rows_under(tab, "Part of the trial take")]
    assert parts == pytest.approx(list(391_900 * takes["share"]), abs=1)
