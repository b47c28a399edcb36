"""Chapters of a built report as Word or PDF.

Their pages are cut down to what paper can show. Pandoc makes Word of that, or Typst's markup.
"""

import base64
import copy
import io
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

import matplotlib
from bs4 import BeautifulSoup, Tag

from wildharvest.core.files import checksum, write_whole
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.build import Options, redraw
from wildharvest.report.cache import Dependencies
from wildharvest.report.markup import TEMPLATES, templates
from wildharvest.report.notebooks import PICTURE_TYPES, Notebook, select
from wildharvest.report.publish import find_report, output_folder, sole_use
from wildharvest.study.folders import Layout, find_study_folder, read_record

_SCREEN_ONLY = (
    "script, style, nav, aside.trace, form, button, iframe, object, embed, video, audio, [hidden], "
    "details.code, summary, .kicker, .season-fallback, .source a[href$='.csv']"
)
_BRACKETS = {"(": 1, "[": 1, ")": -1, "]": -1}
_DOTS_PER_INCH, _INCHES_ACROSS = 195, 6.65
_LINE = 108  # digits that fit across the page, in the type of a table
_MOST_NAMES = 4
_PADDING = 2  # of a cell, in digits
_LONGEST_WORD = 24  # a longer one is broken


def export_report(to: str, chapters: str | None, named: str | None, out: str | None) -> None:
    """What `wildharvest export` does. A report that is `named` need not be up to date."""
    if not (find_spec("pypandoc") and find_spec("typst")):
        raise WildharvestError(
            "export needs pandoc and Typst, which are wildharvest's optional extra 'export'. "
            f'Install them with: "{sys.executable}" -m pip install pypandoc-binary typst'
        )
    layout = output_folder()
    report = layout.report if named is None else find_report(layout, named)
    if not (record := read_record(report)).get("notebooks"):
        raise InputError(
            f"{report}: holds no report. Build one with `wildharvest run`, or name one with --report."
        )
    chosen = _choose(record, chapters)
    stem = "_".join(["chapters", *(one.number for one in chosen)]) if chapters else "summary"
    file = Path(out) if out else layout.root / f"{stem}.{to}"
    _require_free(file, to, layout)
    if named is None:
        _require_current(
            report, chosen, "Run `wildharvest run`, or export it as it is with --report report."
        )
    vectors = _vector_figures(report, chosen, layout) if to == "pdf" else {}
    html = _document(report, chosen, vectors)
    title = record["settings"].get("study", {}).get("title") or "Sustainable harvest of wildlife"
    footer = "Quick run: not for citation. " * record["quick"] + (
        f"{title}. Built {record['built']} by wildharvest {record['versions']['wildharvest']}. "
        "These are the results of models, and not the advice of any government."
    )
    write_whole(file, _pdf(html, title, footer) if to == "pdf" else _docx(html, footer))
    write_whole(_receipt(file, layout), b"")
    print(f"Wrote {file}")


def _choose(record: dict[str, Any], chapters: str | None) -> list[Notebook]:
    """The front page first. They come from the record, as a kept report has chapters of its own."""
    built = [Notebook(Path(f"{name}.ipynb"), name, "", ()) for name in record["notebooks"]]
    if chapters is None:
        chosen = [one for one in built if one.is_front_page or one.name == f"{one.number}_brief"]
        if len(chosen) < 2:
            raise InputError(
                "The report lacks the summary or the brief. Run `wildharvest run` without --only, or "
                f"give --chapters from {', '.join(one.number for one in built)}."
            )
    else:
        chosen = select(built, chapters, needs=False, option="--chapters")
    return sorted(chosen, key=lambda one: not one.is_front_page)


def _receipt(file: Path, layout: Layout) -> Path:
    """It exists if an export wrote this content, which may then be replaced with nothing lost."""
    return layout.work / "exported" / checksum(file)


def _require_free(file: Path, to: str, layout: Layout) -> None:
    if file.suffix.lower() != f".{to}" or file.is_dir():
        raise InputError(f"--out {file}: give the name of a file that ends in .{to}.")
    if file.exists() and not _receipt(file, layout).exists():
        raise InputError(
            f"{file}: exists, and is not as an export left it. Move it, or give another --out."
        )


