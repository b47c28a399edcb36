"""Runs a study's notebooks, and publishes, keeps, compares and upgrades what they make."""

__all__: list[str] = []
