"""The pictures in a user's notebook, put into the page so that it works offline and alone."""

import base64
import re
from collections.abc import Iterable, Mapping
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

_TYPES = {
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".gif": "gif",
    ".webp": "webp",
    ".svg": "svg+xml",
}
_IMAGE = re.compile(r"""<img\b[^>]*?\bsrc=(["'])(?P<address>.*?)\1[^>]*>""", re.IGNORECASE)


def _address(kind: str, content: str | list[str]) -> str:
    """A notebook holds SVG as text, and other pictures in base 64. In an <img>, no script runs."""
    text = "".join(content)
    if text.lstrip().startswith("<"):
        text = base64.b64encode(text.encode()).decode()
    return escape(f"data:{kind};base64,{''.join(text.split())}")


def picture(output: Mapping[str, Any], kind: str) -> str:
    """A cell's `output` of this `kind`, as HTML."""
    alt = escape(output["data"].get("text/plain", "Figure"))
    return f'<img src="{_address(kind, output["data"][kind])}" alt="{alt}">'


def embed(html: str, folder: Path, attachments: Mapping[str, Any]) -> str:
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
        elif path.suffix.lower() in _TYPES and path.is_file():
            content = base64.b64encode(path.read_bytes()).decode()
            address = _address(f"image/{_TYPES[path.suffix.lower()]}", content)
        else:
            print(f"Note: a notebook shows the picture {name}, which was not found.")
            return f"<strong>[Missing picture: {escape(name)}]</strong>"
        start, end = (at - image.start() for at in image.span("address"))
        return image[0][:start] + address + image[0][end:]

    return _IMAGE.sub(replace, html)


def files_named(texts: Iterable[str], folder: Path) -> list[Path]:
    """The picture files that these Markdown `texts` may name, from `folder`."""
    pattern = r"""\]\(<([^>]+)>|(?:\]\(|\]: *)([^)\s]+)|src=["']([^"']+)"""
    names = (unquote("".join(found)) for text in texts for found in re.findall(pattern, text))
    paths = (folder / name for name in names if Path(name).suffix.lower() in _TYPES)
    return [path for path in paths if path.is_file()]
