"""Reads the settings files of every release as today's format, the only one that other code knows.

A file starts with its number, such as `format = 4`. Releases before 0.4.0 wrote none, and their
files are all read as format 3. Nothing here changes a file, and `--set` is never migrated.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from wildharvest.errors import InputError
from wildharvest.inputs.classes import CLASSES, class_of
from wildharvest.inputs.config import Key, Layer, dotted, leaves, nested, read_toml
from wildharvest.study.layout import RUN_RECORD

FORMAT = 4
_UNNUMBERED = 3


class _Implication(NamedTuple):
    """In format 3, writing any of the `causes`, with whatever value, gave `key` this `value`."""

    causes: tuple[str, ...]  # in the same table as the key
    key: Key
    value: str


# These are for a study of one's own. In Victoria's, both values have always been the defaults.
_IMPLICATIONS = (
    _Implication(
        ("taper_trigger", "taper_closure", "low_level"), ("assessment", "reference"), "median"
    ),
    _Implication(("capacity_sd",), ("assessment", "priors", "capacity_centre"), "mean"),
)


class _File(NamedTuple):
    path: Path
    format: int
    values: dict[str, Any]


class Migrated(NamedTuple):
    layers: list[Layer]  # in today's format; each lies over the one before
    remarks: list[str]  # tell the user what was written out


def migrated(base: Path, config: Path | None = None) -> Migrated:
    """A study's settings file, and a `--config` file laid over it.

    A `config` with no number has the format of the study's file: it was written for that study.
    """
    files = [_read(base, _UNNUMBERED)]
    if config is not None:
        files.append(_read(config, files[0].format))
    layers: list[Layer] = [(str(file.path), file.values) for file in files]
    remarks = []
    for file, cause, implied in _implied(files) if "study" in files[0].values else ():
        layers.append((str(file.path), nested(implied.key, implied.value)))
        remarks.append(
            f"{file.path.name} is in the format of a release before 0.4.0, so its {dotted(cause)} "
            f'also sets {dotted(implied.key)} to "{implied.value}". To keep that, add '
            f'{implied.key[-1]} = "{implied.value}" beside it. To drop it, make the file’s first '
            f"line format = {FORMAT}."
        )
    return Migrated(layers, remarks)


def recorded_settings(record: dict[str, Any], *, is_own: bool) -> dict[Key, Any]:
    """Those that a kept report's run.json lists, which are the ones that were not the defaults."""
    file = _File(Path(RUN_RECORD), record.get("settings_format", _UNNUMBERED), record["settings"])
    implied = {one.key: one.value for *_, one in _implied([file]) if is_own}
    return dict(leaves(_renewed(file.values))) | implied


def _read(path: Path, unnumbered: int) -> _File:
    values = read_toml(path)
    number = values.pop("format", unnumbered)
    if type(number) is not int or number < 1:
        raise InputError(f"{path}: format is {number!r}. Write format = {FORMAT}.")
    if number > FORMAT:
        raise InputError(
            f"{path}: is in format {number}, and this release reads formats up to {FORMAT}. "
            "Install a later release."
        )
    for key, value in leaves(values):
        if key[-1] == "format" and type(value) is int:
            raise InputError(
                f"{path}: format = {value} stands under [{dotted(key[:-1])}]. Move it to the "
                "file’s first line."
            )
    return _File(path, number, _renewed(values) if number <= _UNNUMBERED else values)


def _renewed(values: dict[str, Any]) -> dict[str, Any]:
    if isinstance(adaptive := values.get("adaptive"), dict):
        # The `simulated_` keys served only the first release's chapter 11.
        kept = {key: one for key, one in adaptive.items() if not key.startswith("simulated_")}
        values = values | {"adaptive": kept}
    return _with_every_class(values)


def _with_every_class(table: dict[str, Any]) -> dict[str, Any]:
    """In format 3, a class that a proposed take left out got none."""

    def filled(take: Any) -> Any:
        if not isinstance(take, dict):
            return take
        named = set(map(class_of, take))
        return take | {name: 0 for name in CLASSES if name not in named}

    found = {k: _with_every_class(v) if isinstance(v, dict) else v for k, v in table.items()}
    if isinstance(found.get("proposed_takes"), list):
        found["proposed_takes"] = list(map(filled, found["proposed_takes"]))
    return found


def _implied(files: list[_File]) -> Iterator[tuple[_File, Key, _Implication]]:
    """What the older files imply and no file states, each with the file and key that imply it."""
    written = [(file, key) for file in files for key, _ in leaves(file.values)]
    for implied in _IMPLICATIONS:
        if any(key == implied.key for _, key in written):
            continue
        causes = [(*implied.key[:-1], name) for name in implied.causes]
        for file, key in written:
            if file.format <= _UNNUMBERED and key in causes:
                yield file, key, implied
                break
