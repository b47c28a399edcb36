"""Limits on the threads that numerical libraries start for themselves. It must load before NumPy."""

# Our matrices are small, so more threads inside BLAS would only fight those of the batches.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