def _require_current(
    report: Path, chosen: list[Notebook], fix: str
) -> tuple[Options, Dependencies]:
    """The report's options, and the study under them, if that still gives these chapters."""
    record = read_record(report)
    options = Options.of_report(record, find_study_folder())
    try:
        now = Dependencies(options.study())
    except InputError as error:
        raise InputError(*error.problems, f"So {report} cannot be repeated. {fix}") from None
    built = record["notebooks"]
    tables = {name: digest for one in built.values() for name, digest in one["tables"].items()}
    keys = {notebook.name: now.tables_key(notebook, tables) for notebook in now.notebooks}
    if stale := [
        one.name for one in chosen if keys.get(one.name, "") != built[one.name].get("key")
    ]:
        raise InputError(
            f"{report}: the inputs, settings or code of {', '.join(stale)} have changed since it "
            f"was built. {fix}"
        )
    return options, now


def _vector_figures(report: Path, chosen: list[Notebook], layout: Layout) -> dict[str, Path]:
    """SVG files, by their stems. A plain run writes none, so chapters may have to run again."""
    record = read_record(report)
    figures = [report / name for name in record["files"] if name.startswith("figures/")]
    vectors = {path.stem: path for path in figures if path.suffix == ".svg" and path.is_file()}
    numbers = {path.stem.partition("_")[0] for path in figures if path.stem not in vectors}
    if not (lacking := [one for one in chosen if one.number in numbers]):
        return vectors
    fix = "So its figures cannot be redrawn for a PDF. Use --to docx, or build a new report."
    options, now = _require_current(report, lacking, fix)
    print("Drawing the figures as vectors")
    with sole_use(layout, ""):
        options = replace(options, out=str(layout.root))
        results = redraw(options, now, [one.name for one in lacking], report)
    for result in results:
        digests = {name: checksum(path) for name, path in result.tables.items()}
        if digests != record["notebooks"][result.notebook.name]["tables"]:
            raise InputError(
                f"{result.notebook.name}: now gives other numbers than {report}. {fix}"
            )
        vectors |= {path.stem: path for path in result.figures if path.suffix == ".svg"}
    for one in lacking:
        if one.name not in (result.notebook.name for result in results):
            raise InputError(f"{one.name}: cannot run on this machine. {fix}")
    return vectors


def _document(report: Path, chosen: list[Notebook], vectors: dict[str, Path]) -> str:
    """The chapters as one plain page, with its pictures put in."""
    bodies = {one.page: _body(report, one) for one in chosen}
    _relink(bodies)
    for body in bodies.values():
        for image in body.select("img"):
            _embed(image, report, vectors)
        for table in body.select("table"):
            _fit(table)
        for script in body.select("msup, msub, msubsup"):
            _gather_brackets(script)
        _style(body)
    return "".join(body.decode_contents() for body in bodies.values())


def _tag(name: str, *contents: Any, **attributes: str) -> Tag:
    tag = Tag(name=name, attrs=attributes)
    tag.extend(contents)
    return tag


def _body(report: Path, notebook: Notebook) -> Tag:
    """What a page says, under its number and any banner."""
    page = BeautifulSoup((report / notebook.page).read_bytes(), "html.parser")
    body = page.select("main")[0]
    for tag in body.select(_SCREEN_ONLY):
        tag.extract()
    for tag in body.select("details, .scroll"):
        tag.unwrap()
    if not (heading := body.select_one("h1")):
        body.insert(0, heading := _tag("h1", notebook.name))
    if not notebook.is_front_page:
        heading.insert(0, f"Chapter {notebook.label}. ")
    banners = page.select("body > .banner")
    heading.insert_after(*(_tag("div", one, **{"class": "callout"}) for one in banners))
    return body


