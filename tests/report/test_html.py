"""The report that the shipped notebooks build."""

import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from html_faults import report_faults
from tiny_study import ROOT, run_command

COLUMNS = {
    "spei_annual": "year subregion spei",
    "regressions": "species subregion term estimate lower upper p_value",
    "scenario_summary": "scenario species harvest_rate scope metric mean lower upper mc_error",
    "influence": "species scope metric parameter influence",
    "scorecard": "study claim published ours verdict note",
    "safe_rates": "species reference threshold risk_tolerance survey_cv harvest_rate",
    "mallard_policy": "mallards_millions ponds_millions regulation",
    "recruitment": "population year method quantity median lower upper",
    "kangaroo_risk": "capacity_multiple harvest_rate mean_minimum lower upper",
}
GOOD_PAGE = """<h1 id="top">Ducks</h1><p>It cost $5, or $6 <a href="https://example.org">here</a>.</p>
<details class="code"><pre>float("nan")</pre></details><a href="index.html#top">Top</a>
<figure><img src="a.png" alt="A duck."><figcaption>Figure 1.1. A duck. <a href="a.csv">Data</a>
</figcaption></figure>"""


def test_the_report_has_no_faults(quick_report):
    assert report_faults(quick_report, [f"{ROOT}/", quick_report.parent, f"{sys.prefix}/lib"]) == []


@pytest.mark.parametrize(
    ("kind", "html"),
    [
        ("remote asset", '<script src="https://example.org/a.js"></script>'),
        ("remote asset", '<link rel="stylesheet" href="//example.org/a.css">'),
        ("remote asset", "<style>p { background: url(https://example.org/a.png) }</style>"),
        ("broken link", '<a href="05_simulation.ipynb">x</a>'),
        ("broken anchor", '<a href="#bottom">x</a>'),
        ("duplicate id", '<p id="top">x</p>'),
        ("missing alt text", '<img src="a.png">'),
        ("no numbered caption", '<img src="a.png" alt="A duck.">'),
        ("no numbered caption", '<figure><figcaption><a href="a.csv">x</a></figcaption></figure>'),
        ("no CSV link", "<figure><figcaption>Table 1.1. Ducks.</figcaption></figure>"),
        ("warning", "<pre>RuntimeWarning: overflow</pre>"),
        ("stderr", '<pre class="stderr">oh</pre>'),
        ("traceback", "<pre>Traceback (most recent call last)</pre>"),
        ("unrendered maths", "<p>where $r_t$ is growth</p>"),
        ("unrendered maths", r"<math><mi>\unknown</mi></math>"),
        ("missing number", "<p>It fell by nan%.</p>"),
        ("private path", "<p>/home/someone/study</p>"),
    ],
)
def test_the_checker_finds_each_fault(tmp_path, kind, html):
    for name in ("a.png", "a.csv"):
        (tmp_path / name).touch()
    (tmp_path / "index.html").write_text(GOOD_PAGE)
    assert report_faults(tmp_path, ["/home/someone"]) == []
    (tmp_path / "index.html").write_text(GOOD_PAGE + html)
    assert any(f": {kind}: " in fault for fault in report_faults(tmp_path, ["/home/someone"]))


def test_every_notebook_is_built_and_every_page_bannered(quick_report):
    record = json.loads((quick_report / "run.json").read_bytes())
    shipped = {path.stem for path in ROOT.glob("notebooks/[0-9]*.ipynb")}
    assert set(record["notebooks"]) == shipped - {"17b_mse", "17c_regions"}  # which need a `when`
    for page in quick_report.glob("*.html"):
        assert "<strong>Quick run.</strong>" in page.read_text(encoding="utf-8"), page.name


def test_every_figure_and_table_of_prowse_is_rebuilt(quick_report):
    whole = (quick_report / "print.html").read_text(encoding="utf-8")
    found = set(re.findall(r"After Prowse \(2023\), ((?:Figure|Table) \d+)", whole))
    assert found == {*(f"Figure {n}" for n in range(1, 16)), "Table 1", "Table 2"}


def test_no_label_runs_off_the_side_of_a_figure(quick_report):
    def has_ink_at_a_side(path):
        return np.asarray(Image.open(path).convert("L"))[:, [0, -1]].min() < 255

    figures = sorted(quick_report.glob("figures/*.png"))
    assert figures and [path.name for path in figures if has_ink_at_a_side(path)] == []


def test_public_tables_have_their_fixed_columns(quick_report):
    for name, columns in COLUMNS.items():
        table = pd.read_csv(quick_report / "tables" / f"{name}.csv")
        assert len(table) and set(columns.split()) <= set(table), name


def test_public_tables_use_their_fixed_terms(quick_report):
    def values(name, column):
        return set(pd.read_csv(quick_report / "tables" / f"{name}.csv")[column])

    assert values("regressions", "term") == {"intercept", "spei", "previous_year"}
    assert values("scenario_summary", "scenario") == {"no_dispersal", "dispersal", "climate_change"}
    assert values("scenario_summary", "scope") == {"VIC", "NB", "LEB", "SA", "total"}
    assert values("scenario_summary", "metric") >= {
        *("mean_pct_k", "min_pct_k", "mean_abundance", "min_abundance"),
        *("cumulative_harvest", "cumulative_harvest_of_survivors"),
    }
    assert "harvest_rate" in values("influence", "parameter")
    assert values("safe_rates", "reference") == {"unharvested", "capacity"}
    assert values("mallard_policy", "regulation") <= set("CRML")
    assert values("recruitment", "method") == {"counting", "sampling"}
    assert values("recruitment", "quantity") >= {"recruitment_rate", "adult_survival"}
    assert values("scorecard", "verdict") <= {"agrees", "differs", "not testable"}


def test_simulate_gives_the_same_bytes_as_the_notebooks(quick_report, tmp_path):
    ended = run_command(ROOT, "simulate", "--quick", "--out", tmp_path)
    assert ended.returncode == 0, ended.stderr
    ours = (tmp_path / "report/tables/scenario_summary.csv").read_bytes()
    assert ours == (quick_report / "tables/as_built/scenario_summary.csv").read_bytes()
