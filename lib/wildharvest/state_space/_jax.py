"""JAX and NumPyro, imported quietly and in double precision, and a cache of compiled programs.

JAX has a cache of its own, but it does not write an entry in one step, and never replaces a
damaged one: every later run would warn, and compile again.
"""

import math
import os
import pickle
import sys
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from wildharvest.core import cache
from wildharvest.core.parallel import cores

# A loop over the years is then one compiled call and not hundreds, which samples thrice as fast.
# JAX reads this only as it starts, and a version that has no such option passes over it.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"
if "jax" not in sys.modules:
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}".strip()
    os.environ.setdefault("PJRT_NPROC", str(cores()))  # XLA's own count misses a container's limit

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # NumPyro looks for Jupyter widgets
    try:
        import jax
        import jax.numpy as jnp
        import numpyro
        import numpyro.distributions as dist
        from jax.flatten_util import ravel_pytree
        from jax.scipy.stats import norm
        from numpyro.infer import NUTS
        from numpyro.infer.util import initialize_model
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"The Bayesian fits of chapter 10 need {error.name}, which is not installed. Where JAX has "
            "builds, add it with: pip install jax numpyro",
            name=error.name,
        ) from None

try:
    from jax.experimental import serialize_executable
except ImportError:  # programs are then compiled each time
    serialize_executable = None  # type: ignore[assignment]

jax.config.update("jax_enable_x64", True)

__all__ = [
    "NUTS",
    "compile_or_load",
    "dist",
    "gammaln",
    "initialize_model",
    "jax",
    "jnp",
    "lower",
    "norm",
    "numpyro",
    "ravel_pytree",
]


def gammaln(x: Any) -> Any:
    """log Γ(x) for x > 0, to rounding: Stirling's series at x + 10, less the log of the factors added.

    JAX's own serves negative x too, and its sines and cosines are much of the cost of a gradient.
    """
    y = x + 10
    series = 0.0
    for term in (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        series = term + series / (y * y)
    added = math.prod((x + n) / y for n in range(10))
    return (x - 0.5) * jnp.log(y) - y + math.log(2 * math.pi) / 2 + series / y - jnp.log(added)


# JAX promises none of these, so each is used only where it is known. The first two save a third of
# the compiling. The last keeps small sums within the compiled loop, and out of a library's calls.
_OPTIONS = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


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
