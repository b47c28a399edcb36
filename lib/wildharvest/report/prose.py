"""Markdown to HTML that needs no network: equations become MathML."""

import re
from collections.abc import Mapping
from contextlib import suppress
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mistune
from latex2mathml.converter import convert
from mistune.plugins.math import math
from mistune.plugins.table import table

from wildharvest.errors import InputError
from wildharvest.report.pictures import embed


def _slug(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")


def _mathml(latex: str, display: str) -> str:
    try:
        return convert(latex, display=display)
    except Exception:  # latex2mathml's errors share no base class
        raise InputError(f"The equation ${latex}$ cannot be read. Fix its LaTeX.") from None


def equation(latex: str) -> str:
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
        self.sections: list[tuple[str, str]] = []
        self._anchors: set[str] = set()

    def heading(self, text: str, level: int, **attrs: object) -> str:
        title = unescape(re.sub(r"<[^>]+>", "", text))
        anchor = f"{self.prefix}-{_slug(title)}"
        while anchor in self._anchors:
            anchor += "-again"
        self._anchors.add(anchor)
        if level == 2:
            self.sections.append((anchor, title))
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
        # mistune would refuse an attachment's address. `embed` decides what is shown.
        alt = escape(unescape(re.sub(r"<[^>]+>", "", text)))
        return f'<img src="{escape(url)}" alt="{alt}">'

    def block_math(self, text: str) -> str:
        return f'<div class="equation" tabindex="0">{_mathml(text, "block")}</div>\n'

    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")


class Prose:
    """Renders one page's Markdown, and collects its sections for the contents."""

    def __init__(self, prefix: str, pages: dict[str, str], folder: Path | None = None) -> None:
        self._folder = folder or Path()
        renderer = _Renderer(prefix, pages)
        self.sections = renderer.sections
        self._markdown = mistune.Markdown(renderer, plugins=[math, table])

    def __call__(self, source: str, attachments: Mapping[str, Any] | None = None) -> str:
        return embed(str(self._markdown(source)), self._folder, attachments or {})
