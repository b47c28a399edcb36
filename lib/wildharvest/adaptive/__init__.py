"""Adaptive harvest management, after Ramsey et al. (2017): model weights and optimal policies."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Cycle": "cycle", "solve": "cycle"})
