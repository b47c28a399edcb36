"""Machinery that belongs to no one species: randomness, parallel work, rules, risk and claims."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"Workers": "batches", "stream": "streams"})
