"""The array types that the models share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]
Value = float | Floats  # one value for all replicates, or one for each
Singles = NDArray[np.float32]


def packed(values: Any, shape: tuple[int, ...], kind: type = float) -> Any:
    """A new array of the `values`, broadcast to a `shape`. A compiled loop checks no bounds."""
    array: Any = np.empty(shape, kind)
    array[...] = values
    return array
