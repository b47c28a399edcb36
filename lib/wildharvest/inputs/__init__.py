"""Reads any table or settings file. It knows no species and no model."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__, {"Column": "schema", "Schema": "schema", "read_table": "tables"}
)
