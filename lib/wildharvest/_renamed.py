"""Keeps the released names of arguments and attributes that have better ones now."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def taking_former(function: Callable[..., Any], former: Mapping[str, str]) -> Any:
    """The function, which also takes each keyword by its `former` name."""
    parameters = inspect.signature(function).parameters
    newer = {old: new for new, old in former.items() if new in parameters}
    if not newer:
        return function

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # `dataclasses.replace` passes the new name too, and the caller's own must win.
        renamed = {newer[old]: keywords.pop(old) for old in newer if old in keywords}
        return function(*arguments, **keywords | renamed)

    vars(call)["_former_names"] = dict(former)
    return call


def formerly(**former: str) -> Callable[[_Class], _Class]:
    """For a class: each attribute, and its released name."""

    def decorate(kind: Any) -> Any:
        for new, old in former.items():
            member = getattr(kind, new, None)
            setattr(kind, old, member if inspect.isfunction(member) else property(attrgetter(new)))
        kind.__init__ = taking_former(kind.__init__, former)
        kind._former_names = former
        return kind

    return decorate
