"""The HTML report: a page for each notebook, the appendices, and all of it on one page.

The pages need no network. Equations become MathML, and a user's pictures are put into the page.
"""

import base64
import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from html import escape, unescape
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mistune
import nbformat
from bs4 import BeautifulSoup
from latex2mathml.converter import convert
from mistune.plugins.math import math
from mistune.plugins.table import table
from nbconvert import HTMLExporter, TemplateExporter
from nbconvert.filters import DataTypeFilter, Highlight2HTML
from traitlets.config import Config

from wildharvest.errors import InputError
from wildharvest.inputs.settings import dotted, leaves
from wildharvest.report.cache import EXECUTED, Result
from wildharvest.report.markup import TEMPLATES, templates
from wildharvest.report.notebooks import PICTURE_TYPES, Notebook
from wildharvest.report.search import Passage, index_script, passages
from wildharvest.study.folders import table_link

_REFERENCES = "references.md"
_RELATED, _APPENDICES = "Related methods", "Appendices"  # the last two parts begin so
# What a page can show of an output, the best first. A widget or a script falls back to its text.
_KINDS = ["text/html", "text/markdown", "image/svg+xml", "text/latex", "image/png", "image/jpeg"]
_EXPORT = Config(
    {
        "NbConvertBase": {"display_data_priority": [*_KINDS, "text/plain"]},
        "Exporter": {"optimistic_validation": True},  # once, and not after each preprocessor
    }
)
_HIGHLIGHTER = Highlight2HTML(pygments_lexer="ipython3")
# Cells with nothing to show between them share one fold.
_BETWEEN_CODE = re.compile(r'</details><!--code-->\s*<details class="code"><summary>Code</summary>')
_BARE_HEADING = re.compile(r"<h[123](?![^>]*\sid=)(?=[\s>])")
_IMAGE = re.compile(r"""<img\b[^>]*?\bsrc=(["'])(?P<address>.*?)\1[^>]*>""", re.IGNORECASE)
_UNREAD = re.compile(
    r'<details class="code">.*?</details>|<(script|style|aside).*?</\1>|<[^>]*>', re.S
)


@dataclass(frozen=True)
class _Page:
    file: str
    title: str
    part: str
    body: str
    number: str = ""
    is_built: bool = True

    @cached_property
    def passages(self) -> list[Passage]:
        return passages(self.body)


def write_pages(
    folder: Path,
    study_folder: Path,
    notebooks: list[Notebook],
    results: list[Result],
    record: dict[str, Any],
) -> None:
    site = _Site(notebooks, results, record)
    pages = [site.chapter(notebook) for notebook in reading_order(notebooks)]
    pages += site.appendices(pages, study_folder / "notebooks" / _REFERENCES)

    whole = "".join(f'<section class="chapter">{page.body}</section>' for page in pages)
    whole = whole.replace('<details class="more">', '<details class="more" open>')
    files = {page.file: page for page in pages}
    files["print.html"] = _Page("print.html", "The whole report", "", whole)
    files["search.html"] = _Page("search.html", "Search", "", site.render("search"))
    files.setdefault("index.html", pages[0])
    folder.mkdir(parents=True, exist_ok=True)
    for file, page in files.items():
        if file == "print.html":
            sections = [one for each in pages for one in each.passages if one.tag == "h1"]
        else:
            sections = [one for one in page.passages if one.tag == "h2"]
        html = site.render("page", page=page, pages=pages, sections=sections)
        (folder / file).write_text(html, encoding="utf-8", newline="\n")
    shutil.copyfile(TEMPLATES / "report.css", folder / "report.css")
    searched = (page for page in pages if page.file != "figures.html")  # which repeats captions
    index = index_script((page.file, page.title, page.passages) for page in searched)
    (folder / "search-index.js").write_text(index, encoding="utf-8", newline="\n")


def prepare_pages(notebooks: list[Notebook]) -> None:
    """Do the slow part of `write_pages` that needs no results."""
    TemplateExporter.from_notebook_node(_exporter(), nbformat.v4.new_notebook())
    for source in (source for notebook in notebooks for source in notebook.code):
        _highlighted(source)


@cache
def _highlighted(source: str) -> str:
    return _HIGHLIGHTER(source)


def _highlight(source: str, metadata: Mapping[str, Any]) -> str:
    """A cell magic, such as %%bash, gives a cell another language."""
    if "magics_language" in metadata:
        return _HIGHLIGHTER(source, metadata=metadata)
    return _highlighted(source)


@cache
def _exporter() -> HTMLExporter:
    exporter = HTMLExporter(
        config=_EXPORT, template_name="base", template_file=str(TEMPLATES / "cells.html.j2")
    )
    for name, function in (
        ("picture", _picture),
        ("equation", _equation),
        ("repaired", _repaired),
        ("highlight_code", _highlight),
        ("filter_data_type", DataTypeFilter(parent=exporter)),
    ):
        exporter.register_filter(name, function)
    return exporter


