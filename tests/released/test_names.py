"""Programs written against any release keep working: its names import, and its calls bind."""

import dataclasses
import json
import os
import re
import subprocess
import sys

import pytest

from released.frozen import HERE, read_record, releases
from released.interface import describe, members, parameters
from tiny_study import ROOT

PROMISED = {release: read_record(release, "names") for release in releases("names.json")}
RECORDS = {f"{release} promised": record["names"] for release, record in PROMISED.items()} | {
    f"{release} public": read_record(release, "modules") for release in PROMISED
}
each_release = pytest.mark.parametrize("release", PROMISED)


@pytest.fixture(scope="module")
def today():
    """Today's interface, from a new process: a module warns only when it is first imported."""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "lib"), "WILDHARVEST_STUDY": str(ROOT)}
    command = [sys.executable, "-W", "error", HERE / "interface.py"]
    ended = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert (ended.returncode, ended.stderr) == (0, ""), ended.stderr
    return json.loads(ended.stdout)


def parse(pieces):
    """The positional names in order, the names usable as keywords, all defaults, and any stars."""
    positional, keywords, defaults, stars = [], set(), {}, set()
    is_positional = True
    for piece in pieces:
        name, _, default = piece.partition("=")
        if name == "/":
            keywords.clear()
        elif name.startswith("*"):
            is_positional = False
            if name != "*":
                stars.add("*" * name.count("*"))
        else:
            positional += [name] * is_positional
            keywords.add(name)
            defaults[name] = default or None
    return positional, keywords, defaults, stars


def call_faults(old, new):
    """Why a call that suited the old parameters might fail with the new, or mean something else."""
    old_positional, old_keywords, old_defaults, old_stars = parse(old)
    positional, keywords, defaults, stars = parse(new)
    # Whatever is added before *args would swallow the first of them.
    if (positional if "*" in old_stars else positional[: len(old_positional)]) != old_positional:
        yield f"takes {positional} by position, not {old_positional}"
    for name in sorted(old_keywords - keywords):
        yield f"no longer takes {name}="
    for star in sorted(old_stars - stars):
        yield f"no longer takes {star}arguments"
    for name, default in defaults.items():
        if name not in old_defaults and default is None:
            yield f"now requires {name}"
        elif old_defaults.get(name) not in (None, default):
            yield f"has {name}={default}, not {old_defaults[name]}"


def renamed(pieces, former):
    """Released parameters by their present names, where the old ones are still accepted."""
    present = {old: new for new, old in former.items()}
    parts = (piece.partition("=") for piece in pieces)
    return [present.get(name, name) + equals + default for name, equals, default in parts]


# Defaults of the settings that have been corrected, as docs/upgrading.md and CHANGELOG.md say.
CORRECTED = {
    "shared_noise",
    "local_noise",
    "noise_sd",
    "local_error",
    "shared_error",
    "error_sd",
    "zeros",
    *("low_level", "season_timing", "season_timing_sd", "driver_name", "survey_cv"),
}


def settled(pieces):
    """Without the defaults that are corrected, or that are sections with a record of their own."""
    parts = (piece.partition("=") for piece in pieces)
    return [
        f"{name}=…"
        if name in CORRECTED or re.match(r"[A-Z]\w+\(\w+=", default)
        else name + equals + default
        for name, equals, default in parts
    ]


def faults(old, new):
    if new is None:
        yield "is gone"
    elif isinstance(new, dict) and "error" in new:
        yield new["error"]
    elif isinstance(old, str):
        if new != old:
            yield f"is no longer a {old}"
    else:
        kind = "class" if "class" in old else "function"
        if isinstance(new, str) or kind not in new:
            yield f"is no longer a {kind}"
            return
        if old == {"function": ["*args"]}:  # a built-in, such as "{:.1%}".format, has no signature
            return
        yield from call_faults(renamed(old[kind], new.get("former names", {})), new[kind])
        for base in sorted(set(old.get("caught as", ())) - set(new.get("caught as", ()))):
            yield f"is no longer caught as {base}"


