"""Drawing that only released notebooks do."""

from typing import Any

import numpy as np


def unbroken(ax: Any, x: Any, y: Any, jump: float, **style: Any) -> None:
    """Points, joined only where `x` moves by no more than `jump`: between others, nothing is known."""
    breaks = np.flatnonzero(np.abs(np.diff(x)) > jump) + 1
    ax.plot(*(np.insert(np.asarray(one, float), breaks, np.nan) for one in (x, y)), **style)
