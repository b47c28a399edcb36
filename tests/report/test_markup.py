import pandas as pd
import pytest
from bs4 import BeautifulSoup

from wildharvest.report import markup
from wildharvest.report.pages import Prose

NAMES = ["<script>x</script>", "$a_1$ *b*", "\" onload='x'", "=1+1", "A &amp; B", "NA", "123"]


def parse(html):
    return BeautifulSoup(html, "html.parser")


def cells(rows, formats=None):
    return [td.text for td in parse(markup.table(rows, formats or {}, "t", ""))("td")]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_everywhere(name):
    heading = markup.caption("Figure 1.1", name, name, "a.csv")
    for html, times in [
        (markup.paragraphs([name, ""]), 1),
        (markup.bullets([name]), 1),
        (markup.callout("limit", name, [name]), 2),
        (markup.fold(name, ""), 1),
        (markup.table(pd.DataFrame({name: [name], "b": [0]}), {"b": lambda _: name}, "t", ""), 3),
        (markup.picture("f", "a.png", name, (1, 1), heading), 2),
    ]:
        assert parse(html).get_text().count(name) == times
    assert parse(markup.picture("f", "a.png", name, (1, 1), "")).img["alt"] == name


def test_cells_are_formatted_by_kind():
    row = {"year": 2023, "birds": 12345.6, "b": -0.126, "ok": True, "gap": float("nan")}
    assert cells(pd.DataFrame([row]), {"b": 2}) == ["2023", "12,346", "−0.13", "yes", "–"]


def test_a_small_number_with_no_format_is_not_rounded_to_nothing():
    assert cells(pd.DataFrame({"rate": [0.34, -0.0066, 10.0]})) == ["0.34", "−0.0066", "10"]


def test_two_columns_may_share_a_heading():
    assert cells(pd.DataFrame([[1, 2]], columns=["Limit", "Limit"])) == ["1", "2"]


def test_equations_become_mathml():
    page = parse(Prose("s01", {})("If $a<b$ then\n\n$$\n\\frac{a}{b}\n$$\n"))
    inline, display = page("math")
    assert inline.text == "a<b" and display.mfrac.text == "ab"


def test_headings_have_distinct_anchors_and_links_lead_to_pages():
    prose = Prose("s05", {"05_x.ipynb": "05_x.html"})
    page = parse(prose("## Toy case\n## Toy case\n[a](05_x.ipynb) [b](05_x.ipynb#Toy-case)"))
    assert [heading["id"] for heading in page("h2")] == ["s05-toy-case", "s05-toy-case-again"]
    assert [link["href"] for link in page("a")] == ["05_x.html", "05_x.html#s05-toy-case"]
