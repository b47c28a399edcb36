"""The glossary of a report, which lists only the terms that its pages use."""

import re

from wildharvest.report.markup import TEMPLATES

_UNREAD = re.compile(
    r'<details class="code">.*?</details>|<(script|style|aside).*?</\1>|<[^>]*>', re.S
)


def glossary(html: str) -> str:
    """As Markdown. A term in capitals must match in case."""
    text, lines = (
        _UNREAD.sub(" ", html),
        (TEMPLATES / "glossary.md").read_text("utf-8").splitlines(),
    )

    def is_used(line: str) -> bool:
        terms = re.split(r"[,;] ", line.split("|")[1].strip())
        return any(
            re.search(rf"\b{re.escape(term)}s?\b", text, 0 if term.isupper() else re.IGNORECASE)
            for term in terms
            if len(term) > 1
        )

    return "\n".join([*lines[:4], *filter(is_used, lines[4:])])
