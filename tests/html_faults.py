"""What must never be in a built report."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

_ASSETS = ("src", "srcset", "data", "poster")
_REMOTE_STYLE = re.compile(r"@import|url\(\s*[\"']?(https?:)?//")
_IN_OUTPUT = {
    "warning": r"\w*Warning:",
    "traceback": r"Traceback \(most recent call last\)",
}
_IN_PROSE = {
    "unrendered maths": r"\$\$|\$[^\s$\d][^$]*\$|\\[A-Za-z]{2,}|\\[(\[]",
    "missing number": r"\b(nan|NaN|inf|NaT)\b|<NA>",
}


def report_faults(report, private=()):
    """Each fault as "file: kind: detail". `private` are folders that no file may name."""
    pages = {
        path.resolve(): BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        for path in sorted(report.glob("*.html"))
    }
    ids = {path: [tag["id"] for tag in page.select("[id]")] for path, page in pages.items()}
    faults = [] if pages else [(report, "no pages", "")]
    for path, page in pages.items():
        found = [*_link_faults(path, page, ids), *_figure_faults(page), *_text_faults(page)]
        found += [("duplicate id", name) for name, n in Counter(ids[path]).items() if n > 1]
        faults += [(path, *fault) for fault in found]
    for path in report.rglob("*"):
        if path.suffix in (".html", ".css", ".js", ".json", ".csv", ".ipynb"):
            text = path.read_text(encoding="utf-8")
            faults += [(path, "private path", str(one)) for one in private if str(one) in text]
            if path.suffix in (".html", ".css") and (match := _REMOTE_STYLE.search(text)):
                faults.append((path, "remote asset", match[0]))
    return [f"{path.name}: {kind}: {detail}" for path, kind, detail in faults]


def _link_faults(path, page, ids):
    for tag in page.find_all(True):
        for attribute in (*_ASSETS, "href"):
            if not tag.has_attr(attribute):
                continue
            url = urlsplit(tag[attribute])
            if url.scheme == "data":
                continue
            if url.scheme or url.netloc:
                if tag.name != "a":
                    yield "remote asset", tag[attribute]
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not (target.is_file() and target.is_relative_to(path.parent)):
                yield "broken link", tag[attribute]
            elif url.fragment and unquote(url.fragment) not in ids.get(target, ()):
                yield "broken anchor", tag[attribute]


def _figure_faults(page):
    for image in page.find_all("img"):
        if not image.get("alt", "").strip() or image["alt"].startswith("<Figure"):
            yield "missing alt text", image.get("src", "")[:60]
        if not image.find_parent("figure"):
            yield "no numbered caption", image.get("src", "")[:60]
    for figure in page.find_all("figure"):
        caption = figure.figcaption.get_text() if figure.figcaption else ""
        if not re.match(r"(Figure|Table) (\d+[a-z]?|S)\.\d+\. \S", caption):
            yield "no numbered caption", figure.get("id")
        if not any(Path(a["href"]).suffix == ".csv" for a in figure.select("figcaption a[href]")):
            yield "no CSV link", figure.get("id")


def _text_faults(page):
    """Takes the code out of `page`, so it comes last."""
    for output in page.select("pre.stderr"):
        yield "stderr", output.get_text()[:80]
    for code in page.select("details.code"):
        code.extract()
    alts = " ".join(image.get("alt", "") for image in page.find_all("img"))
    for kind, pattern in _IN_OUTPUT.items():
        if match := re.search(pattern, page.get_text()):
            yield kind, match[0]
    for code in page.select("code"):
        code.extract()
    for kind, pattern in _IN_PROSE.items():
        if match := re.search(pattern, f"{page.get_text(' ')} {alts}"):
            yield kind, match[0][:80]
