"""What a rerun skips, and what it publishes, the same on any machine."""

import base64
import io
import json
import os
import shutil
import stat
import threading
from dataclasses import replace

import nbformat
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from damage import HARMS, damage
from html_faults import report_faults
from tiny_study import ODD_NAME, edit, outcomes, snapshot, write_notebook
from wildharvest import load_study
from wildharvest.core.files import checksum, new_folder
from wildharvest.report import cache, pages, publish
from wildharvest.report.cache import Result
from wildharvest.report.kernels import side_by_side
from wildharvest.report.notebooks import find_notebooks, select
from wildharvest.report.publish import is_whole


def text(study, page):
    return BeautifulSoup((study / "report" / page).read_bytes(), "html.parser").get_text()


def test_a_study_with_spaces_accents_and_braces_in_its_path_builds_soundly(tiny):
    assert "Seed 2023, threshold 0.2." in text(tiny, "02_second.html")
    assert ODD_NAME in text(tiny, "02_second.html")
    assert (tiny / "figures/01_totals.png").read_bytes().startswith(b"\x89PNG")
    # The odd name is meant to look like mathematics.
    faults = report_faults(tiny / "report", ["{one}", tiny.parents[1]])
    assert [fault for fault in faults if not fault.endswith("$a_1$")] == []


def test_new_dates_rerun_nothing(tiny, cli):
    for path in [*tiny.glob("data/*"), *tiny.glob("notebooks/*")]:
        os.utime(path, (2e9, 2e9))
    edit(tiny / "data/parameters.toml", "[simulation]", "[simulation] # a remark")
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3


def test_a_setting_with_an_old_date_reruns_only_the_notebook_that_sees_it(tiny, cli):
    settings = tiny / "data/parameters.toml"
    before = settings.stat()
    edit(settings, "threshold = 0.2", "threshold = 0.3")
    os.utime(settings, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert outcomes(cli("run")[1]) == ["unchanged", "ran", "unchanged"]
    assert "threshold 0.3." in text(tiny, "02_second.html")


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (lambda s, _: edit(s / "data/eaws_counts.csv", ",1225", ",1226"), [True, True, False]),
        (lambda s, _: edit(s / "data/spei_monthly.csv", "-0.538", "-0.5"), [False] * 3),
        (lambda s, _: edit(s / "notebooks/02_second.ipynb", "Seed", "Key"), [False, True, False]),
        (lambda s, _: (s / "notebooks/helpers.py").write_text("x = 1"), [True] * 3),
        (lambda _, m: m.setattr(cache, "library_digest", lambda: "new"), [True] * 3),
    ],
    ids=["input", "unread input", "notebook", "module", "library"],
)
def test_keys_follow_what_a_notebook_depends_on(tiny, monkeypatch, change, stale):
    def keys():
        now = cache.Dependencies(load_study(tiny))
        return [now.result_key(one, {}) for one in now.notebooks]

    before = keys()
    change(tiny, monkeypatch)
    assert [old != new for old, new in zip(before, keys(), strict=True)] == stale


def test_force_reruns_what_is_chosen(tiny, cli):
    assert outcomes(cli("run", "--force", "--only", "99")[1]) == ["unchanged", "unchanged", "ran"]


def test_force_alone_reruns_everything(tiny, cli):
    for name in ("01_first", "02_second"):
        (tiny / f"notebooks/{name}.ipynb").unlink()
    assert outcomes(cli("run", "--force")[1]) == ["ran"]


def test_a_damaged_result_is_not_reused(tiny, cli):
    next(tiny.glob(".wildharvest/results/99_summary/*/notebook.ipynb")).write_text("{")
    assert outcomes(cli("run")[1]) == ["unchanged", "unchanged", "ran"]


