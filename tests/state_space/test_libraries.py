"""JAX comes in by one door, so that the order of a notebook's imports cannot matter."""

import re
import subprocess
import sys

import pytest

from tiny_study import ROOT


def test_one_module_imports_jax():
    importing = re.compile(r"^\s*(import|from) (jax|numpyro)\b", re.MULTILINE)
    modules = (ROOT / "lib").rglob("*.py")
    assert [p.name for p in modules if importing.search(p.read_text("utf-8"))] == ["_libraries.py"]


@pytest.mark.slow
def test_the_likelihood_of_bands_is_in_double_precision_when_imported_alone():
    code = "from wildharvest.state_space import bands; print(bands.jnp.ones(1).dtype)"
    ended = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "lib", capture_output=True, text=True
    )
    assert (ended.stdout, ended.stderr) == ("float64\n", "")
