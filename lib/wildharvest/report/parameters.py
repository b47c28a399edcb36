"""A notebook's parameters, as set in its own cell, by papermill, or in the `options` dictionary."""

import ast
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

from wildharvest.errors import InputError, nearest

_INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds


def _is_path(value: Any) -> bool:
    return isinstance(value, PathLike) or (isinstance(value, str) and bool(value.strip()))


def _is_texts(value: Any) -> bool:
    return isinstance(value, str) or (
        isinstance(value, list | tuple) and all(isinstance(one, str) for one in value)
    )


_PATH = (_is_path, "a path. Quote one that looks like a number, or pass it with papermill -r")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "study": _PATH,
    "data": _PATH,
    "config": _PATH,
    "out": _PATH,
    "overrides": (_is_texts, 'a setting such as "simulation.seed=7", or a list of them'),
    "quick": (lambda value: isinstance(value, bool), "True or False, with a capital"),
    "rebuild": (lambda value: isinstance(value, bool), "True or False, with a capital"),
    "jobs": (
        lambda value: type(value) is int and 1 <= value <= 1024,
        "a whole number from 1 to 1024",
    ),
    "scheduler": (lambda value: isinstance(value, str), "an address"),
}


def _assigned(source: str) -> list[str]:
    with suppress(SyntaxError):
        nodes = ast.walk(ast.parse(source))
        return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    return []


def _injected() -> dict[str, Any]:
    """What papermill has set that is none of the notebook's own parameters, or is one of ours."""
    from IPython import get_ipython

    if (shell := get_ipython()) is None:
        return {}
    own: set[str] = set()
    for source in shell.user_ns.get("In", ()):
        if source.startswith(_INJECTED):
            names = [name for name in _assigned(source) if name in _RULES or name not in own]
            return {name: shell.user_ns.get(name) for name in names if name != "options"}
        own.update(_assigned(source))
    return {}


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, list | tuple) and not value)


def _problems(values: Mapping[str, Any], known: Iterable[str], where: str) -> list[str]:
    problems = []
    for name, value in values.items():
        if name not in known:
            problems.append(
                f"{where}: {name!r} is unknown. The nearest is {nearest(str(name), _RULES)!r}."
            )
        elif name in _RULES and not (_is_unset(value) or _RULES[name][0](value)):
            problems.append(f"{where}: {name} is {value!r}, but must be {_RULES[name][1]}.")
    return problems


def chosen_options(options: Any, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set. In a run, the command line's stand alone."""
    if not isinstance(options, Mapping):
        raise InputError(
            f'options: is {options!r}, but must be a dictionary such as {{"quick": True}}.'
        )
    plain = (
        {}
        if "run" in options
        else _injected() | {n: namespace[n] for n in _RULES if n in namespace}
    )
    problems = _problems(options, [*_RULES, "run"], "options") + _problems(
        plain, _RULES, "Parameters"
    )
    chosen = {name: value for name, value in options.items() if not _is_unset(value)}
    for name, value in plain.items():
        if not _is_unset(value) and chosen.setdefault(name, value) != value:
            problems.append(f"{name}: is {value!r}, but options has {chosen[name]!r}. Give one.")
    if problems:
        raise InputError(*problems)
    return chosen