@pytest.mark.parametrize("harm", HARMS)
def test_damage_to_any_file_of_a_result_is_noticed(tiny, harm):
    (folder,) = tiny.glob(".wildharvest/results/01_first/*")
    result, files = Result(find_notebooks(tiny)[0], folder), snapshot(folder)
    assert {path.suffix for path in files} == {".ipynb", ".csv", ".png", ".json", ".seal"}
    for name, content in files.items():
        for seed in range(5):
            assert result.is_whole()
            damage(folder / name, harm, seed)
            assert not result.is_whole(), name
            (folder / name).write_bytes(content)


def test_a_result_is_not_taken_for_that_of_another_key(tiny):
    (folder,) = tiny.glob(".wildharvest/results/01_first/*")
    assert not Result(find_notebooks(tiny)[0], folder.rename(folder.with_name("other"))).is_whole()


def test_only_never_shows_a_stale_chapter(tiny, cli):
    _, output, _ = cli("run", "--only", "01", "--set", "simulation.seed=7")
    assert outcomes(output) == ["ran", "left", "unchanged"]
    assert "Not in this build" in text(tiny, "02_second.html")
    assert "Seed 2023" not in text(tiny, "print.html")
    assert "Partial report" in text(tiny, "index.html")
    assert not list(tiny.glob("report/**/scenario_summary.csv"))
    assert not (tiny / "report/notebooks/02_second.ipynb").exists()
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3  # the trial did not cost the full results


@pytest.mark.parametrize(
    ("only", "numbers"),
    [
        ("1", "01"),
        ("02", "01 02"),
        ("01-08", "01 02"),
        ("99", "99"),
        ("01_first.ipynb,99", "01 99"),
    ],
)
def test_only_takes_in_what_the_chosen_need(tiny, only, numbers):
    assert [one.number for one in select(find_notebooks(tiny), only)] == numbers.split()


def test_a_quick_run_is_bannered_and_leaves_the_figures_alone(tiny, cli):
    figures = snapshot(tiny / "figures")
    assert cli("run", "--quick", "--only", "01")[0] == 0
    assert snapshot(tiny / "figures") == figures
    assert snapshot(tiny / "report/figures") != figures  # these carry the notice
    assert all("Quick run." in text(tiny, page.name) for page in tiny.glob("report/*.html"))
    assert outcomes(cli("run")[1]) == ["unchanged"] * 3
    assert "Quick run" not in text(tiny, "print.html")


def test_another_out_folder_keeps_no_stale_figure_and_the_study_is_untouched(tiny, cli, tmp_path):
    out = tmp_path / "out"
    shutil.copytree(tiny / ".wildharvest", out / ".wildharvest")
    before = snapshot(tiny)
    assert cli("run", "--out", out)[0] == 0
    assert snapshot(out / "figures") == snapshot(tiny / "figures")
    (out / "figures/mine.png").write_text("mine")
    assert cli("run", "--out", out, "--only", "99", "--set", "simulation.seed=7")[0] == 0
    assert [path.name for path in (out / "figures").iterdir()] == ["mine.png"]
    assert snapshot(tiny) == before


def test_a_study_keeps_the_figures_of_a_chapter_left_out_but_not_a_retired_one(tiny, cli):
    assert cli("run", "--only", "99", "--set", "simulation.seed=7")[0] == 0
    assert (tiny / "figures/01_totals.png").exists()
    assert cli("run")[0] == 0
    (tiny / "notebooks/02_second.ipynb").unlink()
    write_notebook(tiny, "01_first")
    assert cli("run")[0] == 0
    assert not (tiny / "figures/01_totals.png").exists()


