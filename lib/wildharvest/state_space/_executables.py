"""JAX's compiled programs, kept between runs under the text of the program itself.

JAX has a cache of its own, but does not write it in one step, and never replaces a damaged entry.
"""

import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from wildharvest.core import cache
from wildharvest.state_space._libraries import jax, serialize_executable

# Together these save a third of the compiling, and the program runs no slower. JAX promises
# neither, so each is used only where it is known.
_OPTIONS = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


def lower(function: Callable[..., Any], *arguments: Any) -> Any:
    """The program for arguments of these shapes, with all that it rests on in its text.

    JAX leaves large constants out of a program's text, but an exported one must stand alone.
    """
    exported = jax.export.export(jax.jit(function))(*arguments)
    return jax.jit(exported.call).lower(*arguments)


def compile_or_load(lowered: Any) -> Any:
    """The program that `lower` describes."""
    setup = (version("jax"), version("jaxlib"), jax.devices(), os.environ.get("XLA_FLAGS"))
    trees = (lowered.in_tree, lowered.out_tree)
    entry = cache.entry(lowered.as_text(), repr((setup, trees, _OPTIONS)))
    if content := cache.load(entry):
        with suppress(Exception):  # this JAX cannot load it
            saved = pickle.loads(zlib.decompress(content))
            return serialize_executable.deserialize_and_load(*saved)
    compiled = _compile(lowered)
    with suppress(Exception):  # this JAX cannot save it
        saved = serialize_executable.serialize(compiled)
        cache.keep(entry, zlib.compress(pickle.dumps(saved), 1))
    return compiled


def _compile(lowered: Any) -> Any:
    return lowered.compile({name: on for name, on in _OPTIONS.items() if _is_known(name, on)})


def _is_known(name: str, value: Any) -> bool:
    with suppress(Exception):
        jax.jit(lambda: None).lower().compile({name: value})
        return True
    return False
