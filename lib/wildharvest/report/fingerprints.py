"""The settings and inputs that a notebook may see, and their checksum. Dates play no part."""

import hashlib
import json
from functools import cache
from typing import Any

from wildharvest.core.files import checksum
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.section import described
from wildharvest.report.notebooks import Notebook, sources
from wildharvest.study.base import Study
from wildharvest.study.victoria import VictoriaStudy

HUNT = "hunt"


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]


def sections(notebook: Notebook, study: Study | type[Study] = Study) -> list[str]:
    """The settings that a notebook may see. Names decide how every table is read."""
    study = VictoriaStudy if study is Study else study  # the released default
    of_hunt = study.hunt_sections if HUNT in notebook.inputs else ()
    declared = (name.partition(".")[0] for name in notebook.settings)
    return [*study.common_sections, *declared, *of_hunt]


def narrowed(notebook: Notebook, study: Study) -> dict[str, set[str]]:
    """The keys that a notebook may see, for each section that it declares only key by key."""
    whole = {*notebook.settings, *(study.hunt_sections if HUNT in notebook.inputs else ())}
    keys: dict[str, set[str]] = {}
    for section, _, key in (name.partition(".") for name in notebook.settings):
        if key and section not in whole:
            keys.setdefault(section, {"name", "include"}).add(key)
    return keys


def visible_settings(notebook: Notebook, study: Study) -> Any:
    """The settings, less all that a notebook does not declare."""

    def only(section: Any, keys: set[str]) -> Any:
        if isinstance(section, dict):
            return {name: only(entry, keys) for name, entry in section.items()}
        copy = section.model_copy()
        for key in type(section).model_fields.keys() - keys:
            del copy.__dict__[key]
        return copy

    visible = {name: getattr(study.settings, name) for name in sections(notebook, study)}
    narrow = {name: only(visible[name], keys) for name, keys in narrowed(notebook, study).items()}
    return type(study.settings).model_construct(**visible | narrow)


def _setting_names(study: Study) -> set[str]:
    names = set(type(study.settings).model_fields)
    for key, *_ in described(study.settings):
        is_entry = isinstance(getattr(study.settings, key[0]), dict)
        names.add(f"{key[0]}.{key[2 if is_entry else 1]}")
    return names


def input_tables(notebook: Notebook, study: Study) -> list[str]:
    """Those that it declares, with "hunt" standing for all that the assessment reads."""
    return [
        one for name in notebook.inputs for one in (study.hunt_inputs if name == HUNT else [name])
    ]


def basis(notebook: Notebook, notebooks: list[Notebook], study: Study) -> str:
    """The settings and input files behind a notebook, and behind those that it reads."""
    setting_names = _setting_names(study)
    checksum_of = cache(lambda name: (path := study.path(name)) and checksum(path))

    @cache  # many paths lead to the first notebooks
    def of(one: Notebook) -> str:
        _check_declared(one, study, setting_names)
        names = (*study.common_inputs, *input_tables(one, study))
        earlier = [of(source) for source in sources(one, notebooks)]
        return digest(*_settings_seen(one, study), list(map(checksum_of, names)), earlier)

    return of(notebook)


def _check_declared(notebook: Notebook, study: Study, setting_names: set[str]) -> None:
    for kind, declared, known in (
        ("settings", notebook.settings, setting_names),
        ("inputs", input_tables(notebook, study), study.input_names),
    ):
        for name in set(declared) - set(known):
            raise InputError(
                f"{notebook.path}: {name!r} is not among the {kind}. "
                f"The nearest is {nearest(name, known)!r}."
            )


def _settings_seen(notebook: Notebook, study: Study) -> tuple[object, ...]:
    seen: dict[str, Any] = dict.fromkeys(sections(notebook, study), True)
    for section, keys in narrowed(notebook, study).items():
        is_named = isinstance(getattr(study.settings, section), dict)
        seen[section] = {"__all__": keys} if is_named else keys
    return (
        study.settings.model_dump(include=seen),
        study.migration_remarks,
        {section: list(study.settings.left_out(section)) for section in sorted(seen)},
    )
