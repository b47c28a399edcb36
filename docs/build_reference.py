"""Write reference.md from the library's docstrings and the settings' descriptions."""

import inspect
import json
import pkgutil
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

Every public name and every setting. `python docs/build_reference.py` writes this page from the code.
"""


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


def _settings_table(title: str, values: BaseModel) -> Iterator[str]:
    yield f"## {title}\n\n| Key | Value | Meaning |\n|---|---|---|"
    dumped = values.model_dump()
    for key, meaning in settings(type(values)):
        value: Any = None if "*" in key else dumped
        for part in key.split(".") if value else ():
            value = value[part]
        shown = "" if value is None else f"`{json.dumps(value, ensure_ascii=False)}`"
        yield f"| `{key}` | {shown} | {meaning} |"
    yield ""


def _entry(heading: str, thing: Any) -> str:
    call = "" if inspect.isclass(thing) else f"({', '.join(arguments(thing))})"
    return f"{heading}{call}`\n\n```text\n{inspect.cleandoc(thing.__doc__ or '')}\n```\n"


def page() -> str:
    """The whole of reference.md."""
    parts = [_HEAD, "## Functions and classes\n"]
    for address, thing in public_names().items():
        parts.append(_entry(f"### `{address}", thing))
        parts += [_entry(f"#### `{thing.__name__}.{n}", one) for n, one in methods(thing).items()]
    parts += _settings_table(
        "Settings of Victoria's study", wildharvest.load_study(PAGE.parents[1]).settings
    )
    parts += _settings_table("Settings of a study of your own", OwnSettings())
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