@pytest.mark.parametrize("can_exchange", [True, False])
def test_users_files_in_the_report_are_kept(tiny, cli, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(publish, "_exchange", lambda *_: False)
    mine = [tiny / "report/notes é.txt", tiny / "report/tables/mine.csv"]
    for path in mine:
        path.write_text("mine")
        os.utime(path, (1e9, 1e9))
    (tiny / "notebooks/02_second.ipynb").unlink()
    assert cli("run")[0] == 0
    assert [(path.read_text(), path.stat().st_mtime) for path in mine] == [("mine", 1e9)] * 2
    assert not (tiny / "report/02_second.html").exists()


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_a_link_in_the_report_is_kept_and_a_linked_report_is_refused(tiny, cli):
    (tiny / "report/inputs").symlink_to("../data")
    assert cli("run")[0] == 0
    assert (tiny / "report/inputs").resolve() == tiny / "data"
    (tiny / "report").rename(tiny / "site")
    (tiny / "report").symlink_to("site")
    status, _, errors = cli("run")
    assert status == 2 and "is a link" in errors


def test_somebody_elses_report_folder_is_not_overwritten(tiny, cli):
    shutil.rmtree(tiny / "report")
    (tiny / "report").mkdir()
    (tiny / "report/index.html").write_text("my thesis")
    (tiny / "report/run.json").write_text("[1]")
    status, output, _ = cli("run")
    assert status == 0 and "displaced-1" in output
    assert (tiny / "report/displaced-1/index.html").read_text() == "my thesis"
    assert "Title of 99_summary" in text(tiny, "index.html")


def test_the_record_names_the_seed_settings_and_inputs(tiny):
    record = json.loads((tiny / "report/run.json").read_bytes())
    assert (record["seed"], record["settings"]["harvest"]["threshold"]) == (2023, 0.2)
    digest = checksum(tiny / "data/eaws_counts.csv")
    assert record["inputs"]["eaws_counts"]["sha256"] == digest
    assert digest in text(tiny, "record.html")


def test_a_notebook_that_is_passed_over_is_named(tiny, cli):
    shutil.copy(tiny / "notebooks/01_first.ipynb", tiny / "notebooks/01_first-Copy1.ipynb")
    status, output, _ = cli("run")
    assert status == 0 and "01_first-Copy1.ipynb is no chapter" in output


@pytest.mark.parametrize(
    ("file", "is_rendered"),
    [
        ("report/mine.txt", False),
        ("report/index.html", True),
        ("report/tables/scenario_summary.csv", True),
        ("notebooks/references.md", True),
    ],
)
def test_rendering_is_skipped_unless_something_changed(tiny, cli, monkeypatch, file, is_rendered):
    assert cli("run")[0] == 0
    calls, write_pages = [], pages.write_pages
    monkeypatch.setattr(pages, "write_pages", lambda *given: calls.append(write_pages(*given)))
    (tiny / file).write_text("changed")
    assert cli("run")[0] == 0
    assert bool(calls) == is_rendered
    assert (tiny / "report/index.html").read_text(encoding="utf-8") != "changed"


def test_a_record_that_was_changed_is_written_again(tiny, cli):
    edit(tiny / "report/run.json", '"seed": 2023', '"seed": 2022')
    assert cli("run")[0] == 0
    assert json.loads((tiny / "report/run.json").read_bytes())["seed"] == 2023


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
    monkeypatch.setattr(cache, "versions", lambda: recorded | {"numpyro": "0"})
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


def test_a_front_page_waits_only_for_what_it_reads(tiny):
    first, second, front = find_notebooks(tiny)
    together, ended = threading.Barrier(2, timeout=60), []

    def work(notebook):
        if notebook != first:
            together.wait()
        ended.append(notebook)

    side_by_side([first, second, replace(front, reads=first.writes)], work, 2, together.abort)
    assert ended[0] == first and len(ended) == 3


def test_a_users_unclosed_html_is_closed_in_its_own_cell(tiny, cli):
    code = "from IPython.display import HTML\ndisplay(HTML('<b>one<img src=\"data:,\">'))\n"
    write_notebook(
        tiny, "03_open", code + "chapter.html('<i>two', 'Two')", prose="<u>Three", part="A"
    )
    assert cli("run")[0] == 0
    page = BeautifulSoup((tiny / "report/03_open.html").read_bytes(), "html.parser")
    assert [page.find(tag).text.strip() for tag in "biu"] == ["one", "two", "Three"]
    assert page.b.img["alt"]
