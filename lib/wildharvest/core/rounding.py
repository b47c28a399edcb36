"""Whole numbers that add up."""

import numpy as np

from wildharvest.core.arrays import Floats


def apportion(total: int, weights: Floats) -> list[int]:
    """Whole parts that add to the total, by the largest remainders."""
    exact = (
        total * weights / weights.sum() if weights.sum() > 0 else 0 * weights + total / len(weights)
    )
    parts = np.floor(exact + 1e-9).astype(int)
    parts[np.argsort(parts - exact, kind="stable")[: total - parts.sum()]] += 1
    return [int(part) for part in parts]
