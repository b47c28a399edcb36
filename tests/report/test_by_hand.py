"""Notebooks as they run in JupyterLab, outside any run, and what they must declare."""

import shutil
from types import SimpleNamespace

import matplotlib
import pandas as pd
import pytest

from damage import HARMS, damage
from tiny_study import ODD_NAME, edit, outcomes, snapshot, write_notebook
from wildharvest import InputError
from wildharvest.report import by_hand
from wildharvest.report.chapter import open_chapter
from wildharvest.report.notebooks import find_notebooks


@pytest.fixture(autouse=True)
def _in_the_notebooks_folder(tiny, monkeypatch):
    monkeypatch.chdir(tiny / "notebooks")
    with matplotlib.rc_context():
        yield


def first(**options):
    declared = {"settings": ["simulation"], "inputs": ["eaws_counts"], "writes": ["totals"]}
    return open_chapter("01_first", options, **declared)


def second(**options):
    return open_chapter("02_second", options, settings=["harvest"], reads=["totals"])


def test_a_notebook_says_which_to_run_first(tiny):
    shutil.rmtree(tiny / "report")
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb first"):
        second()
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb, then 02_second\.ipynb first"):
        open_chapter("03_third", {}, reads=["scenario_summary"])
    first().write("totals", pd.DataFrame({"birds": [3]}))
    assert second().read("totals")["birds"].tolist() == [3]


def test_the_reports_tables_serve_only_under_the_same_settings(tiny):
    before = snapshot(tiny / "report")
    assert second().read("totals")["species"].tolist() == [ODD_NAME]
    other = {"overrides": ["simulation.seed=7"]}
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb first"):
        second(**other)
    first(**other).write("totals", pd.DataFrame({"seed": [7]}))
    assert second(**other).read("totals")["seed"].tolist() == [7]
    assert second().read("totals")["seed"].tolist() == [2023]
    assert snapshot(tiny / "report") == before


def test_a_damaged_record_counts_as_no_report(tiny):
    (tiny / "report/run.json").write_text("{")
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb first"):
        second()


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("file", ["totals.csv", ".totals.csv.seal"])
def test_a_damaged_draft_is_passed_over(tiny, file, harm):
    first().write("totals", pd.DataFrame({"seed": range(9)}))
    reader = second()
    assert len(reader.read("totals")) == 9
    damage(tiny / "drafts/tables" / file, harm)
    assert reader.read("totals")["seed"].tolist() == [2023]


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_table_of_the_report_is_not_read(tiny, harm):
    damage(tiny / "report/tables/totals.csv", harm)
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb first"):
        second()


@pytest.mark.parametrize(
    ("change", "still_serves"),
    [
        (lambda s: edit(s / "notebooks/01_first.ipynb", "Title of", "Heading of"), True),
        (lambda s: edit(s / "notebooks/01_first.ipynb", ".sum()", ".max()"), False),
        (lambda s: (s / "notebooks/helpers.py").write_text("x = 1"), False),
    ],
    ids=["prose", "code", "module"],
)
def test_a_table_serves_only_while_the_code_behind_it_stands(tiny, change, still_serves):
    first().write("totals", pd.DataFrame({"seed": [7]}))
    reader = second()
    change(tiny)
    assert reader.has("totals") == still_serves


def test_no_table_serves_a_kernel_with_another_library(monkeypatch):
    first().write("totals", pd.DataFrame({"seed": [7]}))
    monkeypatch.setattr(by_hand, "identity", lambda: {"wildharvest's source": "new"})
    with pytest.raises(InputError, match=r"Run 01_first\.ipynb first"):
        second()


def test_a_table_serves_only_while_those_that_it_was_made_from_stand():
    third = open_chapter("03_third", {}, reads=["scenario_summary"])
    assert third.read("scenario_summary")["seed"].tolist() == [2023]
    first().write("totals", pd.DataFrame({"seed": [7]}))
    assert not third.has("scenario_summary")


def test_a_notebook_sees_only_what_it_declares():
    with pytest.raises(InputError, match="add 'spei_monthly' to open_chapter's inputs"):
        first().input("spei_monthly")
    with pytest.raises(AttributeError):
        _ = first().settings.harvest
    with pytest.raises(InputError, match="The nearest is 'quick'"):
        first(quik=True)


