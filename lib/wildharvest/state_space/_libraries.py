"""JAX, NumPyro and ArviZ, imported quietly and in double precision, whichever module asks first."""

import os
import sys
import warnings

# A loop over the years is then one compiled call and not hundreds, which samples thrice as fast.
# JAX reads this only as it starts, and a version that has no such option passes over it.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"
if "jax" not in sys.modules:
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}".strip()

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    warnings.filterwarnings("ignore", "IProgress not found")  # NumPyro looks for Jupyter widgets
    try:
        import arviz
        import jax
        import jax.numpy as jnp
        import numpyro
        import numpyro.distributions as dist
        from jax.flatten_util import ravel_pytree
        from jax.scipy.special import gammaln
        from jax.scipy.stats import norm
        from numpyro.infer import NUTS, init_to_median
        from numpyro.infer.util import initialize_model
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"The Bayesian fits of chapter 10 need {error.name}, which is not installed. Where JAX has "
            "builds, add it with: pip install jax numpyro arviz",
            name=error.name,
        ) from None

try:
    from jax.experimental import serialize_executable
except ImportError:  # programs are then compiled each time
    serialize_executable = None  # type: ignore[assignment]

jax.config.update("jax_enable_x64", True)

__all__ = [
    "NUTS",
    "arviz",
    "dist",
    "gammaln",
    "init_to_median",
    "initialize_model",
    "jax",
    "jnp",
    "norm",
    "numpyro",
    "ravel_pytree",
    "serialize_executable",
]
