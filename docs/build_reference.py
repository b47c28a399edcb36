"""Write reference.md from the library's docstrings and the settings' descriptions."""

import inspect
import json
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, get_args

from pydantic import BaseModel

import wildharvest
from wildharvest.study.settings import OwnSettings

_METHODS = (FunctionType, classmethod, staticmethod)
PAGE = Path(__file__).with_name("reference.md")
_HEAD = """\
# Reference

Every public name and setting is here. `python docs/build_reference.py` writes this page from the code.
For arguments, units and results in full, use Python's `help`, as in `help(wildharvest.OperatingModel)`.
"""
# The front door, whose whole docstrings are shown. Every other name gets one line.
_IN_FULL = {
    *(f"wildharvest.{name}" for name in ("fit", "load_study", "simulate", "evaluate_rule")),
    *(f"FitResult.{name}" for name in ("forecast", "quota", "mse", "plot")),
}


def public_names() -> dict[str, Any]:
    """Each package's `__all__`, by the shortest address of each."""
    inner = (one.name for one in pkgutil.iter_modules(wildharvest.__path__) if one.ispkg)
    found: dict[str, Any] = {}
    for package in [wildharvest, *(import_module(f"wildharvest.{name}") for name in inner)]:
        for name in getattr(package, "__all__", ()):
            if (thing := getattr(package, name)) not in found.values():
                found[f"{package.__name__}.{name}"] = thing
    return found


def methods(thing: Any) -> dict[str, Any]:
    """The public methods that a class defines."""
    own = vars(thing) if inspect.isclass(thing) and not issubclass(thing, BaseModel) else {}
    return {n: getattr(thing, n) for n in own if n[0] != "_" and isinstance(own[n], _METHODS)}


def arguments(function: Any) -> list[str]:
    """The names of its parameters."""
    return [name for name in inspect.signature(function).parameters if name != "self"]


def settings(kind: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key and its description. A * stands for any name."""
    for name, field in kind.model_fields.items():
        inner = (field.annotation, *get_args(field.annotation))
        section = next((k for k in inner if inspect.isclass(k) and issubclass(k, BaseModel)), None)
        if section is None:
            yield prefix + name, field.description or ""
        else:
            yield from settings(section, prefix + name + ("." if section is inner[0] else ".*."))


def _value(key: str, dumped: dict[str, Any]) -> str:
    value: Any = None if "*" in key else dumped
    for part in key.split(".") if value else ():
        value = value[part]
    return "" if value is None else f"`{json.dumps(value, ensure_ascii=False)}`"


def _settings_table(
    title: str, meanings: dict[str, str], columns: dict[str, BaseModel]
) -> Iterator[str]:
    yield f"## {title}\n\n| Key | {' | '.join(columns)} | Meaning |"
    yield "|---" * (len(columns) + 2) + "|"
    dumps = [values.model_dump() for values in columns.values()]
    for key, meaning in meanings.items():
        yield f"| `{key}` | {' | '.join(_value(key, dumped) for dumped in dumps)} | {meaning} |"
    yield ""


def _settings_tables() -> Iterator[str]:
    """Each key once: those that both kinds of study have, and then the rest of each."""
    victoria, own = wildharvest.load_study(PAGE.parents[1]).settings, OwnSettings()
    victorias_keys, own_keys = dict(settings(type(victoria))), dict(settings(OwnSettings))
    shared = {
        key: meaning
        for key, meaning in own_keys.items()
        # A species' keys belong to different models, and may share only a name.
        if key in victorias_keys and ("*" not in key or meaning == victorias_keys[key])
    }
    yield from _settings_table(
        "Settings of every study", shared, {"Victoria's": victoria, "Your own": own}
    )
    for title, keys, values in [
        ("Settings of Victoria's study", victorias_keys, victoria),
        ("Settings of a study of your own", own_keys, own),
    ]:
        rest = {key: meaning for key, meaning in keys.items() if key not in shared}
        yield from _settings_table(title, rest, {"Value": values})


def _signature(name: str, thing: Any) -> str:
    return f"`{name}`" if inspect.isclass(thing) else f"`{name}({', '.join(arguments(thing))})`"


def _summary(thing: Any) -> str:
    """The docstring's first paragraph, and the names of any attributes that it describes."""
    text = inspect.cleandoc(thing.__doc__ or "")
    summary = " ".join(text.partition("\n\n")[0].split())
    attributes = re.findall(r"^    (\w+): ", text.partition("Attributes:")[2], re.M)
    return f"{summary} Attributes: `{'`, `'.join(attributes)}`." if attributes else summary


def _whole(thing: Any) -> str:
    return f"```text\n{inspect.cleandoc(thing.__doc__)}\n```"


def _entry(address: str, thing: Any) -> Iterator[str]:
    yield f"### {_signature(address, thing)}\n"
    yield f"{_whole(thing) if address in _IN_FULL else _summary(thing)}\n"
    for name, method in methods(thing).items():
        dotted = f"{thing.__name__}.{name}"
        if dotted in _IN_FULL:
            yield f"- {_signature(dotted, method)}\n{textwrap.indent(_whole(method), '  ')}"
        else:
            yield f"- {_signature(dotted, method)}: {_summary(method)}"
    if methods(thing):
        yield ""


def page() -> str:
    """The whole of reference.md."""
    entries = (line for one in public_names().items() for line in _entry(*one))
    return "\n".join([_HEAD, "## Functions and classes\n", *entries, *_settings_tables()])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
