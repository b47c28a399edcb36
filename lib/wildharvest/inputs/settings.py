"""Settings: what their sections are made of, and how files and `--set` are laid over one another."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args, get_origin

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PrivateAttr, ValidationError

from wildharvest.core.words import ambiguity
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.schema import Schema


def _ordered(bounds: list[float]) -> list[float]:
    if bounds[0] > bounds[1]:
        raise ValueError("must be [lowest, highest], in that order")
    return bounds


def _distinct(values: list[float]) -> list[float]:
    if len(set(values)) < len(values):
        raise ValueError("must not list a value twice")
    return sorted(values)


Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Shares = Annotated[list[Share], Field(min_length=1, max_length=101), AfterValidator(_distinct)]
Pair = Field(min_length=2, max_length=2)
Ordered = AfterValidator(_ordered)


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    """A key with its description. A default of `...` means that it must be given."""
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    """A table of the settings file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    quick_caps: ClassVar[dict[str, int]] = {}  # a quick run lowers these keys to at most these
    _left_out: dict[str, dict[str, Any]] = PrivateAttr(default_factory=dict)

    def left_out(self, section: str) -> dict[str, Any]:
        """The entries of a section of named entries that have `include = false`."""
        return self._left_out.get(section, {})

    def included_only(self, sections: Iterable[str]) -> Self:
        """A copy whose named entries are split into those included and those left out."""
        entries = {section: getattr(self, section).items() for section in sections}
        copy = self.model_copy(
            update={
                s: {name: one for name, one in named if one.include} for s, named in entries.items()
            }
        )
        copy._left_out = {
            s: {name: one for name, one in named if not one.include} for s, named in entries.items()
        }
        return copy


def described(
    section: Section, prefix: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any, bool, str]]:
    """Each setting's whole key, its value, whether that is not the default, and its description."""
    for name, field in type(section).model_fields.items():
        key, value = (*prefix, name), getattr(section, name)
        if isinstance(value, Section):
            yield from described(value, key)
        elif get_origin(field.annotation) is dict and not prefix:
            for entry, one in (value | section.left_out(name)).items():
                yield from described(one, (*key, entry))
        else:
            yield key, value, value != field.default, field.description or ""


# Reading them

Key = tuple[str, ...]
Layer = tuple[str, dict[str, Any]]  # where the values came from, and the values

_MAX_BYTES = 1_000_000
_Settings = TypeVar("_Settings", bound=Section)


def read_settings(
    kind: type[_Settings],
    defaults: dict[str, Any],
    files: Sequence[Layer],
    overrides: Iterable[str],
    *,
    quick: bool,
    joint_faults: Callable[[_Settings], Iterable[tuple[Key, str]]],
) -> _Settings:
    """`defaults`, then each file, then the quick caps, then each override.

    A file is given as its values, with the name by which a message calls them.
    A section of named entries never takes one from the defaults, and loses those that have
    `include = false`.
    """
    named = _named_sections(kind)
    defaults = defaults | {section: {} for section in named}
    layers = [(files[0][0], defaults), *files]
    if quick:
        layers.append(("--quick", _quick_layer(kind, _merged(layers))))
    overrides = list(overrides)
    layers += [("--set", parse_override(text, kind)) for text in overrides]

    values = _merged(layers)
    try:
        settings = kind.model_validate(values)
    except ValidationError as error:
        faults = list(_field_faults(kind, error, values))
    else:
        settings = settings.included_only(named)
        faults = list(joint_faults(settings))
    if faults:
        raise InputError(*(f"{_origin(key, layers)}: {dotted(key)} {text}" for key, text in faults))
    for text in overrides:
        _require_one_reading(text, kind, layers)
    return settings


def _require_one_reading(text: str, kind: type[Section], layers: list[Layer]) -> None:
    """Refuses a `--set` of 1.500, or of 1,500 as a list, where 1500 would do as well."""
    key, _, written = (part.strip() for part in text.partition("="))
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", written):
        typed, grouped = written, written.replace(",", "")
        fault = f"is one number to some and a list to others. Write {grouped} or [{written}]"
    elif typed := next(filter(ambiguity, re.findall(r"[\d.]+", written)), ""):
        grouped, fault = re.sub(r"\.(?=\d{3}\b)", "", written), ambiguity(typed)
    else:
        return
    other = parse_override(f"{key}={grouped}", kind)
    if any(isinstance(value, str) for _, value in leaves(other)):
        return
    try:
        kind.model_validate(_merged([*layers, ("--set", other)]))
    except ValidationError:
        return
    raise InputError(f"--set {text}: {typed} {fault}.")


def _named_sections(kind: type[Section]) -> list[str]:
    return [name for name, f in kind.model_fields.items() if get_origin(f.annotation) is dict]


def dotted(key: Iterable[str]) -> str:
    """A key as TOML writes it."""
    return ".".join(
        part if re.fullmatch(r"[\w-]+", part, re.ASCII) else json.dumps(part, ensure_ascii=False)
        for part in key
    )


