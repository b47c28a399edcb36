"""What belongs to no one species: random streams, parallel work, harvest rules, risk and files."""

import atexit
import gc

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Workers": "parallel", "stream": "streams"})

# Our matrices are small, so more threads inside BLAS would only fight those of the batches.
# These variables act only if they are set before NumPy loads.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def tune_memory() -> None:
    """For a process of our own, in which the libraries make many objects that last."""
    gc.set_threshold(2000)  # as from Python 3.13. Much more, and cycles would keep large arrays
    atexit.register(gc.freeze)  # or an eighth of a quota's time goes on collecting garbage at exit
    # Once glibc has freed so large a block, it reuses smaller ones, and does not map each afresh.
    bytes(30_000_000)
