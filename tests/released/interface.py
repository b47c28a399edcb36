"""Describes the importable package in plain data, free of annotations and of where names now live.

As a script, it prints what has become of everything in each names.json and modules.json.
"""

import argparse
import dataclasses
import inspect
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import get_args, get_origin
from unittest import mock

from pydantic import BaseModel

HERE = Path(__file__).resolve().parent
PROTOCOLS = {"__call__", "__len__", "__iter__", "__getitem__", "__contains__", "__enter__"}


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "wildharvest"


def import_from(module, name):
    scope = {}
    exec(f"from {module} import {name} as found", scope)
    return scope["found"]


def import_module(path):
    """The module by each form of import: `from a import b`, and `import a.b` and then `a.b`."""
    package, _, name = path.rpartition(".")
    found = [import_from(package, name)] if package else []
    scope = {}
    exec(f"import {path}\nfound = {path}", scope)
    return [*found, scope["found"]]


def show(value):
    """A default as text that holds no address and no module's name."""
    if inspect.isroutine(value) or inspect.isclass(value):
        return f"<{value.__name__}>"
    if inspect.ismodule(value):  # whose repr holds its path
        return f"<{value.__name__}>"
    if dataclasses.is_dataclass(value):
        # Fields left at their defaults are not shown, so that the class may gain more.
        given = [f for f in dataclasses.fields(value) if getattr(value, f.name) != f.default]
        fields = ", ".join(f"{f.name}={show(getattr(value, f.name))}" for f in given)
        return f"{type(value).__name__}({fields})"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(show, value)))}}}"
    return re.sub(r"<[\w.]*?(\w+) object at \w+>", r"<\1>", repr(value))


def parameters(function):
    """A signature as Python writes it, in pieces: ["a", "/", "b=1", "*", "c", "**more"]."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # a class that inherits a built-in constructor
        return ["*args"]
    pieces = []
    for one in signature.parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(piece[0] == "*" for piece in pieces):
            pieces.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={show(one.default)}"
        pieces.append(f"{stars}{one.name}{default}")
    if count := sum(one.kind is one.POSITIONAL_ONLY for one in signature.parameters.values()):
        pieces.insert(count, "/")
    return pieces


def former_names(thing):
    """Each new name of an argument or attribute, and the old one that still works."""
    return getattr(thing, "_former_names", {})


def signature(kind, thing):
    former = former_names(thing)
    return {kind: parameters(thing)} | ({"former names": former} if former else {})


def describe(thing):
    if inspect.isclass(thing) and is_ours(thing):
        described = signature("class", thing)
        if issubclass(thing, Exception):
            described["caught as"] = [base.__name__ for base in thing.__mro__[1:-2]]
        return described
    if inspect.isroutine(inspect.unwrap(thing)):
        return signature("function", thing)
    return "value"


def members(kind):
    """A class's public methods, and as values its properties, fields and instance attributes."""
    names = set(kind.model_fields) if issubclass(kind, BaseModel) else set()
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    fields = set(names)
    for base in filter(is_ours, kind.__mro__):
        names |= set(vars(base)) - {"model_config", "model_post_init"}
        with suppress(OSError):  # a class made at run time has no source
            names |= set(re.findall(r"\bself\.(\w+)(?=(?:, [\w.]+)*(?::.+)? = )", source(base)))
    found = {}
    for name in sorted(name for name in names if name[0] != "_" or name in PROTOCOLS):
        member = getattr(kind, name, None) if name not in fields else None
        is_method = callable(member) and not inspect.isclass(member)
        found[name] = signature("function", member) if is_method else "value"
    return {old: found[new] for new, old in former_names(kind).items() if new in found} | found


@cache
def source(kind):
    """The text of a class's methods, which is found even if its `__module__` has been changed."""
    return "\n".join(map(inspect.getsource, filter(inspect.isfunction, vars(kind).values())))


def entries(module, name):
    """The descriptions of one name and its members, under keys such as "module:Class.method"."""
    thing = import_from(module, name)
    found = {f"{module}:{name}": describe(thing)}
    if inspect.isclass(thing) and is_ours(thing):
        found |= {f"{module}:{name}.{key}": value for key, value in members(thing).items()}
    return found


def command_line():
    """Each command, flag and positional argument, from the parser that `main` uses."""
    main = import_from("wildharvest.cli", "main")
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse, suppress(SystemExit):
        main([])
    return dict(_arguments(parse.call_args.args[0], "wildharvest"))


def _arguments(parser, command):
    yield command, {}
    position = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                yield from _arguments(child, f"{command} {name}")
            continue
        position += not action.option_strings
        for flag in action.option_strings or [f"<{position}>"]:
            yield (
                f"{command} {flag}",
                {
                    "values": 1 if action.nargs is None else action.nargs,
                    "repeats": isinstance(action, argparse._AppendAction),
                    "required": action.required,
                    "default": show(action.default),
                    "choices": action.choices and list(action.choices),
                },
            )


def settings_keys(kind):
    """Every key that this kind of study accepts. A `*` stands for a name of the user's choosing."""
    if kind == "own":
        settings = import_from("wildharvest.study.own_settings", "OwnSettings")
    else:
        settings = type(import_from("wildharvest", "load_study")().settings)
    return sorted(set(_keys(settings, ())))


def _keys(kind, key):
    if key:
        yield ".".join(key)
    if get_origin(kind) is dict:
        yield from _keys(get_args(kind)[1], (*key, "*"))
    elif get_origin(kind):
        for argument in get_args(kind):
            yield from _keys(argument, key)
    elif inspect.isclass(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield from _keys(field.annotation, (*key, field.alias or name))


def today():
    keys = []
    for path in sorted(HERE.glob("*/names.json")):
        keys += json.loads(path.with_name("modules.json").read_bytes())
        keys += json.loads(path.read_bytes())["names"]
    found = {}
    for key in dict.fromkeys(keys):
        module, _, name = key.partition(":")
        try:
            if not name:
                found[key] = "module" if all(map(inspect.ismodule, import_module(key))) else "value"
            elif "." not in name:
                found |= entries(module, name)
        except Exception as error:
            found[key] = {"error": f"{type(error).__name__}: {error}"}
    settings = {"settings": settings_keys("victoria"), "own settings": settings_keys("own")}
    return {"names": found, "commands": command_line(), **settings}


if __name__ == "__main__":
    print(json.dumps(today()))
