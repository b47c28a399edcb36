"""From any fitted model to a rate, a quota, a mixed bag and regulations."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"recommend": "rates"})
