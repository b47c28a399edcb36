"""What is cached between runs, and the checksums that show it to be whole and up to date.

Any of it may be deleted at any time, and changes no result.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from wildharvest import __version__
from wildharvest.core.files import write_whole

VARIABLE = "WILDHARVEST_CACHE"
_MOST_KEPT = 100


def entry(*keys: str | bytes) -> Path:
    """The folder for the code that these `keys` describe, as compiled for this processor.

    It is the user's and not the study's, since to load it is to run it, and studies are passed on.
    """
    digest = hashlib.sha256()
    for key in (*keys, _processor()):
        digest.update(hashlib.sha256(key.encode() if isinstance(key, str) else key).digest())
    root = os.environ.get(VARIABLE) or user_cache_path("wildharvest", appauthor=False)
    folder = Path(root).absolute() / "compiled" / f"code-{digest.hexdigest()[:24]}"
    with suppress(OSError):  # with nowhere to keep it, code is compiled each time
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        if is_new:
            by_use = sorted(folder.parent.glob("code-*"), key=lambda one: one.stat().st_mtime)
            for unused in by_use[:-_MOST_KEPT]:
                shutil.rmtree(unused, ignore_errors=True)
    return folder


def load(folder: Path) -> bytes | None:
    """The code in an `entry`, if it is just as it was kept there."""
    return read_sealed(folder / "code", folder.name)


def keep(folder: Path, code: bytes) -> None:
    with suppress(OSError):  # there is no room, or no right to write
        write_sealed(folder / "code", code, folder.name)


def _processor() -> str:
    from llvmlite import binding

    features = ""
    with suppress(RuntimeError):  # not every system tells them
        features = binding.get_host_cpu_features().flatten()
    return f"{binding.get_host_cpu_name()} {features}"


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


def library_digest() -> str:
    """A checksum of the library's source, which tells apart two copies of one version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    files = [*package.rglob("*.py"), *package.glob("report/templates/*")]
    for name in sorted(path.relative_to(package).as_posix() for path in files):
        digest.update(name.encode() + b"\0" + (package / name).read_bytes() + b"\0")
    return digest.hexdigest()[:20]


@cache
def identity() -> dict[str, str]:
    """Kept from the first call, since a process goes on running the code that it loaded."""
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "numba")}
    return {"wildharvest": __version__, **packages, "wildharvest's source": library_digest()}
