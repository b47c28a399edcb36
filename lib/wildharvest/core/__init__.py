"""What belongs to no one species: random streams, parallel work, harvest rules, risk and files."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Workers": "parallel", "stream": "streams"})

# Our matrices are small, so more threads inside BLAS would only fight those of the batches.
# These variables act only if they are set before NumPy loads.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