def _relink(bodies: dict[str, Tag]) -> None:
    """Point links at places in this file. One to any other part of the report becomes text."""
    places: dict[tuple[str, str], str] = {}
    for page, body in bodies.items():
        for tag in [*body.select("h1")[:1], *body.select("[id]")]:
            if not (tag.name == "figure" or re.fullmatch(r"h\d", tag.name)):
                del tag["id"]
            elif tag.get("id") not in places.values():
                name = places[page, str(tag.get("id", ""))] = tag["id"] = f"place-{len(places)}"
                places.setdefault((page, ""), name)
    for page, body in bodies.items():
        for link in body.select("a"):
            address = str(link.get("href", ""))
            file, _, anchor = unquote(address).partition("#")
            if place := places.get((file or page, anchor)):
                link.attrs = {"href": f"#{place}"}
            elif not re.match("https?://|mailto:", address):
                link.unwrap()


def _embed(image: Tag, report: Path, vectors: dict[str, Path]) -> None:
    address, alt = str(image.get("src", "")), str(image.get("alt", ""))
    dots = str(image.get("width", ""))
    image.attrs = {"src": address, "alt": alt}
    if re.fullmatch(r"figures/\w+\.png", address):
        path = vectors.get(Path(address).stem, report / address)
        if dots.isdigit():  # our figures are lettered for a screen, and can be smaller on paper
            image["width"] = f"{min(int(dots) / _DOTS_PER_INCH, _INCHES_ACROSS):.2f}in"
        content = base64.b64encode(path.read_bytes()).decode()
        image["src"] = f"data:image/{PICTURE_TYPES[path.suffix]};base64,{content}"
    elif not address.startswith("data:"):  # pandoc would fetch it
        image.replace_with(f"[Picture: {alt}]")


def _gather_brackets(script: Tag) -> None:
    """LaTeX hangs the power in (a/b)^c on the last bracket alone, which LibreOffice cannot read."""
    base, group, depth = script.select("*")[0], list[Any](), 1
    if _BRACKETS.get(base.get_text()) == -1:
        for sibling in script.previous_siblings:
            group.insert(0, sibling)
            signs = sibling.get_text()
            if not (depth := depth - sum(_BRACKETS.get(sign, 0) for sign in signs)):
                base.wrap(_tag("mrow", *group))
                return


