"""Loops compiled by Numba, and kept for later runs.

Numba is slow to load, so import a module that uses this only when its loop is about to run.
"""

import inspect
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from wildharvest.core import cache
from wildharvest.errors import WildharvestError

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Dividing by zero gives infinity, as in NumPy. Without fast math, every processor rounds alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config
_SETTING_FOLDER = threading.Lock()
# Numba would do this at its first loop. Done as it loads, it is shared by forked kernels.
cpu_target.target_context.refresh()


def helper(function: _Function) -> _Function:
    """For compiled loops to call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def compiled(arguments: str) -> Callable[[_Function], _Function]:
    """A loop that fills arrays and returns nothing, for `arguments` of just these Numba types."""

    def decorate(function: _Function) -> _Function:
        if _CONFIG.DISABLE_JIT:
            raise WildharvestError("NUMBA_DISABLE_JIT is set, but the models need Numba. Unset it.")
        # Numba watches only the loop's own file, and would miss a change to a helper or a constant.
        packages = (Path(__file__).parent, Path(inspect.getfile(function)).parent)
        sources = [path.read_bytes() for one in packages for path in sorted(one.glob("*.py"))]
        folder = cache.entry(function.__name__, sys.version, numba.__version__, *sources)
        try:
            loop = _kept_in(folder, function)
            loop.compile(f"void({arguments})")
        except Exception:  # the folder is damaged, full or read-only; any other fault recurs below
            shutil.rmtree(folder, ignore_errors=True)
            loop = numba.njit(**_OPTIONS)(function)
            loop.compile(f"void({arguments})")
        loop.disable_compile()
        return loop

    return decorate


def _kept_in(folder: Path, function: Callable[..., Any]) -> Any:
    with _SETTING_FOLDER:
        usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
        try:
            loop = numba.njit(cache=True, **_OPTIONS)(function)
        finally:
            _CONFIG.CACHE_DIR = usual
    if not Path(loop.stats.cache_path).is_relative_to(folder):
        raise OSError("Numba fell back on a folder of its own, where code could go stale.")
    return loop
