"""The array types and small helpers that the models share."""

import functools
from typing import TYPE_CHECKING, Any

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


def apportion(total: int, weights: Floats) -> list[int]:
    """Whole parts that add to the total, by the largest remainders."""
    exact = (
        total * weights / weights.sum() if weights.sum() > 0 else 0 * weights + total / len(weights)
    )
    parts = np.floor(exact + 1e-9).astype(int)
    parts[np.argsort(parts - exact, kind="stable")[: total - parts.sum()]] += 1
    return [int(part) for part in parts]


if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own holds one lock for all instances, so populations would wait in turn."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
