"""The HTML report: a page for each notebook, the appendices, and all of it on one page."""

import json
import re
import shutil
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import nbformat
from bs4 import BeautifulSoup
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from nbconvert import HTMLExporter, TemplateExporter
from nbconvert.filters import DataTypeFilter, Highlight2HTML
from traitlets.config import Config

from wildharvest.errors import InputError
from wildharvest.inputs.config import dotted, leaves
from wildharvest.report.executed import EXECUTED, Result
from wildharvest.report.glossary import glossary
from wildharvest.report.markup import TEMPLATES
from wildharvest.report.notebooks import Notebook
from wildharvest.report.pictures import picture
from wildharvest.report.prose import Prose, equation
from wildharvest.study.layout import table_link

_REFERENCES = "references.md"
# What a page can show of an output, the best first. A widget or a script falls back to its text.
_KINDS = ["text/html", "text/markdown", "image/svg+xml", "text/latex", "image/png", "image/jpeg"]
_EXPORT = Config(
    {
        "NbConvertBase": {"display_data_priority": [*_KINDS, "text/plain"]},
        "Exporter": {"optimistic_validation": True},  # once, and not after each preprocessor
    }
)
_HIGHLIGHT = Highlight2HTML(pygments_lexer="ipython3")
# Cells with nothing to show between them share one fold.
_BETWEEN_CODE = re.compile(r'</details><!--code-->\s*<details class="code"><summary>Code</summary>')


@dataclass(frozen=True)
class _Page:
    file: str
    title: str
    part: str
    body: str
    number: str = ""
    sections: list[tuple[str, str]] = field(default_factory=list)
    is_built: bool = True


def _repaired(html: str) -> str:
    """With its tags closed and its images described, so that a user's HTML cannot spoil the page."""
    soup = BeautifulSoup(f"<span></span>{html}", "html.parser")  # bare text would draw a warning
    soup.contents[0].extract()
    for image in soup.find_all("img", alt=False):
        image["alt"] = "An image with no description"
    return str(soup)


@lru_cache(4096)
def _highlighted(source: str, language: str) -> str:
    return _HIGHLIGHT(source, metadata={"magics_language": language} if language else None)


def _filled_tables(result: Result) -> list[str]:
    """Those that have any rows."""
    return [name for name, path in result.tables.items() if _has_rows(path)]


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.readline() and file.readline())


def _left_out(document: Any) -> set[str]:
    """The tags that a notebook has named to `Chapter.leave_out`."""
    outputs = (output for cell in document.cells for output in cell.get("outputs", ()))
    return {tag for output in outputs for tag in output.get("metadata", {}).get("left_out", ())}


def highlight_ahead(notebooks: list[Notebook]) -> None:
    """Do the slowest part of `write_pages`, which needs no results."""
    for source in (source for one in notebooks for kind, source in one.cells if kind == "code"):
        _highlighted(source, "")


def write_pages(
    folder: Path,
    study_folder: Path,
    notebooks: list[Notebook],
    results: list[Result],
    record: dict[str, Any],
) -> None:
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    templates.globals.update(record=record, table_link=table_link)
    links = {notebook.path.name: notebook.page for notebook in notebooks}
    links[_REFERENCES] = "references.html"
    built = {result.notebook: result for result in results}
    lacking = {f"needs-{n:02}" for n in range(100)} - {f"needs-{one.number}" for one in built}
    exporter = HTMLExporter(
        config=_EXPORT, template_name="base", template_file=str(TEMPLATES / "cells.html.j2")
    )
    exporter.register_filter("picture", picture)
    exporter.register_filter("equation", equation)
    exporter.register_filter("repaired", _repaired)
    exporter.register_filter("highlight_code", _highlighted)
    exporter.register_filter("filter_data_type", DataTypeFilter(parent=exporter))

    unbuilt = [notebook for notebook in notebooks if notebook not in built]
    templates.globals["lacks_only_packages"] = all(one.missing_packages for one in unbuilt)
    pages = []
    for notebook in sorted(notebooks, key=lambda notebook: not notebook.is_front_page):
        prose = Prose(f"s{notebook.number}", links, notebook.path.parent)
        if result := built.get(notebook):
            document = nbformat.read(result.folder / EXECUTED, as_version=4)
            unwanted = _left_out(document)
            document.cells = [
                c for c in document.cells if not unwanted & set(c.metadata.get("tags", ()))
            ]
            try:
                # HTMLExporter's own method would go on to parse the whole page, and take twice as long.
                cells, _ = TemplateExporter.from_notebook_node(
                    exporter,
                    document,
                    resources={"prose": prose, "left_out": lacking | {"working"}},
                )
            except InputError as error:
                raise InputError(f"{notebook.path}: {error}") from None
            cells = _BETWEEN_CODE.sub("", cells).replace("<!--code-->", "")
            body = templates.get_template("chapter.html.j2").render(
                cells=cells,
                notebook=notebook,
                tables=[n for n in _filled_tables(result) if n not in unwanted],
            )
        else:
            body = templates.get_template("not_built.html.j2").render(notebook=notebook)
        title = "Summary" if notebook.is_front_page else notebook.title
        part = "" if notebook.is_front_page else notebook.part
        number = "" if notebook.is_front_page else notebook.label
        pages.append(_Page(notebook.page, title, part, body, number, prose.sections, bool(result)))

    facts = {
        "results": results,
        "checksums": [(file["file"], file["sha256"]) for file in record["inputs"].values()],
        "times": [(result.notebook.name, result.seconds) for result in results],
        "settings": [
            (dotted(key), json.dumps(value, ensure_ascii=False))
            for key, value in leaves(record["settings"])
        ],
    }
    for name, title in (("figures", "Figures and tables"), ("record", "Record of this run")):
        body = templates.get_template(f"{name}.html.j2").render(facts)
        pages.append(_Page(f"{name}.html", title, "Appendices", body))
    terms = glossary("".join(page.body for page in pages if page.number or not page.part))
    pages.append(_Page("glossary.html", "Glossary", "Appendices", Prose("glossary", links)(terms)))
    if (references := study_folder / "notebooks" / _REFERENCES).is_file():
        body = Prose("references", links, references.parent)(
            references.read_text(encoding="utf-8-sig")
        )
        pages.append(_Page(links[_REFERENCES], "References", "Appendices", body))

    whole = "".join(f'<section class="chapter">{page.body}</section>' for page in pages)
    whole = whole.replace('<details class="more">', '<details class="more" open>')
    files = {page.file: page for page in pages}
    files["print.html"] = _Page("print.html", "The whole report", "", whole)
    files.setdefault("index.html", pages[0])
    folder.mkdir(parents=True, exist_ok=True)
    for file, page in files.items():
        html = templates.get_template("page.html.j2").render(page=page, pages=pages)
        (folder / file).write_text(html, encoding="utf-8", newline="\n")
    shutil.copyfile(TEMPLATES / "report.css", folder / "report.css")