def reading_order(notebooks: list[Notebook]) -> list[Notebook]:
    """The front page, then each part in the place of its first chapter, but related methods last."""
    chapters = [notebook for notebook in notebooks if not notebook.is_front_page]
    parts = [notebook.part for notebook in chapters]

    def place(notebook: Notebook) -> tuple[bool, bool, int]:
        part = notebook.part
        return part == _APPENDICES, part.startswith(_RELATED), parts.index(part)

    return [one for one in notebooks if one.is_front_page] + sorted(chapters, key=place)


class _Site:
    """What the pages of one report share."""

    def __init__(
        self, notebooks: list[Notebook], results: list[Result], record: dict[str, Any]
    ) -> None:
        self._record = record
        self._built = {result.notebook: result for result in results}
        self._links = {notebook.path.name: notebook.page for notebook in notebooks}
        self._links[_REFERENCES] = "references.html"
        unbuilt = [notebook for notebook in notebooks if notebook not in self._built]
        self._templates = templates()
        self._templates.globals.update(
            record=record,
            table_link=table_link,
            lacks_only_packages=all(one.missing_packages for one in unbuilt),
        )

    def render(self, template: str, **values: Any) -> str:
        return self._templates.get_template(f"{template}.html.j2").render(values)

    def chapter(self, notebook: Notebook) -> _Page:
        prose = Prose(f"s{notebook.number}", self._links, notebook.path.parent)
        if result := self._built.get(notebook):
            body = self._executed(result, prose)
        else:
            body = self.render("not_built", notebook=notebook)
        title, part, number = notebook.title, notebook.part, notebook.label
        if notebook.is_front_page:
            title, part, number = "Summary", "", ""
        body = _anchored(body, f"s{notebook.number}")
        return _Page(notebook.page, title, part, body, number, bool(result))

    def _executed(self, result: Result, prose: "Prose") -> str:
        document = nbformat.read(result.folder / EXECUTED, as_version=4)
        unwanted = _left_out(document)
        document.cells = [
            cell for cell in document.cells if not unwanted & set(cell.metadata.get("tags", ()))
        ]
        lacking = {f"needs-{number:02}" for number in range(100)}
        lacking -= {f"needs-{notebook.number}" for notebook in self._built}
        resources = {"prose": prose, "left_out": lacking | {"working"}}
        try:
            # HTMLExporter's own method would go on to parse the whole page, and take twice as long.
            cells, _ = TemplateExporter.from_notebook_node(_exporter(), document, resources)
        except InputError as error:
            raise InputError(f"{result.notebook.path}: {error}") from None
        tables = [name for name, path in result.tables.items() if _has_rows(path)]
        return self.render(
            "chapter",
            cells=_BETWEEN_CODE.sub("", cells).replace("<!--code-->", ""),
            notebook=result.notebook,
            tables=[name for name in tables if name not in unwanted],
        )

    def appendices(self, chapters: list[_Page], references: Path) -> list[_Page]:
        files = [page.file for page in chapters]
        results = sorted(self._built.values(), key=lambda one: files.index(one.notebook.page))
        record = self.render(
            "record",
            checksums=[(one["file"], one["sha256"]) for one in self._record["inputs"].values()],
            times=[(result.notebook.name, result.seconds) for result in results],
            settings=[
                (dotted(key), json.dumps(value, ensure_ascii=False))
                for key, value in leaves(self._record["settings"])
            ],
        )
        terms = _glossary("".join(page.body for page in chapters))
        parts = [
            ("figures", "Figures and tables", self.render("figures", results=results)),
            ("record", "Record of this run", record),
            ("glossary", "Glossary", _with_terms_anchored(Prose("glossary", {})(terms))),
        ]
        if references.is_file():
            prose = Prose("references", self._links, references.parent)
            parts.append(("references", "References", prose(references.read_text("utf-8-sig"))))
        return [
            _Page(f"{name}.html", title, _APPENDICES, _anchored(body, name))
            for name, title, body in parts
        ]


def _anchored(html: str, prefix: str) -> str:
    """With an anchor on each heading that Markdown did not make."""
    numbers = count(1)
    return _BARE_HEADING.sub(lambda tag: f'{tag[0]} id="{prefix}--{next(numbers)}"', html)


def _with_terms_anchored(glossary: str) -> str:
    return re.sub(
        r"<tr>(?=\s*<td>(.*?)</td>)", lambda row: f'<tr id="term-{_slug(row[1])}">', glossary
    )


def _repaired(html: str) -> str:
    """With tags closed, images described and tables scrolling: a user's HTML cannot spoil the page."""
    soup = BeautifulSoup(f"<span></span>{html}", "html.parser")  # bare text would draw a warning
    soup.contents[0].extract()
    for image in soup.find_all("img", alt=False):
        image["alt"] = "An image with no description"
    for grid in soup.find_all("table"):
        if not grid.find_parent(class_="scroll"):
            grid.wrap(soup.new_tag("div", attrs={"class": "scroll", "tabindex": "0"}))
    return str(soup)


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.readline() and file.readline())


def _left_out(document: Any) -> set[str]:
    """The tags that a notebook has named to `Chapter.leave_out`."""
    outputs = (output for cell in document.cells for output in cell.get("outputs", ()))
    return {tag for output in outputs for tag in output.get("metadata", {}).get("left_out", ())}


