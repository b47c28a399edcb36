"""Compiled code is kept, and is never stale, damaged or needed."""

import importlib.util
import os
import sys

import numpy as np
import pytest

from wildharvest.core import cache
from wildharvest.errors import WildharvestError
from wildharvest.runner.processes import environment_for

LOOP = """
from wildharvest.core.compiling import compiled
from beside_the_loop import STEP

@compiled("f8[::1]")
def add(values):
    values[0] += STEP
"""


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.fixture
def load(tmp_path, kept, monkeypatch):
    """Imports the loop afresh. Gives what it adds, and whether it was loaded without compiling."""

    def call(step=1):
        for name, text in (("beside_the_loop", f"STEP = {step}"), ("loop", LOOP)):
            path = tmp_path / f"{name}.py"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
            module = importlib.util.module_from_spec(
                importlib.util.spec_from_file_location(name, path)
            )
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(text, path, "exec"), vars(module))
        module.add(values := np.zeros(1))
        return values[0], bool(module.add.stats.cache_hits)

    return call


def test_a_loop_is_compiled_once_and_again_when_a_neighbour_changes(load):
    assert [load(), load(), load(step=2)] == [(1, False), (1, True), (2, False)]


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_loop_is_replaced(load, kept, kind):
    load()
    (path,) = kept.rglob(f"*.{kind}")
    path.write_bytes(path.read_bytes()[:40])
    assert [load(), load(), load()] == [(1, False), (1, False), (1, True)]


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


def test_a_jax_program_is_kept_under_its_own_text_and_replaced_if_damaged(kept, monkeypatch):
    pytest.importorskip("jax")
    from wildharvest.state_space import _executables
    from wildharvest.state_space._libraries import jax

    compilations, compile_ = [], _executables._compile
    monkeypatch.setattr(_executables, "_compile", lambda p: compilations.append(p) or compile_(p))

    def run(last):
        table = np.append(np.zeros(5000), last)  # a large constant is part of the program too
        lowered = jax.jit(lambda x: {"sum": (x * table).sum()}).lower(2.0)
        return float(_executables.compile_or_load(lowered)(2.0)["sum"]), len(compilations)

    assert [run(1), run(1), run(3)] == [(2, 1), (2, 1), (6, 2)]
    for path in kept.rglob("executable"):
        path.write_bytes(path.read_bytes()[:-9])
    assert [run(1), run(1)] == [(2, 3), (2, 3)]


def test_numba_switched_off_is_named(load, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    with pytest.raises(WildharvestError, match="NUMBA_DISABLE_JIT"):
        load()


def test_kernels_are_given_a_relative_folder_as_the_user_meant_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(cache.VARIABLE, "kept")
    assert environment_for("01", tmp_path)[cache.VARIABLE] == str(tmp_path / "kept")