def _fit(table: Tag) -> None:
    """Give each column its share of the page. A table too wide for one is split, under its row names."""
    rows = [row.find_all(["th", "td"], recursive=False) for row in table.select("tr")]
    if table.select("table, [colspan], [rowspan]") or len(set(map(len, rows))) != 1:
        return
    least, most = [], []
    for heading, *cells in zip(*rows, strict=True):
        texts = [cell.get_text() for cell in cells]
        word = max(map(len, " ".join([heading.get_text(), *texts]).split()), default=1)
        longest = max(map(len, texts), default=0)
        # Letters are wider than digits, and a sentence needs room for several words to a line.
        least.append(min(max(1.2 * word, longest / 3), _LONGEST_WORD) + _PADDING)
        most.append(max(least[-1], min(longest, _LINE // 2) + _PADDING))
    # The rows' names are the fewest leading columns that tell them apart.
    counts = range(1, min(len(least), _MOST_NAMES) + 1)
    distinct = (
        n
        for n in counts
        if len({tuple(cell.text for cell in row[:n]) for row in rows}) == len(rows)
    )
    names = list(range(next(distinct, 1)))
    parts = [names]
    for column in range(len(names), len(least)):
        if sum(least[n] for n in parts[-1]) + least[column] > _LINE and parts[-1] != names:
            parts.append(names)
        parts[-1] = [*parts[-1], column]
    for columns in parts:
        part = copy.copy(table)
        for row in part.select("tr"):
            for n, cell in enumerate(row.find_all(["th", "td"], recursive=False)):
                if n not in columns:
                    cell.extract()
        # The room that is left goes to the columns that would otherwise wrap.
        spare = max(0, _LINE - sum(least[n] for n in columns))
        share = min(1, spare / max(1, sum(most[n] - least[n] for n in columns)))
        widths = [least[n] + share * (most[n] - least[n]) for n in columns]
        shares = (f"width: {100 * width / sum(widths):.2f}%" for width in widths)
        part.insert(0, _tag("colgroup", *(_tag("col", style=one) for one in shares)))
        if columns is not parts[0]:
            table.insert_before(_styled("Table Caption", _tag("p", "The same rows, continued.")))
        table.insert_before(part)
    table.extract()


def _styled(style: str, *contents: Any) -> Tag:
    """A block in one of the styles of word.xml.j2 and paper.typ."""
    return _tag("div", *contents, **{"custom-style": style})


def _style(body: Tag) -> None:
    """Our figures are numbered already, so each becomes a plain picture or table, and a caption."""
    for figure in body.select("figure"):
        figure.name = "div"
        for caption in figure.select("figcaption"):
            style = "Table Caption" if figure.table else "Image Caption"
            caption.replace_with(_styled(style, _tag("p", *caption.contents)))
        for image in figure.select("img"):
            image.wrap(_tag("p")).wrap(_styled("Figure Image"))
    for callout in body.select(".callout"):
        callout.replace_with(_styled("Callout", *callout.contents))
    for cell in body.select("th, td"):
        cell["align"] = "right" if "number" in cell.get_attribute_list("class") else "left"
        cell.append(_styled("Table Text", _tag("p", *cell.contents)))


def _pandoc(html: str, to: str, folder: Path, *options: str) -> bytes:
    import pypandoc

    command = [pypandoc.get_pandoc_path(), "--from=html-auto_identifiers", f"--to={to}", *options]
    ended = subprocess.run(
        [*command, "--wrap=none", "--syntax-highlighting=none", "--output=-"],
        input=html.encode(),
        capture_output=True,
        cwd=folder,
    )
    if ended.returncode:
        raise WildharvestError(f"Pandoc failed: {ended.stderr.decode(errors='replace')}")
    sys.stderr.write(ended.stderr.decode(errors="replace"))
    return ended.stdout


def _docx(html: str, footer: str) -> bytes:
    """Pandoc's document, in our styles, on A4 pages with a footer."""
    with TemporaryDirectory() as folder:
        made = zipfile.ZipFile(io.BytesIO(_pandoc(html, "docx", Path(folder))))
    parts = {name: made.read(name) for name in made.namelist()}
    ours: Any = templates().get_template("word.xml.j2").module
    parts["word/styles.xml"] = ours.styles().encode()
    parts["word/footer1.xml"] = ours.footer(footer).encode()
    for name, pattern, new in (
        ("word/document.xml", rb"(?s)<w:sectPr>.*</w:sectPr>", ours.section()),
        ("word/_rels/document.xml.rels", rb"(?=</Relationships>)", ours.footer_link()),
        ("[Content_Types].xml", rb"(?=</Types>)", ours.footer_type()),
    ):
        parts[name] = re.sub(pattern, new.encode(), parts[name])
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as document:
        for name, content in parts.items():
            document.writestr(name, content)
    return buffer.getvalue()


def _pdf(html: str, title: str, footer: str) -> bytes:
    import typst

    with TemporaryDirectory() as name:
        folder = Path(name)
        options = (f"--lua-filter={TEMPLATES / 'paper.lua'}", "--extract-media=media")
        text = _pandoc(html, "typst-smart", folder, *options)
        (folder / "paper.typ").write_bytes((TEMPLATES / "paper.typ").read_bytes() + text)
        # It has many scripts. Matplotlib's other fonts include one that draws any letter as a box.
        for font in Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVuSans*.ttf"):
            shutil.copy(font, folder)
        try:
            return typst.compile(
                folder / "paper.typ",
                font_paths=[folder],
                sys_inputs={"title": title, "footer": footer},
                pdf_standards="a-2b",  # which refuses a letter that no font has, and draws no box
            )
        except typst.TypstError as error:
            raise WildharvestError(
                f"The PDF could not be set: {error.message}. If a font is lacking, install one for "
                "that script, such as Noto Sans. Otherwise use --to docx."
            ) from None