@pytest.mark.parametrize(
    ("record", "module"),
    [
        (title, key)
        for title, record in RECORDS.items()
        for key in record
        if not re.search(r":|\._", key)
    ],
)
def test_released_names_import_without_a_warning_and_take_the_old_calls(today, record, module):
    def comparable(found):
        is_settings = module.endswith(("settings", ".assessment")) and isinstance(found, dict)
        return (
            found | {"class": settled(found["class"])}
            if is_settings and "class" in found
            else found
        )

    broken = [
        f"{key} {fault}"
        for key, old in RECORDS[record].items()
        if key.partition(":")[0] == module
        for fault in faults(comparable(old), comparable(today["names"].get(key)))
    ]
    assert not broken, "\n".join(broken)


@each_release
def test_released_commands_and_flags_are_accepted_as_they_were(today, release):
    old, new = PROMISED[release]["commands"], today["commands"]
    assert [key for key in old if key not in new] == []
    for key, was in old.items():
        if was:
            now = new[key]
            for fact in ("values", "repeats", "default"):
                assert now[fact] == was[fact], (key, fact)
            assert now["required"] <= was["required"], key
            if now["choices"]:
                assert was["choices"] and set(was["choices"]) <= set(now["choices"]), key


@each_release
def test_no_released_command_requires_a_new_argument(today, release):
    old, new = PROMISED[release]["commands"], today["commands"]
    required = [key for key in new if key not in old and new[key].get("required")]
    assert [key for key in required if key.rpartition(" ")[0] in old] == []


@each_release
def test_released_settings_keys_are_still_settings(today, release):
    for kind in ("settings", "own settings"):
        assert sorted(set(PROMISED[release].get(kind, ())) - set(today[kind])) == [], kind


def test_a_renamed_field_passes_only_if_its_former_name_is_declared():
    def made(field):
        kind = dataclasses.make_dataclass("Fit", ["draws", (field, float, 0.0)])
        kind.__module__ = "wildharvest.made"
        return kind

    old, new = describe(made("memory")), made("autocorrelation")
    assert "no longer takes memory=" in faults(old, describe(new))
    assert "memory" not in members(new)
    new._former_names = {"autocorrelation": "memory"}
    assert list(faults(old, describe(new))) == []
    assert {"memory", "autocorrelation"} <= set(members(new))


@pytest.mark.parametrize(
    ("old", "new", "is_compatible"),
    [
        (lambda a, b=1: 0, lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a, *, b, c: 0, lambda a, c, *, b: 0, True),
        (lambda a: 0, lambda a=1: 0, True),
        (lambda a, /: 0, lambda a: 0, True),
        (lambda *a, **b: 0, lambda *c, **d: 0, True),
        (lambda a, b: 0, lambda a: 0, False),
        (lambda a, b: 0, lambda a, c: 0, False),
        (lambda a, b: 0, lambda b, a: 0, False),
        (lambda a, b=1: 0, lambda a, c=2, b=1: 0, False),
        (lambda a=1: 0, lambda a=2: 0, False),
        (lambda a=None: 0, lambda a: 0, False),
        (lambda a: 0, lambda a, *, b: 0, False),
        (lambda a: 0, lambda *, a: 0, False),
        (lambda a: 0, lambda a, /: 0, False),
        (lambda *, a=1: 0, lambda *, b=1: 0, False),
        (lambda *a: 0, lambda b=1, *a: 0, False),
        (lambda *a: 0, lambda: 0, False),
        (lambda **a: 0, lambda: 0, False),
    ],
)
def test_a_changed_signature_passes_only_if_old_calls_keep_their_meaning(old, new, is_compatible):
    assert (not list(call_faults(parameters(old), parameters(new)))) == is_compatible
