"""The pages as a reader meets them: on a desktop, on a phone and on paper."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from tiny_study import ROOT
from wildharvest.report import markup
from wildharvest.report.cache import EXECUTED, Result
from wildharvest.report.notebooks import Notebook, find_notebooks
from wildharvest.report.pages import reading_order, write_pages
from wildharvest.report.search import index_script, passages

PHONE, DESKTOP, PAPER = 360, 1280, 658  # the last is A4 within its margins
RELATED = "Related methods, not about Victoria’s ducks"
ODD = '</script><img src=x onerror="alert(1)"> & Émeu'

# Each returns the faults that it sees.
SECTIONS = """() => {
    const tag = location.pathname.endsWith("print.html") ? "h1" : "h2";
    const wanted = [...document.querySelectorAll(`main ${tag}`)].map(one => one.id);
    const listed = [...document.querySelectorAll("nav .sections a")].filter(a => a.checkVisibility());
    const same = `${listed.map(a => decodeURIComponent(a.hash.slice(1)))}` === `${wanted}`;
    return same ? [] : ["sections are not listed"];
}"""
SIDEWAYS = "() => document.documentElement.scrollWidth > innerWidth ? ['scrolls sideways'] : []"
NAMES = """() => [...document.querySelectorAll(".scroll")].flatMap(frame => {
    const cell = frame.querySelector("tbody tr > *");
    if (!cell || frame.scrollWidth <= frame.clientWidth) return [];
    frame.scrollLeft = frame.scrollWidth;
    const [name, view] = [cell, frame].map(one => one.getBoundingClientRect());
    const isInView = Math.abs(name.left - view.left) < 2 && name.width < 0.5 * view.width;
    return isInView ? [] : [`row names of ${frame.parentNode.id}`];
})"""
OVERRUNS = """() => [...document.querySelectorAll("main :is(table, math, img, pre, svg)")]
    .filter(one => {
        const box = one.getBoundingClientRect();
        const isCut = one.matches("math, pre") && one.scrollWidth > one.clientWidth + 4;
        const isTall = one.matches("img") && box.height > 900;
        return one.checkVisibility() && (box.right > innerWidth + 1 || box.left < -1 || isCut || isTall);
    }).map(one => `${one.localName} overruns in ${one.closest("[id]").id}`)"""
NEXT_FRAME = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def layout_faults(tab):
    faults = []
    for media, width, checks in [
        ("screen", DESKTOP, [SECTIONS, SIDEWAYS]),
        ("screen", PHONE, [SECTIONS, SIDEWAYS, NAMES]),
        ("print", PAPER, [OVERRUNS]),
    ]:
        tab.set_viewport_size({"width": width, "height": 800})
        tab.emulate_media(media=media)
        if width == PHONE:  # folded code and tables are the widest things on a page
            tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        if media == "print":
            tab.evaluate(NEXT_FRAME)  # for the page's script to hear of it
        faults += [f"{width}: {fault}" for check in checks for fault in tab.evaluate(check)]
    return faults


def test_every_page_suits_a_desktop_a_phone_and_paper(quick_report, visit):
    tab, faults, with_sections = visit(quick_report / "index.html"), {}, 0
    for page in sorted(quick_report.glob("*.html")):
        tab.goto(page.as_uri())
        with_sections += tab.locator("nav.wide .sections a").count() > 0
        faults[page.name] = layout_faults(tab)
    assert {name: found for name, found in faults.items() if found} == {}
    assert with_sections > 20


def regions(count):
    names = [f"Unit {n}" for n in range(count)]
    rows = pd.MultiIndex.from_product([["Moose"], names, ["Trend", "Fit", "Scale"]])
    table = rows.to_frame(index=False, name=["Species", "Region", "Check"])
    return table.assign(Detail=[f"It is {n / 7:.3f} of the limit" for n in table.index], Take=12345)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Pages of made-up chapters, with parts out of order and things too wide for any page."""
    folder = tmp_path_factory.mktemp("pages")
    wide = pd.DataFrame({f"Column{n}": [1234567.0 + n] * 2 for n in range(16)})
    named = pd.DataFrame({"Species": [ODD] * 2, "Years": [1, 5]}).join(wide)
    shown = markup.table(named, {}, "table-wide", "Table 1.1. Quokka counts.")
    claims = pd.DataFrame({"Claim": ["A long claim. " * 6], "Ours": [1]})
    shown += markup.table(claims, {}, "table-claims", "Table 1.2. Claims.")
    output = nbformat.v4.new_output("display_data", {"text/html": shown + wide.to_html()})
    equation = "+".join(f"x_{{{n}}}" for n in range(40))
    cells = [
        nbformat.v4.new_markdown_cell(
            f"## Wet years\nA bag limit for wombats.\n\n$$\n{equation}+Z\n$$"
        ),
        nbformat.v4.new_markdown_cell("<h2>By hand</h2>\n\nNumbats."),
        nbformat.v4.new_code_cell("bilby = 1", outputs=[output]),
    ]
    parts = {"01_a": "Ducks", "02_b": RELATED, "03_c": "Advice", "04_d": "Ducks", "05_e": RELATED}
    parts |= {"06_f": "Advice", "98_scorecard": "Ducks", "99_summary": "Other"}
    results = []
    for name, part in parts.items():
        (folder / name).mkdir()
        title = nbformat.v4.new_markdown_cell(f"# Title {name[:2]}")
        document = nbformat.v4.new_notebook(cells=[title, *cells * (name == "01_a")])
        nbformat.write(document, folder / name / EXECUTED)
        results.append(Result(Notebook(Path(f"{name}.ipynb"), name, part, ()), folder / name))
    record = {"settings": {}, "inputs": {}, "versions": {"wildharvest": "1"}, "notes": []}
    record |= {"quick": False, "built": "today", "seed": 1, "library": ""}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Result, "seconds", 0)
        write_pages(folder, folder, [one.notebook for one in results], results, record)
    return folder


