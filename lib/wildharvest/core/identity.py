"""Which code is running: two machines with the same identity draw the same numbers."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from wildharvest import __version__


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
