"""State-space models of the counts, after Ramsey et al. (2017): forecasts, movement and bands."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Gompertz": "gompertz", "build_series": "series"})