@pytest.mark.parametrize(
    ("name", "declared", "message"),
    [
        ("03_x", {"reads": ["total"]}, "The nearest is 'totals'"),
        ("03_x", {"writes": ["totals"]}, "as 01_first does"),
        ("03_x", {"writes": "table"}, "Give a list of names"),
        ("03_x", {"writes": ["../table"]}, "Give a list of names"),
        ("02_x", {}, "another notebook has this number"),
    ],
)
def test_declarations_that_do_not_fit_are_refused(tiny, name, declared, message):
    write_notebook(tiny, name, **declared)
    with pytest.raises(InputError, match=message):
        find_notebooks(tiny)


@pytest.mark.parametrize("content", ["", "[]", '{"cells": [{"cell_type": "code", "source": ""}]}'])
def test_a_damaged_notebook_is_refused(tiny, content):
    (tiny / "notebooks/03_x.ipynb").write_text(content)
    with pytest.raises(InputError, match="is not a notebook"):
        find_notebooks(tiny)


def test_stale_tables_are_rebuilt_when_asked(tiny, capsys):
    before, other = snapshot(tiny / "report"), {"overrides": ["simulation.seed=7"]}
    with pytest.raises(InputError, match="set rebuild = True"):
        second(**other)
    for times in (1, 0):
        assert second(**other, rebuild=True).read("totals")["seed"].tolist() == [7]
        assert capsys.readouterr().out.count("Rebuilding 01_first") == times
    assert snapshot(tiny / "report") == before


def test_a_notebook_that_declares_single_keys_sees_no_others():
    chapter = open_chapter("03_third", {}, settings=["simulation.seed", "species.clutch_size"])
    teal = chapter.settings.species["Grey Teal"]
    assert (chapter.settings.simulation.seed, teal.clutch_size) == (2023, 10)
    assert not hasattr(teal, "site_fidelity") and not hasattr(chapter.settings.simulation, "years")
    with pytest.raises(InputError, match=r"nearest is 'simulation\.seed'"):
        open_chapter("03_third", {}, settings=["simulation.sede"])


BRANCHING = """
%config InlineBackend.figure_format = "png"
counts = chapter.input("eaws_counts")
chapter.write("some", chapter.read("totals"))
chapter.table("again", chapter.read("some"), caption="The same.")
if counts.empty:
    chapter.write("never", chapter.input("counts"))
"""


def test_literal_names_join_those_of_the_keywords(tiny):
    code = BRANCHING + "chapter.skip('a', 'b'), chapter.fit(), chapter.read(name), other.read('c')"
    write_notebook(tiny, "03_x", code, writes=["computed"])
    notebook = find_notebooks(tiny)[2]
    assert notebook.inputs == ("eaws_counts", "counts", "hunt")
    assert notebook.reads == ("totals", "assessment_draws", "assessment_checks")
    assert notebook.writes == ("computed", "some", "again", "never", "a", "b")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("chapter.read('total')", "The nearest is 'totals'"),
        ("chapter.write('totals', table)", "as 01_first does"),
        ("chapter.write('../table', table)", "cannot name a table"),
    ],
)
def test_literal_names_that_do_not_fit_are_refused(tiny, code, message):
    write_notebook(tiny, "03_x", code)
    with pytest.raises(InputError, match=message):
        find_notebooks(tiny)


def test_a_table_in_a_branch_that_is_not_taken_is_only_absent(tiny, cli, capsys):
    write_notebook(tiny, "03_x", BRANCHING, part="A")
    write_notebook(tiny, "04_y", "assert chapter.has('again') > chapter.has('never')", part="A")
    for times in (1, 0):
        reader = open_chapter("04_y", {"rebuild": True})
        assert capsys.readouterr().out.count("Rebuilding 03_x") == times
        assert reader.has("again") and not reader.has("never")
    shutil.rmtree(tiny / "drafts")
    status, output, errors = cli("run")
    assert (status, errors, outcomes(output)[2:4]) == (0, "", ["ran", "ran"])
    assert not open_chapter("04_y", {}).has("never")


def test_a_notebook_needs_to_give_only_its_name_and_may_be_added_to_while_open(monkeypatch):
    variables = {"overrides": ["simulation.seed=7"], "In": ['chapter.read("totals")']}
    monkeypatch.setattr(by_hand, "get_ipython", lambda: SimpleNamespace(user_ns=variables))
    chapter = open_chapter("03_third")
    assert chapter.read("totals")["seed"].tolist() == [7]
    with pytest.raises(InputError, match="add 'scenario_summary' to open_chapter's reads"):
        chapter.read("scenario_summary")
