"""Checksums that change when a file is edited, but not when it is only run or saved again.

releases.json is made with these. tests/released/record.py loads this file beside an older copy of
the package, so it imports nothing from the package.
"""

import codecs
import hashlib
import json
from contextlib import suppress


def content_checksum(name: str, content: bytes) -> str:
    if name.endswith(".ipynb"):
        with suppress(ValueError, KeyError, TypeError, AttributeError):  # or else it is damaged
            content = json.dumps(_cells(content), sort_keys=True).encode()
    return hashlib.sha256(b"\n".join(lines_of(content))).hexdigest()[:20]


def lines_of(content: bytes) -> list[bytes]:
    """The same whichever system's editor saved the file."""
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n").splitlines()


def _cells(content: bytes) -> list[object]:
    cells: list[object] = []
    for cell in json.loads(content)["cells"]:
        source = "".join(cell["source"]).replace("\r\n", "\n")
        tags, pictures = sorted(cell["metadata"].get("tags", ())), cell.get("attachments") or {}
        if source or tags or pictures:  # JupyterLab adds an empty cell when the last one is run
            cells.append([cell["cell_type"], source, tags, pictures])
    return cells
