"""Where compiled code is kept between runs. It may be deleted at any time, and changes no result."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from wildharvest.core.seals import read_sealed, write_sealed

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
