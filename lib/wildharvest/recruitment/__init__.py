"""Recruitment and survival from plumage counts, after Tableau et al. (2022)."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"estimate": "rates", "gather": "rates"})
