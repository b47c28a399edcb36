"""Making a study and saying what it holds: `init`, `check` and `examples`."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from wildharvest.assessment.herds.herd import Herd
from wildharvest.assessment.population import Population
from wildharvest.core.files import staging, write_whole
from wildharvest.core.words import counted, listing, span
from wildharvest.errors import InputError
from wildharvest.inputs.files import read_bytes
from wildharvest.inputs.reading import is_same_table
from wildharvest.inputs.settings import described, dotted
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.folders import PARAMETERS, own_notebooks, shipped_files, shipped_folder
from wildharvest.study.migrations import FORMAT
from wildharvest.study.opening import Study, load_study
from wildharvest.study.own import OwnData
from wildharvest.study.settings import TABLES, OwnSettings, as_flag, given_settings

_OFFERED: dict[str, dict[str, Any]] = {
    "study": {
        "title": "Harvest advice for the marsh",
        "place": "the marsh",
        **dict.fromkeys(("animals", "survey_month", "hunted", "counts_are_animals")),
        "driver_name": "rain",
        "count_timing": "before-hunt",
        "animals_per_count": 6.1,
    },
    "growth": {"growth_rate": 0.3, "adult_survival": 0.8, "first_breeding": 2},
    "objective": {
        "kind": "yield",
        "target": [900, 1100],
        "limit": 400,
        "proposed_takes": [100, 200],
    },
    "harvest": dict.fromkeys(("crippling_loss", "unreported_share", "other_removals")),
    "rules": {"threshold": None, "risk_tolerance": None},
}
_HEAD = f"""\
format = {FORMAT}
# A line that starts with # is not in force. Remove the # to change that setting.
# The report's front page lists the settings, and marks each default as assumed.
"""
_GENERATED = "/report/\n/reports/\n/drafts/\n/.wildharvest/\n.ipynb_checkpoints/\n"
_PARTS = ("notebooks", "data")
_STAGED = ".init-"
_TAIL = """
# A species may have its own growth and objective, and a region, under [regions."Its name"], its own
# objective. Either can be left out.
# [species."Its name"]
# growth_rate = 0.25
# include = false
"""


def init(folder: Path, **options: Any) -> list[str]:
    """Make a study, and say what was understood. With no `options`, it is a copy of Victoria's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a new folder for the study.")
    _clear_killed_init(folder)
    if taken := [f"{part}/" for part in _PARTS if (folder / part).exists()]:
        raise InputError(f"{folder}: already has {' and '.join(taken)}. Name a new folder.")
    options = {name: value for name, value in options.items() if value is not None}
    if options and "counts" not in options:
        flag = as_flag(next(iter(options)))
        raise InputError(f"{flag}: is for your own animals. Add --counts FILE.")
    files = _own_files(options) if options else shipped_files()

    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # Made aside first, so that a full disk or a bad table leaves no half of a study.
        with staging(folder, _STAGED) as staged:
            for name, content in files.items():
                write_whole(Path(staged, name), content)
            facts = _read_back(Path(staged).resolve(), options) if options else []
            if not (folder / ".gitignore").exists():
                write_whole(folder / ".gitignore", _GENERATED.encode())
            for part in _PARTS:  # data/ comes last, and makes the folder a study
                Path(staged, part).rename(folder / part)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
    made = f"Made a study in {folder}. Go there, and build its report with `wildharvest run`."
    return [*facts, made]


def _clear_killed_init(folder: Path) -> None:
    """Its staged files, and any notebooks that it had moved into place and nobody has edited."""
    if not (leftovers := list(folder.glob(_STAGED + "[0-9a-f]" * 8))):
        return
    notebooks = folder / "notebooks"
    if notebooks.is_dir() and not (folder / "data").exists():
        ours = {*shipped_files().values(), *own_notebooks().values()}
        if all(path.is_file() and path.read_bytes() in ours for path in notebooks.iterdir()):
            shutil.rmtree(notebooks)
    for staged in leftovers:
        shutil.rmtree(staged)


def _settings_file(options: Mapping[str, Any], reading: Mapping[str, Any]) -> bytes:
    given = given_settings(options, as_flag)
    rates = {name: one["growth_rate"] for name, one in given.pop("species").items()}
    if reading:
        given["reading"] = {**given.get("reading", {}), **reading}
    return settings_text(given, rates).encode(errors="replace")


