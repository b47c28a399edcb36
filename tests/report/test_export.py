"""Word, PDF and vector figures."""

import json
import sys
import zipfile
from xml.etree import ElementTree

import pytest

from tiny_study import edit, outcomes, snapshot, write_notebook
from wildharvest.report import export, markup

pytest.importorskip("pypandoc", reason="needs the export extra")
typst = pytest.importorskip("typst", reason="needs the export extra")
pytestmark = pytest.mark.slow

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
MATH = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"
NAMES = [
    "#panic() $a_1$ *b* _c_ `d`",
    "<b>Teal</b> & @mallard <label>",
    r"a\b \u{41} // c /* d */ ] [",
    "= Élan -- 'Рысь' ~ λύγξ...",
    r'- 1. item "a\--?"',
    "+ /term: 3; #(",
    "2. وشق",
]
BRIEF = f"""
import pandas as pd
names = {NAMES!r}
chapter.label("The index is a proxy.")
chapter.say(*names)
wide = pd.DataFrame({{"name": names}} | {{f"Column{{n}}": 1e6 + n for n in range(14)}})
chapter.table("wide", wide, caption="Wide.", folded=True, sortable=True)
"""
PROSE = r"""## The model
$$n = (N/K)^\theta$$

See [the first](01_first.ipynb), [above](03_brief.ipynb#The-model) and [a site](https://example.org).
"""


def word(path):
    with zipfile.ZipFile(path) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    trees = {n: ElementTree.fromstring(parts[n]) for n in parts if n.endswith((".xml", ".rels"))}
    return trees["word/document.xml"], parts


def text(element):
    return "".join(run.text or "" for run in element.iter(f"{W}t"))


def headings(document, level):
    style = f"{W}pPr/{W}pStyle[@{W}val='Heading{level}']"
    return [text(one) for one in document.iter(f"{W}p") if one.find(style) is not None]


def test_word_has_the_summary_and_the_brief_as_text_tables_and_equations(tiny, cli):
    assert "lacks the summary or the brief" in cli("export", "--to", "docx")[2]
    write_notebook(tiny, "03_brief", BRIEF, prose=PROSE, writes=["wide"])
    assert cli("run", "--quick", "--only", "03")[0] == 0
    assert cli("export", "--to", "docx")[::2] == (0, "")
    document, parts = word(tiny / "summary.docx")
    assert headings(document, 1) == ["Title of 99_summary", "Chapter 3. Title of 03_brief"]
    assert headings(document, 2) == ["The model"]
    assert set(NAMES) <= {text(one) for one in document.find(f"{W}body").findall(f"{W}p")}
    whole = text(document)
    assert "Do not cite its numbers" in whole and "The index is a proxy." in whole
    assert b"Quick run: not for citation" in parts["word/footer1.xml"]
    for unwanted in ("import", "function", "Contents", "Show all", "CSV", "Made by"):
        assert unwanted not in whole
    assert "".join(document.find(f".//{MATH}sSup/{MATH}e").itertext()) == "(N/K)"

    # The wide table is split. Each part has the rows' names, and every column comes once.
    tables = [
        [[text(cell) for cell in row.iter(f"{W}tc")] for row in table.iter(f"{W}tr")]
        for table in document.iter(f"{W}tbl")
    ]
    assert len(tables) > 1
    assert all([row[0] for row in rows[1:]] == NAMES for rows in tables)
    assert [cell for rows in tables for cell in rows[1][1:]] == [
        f"{10**6 + n:,}" for n in range(14)
    ]

    links = {text(one): one.get(f"{W}anchor") for one in document.iter(f"{W}hyperlink")}
    assert links.keys() == {"above", "a site"}
    assert links["above"] in {one.get(f"{W}name") for one in document.iter(f"{W}bookmarkStart")}
    assert cli("export", "--to", "pdf")[::2] == (0, "")


def test_names_stay_text_in_a_pdf(tmp_path):
    lua = f"--lua-filter={markup.TEMPLATES / 'paper.lua'}"
    source = export._pandoc(markup.paragraphs(NAMES), "typst-smart", tmp_path, lua).decode()
    (tmp_path / "names.typ").write_text(f"#metadata([\n{source}]) <all>", encoding="utf-8")
    found = json.loads(typst.query(tmp_path / "names.typ", "<all>", field="value", one=True))
    marks = {"space": " ", "parbreak": "\n", "smartquote": "'"}
    assert {one["func"] for one in found["children"]} <= {"text", "symbol", *marks}
    typeset = "".join(marks.get(one["func"]) or one["text"] for one in found["children"])
    assert typeset.strip().split("\n") == NAMES


