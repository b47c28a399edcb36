"""The game duck metapopulation model of Prowse (2023)."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__, {"Model": "model", "build_models": "model", "run_scenarios": "scenarios"}
)
