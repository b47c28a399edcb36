"""Which shipped tables must wait, because of the user's own tables beside them."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from wildharvest.core.words import listing
from wildharvest.errors import InputError
from wildharvest.runner.upgrade.content import lines_of
from wildharvest.study.base import Study
from wildharvest.study.opening import load_study


def is_table(name: str) -> bool:
    return name.startswith("data/") and name.endswith(".csv")


def is_replacement(path: Path, shipped: bytes) -> bool:
    """Whether the user's table holds other data, and not the shipped ones amended or extended."""
    rows = set(lines_of(shipped)[1:])
    return 2 * len(rows.intersection(lines_of(path.read_bytes()))) < len(rows)


def companions(study: Study, name: str, others: Mapping[str, Path]) -> str:
    """The files of the `others` that go into one result with this table; empty if there is none."""

    def is_together(one: str, other: str) -> bool:
        # The tables of another model share their first word, such as "mallard".
        return {one, other} <= set(study.hunt_inputs) or one.split("_")[0] == other.split("_")[0]

    stem = Path(name).stem
    found = [path.name for other, path in others.items() if is_together(stem, Path(other).stem)]
    return listing(found) if found else ""


def held_tables(
    study: Study, wanted: Mapping[str, bytes], replaced: Mapping[str, Path]
) -> dict[str, str]:
    """Why each cannot be taken, of the `wanted` new tables."""
    held, renewed = {}, {}
    for name, content in wanted.items():
        is_there, yours = (study.folder / name).exists(), companions(study, name, replaced)
        if yours and is_there:
            held[name] = f"It would change results that rest on your own {yours}."
        elif yours:
            held[name] = (
                f"It may not belong with your own {yours}. A run reads the shipped copy of a table "
                "that the study lacks, so put your own in its place if it does not."
            )
        elif is_there:
            renewed[name] = content
    if renewed and (problem := _problem(study, renewed)) and not _problem(study, {}):
        held |= dict.fromkeys(renewed, f"The new tables do not suit the study’s others: {problem}")
    return held


def _problem(study: Study, tables: Mapping[str, bytes]) -> str:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        for table, content in tables.items():
            (scratch / Path(table).name).write_bytes(content)
        try:
            load_study(study.folder, data=scratch).check()
        except InputError as error:
            return error.problems[0].replace(str(scratch), "data")
    return ""
