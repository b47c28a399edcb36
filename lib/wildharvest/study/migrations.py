"""Turns the settings of every release into today's format, the only one that other code knows.

A file starts with its number, such as `format = 4`. Releases before 0.4.0 wrote none, and their
files are all read as format 3. A file is migrated in memory whenever it is read, and on disk by an
upgrade. `--set` is never migrated.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from pydantic import ValidationError

from wildharvest.errors import InputError
from wildharvest.inputs.checks import ONE_SPECIES, Account
from wildharvest.inputs.headings import (
    CLASSES,
    class_of,
    is_aside,
    is_effort,
    is_kill,
    is_measure,
    measure_in,
    says_only,
)
from wildharvest.inputs.reading import read_beside, read_counts
from wildharvest.inputs.roles import Header, Hints, Reading
from wildharvest.inputs.settings import Key, Layer, dotted, leaves, read_toml, toml_text
from wildharvest.inputs.tables import find_table

FORMAT = 4
_UNNUMBERED = 3
Values = dict[str, Any]  # plain tables, or a tomlkit document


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


class Migrated(NamedTuple):
    layers: list[Layer]  # in today's format; each lies over the one before
    remarks: list[str]  # tell the user what was written out


def is_own(parameters: Path) -> bool:
    """Whether this is the settings file of a study of one's own animals."""
    return "study" in read_toml(parameters)


def migrated(base: Path, config: Path | None = None) -> Migrated:
    """A study's settings file, and a `--config` file laid over it.

    A `config` with no number was written for that study, and so has the format that it began with.
    """
    values = read_toml(base)
    number = _pop_format(base, values, "format", _UNNUMBERED)
    of_config = _pop_format(base, values, "config_format", number)
    if number <= _UNNUMBERED:
        _write_out_reading(values, values, base.parent)
    files = [(base, number, values)]
    if config is not None:
        over = read_toml(config)
        files.append((config, _pop_format(config, over, "format", of_config), over))
    stated = {key for *_, one in files for key, _ in leaves(one)}
    remarks = []
    for path, number, one in files:
        # An older file that was renumbered by hand still asks for what is now the only reading.
        if isinstance(reading := one.get("reading"), dict) and reading.get("strict") is True:
            del reading["strict"]
        if number > _UNNUMBERED:
            continue
        for cause, implied in _from_format_3(one, stated, is_own="study" in values):
            stated.add(implied.key)
            remarks.append(
                f"{path.name} is in the format of a release before 0.4.0, so its {dotted(cause)} "
                f'also sets {dotted(implied.key)} to "{implied.value}". To keep that, add '
                f'{implied.key[-1]} = "{implied.value}" beside it. To drop it, make the file’s '
                f"first line format = {FORMAT}."
            )
    return Migrated([(str(path), one) for path, _, one in files], remarks)


def migrated_text(path: Path) -> str | None:
    """An older study's file in today's format, with its comments. None if it is in that already."""
    values = read_toml(path)
    if (number := _pop_format(path, values, "format", _UNNUMBERED)) == FORMAT:
        return None
    document = tomlkit.parse(toml_text(path))
    document.pop("format", None)
    _write_out_reading(document, values, path.parent)
    _from_format_3(document, {key for key, _ in leaves(values)}, is_own="study" in values)
    head = f"format = {FORMAT}\n"
    if "config_format" not in values:
        head += f"config_format = {number}  # that of a --config file which states none\n"
    return head + tomlkit.dumps(document)


def recorded_settings(record: dict[str, Any], *, is_own: bool) -> Values:
    """Those that a kept report's run.json lists, which are the ones that were not the defaults."""
    values = deepcopy(record["settings"])
    if record.get("settings_format", _UNNUMBERED) <= _UNNUMBERED:
        _from_format_3(values, {key for key, _ in leaves(values)}, is_own=is_own)
    return values


def _pop_format(path: Path, values: Values, name: str, unstated: int) -> int:
    number = values.pop(name, unstated)
    if type(number) is not int or number < 1:
        raise InputError(f"{path}: {name} is {number!r}. Write {name} = {FORMAT}.")
    if number > FORMAT:
        raise InputError(
            f"{path}: is in format {number}, and this release reads formats up to {FORMAT}. "
            "Install a later release."
        )
    for key, value in leaves(values):
        if key[-1] == name and type(value) is int:
            raise InputError(
                f"{path}: {name} = {value} stands under [{dotted(key[:-1])}]. Move it to the "
                "file’s first line."
            )
    return number


