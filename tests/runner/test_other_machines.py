"""A report is the same on any machine, and shows all that a user's notebook does."""

import base64
import io
import json
import os
import stat
import threading

import nbformat
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from tiny_study import outcomes, snapshot, write_notebook
from wildharvest.core.files import new_folder
from wildharvest.report import keys
from wildharvest.report.notebooks import find_notebooks
from wildharvest.runner.archive import is_whole
from wildharvest.runner.schedule import side_by_side


def picture(kind, width):
    Image.new("RGB", (width, 2)).save(buffer := io.BytesIO(), kind)
    return buffer.getvalue()


def test_the_users_environment_changes_no_figure(tiny, cli, monkeypatch):
    before = snapshot(tiny / "report/figures")
    (tiny / "notebooks/matplotlibrc").write_text(
        "savefig.format: pdf\ntext.usetex: True\naxes.facecolor: red\nbackend: TkAgg\n"
    )
    for name, value in {"MPLBACKEND": "none-such", "PYTHONWARNINGS": "error"}.items():
        monkeypatch.setenv(name, value)
    assert cli("run", "--force", "--only", "01")[0] == 0
    assert snapshot(tiny / "report/figures") == before


@pytest.mark.parametrize("folder", ["/home/some one/lib/", "C:\\Users\\some one\\"])
def test_a_warning_is_shown_without_the_folder_of_its_library(tiny, cli, folder):
    (tiny / "notebooks/where.txt").write_text(f"{folder}old.py")
    warn = "warnings.warn_explicit('goes soon', FutureWarning, open('where.txt').read(), 7)"
    write_notebook(tiny, "03_warns", f"import warnings\n{warn}")
    assert cli("run")[0] == 0
    page = (tiny / "report/03_warns.html").read_text(encoding="utf-8")
    assert "old.py:7: FutureWarning: goes soon" in page and "some one" not in page


def test_the_samplers_versions_are_recorded_and_in_the_key(tiny, cli, monkeypatch):
    recorded = json.loads((tiny / "report/run.json").read_bytes())["versions"]
    assert {"jax", "jaxlib", "numpyro", "arviz"} <= recorded.keys()
    monkeypatch.setattr(keys, "versions", lambda: recorded | {"numpyro": "0"})
    assert outcomes(cli("run", "--only", "99")[1]) == ["left", "left", "ran"]


def test_a_chapter_whose_package_is_missing_says_so_and_the_rest_builds(tiny, cli):
    write_notebook(tiny, "03_fits", "import none_such", packages=["none_such"], writes=["fits"])
    status, output, _ = cli("run")
    assert (status, outcomes(output)) == (0, ["unchanged", "unchanged", "left", "unchanged"])
    assert "needs none_such" in (tiny / "report/03_fits.html").read_text(encoding="utf-8")
    assert is_whole(tiny / "report")  # as whole as this machine can make it, and so it is kept


def test_every_kind_of_picture_and_equation_reaches_the_page(tiny, cli, visit):
    (tiny / "notebooks/my map.png").write_bytes(picture("png", 3))
    code = f"""
from IPython.display import SVG, Image, Math, display
display(SVG('<svg xmlns="http://www.w3.org/2000/svg" width="5" height="2"/>'))
display(Image({picture("jpeg", 6)!r}, format="jpeg"), Math("x^2"))
display({{"application/javascript": "1", "text/plain": "a widget"}}, raw=True)
"""
    prose = "![Map](my%20map.png) ![Pasted](attachment:a.png) ![Lost](lost.png)"
    write_notebook(tiny, "03_mine", code, prose=prose)
    document = nbformat.read(tiny / "notebooks/03_mine.ipynb", as_version=4)
    document.cells[0].attachments = {
        "a.png": {"image/png": base64.b64encode(picture("png", 4)).decode()}
    }
    nbformat.write(document, tiny / "notebooks/03_mine.ipynb")

    def widths():
        status, output, _ = cli("run")
        assert status == 0
        tab = visit(tiny / "report/03_mine.html")
        return output, tab.evaluate("[...document.images].map(image => image.naturalWidth)")

    output, shown = widths()
    assert shown == [3, 4, 5, 6] and "lost.png, which was not found" in output
    page = BeautifulSoup((tiny / "report/03_mine.html").read_bytes(), "html.parser")
    assert page.select("math msup") and page.find("pre", string="a widget")
    (tiny / "notebooks/my map.png").write_bytes(picture("png", 9))
    assert widths()[1] == [9, 4, 5, 6]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_new_folder_has_the_usual_permissions(tmp_path):
    before = os.umask(0o002)
    try:
        assert stat.S_IMODE(new_folder(tmp_path, "kept").stat().st_mode) == 0o775
    finally:
        os.umask(before)


def test_independent_notebooks_overlap_and_others_wait(tiny):
    write_notebook(tiny, "03_alone")
    together, ended = threading.Barrier(2, timeout=60), []

    def work(notebook):
        if notebook.number in ("01", "03"):
            together.wait()
        ended.append(notebook.number)

    side_by_side(find_notebooks(tiny), work, 2, together.abort)
    assert ended.index("01") < ended.index("02") and ended[-1] == "99"


def test_a_users_unclosed_html_is_closed_in_its_own_cell(tiny, cli):
    code = "from IPython.display import HTML\ndisplay(HTML('<b>one<img src=\"data:,\">'))\n"
    write_notebook(
        tiny, "03_open", code + "chapter.html('<i>two', 'Two')", prose="<u>Three", part="A"
    )
    assert cli("run")[0] == 0
    page = BeautifulSoup((tiny / "report/03_open.html").read_bytes(), "html.parser")
    assert [page.find(tag).text.strip() for tag in "biu"] == ["one", "two", "Three"]
    assert page.b.img["alt"]
