"""Kept files, each with a checksum of its content and of all that it was made from."""

import hashlib
from contextlib import suppress
from pathlib import Path

from wildharvest.core.writing import write_whole


def write_sealed(path: Path, content: bytes, basis: str) -> None:
    """Keep `content`, which was made from what `basis` stands for."""
    write_whole(path, content)
    write_whole(_seal_file(path), _seal(path, content, basis))


def read_sealed(path: Path, basis: str) -> bytes | None:
    """The content, if it is just what was kept under this name and `basis`."""
    with suppress(OSError):
        content = path.read_bytes()
        if _seal_file(path).read_bytes() == _seal(path, content, basis):
            return content
    return None


def _seal_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.seal")


def _seal(path: Path, content: bytes, basis: str) -> bytes:
    digest = hashlib.sha256(f"{basis}\0{path.name}\0".encode())
    digest.update(content)
    return digest.hexdigest().encode()
