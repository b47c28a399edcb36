"""A report is rendered again only if it would come out differently."""

import pytest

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