def _own_files(options: Mapping[str, Any]) -> dict[str, bytes]:
    files = {f"notebooks/{name}": content for name, content in own_notebooks().items()}
    files[f"data/{PARAMETERS}"] = _settings_file(options, {})
    for name in TABLES:
        if (path := options.get(name)) is not None:
            if name == "harvests" and is_same_table(Path(path), Path(options["counts"])):
                continue  # one table with both roles, of which a copy would go stale
            content = read_bytes(Path(path))
            files[f"data/{name}.{'xlsx' if content.startswith(b'PK') else 'csv'}"] = content
    return files


def _read_back(staged: Path, options: Mapping[str, Any]) -> list[str]:
    """Writes out the reading, and says it. An error names the user's file, and not its copy."""
    try:
        paths = {path.stem: path for path in (staged / "data").iterdir() if path.stem in TABLES}
        study = replace(load_study(staged), given=paths)
        facts = understood(study)
        reading = cast(OwnData, study.adapter).written_reading()
        write_whole(staged / "data" / PARAMETERS, _settings_file(options, reading))
        return facts
    except InputError as error:
        text = str(error).replace(str(staged / "data" / PARAMETERS), "The options")
        for path in (staged / "data").iterdir():
            text = text.replace(str(path), str(options.get(path.stem, path.name)))
        for setting, option in (("study.hunted", "--region"), ("reading.columns", "--column")):
            text = text.replace(f"Settings, {setting}", option)
        raise InputError(*text.splitlines()) from None


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{dotted((name,))} = {_as_toml(one)}" for name, one in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def settings_text(given: Mapping[str, Mapping[str, Any]], growth: Mapping[str, float]) -> str:
    """`given` is by section and key; `growth` has the rates of single species."""
    known = {key: (value, meaning) for key, value, _, meaning in described(OwnSettings())}
    lines = [_HEAD]
    for section in {**_OFFERED, **given}:
        lines.append(f"[{section}]")
        offered, chosen = _OFFERED.get(section, {}), dict(given.get(section, {}))
        columns = chosen.pop("columns", None) if section == "reading" else None
        for key in {**offered, **chosen}:
            default, meaning = known[section, key]
            value = chosen.get(key)
            shown = next(one for one in (value, offered.get(key), default) if one is not None)
            line = f"{'# ' if value is None else ''}{key} = {_as_toml(shown)}"
            lines.append(f"{line:<42}  # {meaning}")
        if columns:
            lines += ["", f"{'[reading.columns]':<42}  # {known['reading', 'columns'][1]}"]
            lines += (f"{dotted((key,))} = {_as_toml(text)}" for key, text in columns.items())
        lines.append("")
    for name, rate in growth.items():
        lines += [f"[{dotted(('species', name))}]", f"growth_rate = {rate}", ""]
    return "\n".join(lines).rstrip() + "\n" + _TAIL


def understood(study: Study) -> list[str]:
    """What was read, with any notes and warnings. Raises InputError with all problems."""
    notes, populations = study.check(), []
    if study.is_own:  # Victoria's has other uses, even where it cannot be fitted
        hunt = open_hunt(study)
        notes += hunt.limits
        populations = [
            f"{name}: {_facts(one, hunt.driver_name)}" for name, one in hunt.populations.items()
        ]
    return [
        *study.adapter.summary(),
        *populations,
        *(f"Note: {note}" for note in notes),
        *(f"Warning: {warning}" for warning in study.warnings() if warning not in notes),
    ]


def _facts(population: Population, driver_name: str) -> str:
    extent = counted(len(population.regions), "region")
    if isinstance(population, Herd):
        surveys = len(population.ratios.drop_duplicates(["year", "timing"]))
        extent = f"a herd with {counted(surveys, 'composition survey')}"
    facts = [
        listing(population.survey_names),
        extent,
        span(population.years, str),
        f"growth rate {population.growth_rate:.3g}",
        "no driver" if population.driver is None else f"driven by {driver_name}",
        "known harvests" if population.has_takes else "no known harvest",
    ]
    return ", ".join(facts)


def copy_examples() -> Iterator[str]:
    """The tutorials' tables, into examples/ in the working folder. Says what became of each."""
    source = shipped_folder()
    for path in sorted((source / "examples").rglob("*.*")):
        copy = path.relative_to(source)
        if copy.exists():
            yield f"{copy}: is there already, and is left as it is."
        else:
            write_whole(copy, path.read_bytes())
            yield f"Wrote {copy}"