def leaves(values: dict[str, Any], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each value of nested tables, with its whole key."""
    for name, value in values.items():
        if isinstance(value, dict):
            yield from leaves(value, (*prefix, name))
        else:
            yield (*prefix, name), value


def nested(key: Sequence[str], value: Any) -> dict[str, Any]:
    """The tables that hold this one value."""
    return {key[0]: nested(key[1:], value) if len(key) > 1 else value}


def toml_text(path: Path) -> str:
    """However an editor saved it."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: is over 1 MB, so it is no settings file. Check the path.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text)


_parsed_toml = lru_cache(8)(tomllib.loads)  # opening a study reads the same text several times


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return deepcopy(_parsed_toml(toml_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Write each setting as key = value, with a "
            "decimal point in numbers and straight quotes around text."
        ) from None


def key_parts(key: str) -> list[str]:
    """The reverse of `dotted`."""
    return [part.strip().strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.]+", key)]


def parse_override(text: str, kind: type[Section]) -> dict[str, Any]:
    key, equals, written = text.partition("=")
    parts = key_parts(key)
    if not equals or len(parts) < 2:
        raise InputError(
            f"--set {text}: write section.key=value, such as simulation.replicates=200."
        )
    value: Any = written.strip()  # a shell strips the quotes from text, so bare text is allowed
    for form in (value, f"[{value}]") if value else ():
        try:
            value = tomllib.loads(f"value = {form}")["value"]
            break
        except tomllib.TOMLDecodeError:
            continue
    if _is_list(kind, parts) and not isinstance(value, list):
        value = [value]  # harvest.rates=0.2
    return nested(parts, value)


def _is_list(kind: Any, key: Sequence[str]) -> bool:
    for part in key:
        if part not in getattr(kind, "model_fields", {}):
            return False
        kind = kind.model_fields[part].annotation
    return get_origin(kind) is list


def _merged(layers: list[Layer]) -> dict[str, Any]:
    def lay(under: Any, over: Any) -> Any:
        if not (isinstance(under, dict) and isinstance(over, dict)):
            return over
        return under | {name: lay(under.get(name), value) for name, value in over.items()}

    values: dict[str, Any] = {}
    for _, layer in layers:
        values = lay(values, layer)
    return values


def _quick_layer(kind: type[Section], values: dict[str, Any]) -> dict[str, Any]:
    given = dict(leaves(values))
    layer: dict[str, Any] = {}
    for section, field in kind.model_fields.items():
        for name, cap in getattr(field.annotation, "quick_caps", {}).items():
            value = given.get((section, name), field.annotation.model_fields[name].default)  # type: ignore[union-attr]
            if isinstance(value, int) and value > cap:
                layer.setdefault(section, {})[name] = cap
    return layer


def _origin(key: Key, layers: list[Layer]) -> str:
    """The last layer that set the key, or else the table nearest above it."""
    for length in range(len(key), 0, -1):
        for source, values in reversed(layers):
            if any(found[:length] == key[:length] for found, _ in leaves(values)):
                return source
    return layers[0][0]


def _valid_keys(kind: Any, table: Key) -> list[str]:
    for part in table:
        is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[part].annotation if is_model else get_args(kind)[1]
    return list(kind.model_fields)


def _field_faults(
    kind: type[Section], error: ValidationError, values: dict[str, Any]
) -> Iterator[tuple[Key, str]]:
    named = _named_sections(kind)
    missing: dict[Key, list[str]] = {}
    for fault in error.errors():
        key = tuple(part for part in fault["loc"] if isinstance(part, str))
        if fault["type"] == "missing":
            missing.setdefault(key[:-1] or key, []).append(key[-1])
        elif fault["type"] == "extra_forbidden":
            # The right name in the wrong section is likelier than a wrong name in the right one.
            moved = [k for k, _ in leaves(values) if k[-1] == key[-1] and k[0] != key[0]]
            similar = (*key[:-1], nearest(key[-1], _valid_keys(kind, key[:-1])))
            best = moved[0] if moved and key[0] not in named else similar
            yield key, f"is not a setting. The nearest is {dotted(best)}."
        else:
            rule = re.sub(r"^(Value error, |\w+ should )", _must, fault["msg"])
            rule = re.sub(r" after validation| or instance of \w+", "", rule)
            given = "" if isinstance(fault["input"], dict) else f"is {fault['input']!r}, but "
            yield key, f"{given}{rule.replace('valid dictionary', 'table of settings')}."
    for table, names in missing.items():
        advice = f"lacks {', '.join(names)}. Add {'it' if len(names) == 1 else 'them'}"
        is_named = len(table) == 2 and table[0] in named
        if is_named and len(names) > 1 and (others := set(values[table[0]]) - {table[1]}):
            similar = (table[0], nearest(table[1], others))
            advice += f", or fix the name: the nearest is {dotted(similar)}"
        yield table, advice + "."


def _must(match: re.Match[str]) -> str:
    return "" if match[0].startswith("Value error") else "must "


# From the study's settings, its tables and their files, to lines for the user. A table that could
# not be read has a file but is not among the tables, and has been reported already.
Check = Callable[[Any, dict[str, pd.DataFrame], dict[str, Path]], list[str]]


def no_findings(settings: Any, tables: object = None, paths: object = None) -> list[Any]:
    return []


@dataclass(frozen=True)
class Part:
    settings: type[Section]  # its fields are sections of the settings file
    schemas: dict[str, Schema]  # by file stem
    problems: Check = no_findings  # these stop a run
    notes: Check = no_findings  # these do not
    joint_faults: Callable[[Any], Iterable[tuple[Key, str]]] = no_findings  # among the settings