def test_a_letter_that_no_font_has_stops_a_pdf():
    with pytest.raises(export.WildharvestError, match="install one for that script"):
        export._pdf("<p>\U000e0fff\U0003fff0</p>", "Title", "Footer")


def test_a_pdf_has_bookmarks_and_vector_figures_under_the_reports_own_settings(tiny, cli):
    assert cli("run", "--set", "simulation.seed=7", "--only", "01")[0] == 0
    before = snapshot(tiny / "report"), snapshot(tiny / "figures")
    for outcome in ("ran", "unchanged"):
        status, output, errors = cli("export", "--to", "pdf", "--chapters", "01")
        assert (status, errors, outcomes(output)) == (0, "", [outcome])
    assert (snapshot(tiny / "report"), snapshot(tiny / "figures")) == before
    pdf = (tiny / "chapters_01.pdf").read_bytes().replace(b" ", b"")
    assert b"/Title(Chapter1.Titleof01_first)" in pdf and b"/Outlines" in pdf
    assert b"/Alt(Onebar.)" in pdf and b"/Subtype/Image" not in pdf


def test_a_pdf_is_refused_if_its_figures_would_show_other_numbers(tiny, cli):
    edit(tiny / "notebooks/01_first.ipynb", "[birds]", "[__import__('time').time()]")
    assert cli("run", "--only", "01")[0] == 0
    status, _, errors = cli("export", "--to", "pdf", "--chapters", "01")
    assert status == 2 and "now gives other numbers" in errors
    assert not (tiny / "chapters_01.pdf").exists()


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_run_writes_vector_figures_with_the_same_bytes_each_time(tiny, cli, suffix, start):
    png = (tiny / "figures/01_totals.png").read_bytes()
    assert outcomes(cli("run", "--figures", suffix)[1]) == ["ran", "unchanged", "unchanged"]
    first = (tiny / f"figures/01_totals.{suffix}").read_bytes()
    assert first.startswith(start) and (tiny / "figures/01_totals.png").read_bytes() == png
    assert outcomes(cli("run", "--figures", suffix, "--force", "--only", "01")[1])[0] == "ran"
    assert (tiny / f"report/figures/01_totals.{suffix}").read_bytes() == first
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3
    assert not list(tiny.glob(f"[rf]*/**/*.{suffix}"))  # they would go out of date unseen


def test_a_vector_figure_carries_the_labels(tiny, cli):
    assert cli("run", "--quick", "--only", "01", "--figures", "svg")[0] == 0
    assert b"Quick run: not for citation." in (tiny / "report/figures/01_totals.svg").read_bytes()


def test_a_stale_or_kept_report_is_exported_only_by_name(tiny, cli):
    assert cli("keep", "2026")[0] == 0
    edit(tiny / "data/parameters.toml", "seed = 2023", "seed = 1")
    status, _, errors = cli("export", "--to", "docx", "--chapters", "02")
    assert status == 2 and "02_second have changed" in errors and "--report report" in errors
    assert cli("export", "--to", "docx", "--chapters", "02", "--report", "2026")[0] == 0
    assert "Seed 2023" in text(word(tiny / "chapters_02.docx")[0])
    status, _, errors = cli("export", "--to", "pdf", "--chapters", "01", "--report", "2026")
    assert status == 2 and "cannot be redrawn" in errors


def test_mistakes_are_explained_and_no_file_is_lost(tiny, cli, monkeypatch):
    def refusal(*more):
        status, _, errors = cli("export", "--to", "docx", "--chapters", "02", *more)
        assert status
        return errors

    assert "'07' names no notebook" in refusal("--chapters", "07")
    assert "ends in .docx" in refusal("--out", "paper.pdf")
    assert "Check the path" in refusal("--out", "data/parameters.toml/paper.docx")
    for _ in range(2):  # our own file is replaced
        assert cli("export", "--to", "docx", "--chapters", "02")[0] == 0
    (tiny / "chapters_02.docx").write_bytes(b"edited in Word")
    assert "is not as an export left it" in refusal()
    assert (tiny / "chapters_02.docx").read_bytes() == b"edited in Word"
    (tiny / "report/run.json").unlink()
    assert "holds no report" in refusal()
    monkeypatch.setitem(sys.modules, "typst", None)
    assert f'"{sys.executable}" -m pip install pypandoc-binary typst' in refusal()
