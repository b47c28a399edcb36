"""The tutorial's commands, run as written but with few draws, and the report that they make."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from html_faults import report_faults
from tiny_study import ODD_NAME, ROOT, run_command
from wildharvest.core.files import read_csv

pytestmark = pytest.mark.slow

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
FOREIGN = r"Victoria|Prowse|SPEI|Australia|\bVIC\b|Teal|published|[Cc]hapter 1\d|drought"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    here = tmp_path_factory.mktemp("tutorial")
    shutil.copytree(ROOT / "examples", here / "examples")
    script = "".join(re.findall(r"^```sh\n(.*?)^```", TUTORIAL, re.M | re.S)).replace("\\\n", "")
    for program, *arguments in (shlex.split(line, comments=True) for line in script.splitlines()):
        if program == "cd":
            here /= arguments[0]
            continue
        few = {"run": ["--quick"], "quota": ["--set", "assessment.draws=200"]}.get(arguments[0], [])
        ended = run_command(here, *arguments, *few)
        assert (program, ended.returncode, ended.stderr) == ("wildharvest", 0, "")
    return here


def test_the_report_is_sound_and_owes_nothing_to_victoria(study):
    assert report_faults(study / "report", [f"{ROOT}/", study]) == []
    files = [p for p in study.rglob("*") if p.suffix in (".html", ".csv", ".json", ".toml", ".md")]
    assert len(files) > 50
    assert {(p.name, *re.findall(FOREIGN, p.read_text("utf-8"))[:1]) for p in files} == {
        (p.name,) for p in files
    }


def test_every_default_is_listed_as_assumed(study):
    sources = read_csv(study / "report/tables/assumptions.csv").set_index("setting")["source"]
    assert sources["growth.growth_rate"] == sources["harvest.crippling_loss"] == "set"
    assert sources["assessment.priors.dispersal"] == sources["rules.threshold"] == "assumed"


def test_the_comparison_finds_the_one_change_and_its_effect(study):
    text = BeautifulSoup((study / "comparison.html").read_text("utf-8"), "html.parser").get_text(
        " "
    )
    assert re.search(r"harvest\.crippling_loss\s+0\.0\s+0\.25", text)
    old, new = (
        pd.read_csv(study / folder / "tables/recommended_rates.csv")["harvest_rate"]
        for folder in ("reports/first", "report")
    )
    assert (new / old).mean() == pytest.approx(
        1 / 1.25, abs=0.06
    )  # the same kill, less of it bagged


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
    assert f"{season['total_quota']:,} {about[3]}" in tab.locator(".season-answer").inner_text()
