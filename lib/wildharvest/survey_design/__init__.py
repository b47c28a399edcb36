"""Which wetlands to count, by which method, and at what cost."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__, {"Planner": "planning", "draw": "sampling", "estimate_total": "sampling"}
)
