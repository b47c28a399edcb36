"""The project's files agree with each other."""

import importlib.metadata
import importlib.util
import json
import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tiny_study import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [text for group in PROJECT["optional-dependencies"].values() for text in group]


def test_notebooks_are_committed_without_outputs():
    paths = list(ROOT.glob("notebooks/*.ipynb"))
    assert paths
    for path in paths:
        for cell in json.loads(path.read_bytes())["cells"]:
            assert not cell.get("outputs") and not cell.get("execution_count"), path.name


def test_the_conda_environment_agrees_with_pyproject():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    assert environment["channels"][0] == "conda-forge"
    named = {entry for entry in environment["dependencies"] if isinstance(entry, str)}
    everywhere = (text for text in PROJECT["dependencies"] if ";" not in text)
    too_new = {"chardet>=7.8", "python-calamine>=0.12"}  # for conda-forge, so pip adds them
    assert named ^ too_new == {*everywhere, f"python{PROJECT['requires-python']}", "pip"}
    assert {"pip": ["-e .[export]"]} in environment["dependencies"]


def test_the_lock_pins_every_dependency_and_holds_no_address():
    text = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    assert not re.search(r"://|index-url|find-links", text)
    pins = {}
    for line in text.splitlines():
        if line.strip() and not line.lstrip().startswith("#"):
            locked = Requirement(line)
            (pin,) = locked.specifier
            assert pin.operator == "==", line
            pins.setdefault(canonicalize_name(locked.name), []).append(pin.version)
    for needed in map(Requirement, PROJECT["dependencies"] + EXTRAS):
        assert all(version in needed.specifier for version in pins[canonicalize_name(needed.name)])


@pytest.fixture
def run_all(tmp_path):
    """run_all.py, with its environment in a scratch folder."""
    spec = importlib.util.spec_from_file_location("run_all", ROOT / "run_all.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.VENV = tmp_path / "venv"
    module.VENV_PYTHON = module.VENV / "python"
    return module


def test_requirements_have_the_one_form_that_run_all_reads():
    for text in PROJECT["dependencies"] + EXTRAS:
        assert re.fullmatch(r"[\w.-]+>=[\d.]+(; .+)?", text)


@pytest.mark.parametrize(
    ("name", "version", "to_run", "to_test"),
    [
        ("numpy", "2", True, True),
        ("numpy", "10.0.0rc1", True, True),
        ("numpy", "1.26.4", False, False),
        ("scipy", "1.9.3", False, False),
        ("numpy", None, False, False),
        ("jax", None, True, True),
        ("jax", "0.4", False, False),
        ("pytest", None, True, False),
    ],
)
def test_an_environment_is_ready_if_all_is_there_and_new_enough(
    run_all, monkeypatch, name, version, to_run, to_test
):
    installed = dict(
        text.partition(";")[0].split(">=") for text in PROJECT["dependencies"] + EXTRAS
    ) | {name: version}

    def find(name):
        if installed[name] is None:
            raise importlib.metadata.PackageNotFoundError(name)
        return installed[name]

    monkeypatch.setattr(importlib.metadata, "version", find)
    assert (run_all.is_ready(()), run_all.is_ready(run_all.TEST_EXTRAS)) == (to_run, to_test)


def test_installation_is_done_once_and_again_if_it_failed_or_the_lock_changed(
    run_all, monkeypatch, tmp_path
):
    modules, pip_status = [], [1]

    def call(command, cwd):
        modules.append(command[2])
        run_all.VENV.mkdir(exist_ok=True)
        run_all.VENV_PYTHON.touch()
        return pip_status.pop() if command[2] == "pip" and pip_status else 0

    def steps(*extras):
        modules.clear()
        run_all.prepare_venv(extras)
        return modules

    monkeypatch.setattr(run_all.subprocess, "call", call)
    with pytest.raises(SystemExit, match="installation failed"):
        steps()
    assert modules == ["venv", "pip"]
    assert steps() == ["ensurepip", "pip"]
    assert steps() == []
    assert "pip" in steps("dev")
    assert steps() == []
    run_all.LOCK = tmp_path / "other.lock"
    run_all.LOCK.write_text("numpy==9")
    assert "pip" in steps()
