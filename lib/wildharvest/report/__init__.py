"""Figure style, the notebook runner and the HTML report."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"open_chapter": "chapter"})
