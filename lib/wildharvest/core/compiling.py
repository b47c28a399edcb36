"""Loops compiled by Numba, and kept for later runs.

Numba is slow to load, so import a module that uses this only when its loop is about to run.
"""

import inspect
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from wildharvest._exports import without_collection
from wildharvest.core import cache
from wildharvest.errors import WildharvestError

with without_collection():
    import llvmlite
    import numba
    from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Dividing by zero gives infinity, as in NumPy. Without fast math, every processor rounds alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_CONFIG: Any = numba.config
_SETTING_FOLDER = threading.Lock()


def helper(function: _Function) -> _Function:
    """For compiled loops to call."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def compiled(arguments: str, *, sums_freely: bool = False) -> Callable[[_Function], _Function]:
    """A loop that fills arrays and returns nothing, for `arguments` of just these Numba types.

    One that `sums_freely` may add in the order that suits the processor, as BLAS does.
    """
    signature = f"void({arguments})"
    options: dict[str, Any] = _OPTIONS | ({"fastmath": {"reassoc"}} if sums_freely else {})

    def decorate(function: _Function) -> _Function:
        loop = None
        with suppress(Exception):  # it cannot be kept; a fault of the loop's own recurs below
            loop = _kept(function, signature, options)
        loop = loop or numba.njit(signature, **options)(function)
        if not is_jitted(loop):
            raise WildharvestError("NUMBA_DISABLE_JIT is set, but the models need Numba. Unset it.")
        return cast(_Function, loop)

    return decorate


@without_collection()  # Numba loads most of itself with its first loop
def _kept(function: Callable[..., Any], signature: str, options: dict[str, Any]) -> Any:
    """Numba runs whatever it finds in its folder, so it gets a private one, of verified files."""
    entry = cache.entry(
        signature, repr(options), *_setup(), *_sources(function), *_parts(function, set())
    )
    content = cache.load(entry)
    kept: dict[str, bytes] = pickle.loads(content) if content else {}
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        for name, code in kept.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(code)
        loop = _compile_in(folder, function, signature, options)
        paths = (path for path in folder.rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    if files != kept:
        cache.keep(entry, pickle.dumps(files))
    return loop


def _compile_in(
    folder: Path, function: Callable[..., Any], signature: str, options: dict[str, Any]
) -> Any:
    # Numba documents only one folder for a whole process, so check that it has heeded this one.
    with _SETTING_FOLDER:
        usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
        try:
            unloaded: Any = numba.njit(cache=True)(function)
            if not Path(unloaded.stats.cache_path).is_relative_to(folder):
                raise OSError("Numba would use a folder of its own, where nothing is verified.")
            return numba.njit(signature, cache=True, **options)(function)
        finally:
            _CONFIG.CACHE_DIR = usual


def _setup() -> list[str]:
    """The compiler, and those of its settings that could change its code."""
    settings = [
        f"{name}={value}"
        for name, value in sorted(vars(_CONFIG).items())
        if name.isupper() and isinstance(value, int | str) and not name.endswith(("THREADS", "DIR"))
    ]
    return [sys.version, numba.__version__, llvmlite.__version__, np.__version__, *settings]


def _sources(function: Callable[..., Any]) -> list[str | bytes]:
    """The modules near it, for the classes and plain functions that `_parts` knows only by name."""
    file = inspect.getfile(function)  # Numba files a loop under its path
    packages = (Path(__file__).parent, Path(file).parent)
    return [ascii(file), *(p.read_bytes() for one in packages for p in sorted(one.glob("*.py")))]


def _parts(function: Callable[..., Any], seen: set[int]) -> Iterator[bytes]:
    """A function's code, and the helpers and constants that Numba will freeze into it.

    These are taken as loaded: they may be another package's, or their file may have changed since.
    """
    codes = [function.__code__]
    for code in codes:  # which grows by the functions defined within
        codes += [one for one in code.co_consts if isinstance(one, CodeType)]
        literals = [one for one in code.co_consts if not isinstance(one, CodeType)]
        yield code.co_code + ascii((code.co_qualname, code.co_names, literals)).encode()
    names = [name for code in codes for name in code.co_names]
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    modules: list[ModuleType] = []
    for value in values:  # which grows by the modules' attributes
        if isinstance(value, ModuleType):
            if value not in modules:
                modules.append(value)
                yield value.__name__.encode()
                values += [vars(value)[name] for name in names if name in vars(value)]
        elif not is_jitted(value):
            yield pickle.dumps(value)
        elif id(value) not in seen:
            seen.add(id(value))
            yield from _parts(value.py_func, seen)
