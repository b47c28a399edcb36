"""Sentences about model weights, optimal policies and learning."""

from wildharvest.report.words import number


def years(value: float, horizon: int) -> str:
    """A `value` in years, which is unknown beyond the `horizon`."""
    return number(value) if value <= horizon else f"over {horizon}"
