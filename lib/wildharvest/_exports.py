"""A package's public names, loaded on first use so that no command waits for what it never calls."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

_MANY_OBJECTS = 10_000


@contextmanager
def without_collection() -> Iterator[None]:
    """For making many objects that last, which Python's search for cycles would go through often."""
    was_on, made = gc.isenabled(), gc.get_count()[0]
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            if gc.get_count()[0] - made > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()  # and thawed at once, they join the oldest generation unsearched
                gc.unfreeze()
            gc.enable()


def exports(package: str, homes: dict[str, str]) -> tuple[list[str], Callable[[str], Any]]:
    """The package's `__all__` and `__getattr__`. `homes` gives the module within it of each name."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with without_collection():
            return getattr(import_module(f"{package}.{homes[name]}"), name)

    return sorted(homes), load
