"""Opens a study, and gathers the settings, tables and checks of its models."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Study": "opening", "load_study": "opening"})