def test_parts_are_listed_once_with_the_related_methods_last(report):
    def read(name):
        return BeautifulSoup((report / name).read_text("utf-8"), "html.parser")

    parts = [part.text for part in read("index.html").select("nav.wide .part")]
    assert parts == ["Ducks", "Advice", RELATED, "Appendices"]
    order = ["01", "04", "98", "03", "06", "02", "05"]
    assert [title.text[-2:] for title in read("print.html")("h1")][1:8] == order
    page = "index.html"
    for number in order:
        before, page = page, read(page).find(rel="next")["href"]
        assert page[:2] == number and read(page).find(rel="prev")["href"] == before


def test_victorias_published_model_leads_and_its_related_methods_come_last():
    chapters = reading_order(find_notebooks(ROOT))
    numbers = [notebook.number for notebook in chapters]
    assert numbers.index("05") < numbers.index("98") < numbers.index("16")
    assert {"11", "12", "15"} <= {one.number for one in chapters if one.part == RELATED}
    assert chapters[-1].part == RELATED


def test_wide_things_fit_and_the_checks_see_when_they_do_not(report, visit):
    tab = visit(report / "01_a.html")
    assert layout_faults(tab) == []
    spoilt = ".sections { display: none } td { position: static !important } h1 { width: 500px }"
    tab.add_style_tag(content=spoilt + " table, math { zoom: 1 !important }")
    assert set(layout_faults(tab)) >= {
        "1280: sections are not listed",
        "360: scrolls sideways",
        "360: row names of table-wide",
        "658: table overruns in table-wide",
        "658: math overruns in main",
    }


def test_a_phone_stacks_a_rows_names(report, visit):
    cell = visit(report / "01_a.html", PHONE).locator("#table-wide tbody td:visible")
    assert cell.first.evaluate("one => getComputedStyle(one, '::after').content") == '"Years: 1"'
    assert cell.all_inner_texts()[:2] == [ODD, "1,234,567"]


def test_a_phone_shows_a_row_with_a_long_name_as_labelled_lines(report, visit):
    claim, ours = visit(report / "01_a.html", PHONE).locator("#table-claims td").all()
    assert ours.bounding_box()["y"] > claim.bounding_box()["y"]
    assert ours.evaluate("one => getComputedStyle(one, '::before').content") == '"Ours: "'


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_pdf_holds_the_last_column_and_the_end_of_an_equation(report, visit, width):
    pdf = visit(report / "01_a.html", width).pdf(format="A4")
    words = subprocess.run(["pdftotext", "-bbox", "-", "-"], input=pdf, capture_output=True).stdout
    boxes = re.findall(r'xMax="([\d.]+)" yMax="[\d.]+">(.*?)<', words.decode())
    assert max(float(right) for right, _ in boxes) < (210 - 17) / 25.4 * 72
    text = "".join(word for _, word in boxes)
    assert text.count("1,234,582") == 2 and "\N{MATHEMATICAL ITALIC CAPITAL Z}" in text


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_search_by_keyboard_leads_to_the_section_and_back(report, visit, width):
    tab = visit(report / "index.html", width)
    tab.get_by_role("searchbox").fill("WOMBAT bag")
    tab.keyboard.press("Enter")
    assert tab.locator("#search-results mark").first.inner_text() == "bag"
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")
    assert tab.locator(":target").inner_text() == "Wet years"
    tab.go_back()
    assert tab.get_by_role("searchbox").input_value() == "WOMBAT bag"


def test_search_finds_all_but_code_and_keeps_text_as_text(report, visit):
    tab = visit(report / "search.html")

    def found(words):
        tab.get_by_role("searchbox").fill(words)
        return [link.get_attribute("href") for link in tab.locator("#search-results a").all()]

    assert found("wet years") == ["01_a.html#s01-wet-years"]
    assert found("numbats") == ["01_a.html#s01--1"]
    assert found("bag limit")[0] == "glossary.html#term-bag-limit"
    assert found("bilby") == found("1,234,58") == found("(*[\\") == found(" ") == []
    for words in ("quokka", "1,234,582", "emeu", ODD):
        assert found(words) == ["01_a.html#table-wide"]
    assert ODD in tab.locator("#search-results").inner_text()
    assert tab.locator("main img").count() == 0


def test_the_index_of_500_regions_is_small_and_has_every_name():
    html = markup.table(regions(500), {}, "table-checks", "Checks")
    script = index_script([("a.html", "A", passages(html))])
    ((_, _, (texts,)),) = json.loads(script.partition("=")[2].rstrip(";\n"))
    assert {"Moose", "Scale", *(f"Unit {n}" for n in range(500))} <= set(texts)
    assert len(script) < 8000


def test_the_deciding_column_follows_all_of_a_rows_names():
    assert list(markup.deciding_first(regions(2), "Take"))[2:] == ["Check", "Take", "Detail"]
    with pytest.raises(markup.InputError, match="'Quota' is not a heading"):
        markup.deciding_first(regions(2), "Quota")