def _from_format_3(
    values: Values, stated: set[Key], *, is_own: bool
) -> list[tuple[Key, _Implication]]:
    """Changes `values` in place. Returns what was implied and not `stated`, with each cause."""
    if isinstance(reading := values.get("reading"), dict):
        reading.pop("strict", None)
    written = dict(leaves(values))
    if isinstance(adaptive := values.get("adaptive"), dict):
        for name in [name for name in adaptive if name.startswith("simulated_")]:
            del adaptive[name]  # these served only the first release's chapter 11
    for key, value in written.items():
        if key[-1] == "proposed_takes" and isinstance(value, list):
            _name_every_class(value)
    implications = list(_implied(list(written), stated)) if is_own else []
    for _, implied in implications:
        table = values
        for name in implied.key[:-1]:
            table = table[name]
        table[implied.key[-1]] = implied.value
    return implications


def _name_every_class(takes: list[Any]) -> None:
    """In format 3, a class that a proposed take left out got none."""
    for take in takes:
        if isinstance(take, dict):
            named = set(map(class_of, take))
            take.update({name: 0 for name in CLASSES if name not in named})


def _implied(written: list[Key], stated: set[Key]) -> Iterator[tuple[Key, _Implication]]:
    for implied in _IMPLICATIONS:
        causes = [k for k in written if k[:-1] == implied.key[:-1] and k[-1] in implied.causes]
        if causes and implied.key not in stated:
            yield causes[0], implied


def _write_out_reading(document: Values, values: Values, folder: Path) -> None:
    """Adds to the `document` what format 3 read rightly, where today's reader would ask or differ.

    What it misread is not written, and so stops the advice with the fix.
    """
    if "study" not in values or not isinstance(stated := values.get("reading", {}), dict):
        return
    former: Values = {"columns": {}}
    # Faulty settings and tables are refused later, with their own messages.
    with suppress(InputError, ValidationError):
        reading = Reading(**{key: one for key, one in stated.items() if key != "strict"})
        former["columns"] = dict(reading.columns)
        _former_reading(former, reading, folder, was_strict=stated.get("strict") is True)
    for key, value in former.items():
        if value and value != stated.get(key):
            document.setdefault("reading", {})
            document["reading"][key] = value


def _former_reading(former: Values, reading: Reading, folder: Path, *, was_strict: bool) -> None:
    """Fills in `former`, which has keys of [reading]."""
    counts, harvests = find_table(folder, "counts"), find_table(folder, "harvests")
    columns = former["columns"]

    def hints() -> Hints:
        return Hints(reading.model_copy(update=former), has_harvests=harvests is not None)

    if counts is None:
        return
    header = Header(counts, "counts", hints())
    header.name_labels({})
    header.name_errors()
    headings = [header.headings[position] for position in header.numeric]
    is_plain = all(measure_in(heading).scale == 1 for heading in headings)  # none was applied
    if headings and is_plain and header.named.keys().isdisjoint(("count", "estimate")):
        if all(map(is_kill, headings)) or (all(map(is_effort, headings)) and not was_strict):
            columns["counts.series"] = ",".join(headings)  # they served as an index
        name = measure_in(headings[0]).name
        if len(headings) == 1 and says_only(name, "count") and not is_measure(name):
            former["columns_are"] = reading.columns_are or "species"  # it named the animals
    try:
        counted = read_counts(counts, hints())
    except InputError:
        if was_strict:
            raise
        counted = _without_labels(header, columns, lambda: read_counts(counts, hints()))
    if blanks := list(_meant_blanks(counted)):
        former["confirmed"] = [*reading.confirmed, *blanks]
    if harvests is None or was_strict:
        return
    try:
        read_beside(counted, "harvests", harvests, hints())
    except InputError:
        # Any one column of numbers was the harvest, unless it was taken for other game.
        header = Header(harvests, "harvests", hints())
        header.name_errors()
        numeric = [header.headings[p] for p in header.numeric if not is_aside(header.headings[p])]
        is_one = "species" in header.named or set(counted.table["species"]) == {ONE_SPECIES}
        if "harvest" not in header.named and len(numeric) == 1 and (is_one or is_measure(*numeric)):
            columns["harvests.harvest"] = numeric[0]


def _without_labels(header: Header, columns: Values, read: Callable[[], Account]) -> Account:
    """Without `reading.strict`, these columns were left out if they could not be read."""
    labels = {"survey", "month", "date", "timing", "class"} - header.chosen
    unread = [position for name, position in header.named.items() if name in labels]
    columns["counts.unused"] = header.joined(unread)
    try:
        return read()
    except InputError:
        del columns["counts.unused"]
        raise


def _meant_blanks(counted: Account) -> Iterator[str]:
    """A label that recurs beside blanks was written on each row, and is no merged cell."""
    for name in ("survey", "class"):
        labelled = counted.table[~counted.table[name].isin(["", "unnamed"])]
        recurs = (labelled.groupby(["species", "region", name])["year"].nunique() > 1).any()
        asked = f"blank:counts:{name}"
        if recurs and any(finding.token == asked for finding in counted.findings):
            yield asked
