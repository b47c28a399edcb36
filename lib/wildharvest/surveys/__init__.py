"""Abundance from sightings, and harvest from hunters' reports."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__,
    {
        "Distances": "detection",
        "fit_detection": "detection",
        "fit_surface": "surface",
        "total_abundance": "surface",
    },
)