def _glossary(html: str) -> str:
    """The terms that `html` uses, as Markdown. One in capitals must match in case."""
    text = _UNREAD.sub(" ", html)
    lines = (TEMPLATES / "glossary.md").read_text("utf-8").splitlines()

    def is_used(line: str) -> bool:
        terms = re.split(r"[,;] ", line.split("|")[1].strip())
        return any(
            re.search(rf"\b{re.escape(term)}s?\b", text, 0 if term.isupper() else re.IGNORECASE)
            for term in terms
            if len(term) > 1
        )

    return "\n".join([*lines[:4], *filter(is_used, lines[4:])])


def _slug(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")


def _mathml(latex: str, display: str) -> str:
    try:
        return convert(latex, display=display)
    except Exception:  # latex2mathml's errors share no base class
        raise InputError(f"The equation ${latex}$ cannot be read. Fix its LaTeX.") from None


def _equation(latex: str) -> str:
    """A cell's `latex` output. What MathML cannot show is left as its source."""
    body = re.sub(r"^(\$\$?|\\\[)|(\$\$?|\\\])$", "", latex.strip())
    if "$" not in body and "\\begin{tab" not in body:
        with suppress(InputError):
            return f'<div class="equation" tabindex="0">{_mathml(body, "block")}</div>'
    return f"<pre>{escape(latex)}</pre>"


class _Renderer(mistune.HTMLRenderer):
    def __init__(self, prefix: str, pages: dict[str, str]) -> None:
        super().__init__(escape=False)
        self.prefix = prefix
        self.pages = pages
        self._anchors: set[str] = set()

    def heading(self, text: str, level: int, **attrs: object) -> str:
        title = unescape(re.sub(r"<[^>]+>", "", text))
        anchor = f"{self.prefix}-{_slug(title)}"
        while anchor in self._anchors:
            anchor += "-again"
        self._anchors.add(anchor)
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        # Notebooks link to each other's files, so that the links work in JupyterLab too.
        file, _, heading = unquote(url).partition("#")
        if file in self.pages:
            prefix = (
                f"s{file.partition('_')[0]}" if file.endswith(".ipynb") else file.partition(".")[0]
            )
            url = self.pages[file] + f"#{prefix}-{_slug(heading)}" * bool(heading)
        elif re.fullmatch(r"\d\d[a-z]?_\w+\.ipynb", file):
            return f"{text} (not in this report)"
        return super().link(text, url, title)

    def image(self, text: str, url: str, title: str | None = None) -> str:
        # mistune would refuse an attachment's address. `_embed` decides what is shown.
        alt = escape(unescape(re.sub(r"<[^>]+>", "", text)))
        return f'<img src="{escape(url)}" alt="{alt}">'

    def block_math(self, text: str) -> str:
        return f'<div class="equation" tabindex="0">{_mathml(text, "block")}</div>\n'

    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")


class Prose:
    """Renders one page's Markdown."""

    def __init__(self, prefix: str, pages: dict[str, str], folder: Path | None = None) -> None:
        self._folder = folder or Path()
        self._markdown = mistune.Markdown(_Renderer(prefix, pages), plugins=[math, table])

    def __call__(self, source: str, attachments: Mapping[str, Any] | None = None) -> str:
        return _embed(str(self._markdown(source)), self._folder, attachments or {})


def _address(kind: str, content: str | list[str]) -> str:
    """A notebook holds SVG as text, and other pictures in base 64. In an <img>, no script runs."""
    text = "".join(content)
    if text.lstrip().startswith("<"):
        text = base64.b64encode(text.encode()).decode()
    return escape(f"data:{kind};base64,{''.join(text.split())}")


def _picture(output: Mapping[str, Any], kind: str) -> str:
    """A cell's `output` of this `kind`, as HTML."""
    alt = escape(output["data"].get("text/plain", "Figure"))
    return f'<img src="{_address(kind, output["data"][kind])}" alt="{alt}">'


def _embed(html: str, folder: Path, attachments: Mapping[str, Any]) -> str:
    """The `html`, with its pictures from `attachments` or from files under `folder` put in."""

    def replace(image: re.Match[str]) -> str:
        name = unquote(unescape(image["address"]))
        if name.startswith("data:"):
            return image[0]
        if re.match(r"(https?:)?//", name):
            return f'<a href="{image["address"]}">[Picture: {escape(name)}]</a>'
        path = folder / name
        if bundle := attachments.get(name.removeprefix("attachment:")):
            address = _address(*next(iter(bundle.items())))
        elif path.suffix.lower() in PICTURE_TYPES and path.is_file():
            content = base64.b64encode(path.read_bytes()).decode()
            address = _address(f"image/{PICTURE_TYPES[path.suffix.lower()]}", content)
        else:
            print(f"Note: a notebook shows the picture {name}, which was not found.")
            return f"<strong>[Missing picture: {escape(name)}]</strong>"
        start, end = (at - image.start() for at in image.span("address"))
        return image[0][:start] + address + image[0][end:]

    return _IMAGE.sub(replace, html)
