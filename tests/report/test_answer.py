"""Victoria's front page and brief, as a reader meets them in Chromium."""

import re

import pytest

pytestmark = pytest.mark.slow


def test_the_front_page_gives_the_published_answer_and_then_ours_in_three_screens(
    visit, quick_report
):
    tab = visit(quick_report / "index.html", width=1280)
    published, ours = tab.locator(".callout.finding").all_inner_texts()
    assert "10 to 20%" in published and re.search(r"agrees with \d+ of the \d+ results", published)
    assert "we advise" not in published and "319,900 in 2023 and 391,900 in 2024" in ours
    assert re.search(r"season of \d+ days with a bag limit of \d+ a day.+rough guide", ours)
    assert len(ours.split()) < 170 and tab.locator("main").bounding_box()["height"] < 3 * 900
    assert "not about Victoria’s ducks" in tab.locator("main h2").last.inner_text()


def test_each_link_of_the_answer_leads_to_its_number(visit, quick_report):
    answer = visit(quick_report / "18_brief.html").locator(".callout.finding")
    (limiting,) = re.findall(r"would overhunt (.+?)\.", answer.inner_text())
    assert f"% for {limiting}." in answer.inner_text()  # no other is hunted at its own quota
    links = {one.inner_text(): one.get_attribute("href") for one in answer.locator("a").all()}
    assert len(links) >= 4
    for phrase, address in links.items():
        page, anchor = address.split("#")
        table = visit(quick_report / page).locator(f"#{anchor}").text_content()
        assert re.search(r"[\d,%]+", phrase)[0] in table, phrase


def test_the_answers_columns_add_up(visit, quick_report):
    rows = visit(quick_report / "index.html").locator("#table-answer tbody tr").all()
    cells = [row.locator("td, th").all_inner_texts() for row in rows]
    for column in (1, 4):
        *parts, total = (int(row[column].replace(",", "")) for row in cells)
        assert sum(parts) == total
    assert total == 391_900


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_one_page(visit, quick_report, paper):
    tab = visit(quick_report / "18_brief.html")
    assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format=paper))) == 1
    assert "2023 season" in tab.locator("h1").inner_text()
    text = tab.locator("main").inner_text()
    assert " ducks" in text and "Trust the forecasts for one year only" in text
