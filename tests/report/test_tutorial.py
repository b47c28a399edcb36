"""The tutorial's commands, run as written but with few draws, and the report that they make."""

import json
import re
import shlex

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import truths
from html_faults import report_faults
from table_numbers import numbers_not_in_csv
from tiny_study import ODD_NAME, ROOT, run_command
from wildharvest.core import words
from wildharvest.core.files import read_csv

pytestmark = pytest.mark.slow

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
FOREIGN = r"Victoria|Prowse|SPEI|Australia|\bVIC\b|Teal|published|[Cc]hapter 1\d|drought"


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    here = folder = tmp_path_factory.mktemp("tutorial")
    assert run_command(here, "examples").returncode == 0
    script = "".join(re.findall(r"^```sh\n(.*?)^```", TUTORIAL, re.M | re.S)).replace("\\\n", "")
    for program, *arguments in (shlex.split(line, comments=True) for line in script.splitlines()):
        if program == "cd":
            here = (here / arguments[0]).resolve()
            continue
        few = ["--set", "assessment.draws=200"] * (arguments[0] in ("quota", "forecast", "mse"))
        ended = run_command(here, *arguments, *few, *["--quick"] * (arguments[0] == "run"))
        assert (program, ended.returncode, ended.stderr) == ("wildharvest", 0, "")
    return folder


def prose(page):
    soup = BeautifulSoup(page.read_text("utf-8"), "html.parser")
    for code in soup.select("details.code, script, style"):
        code.decompose()
    return soup.get_text(" ")


@pytest.mark.parametrize("name", ["lynx", "prairie"])
def test_the_report_is_sound_and_owes_nothing_to_victoria(studies, name):
    study = studies / name
    assert report_faults(study / "report", [f"{ROOT}/", study]) == []
    assert numbers_not_in_csv(study / "report") == []
    files = [p for p in study.rglob("*") if p.suffix in (".html", ".csv", ".json", ".toml", ".md")]
    assert len(files) > 50
    assert {(p.name, *re.findall(FOREIGN, p.read_text("utf-8"))[:1]) for p in files} == {
        (p.name,) for p in files
    }


def test_the_lynx_paper_leads_with_its_status_and_says_only_what_applies(studies):
    text = prose(studies / "lynx/report/print.html")
    assert re.findall(r"(?i)\bbags?\b|duck|\bfloor|50 years", text) == []
    brief = " ".join(prose(studies / "lynx/report/03_brief.html").split())
    assert re.search(r"The answer For the 2026 season we advise a quota of \d+ lynx", brief)
    assert re.search(r"above the target of 65\. Each of these stands for about 6\.\d lynx", brief)


def test_every_default_is_listed_as_assumed(studies):
    sources = read_csv(studies / "lynx/report/tables/assumptions.csv").set_index("setting")[
        "source"
    ]
    assert sources["growth.growth_rate"] == sources["objective.target_years"] == "set"
    assert sources["assessment.priors.dispersal"] == sources["rules.threshold"] == "assumed"


def test_the_comparison_finds_the_one_change(studies):
    text = prose(studies / "lynx/comparison.html")
    assert "objective.target_years from 5 to 8" in text
    assert re.search(r"The quota moved by ([+−]?\d+) lynx: \1 from the settings\b[^,]", text)
    assert "from the release" not in text


def test_separate_regions_lead_with_a_table_that_sorts(tmp_path, visit):
    sizes = {f"Unit {n}": 1000 * (n % 5 + 1) + n for n in range(10)}
    for name, table in zip(("c", "h"), truths.in_regions(sizes, years=8), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    tables = ("--counts=c.csv", "--harvests=h.csv")
    run_command(tmp_path, "init", "s", *tables, "--growth-rate=0.3", "--separate-regions")
    ended = run_command(tmp_path / "s", "run", "--quick")
    assert ended.returncode == 0, ended.stderr
    assert report_faults(tmp_path / "s/report") == []
    assert numbers_not_in_csv(tmp_path / "s/report") == []
    tab = visit(tmp_path / "s/report/index.html")
    tab.locator("#table-answer").get_by_role("button", name="Quota").click()
    place = tab.locator("#table-answer thead button").all_text_contents().index("Quota") + 1
    shown = tab.locator(f"#table-answer tbody td:nth-child({place})").all_inner_texts()
    *quotas, total = (int(text.replace(",", "")) for text in shown)
    assert quotas == sorted(quotas) and len(quotas) == 10 and sum(quotas) == total
    tab.locator("#table-answer").get_by_role("link", name="Unit 0").click()
    assert tab.locator("h3:target").inner_text().startswith("Unit 0")
    assert tab.locator("figure img[src*='region_unit_']").count() == 10


def test_harvests_regulations_and_odd_names_reach_the_pages(tmp_path, visit):
    counts = pd.read_csv(ROOT / "examples/prairie_ducks/counts.csv")
    counts = counts.query("species == 'Mallard' and region == 'Alberta' and year > 2009")
    counts.assign(species=ODD_NAME, region="<i>x</i>").to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "h.csv").write_text(
        "year,harvest,daily_bag,season_days\n2015,60000,4,60\n2016,90000,8,90\n2017,70000,6,60\n"
    )
    about = ("--title", "<b>Mine</b> & $yours$", "--animals", "</script><i>birds")
    run_command(
        tmp_path, "init", "s", "--counts=c.csv", "--harvests=h.csv", "--growth-rate=0.3", *about
    )
    ended = run_command(tmp_path / "s", "run", "--quick")
    assert ended.returncode == 0, ended.stderr
    season = json.loads(
        run_command(tmp_path / "s", "quota", "--json", "--set=assessment.draws=200").stdout
    )["season"]
    assert season["limiting_species"] == ODD_NAME and season["daily_bag"] >= 1
    tab = visit(tmp_path / "s/report/print.html")
    assert tab.locator("b, i").count() == 0
    assert tab.locator("h1").first.inner_text() == about[1]
    total = words.about(season["total_quota"], season["total_mc_error"])
    assert f"{total} {about[3]}" in tab.locator(".season-answer").inner_text()


def test_a_setting_adds_the_mse_and_the_answer_then_quotes_it(studies):
    (with_it,) = (page.parent for page in (studies / "lynx").rglob("first/**/02b_mse.html"))
    assert numbers_not_in_csv(with_it, "02b*") == []
    summary = read_csv(with_it / "tables/mse_summary.csv")
    assert summary.groupby("strategy")["operating_model"].nunique()["advised"] == 7
    assert 'href="02b_mse.html#table-mse_summary"' in (with_it / "03_brief.html").read_text("utf-8")
    assert not (studies / "lynx/report/02b_mse.html").exists()
    assert "In simulations" not in prose(studies / "lynx/report/index.html")
