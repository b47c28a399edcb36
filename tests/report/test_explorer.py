"""The published model's explorer, in headless Chromium, on invented tables and on the built report."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest

from html_faults import report_faults
from tiny_study import ROOT
from wildharvest.errors import InputError
from wildharvest.report.explorer import explorer_html

AWKWARD = '<b>$5 "Duck" & </script><!--'
FLOORS = [("capacity", 0.2), ("unharvested", 0.3), ("unharvested", 0.5)]
LABELS = [
    "Species",
    "Survey precision",
    "Floor to stay above",
    "Accepted chance of falling below it",
]
RATES = np.arange(51) / 100


def tables():
    """Risk rises by a point for each point of rate, beyond a start that differs for every curve."""
    answers, curves = [], []
    for name, cv, (reference, threshold) in product(["Teal", AWKWARD], [0.0, 0.2, 0.5], FLOORS):
        key = {"species": name, "survey_cv": cv, "reference": reference, "threshold": threshold}
        start = round(62 - 80 * threshold - 20 * cv - 7 * (name == AWKWARD))
        start = -30 if reference == "capacity" else start
        curve = pd.DataFrame(key | {"harvest_rate": RATES}).assign(
            risk=np.maximum(np.arange(51) - start, 0) / 100,
            mean_harvest=1e6 * RATES * (1 - RATES),
            expected_minimum=1 - RATES,
            is_simulated=True,
        )
        curves.append(curve)
        for points in (5, 20):
            safe = min(start + points, 50)
            rates = {"harvest_rate": safe, "lower": safe - 1, "upper": min(safe + 2, 50)}
            answers.append(
                curve.iloc[max(safe, 0)].to_dict()
                | {column: rate / 100 if rate >= 0 else np.nan for column, rate in rates.items()}
                | {"risk_tolerance": points / 100, "is_highest_tried": safe == 50}
                | {"is_simulated": points == 5}
            )
    return pd.DataFrame(answers), pd.concat(curves, ignore_index=True)


def write_page(folder, **changes):
    options = {"survey_cv": 0.2, "threshold": 0.5, "risk_tolerance": 0.05, "years": 50}
    options |= {"notice": "Simulated <from> a proxy.", "data_links": {"Rates (CSV)": "rates.csv"}}
    (folder / "rates.csv").touch()
    shutil.copy(ROOT / "lib/wildharvest/report/templates/report.css", folder)
    (folder / "index.html").write_text(
        '<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="report.css">'
        f'<div class="frame"><main>{explorer_html(*tables(), **options | changes)}</main></div>',
        encoding="utf-8",
    )
    return folder / "index.html"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return write_page(tmp_path_factory.mktemp("explorer"))


def choose(tab, *positions):
    for label, position in zip(LABELS, positions, strict=True):
        tab.get_by_role("combobox", name=label, exact=True).select_option(index=position)


def answer(tab):
    return tab.locator(".explorer [role=status]").inner_text()


def table_rows(tab):
    rows = tab.locator(".explorer tbody tr").all()
    return [row.locator("th, td").all_inner_texts() for row in rows]


def test_it_opens_on_the_defaults_with_what_they_yield_and_risk(visit, page):
    tab = visit(page)
    for phrase in (
        "Teal: the safe rate is 23% of",
        "about 177,000 birds a year",
        "below 50% of unhunted numbers within 50 years is 5%",
        "averages 77% of unhunted numbers",
        "Simulated directly",
        "22% to 25%",
    ):
        assert phrase in answer(tab)
    assert tab.get_by_text("Simulated <from> a proxy.").is_visible()
    assert not tab.locator("table").is_visible()


def test_the_keyboard_alone_works_every_control(visit, page):
    tab = visit(page)
    for key, rate in (("ArrowDown", 16), ("ArrowDown", 10), ("ArrowUp", 26), ("ArrowDown", 41)):
        tab.keyboard.press("Tab")
        tab.keyboard.press(key)
        assert f"{AWKWARD}: the safe rate is {rate}% of" in answer(tab)
        assert tab.get_by_role("img", name=f"Safe rate {rate}%.").is_visible()
    assert "Interpolated" in answer(tab)
    assert tab.locator("b").count() == 0


def test_the_chart_marks_the_safe_rate_where_the_risk_meets_the_tolerance(visit, page):
    tab = visit(page)

    def place(selector, name):
        return tab.locator(selector).first.get_attribute(name)

    points = np.array([pair.split(",") for pair in place(".curve", "points").split()], float)
    mark = [float(place("circle", name)) for name in ("cx", "cy")]
    assert mark == pytest.approx(points[23])
    assert mark[1] == pytest.approx(float(place(".limit-line", "y1")))
    assert points[-1, 1] < mark[1] < points[0, 1]


def test_it_says_when_even_a_closed_season_fails(visit, page):
    tab = visit(page)
    choose(tab, 0, 1, 2, 0)
    assert "Even a closed season is too risky" in answer(tab)
    assert "what the habitat can hold within 50 years is 30%, against the 5%" in answer(tab)
    assert "yields" not in answer(tab)
    assert tab.locator("circle").count() == 0


def test_it_says_when_the_search_stopped_short(visit, page):
    tab = visit(page)
    choose(tab, 0, 0, 0, 1)
    assert "the safe rate is 50% or more" in answer(tab)
    assert "the highest rate tried" in answer(tab)


@pytest.mark.parametrize("medium", ["no JavaScript", "print"])
def test_a_table_takes_the_place_of_the_controls(visit, page, medium):
    tab = visit(page, java_script_enabled=medium == "print")
    tab.emulate_media(media="print" if medium == "print" else "screen")
    assert tab.locator("table").is_visible()
    assert table_rows(tab) == [["Teal", "27%", "23%", "17%"], [AWKWARD, "20%", "16%", "10%"]]
    assert tab.locator("select:visible, svg:visible").count() == 0
    assert tab.get_by_role("link", name="Rates (CSV)").is_visible()


def test_the_table_marks_interpolated_rates(visit, tmp_path):
    tab = visit(write_page(tmp_path, threshold=0.3, risk_tolerance=0.2), java_script_enabled=False)
    assert table_rows(tab)[0] == ["Teal", "50% or more*", "50% or more*", "48%*"]
    assert tab.get_by_text("A star marks").is_visible()


@pytest.mark.parametrize("has_script", [True, False])
def test_it_fits_a_phone(visit, page, has_script):
    tab = visit(page, width=360, java_script_enabled=has_script)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_chart_follows_the_window_and_keeps_its_labels_whole(visit, page):
    tab = visit(page)
    tab.set_viewport_size({"width": 360, "height": 740})
    labels_fit = """() => {
        const frame = document.querySelector("svg").getBoundingClientRect();
        const boxes = [...document.querySelectorAll("text")].map(t => t.getBoundingClientRect());
        return boxes.length && boxes.every(box =>
            box.height >= 12 && box.left >= frame.left - 2 && box.right <= frame.right + 2);
    }"""
    for positions in ((0, 1, 1, 0), (0, 0, 0, 1), (0, 1, 2, 0)):
        choose(tab, *positions)
        assert tab.wait_for_function(labels_fit)


def test_a_page_that_holds_it_has_no_faults(page):
    assert report_faults(page.parent) == []


def test_defaults_that_were_never_simulated_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"CV of 25%.*notebook 09"):
        write_page(tmp_path, survey_cv=0.25)


@pytest.mark.parametrize("file", ["09_harvest_rules.html", "print.html"])
def test_the_built_report_shows_its_own_safe_rates(visit, quick_report, file):
    rates = pd.read_csv(quick_report / "tables/safe_rates.csv").query("reference == 'unharvested'")
    tab = visit(quick_report / file)
    assert tab.locator(".explorer").count() == 1
    selects, cvs = tab.locator(".explorer select"), sorted(rates["survey_cv"].unique())
    assert cvs
    for row in rates.itertuples():
        selects.nth(0).select_option(label=row.species)
        selects.nth(1).select_option(index=cvs.index(row.survey_cv))
        rate = row.harvest_rate
        expected = "no rate is safe" if np.isnan(rate) else f"the safe rate is {rate:.0%}"
        assert f"{row.species}: {expected}" in answer(tab)
