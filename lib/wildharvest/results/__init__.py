"""The front door: `fit`, and the result that an analyst holds."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"FitResult": "result", "fit": "result"})
