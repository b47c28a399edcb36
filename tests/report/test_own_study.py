"""An analyst's study, as unlike the shipped one as it can be, through the real notebooks."""

import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from html_faults import report_faults
from tiny_study import ROOT, run_command
from wildharvest.core.files import read_csv

pytestmark = pytest.mark.slow

ODD_NAME = '=<b>_Teal</b> "x" $5 & $6'
SETTINGS = f"""
[simulation]
replicates = 20
burn_in_years = 5
years = 12
[harvest]
rates = [0.15, 0.3]
[sensitivity]
samples = 200
max_trees = 50
[subregions.LEB]
include = false
[subregions.VIC]
name = "<i>Vic</i>"
[species."Black Duck"]
include = false
[species."Wood Duck"]
include = false
[species."Chestnut Teal"]
include = false
[species.'{ODD_NAME}']
max_growth_rate = 0.3
juvenile_survival = 0.95
adult_survival = 0.5
clutch_size = 9
density_curvature = 1.0
site_fidelity = 1
habitat_attraction = 1.0
drop_zero_counts = false
correction_factor = {{ VIC = 30, NB = 10, SA = 10 }}
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory, study):
    folder = tmp_path_factory.mktemp("own")
    data = folder / "mes données"
    data.mkdir()
    counts = study.table("eaws_counts").replace({"Hardhead": ODD_NAME})
    counts = pd.concat([counts, counts[counts["year"] == 2019].assign(year=2024)])
    wide = counts.pivot(index=["year", "subregion"], columns="species", values="count")
    wide.to_csv(data / "eaws_counts.csv", sep=";", decimal=",", encoding="utf-16")
    study.table("spei_monthly").assign(basis="SPEIbase 2.9").to_excel(
        data / "spei_monthly.xlsx", index=False
    )
    cells = study.table("grid_cells")
    cells[["lon", "lat"]].assign(spei=cells["lat"] / 100).to_csv(
        data / "spei_cells.csv", index=False
    )
    (folder / "own.toml").write_text(SETTINGS, encoding="utf-8-sig", newline="\r\n")
    options = ("--data", data, "--config", folder / "own.toml", "--out", folder)
    ended = run_command(ROOT, "run", "--quick", "--only", "01-08", *options)
    assert ended.returncode == 0, ended.stderr
    return folder / "report"


@pytest.fixture(scope="module")
def page(report):
    page = BeautifulSoup((report / "print.html").read_text(encoding="utf-8"), "html.parser")
    for code in page.select("details.code"):
        code.decompose()
    return page


def test_the_report_is_sound(report):
    assert report_faults(report) == []


def test_names_stay_text(report, page):
    assert not page.select("b, i")
    assert ODD_NAME in page.get_text()
    table = report / "tables" / "scenario_summary.csv"
    assert ODD_NAME in set(read_csv(table)["species"])
    assert not pd.read_csv(table)["species"].str.startswith("=").any()


def test_labels_follow_the_data(report, page):
    text = page.get_text()
    assert "is a proxy" not in text
    assert "Drought index: SPEIbase 2.9." in text
    assert "shaded by long-run mean SPEI" in text
    assert "The counts of 2024 are not used" in text
    assert "no longer the shipped ones: eaws_counts, spei_monthly" in text
    assert read_csv(report / "tables" / "scorecard.csv")["inputs"].str.contains("no longer").all()


def test_the_summaries_name_no_chapter_that_was_not_built(report):
    named = set()
    for name in ("index.html", "97_grounds.html"):
        main = BeautifulSoup((report / name).read_text(encoding="utf-8"), "html.parser").main
        for unread in main.select("details.code, .kicker, nav"):
            unread.decompose()
        named |= set(map(int, re.findall(r'(?:[Cc]hapter |href=")(\d+)', str(main))))
    assert set() < named - {97, 98, 99} <= set(range(1, 9))


def test_the_analysts_values_are_not_called_published(page):
    text = page.get_text()
    assert "the chosen rates are" in text and "the chosen factors" in text
    assert "published rates" not in text and "Published adult survival" not in text
