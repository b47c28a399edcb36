"""The game duck metapopulation model of Prowse (2023).

Data flow through `climate`, `regression` and `capacity` into `model.build_models`, which alone makes
a `Model`. `simulator` holds its equations. `scenarios`, `sensitivity` and `harvest_rules` run it.
"""

from wildharvest._exports import exports

NOTICE = "Simulated by us on the published model; not our advice."
PUBLISHED_RATES = (0.1, 0.2)  # the ends of Prowse's advice

__all__, __getattr__ = exports(
    __name__, {"Model": "model", "build_models": "model", "run_scenarios": "scenarios"}
)
