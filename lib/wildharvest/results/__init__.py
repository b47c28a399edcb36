"""The front door: `fit`, and the result that an analyst holds."""

__all__: list[str] = []
