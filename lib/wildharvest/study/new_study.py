"""The files of a new study of one's own: its settings, and its chapters from the shipped ones."""

import json
from collections.abc import Mapping
from typing import Any

from wildharvest.inputs.config import dotted
from wildharvest.inputs.section import described
from wildharvest.study.folders import shipped_folder
from wildharvest.study.migrations import FORMAT
from wildharvest.study.own_settings import OwnSettings

# The shipped chapters that know no place or species, and their names in a study of one's own.
_CHAPTERS = {
    "16_assessment": "01_assessment",
    "17_season": "02_season",
    "18_brief": "03_brief",
    "own/99_summary": "99_summary",
}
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
    "objective": {"target": [900, 1100], "limit": 400, "proposed_takes": [100, 200]},
    "harvest": dict.fromkeys(("crippling_loss", "unreported_share", "other_removals")),
    "rules": {"threshold": None, "risk_tolerance": None},
}
_HEAD = f"""\
format = {FORMAT}
# A line that starts with # is not in force. Remove the # to change that setting.
# The report's front page lists the settings, and marks each default as assumed.
"""
_TAIL = """
# A species may have its own growth and objective, and a region, under [regions."Its name"], its own
# objective. Either can be left out.
# [species."Its name"]
# growth_rate = 0.25
# include = false
"""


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
        offered, chosen = _OFFERED.get(section, {}), given.get(section, {})
        for key in {**offered, **chosen}:
            default, meaning = known[section, key]
            value = chosen.get(key)
            shown = next(one for one in (value, offered.get(key), default) if one is not None)
            line = f"{'# ' if value is None else ''}{key} = {_as_toml(shown)}"
            lines.append(f"{line:<42}  # {meaning}")
        lines.append("")
    for name, rate in growth.items():
        lines += [f"[{dotted(('species', name))}]", f"growth_rate = {rate}", ""]
    return "\n".join(lines).rstrip() + "\n" + _TAIL


def own_notebooks() -> dict[str, bytes]:
    """By file name."""
    source = shipped_folder() / "notebooks"
    files = {
        f"{own}.ipynb": (source / f"{one}.ipynb").read_bytes() for one, own in _CHAPTERS.items()
    }
    references = (source / "references.md").read_text(encoding="utf-8")
    methods = references.partition("## Methods\n")[2].partition("\n## ")[0]
    return files | {"references.md": f"# References\n{methods}".encode()}
