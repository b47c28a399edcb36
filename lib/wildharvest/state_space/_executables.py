"""JAX's compiled programs, kept between runs under the text of the program itself.

JAX has a cache of its own, but does not write it in one step, and never replaces a damaged entry.
"""

import os
import pickle
import zlib
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from wildharvest.core import cache
from wildharvest.core.writing import write_whole
from wildharvest.state_space._libraries import jax, serialize_executable

# Higher levels take longer to compile, and run no faster.
_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 1}
# This saves a third of the compiling, where JAX still has it.
_IF_KNOWN = {"xla_cpu_use_fusion_emitters": False}


def _compile(lowered: Any) -> Any:
    try:
        return lowered.compile(_OPTIONS | _IF_KNOWN)
    except jax.errors.JaxRuntimeError:
        return lowered.compile(_OPTIONS)


def compile_or_load(lowered: Any) -> Any:
    """The program that `jax.jit(...).lower(...)` describes."""
    setup = (version("jax"), version("jaxlib"), jax.devices(), os.environ.get("XLA_FLAGS"))
    path = cache.entry(lowered.as_text(), repr((setup, _OPTIONS, _IF_KNOWN))) / "executable"
    with suppress(Exception):  # it is absent or damaged, which zlib's checksum would show
        code, *trees = pickle.loads(zlib.decompress(path.read_bytes()))
        if trees == [lowered.in_tree, lowered.out_tree]:
            return serialize_executable.deserialize_and_load(code, *trees)
    compiled = _compile(lowered)
    with suppress(Exception):  # there is no room, or this JAX cannot save it
        write_whole(path, zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1))
    return compiled
