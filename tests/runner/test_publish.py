"""A report is rendered again only if it would come out differently."""

import json

import pytest

from tiny_study import edit
from wildharvest.report import pages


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
