"""The spatial kangaroo harvest model of Scroggie & Ramsey (2020)."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__, {"World": "simulation", "build_landscape": "landscape", "run_scenarios": "simulation"}
)
