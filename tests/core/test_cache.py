"""Compiled code is kept, and is never stale, damaged or needed."""

import importlib.util
import os
import shutil
import sys
import tempfile

import numpy as np
import pytest

from damage import HARMS, damage
from wildharvest.core import cache
from wildharvest.errors import WildharvestError
from wildharvest.report.kernels import environment_for

ELSEWHERE = """
from wildharvest.core.compiling import helper
STEP, TABLE = {step}, __import__("numpy").array([{entry}])

@helper
def scaled(value):
    return value * {factor} + TABLE[0]
"""
LOOP = """
from wildharvest.core.compiling import compiled
import elsewhere
from elsewhere import scaled

@compiled("f8[::1]")
def add(values):
    values[0] += scaled(elsewhere.STEP)
"""


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.fixture
def load(tmp_path, kept, monkeypatch):
    """Imports the loop afresh. Gives what it adds, and whether it was loaded without compiling."""

    def call(step=1, factor=1, entry=0):
        other = ELSEWHERE.format(step=step, factor=factor, entry=entry)
        for name, text in (("elsewhere", other), ("loop", LOOP)):
            path = tmp_path / name / f"{name}.py"
            if not path.exists() or path.read_text() != text:
                path.parent.mkdir(exist_ok=True)
                path.write_text(text)
            module = importlib.util.module_from_spec(
                importlib.util.spec_from_file_location(name, path)
            )
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(text, path, "exec"), vars(module))
        module.add(values := np.zeros(1))
        return values[0], bool(module.add.stats.cache_hits)

    return call


@pytest.mark.parametrize("change", [{"step": 2}, {"factor": 2}, {"entry": 1}], ids=str)
def test_a_loop_is_compiled_again_when_what_it_uses_changes_in_another_package(load, change):
    assert [load(), load(), load(**change), load()] == [
        (1, False),
        (1, True),
        (2, False),
        (1, True),
    ]


def test_a_loop_is_compiled_again_under_other_settings_of_numba(load, monkeypatch):
    load()
    monkeypatch.setattr("numba.config.BOUNDSCHECK", 1)
    assert [load(), load()] == [(1, False), (1, True)]


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_loop_is_replaced(load, kept, harm):
    load()
    files = [path for path in kept.rglob("*") if path.is_file()]
    assert len(files) == 2
    for path in files:
        damage(path, harm)
        assert [load(), load()] == [(1, False), (1, True)]


def test_one_loops_code_is_not_taken_for_anothers(load, kept):
    load()
    (first,) = kept.glob("compiled/*")
    load(step=2)
    (second,) = set(kept.glob("compiled/*")) - {first}
    shutil.copytree(first, second, dirs_exist_ok=True)
    assert load(step=2) == (2, False)


def test_a_numba_that_ignores_our_folder_keeps_nothing(load, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "wildharvest.core.compiling._CONFIG", type("Unheeded", (), {"CACHE_DIR": ""})
    )
    assert [load(), load(step=2), load()] == [(1, False), (2, False), (1, False)]
    assert not list(tmp_path.rglob("*.nbc"))


def test_with_no_temporary_folder_a_loop_is_compiled_each_time(load, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert [load(), load()] == [(1, False), (1, False)]


def test_with_nowhere_to_keep_a_loop_it_is_compiled_each_time(load, kept):
    kept.write_text("in the way")
    assert [load(), load()] == [(1, False), (1, False)]
    assert kept.read_text() == "in the way"


def test_only_the_entries_longest_unused_are_removed(kept, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_KEPT", 2)
    first, second = cache.entry("a"), cache.entry("b")
    (mine := first.with_name("mine")).mkdir()
    for age, folder in enumerate((mine, first, second)):
        os.utime(folder, (age, age))
    cache.entry("a")
    third = cache.entry("c")
    assert set(first.parent.iterdir()) == {mine, first, third}


@pytest.fixture
def executables():
    pytest.importorskip("jax")
    return importlib.import_module("wildharvest.state_space._jax")


@pytest.fixture
def run(executables, kept, monkeypatch):
    """Gives a JAX program's answer, which is twice `last`, and the compilations so far."""
    compilations, compile_ = [], executables._compile
    monkeypatch.setattr(executables, "_compile", lambda p: compilations.append(p) or compile_(p))

    def call(last, name="sum"):
        table = np.append(np.zeros(5000), last)  # a large constant is part of the program too
        lowered = executables.lower(lambda x: {name: (x * table).sum()}, 2.0)
        return float(executables.compile_or_load(lowered)(2.0)[name]), len(compilations)

    return call


def test_a_jax_program_is_kept_under_its_constants_and_the_names_of_its_results(run):
    assert [run(1), run(1), run(3), run(3, "total")] == [(2, 1), (2, 1), (6, 2), (6, 3)]


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_jax_program_is_replaced(run, kept, harm):
    run(1)
    files = [path for path in kept.rglob("*") if path.is_file()]
    assert len(files) == 2
    for count, path in enumerate(files, 2):
        damage(path, harm)
        assert [run(1), run(1)] == [(2, count), (2, count)]


def test_a_jax_that_cannot_load_or_save_compiles_each_time(run, executables, monkeypatch):
    run(1)
    monkeypatch.setattr(executables, "serialize_executable", None)
    assert [run(1), run(1)] == [(2, 2), (2, 3)]


def test_a_jax_without_our_options_compiles_without_them(run, executables, monkeypatch):
    monkeypatch.setitem(executables._OPTIONS, "xla_gone_in_a_later_version", True)
    assert [run(1), run(1)] == [(2, 1), (2, 1)]


def test_numba_switched_off_is_named(load, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    with pytest.raises(WildharvestError, match="NUMBA_DISABLE_JIT"):
        load()


def test_kernels_are_given_a_relative_folder_as_the_user_meant_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(cache.VARIABLE, "kept")
    assert environment_for("01", tmp_path)[cache.VARIABLE] == str(tmp_path / "kept")
