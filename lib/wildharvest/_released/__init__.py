"""Code that only released programs and notebooks still call. `_moved.py` leads them here."""

__all__: list[str] = []
