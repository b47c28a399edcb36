"""A page read as passages of plain text, from which come its list of sections and the search index."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from html.parser import HTMLParser

_UNREAD = re.compile(
    r'<details class="code">.*?</details>|<p class="kicker">.*?</p>|<div class="equation".*?</div>'
    r"|<(script|style|aside|pre|summary|svg|select)\b.*?</\1>",
    re.S,
)
_HEADINGS = {"h1", "h2", "h3"}
_LINES = {*_HEADINGS, "h4", "p", "li", "tr", "div", "figcaption", "br", "label", "dt", "dd"}
_WORD = re.compile(r"[^\W\d]+")
_MOST_WHOLE_LINES = 200


@dataclass
class Passage:
    """What one anchor leads to: a heading's text, a figure, a table, or a term of the glossary."""

    tag: str
    anchor: str
    lines: list[list[str]] = field(default_factory=list)  # a row's cells, or a paragraph alone

    @property
    def title(self) -> str:
        return self.lines[0][0]


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.passages = [Passage("", "")]
        self._section = self._passage = self.passages[0]
        self._cells = [""]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("td", "th"):
            self._cells.append("")
        elif tag in _LINES or tag == "figure":
            self.end_line()
        if tag in (*_HEADINGS, "figure", "tr") and (anchor := dict(attrs).get("id")):
            self._passage = Passage(tag, anchor)
            self.passages.append(self._passage)
            if tag in _HEADINGS:
                self._section = self._passage

    def handle_endtag(self, tag: str) -> None:
        if tag in _LINES:
            self.end_line()
        if tag == self._passage.tag:
            self._passage = self._section

    def handle_data(self, data: str) -> None:
        self._cells[-1] += data

    def end_line(self) -> None:
        if cells := [" ".join(cell.split()) for cell in self._cells if cell.strip()]:
            self._passage.lines.append(cells)
        self._cells = [""]


def passages(html: str) -> list[Passage]:
    """In the page's order, and without its code."""
    reader = _Reader()
    reader.feed(_UNREAD.sub(" ", html))
    reader.close()
    reader.end_line()
    return [passage for passage in reader.passages if passage.lines]


def _texts(lines: list[list[str]]) -> list[str]:
    """A very long table keeps only its rows' names, and the cells that bring a new word."""
    if len(lines) <= _MOST_WHOLE_LINES:
        return [" · ".join(cells) for cells in lines]
    kept: dict[str, None] = {}
    seen: set[str] = set()
    for cells in lines:
        for place, cell in enumerate(cells):
            words = set(_WORD.findall(cell))
            if place == 0 or (place == 1 and words) or words - seen:
                kept[cell] = None
                seen |= words
    return list(kept)


def index_script(pages: Iterable[tuple[str, str, list[Passage]]]) -> str:
    """From each page's file, title and passages. A script, as a page on disk may not fetch data."""
    index = [
        [file, title, [[one.anchor, *_texts(one.lines)] for one in found]]
        for file, title, found in pages
    ]
    return f"const searchIndex = {json.dumps(index, ensure_ascii=False, separators=(',', ':'))};\n"
