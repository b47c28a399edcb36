"""Imports run down the layers and never in a circle, and a model plugs in with one line."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

from tiny_study import ROOT

PACKAGE = ROOT / "lib/wildharvest"
# A part may import from itself and from lower layers. Any part not listed is a model, and one
# model may build on another, so long as that makes no circle.
_ORDER = (
    "errors core inputs (models) assessment advice mse study importers results report cli __main__"
)
LAYERS = {"_exports": 0} | {name: n for n, name in enumerate(_ORDER.split())}
MODEL_LAYER = LAYERS.pop("(models)")


def imports(path):
    """Every import in a file, those inside functions and `TYPE_CHECKING` blocks too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def wrong_imports(package):
    paths = sorted(set(package.rglob("*.py")) - {package / "__init__.py"})
    modules = {
        ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__"): path
        for path in paths
    }
    wrong, by_module, by_part = [], {}, {}
    for module, path in modules.items():
        part = module.split(".")[0]
        layer = LAYERS.get(part, MODEL_LAYER)
        for name in imports(path):
            top, _, rest = name.partition(".")
            if top in ("matplotlib", "seaborn", "IPython") and layer < LAYERS["results"]:
                wrong.append((module, name))
            if top != "wildharvest" or rest == "__version__":
                continue
            # A name from the front door, or by a released path, would hide where it comes from.
            target = next((m for m in (rest, rest.rpartition(".")[0]) if m in modules), None)
            other = (target or "").split(".")[0]
            theirs = LAYERS.get(other, MODEL_LAYER)
            is_down = other == part or theirs < layer or theirs == layer == MODEL_LAYER
            if target is None or not is_down:
                wrong.append((module, name))
            elif other == part:
                by_module.setdefault(module, set()).add(target)
            else:
                by_part.setdefault(part, set()).add(other)
    for uses in (by_module, by_part):
        try:
            TopologicalSorter(uses).prepare()
        except CycleError as error:
            wrong.append(error.args)
    return wrong


def test_imports_run_one_way():
    assert wrong_imports(PACKAGE) == []


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("core", "import wildharvest.ducks.model"),
        ("core", "import wildharvest.inputs"),
        ("inputs", "from wildharvest.ducks.model import Model"),
        ("ducks/model", "from wildharvest.adaptive import cycle"),
        ("ducks/model", "from wildharvest import report"),
        ("ducks/model", "from wildharvest.study import Study"),
        ("ducks/model", "from wildharvest import simulate"),
        ("ducks/model", "from wildharvest.ducks.api import simulate"),
        ("ducks/model", "import matplotlib.pyplot"),
        ("assessment", "import wildharvest.advice"),
        ("results", "import wildharvest.report"),
        ("report", "import wildharvest.cli"),
        ("ducks/model", "from wildharvest.ducks.trials import Case"),
        ("ducks/model", "def later():\n    from wildharvest.ducks import trials"),
        ("ducks/model", "if TYPE_CHECKING:\n    import wildharvest.ducks.trials"),
    ],
)
def test_a_wrong_import_is_found(tmp_path, module, code):
    (tmp_path / "ducks").mkdir()
    for name in (*LAYERS, "ducks/__init__", "ducks/model"):
        (tmp_path / f"{name}.py").touch()
    for name in ("adaptive", "ducks/trials"):
        (tmp_path / f"{name}.py").write_text("import wildharvest.ducks.model")
    assert wrong_imports(tmp_path) == []
    (tmp_path / f"{module}.py").write_text(code)
    assert len(wrong_imports(tmp_path)) == 1


@pytest.mark.parametrize(
    "name", sorted({p.parent.name for p in PACKAGE.glob("*/__init__.py")} - {"cli"})
)
def test_a_package_has_each_name_that_it_lists(name):
    package = importlib.import_module(f"wildharvest.{name}")
    assert len(package.__all__) <= 12
    assert all(callable(getattr(package, public)) for public in package.__all__)


OTTERS = """
from wildharvest.inputs.settings import Part
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.settings import Section

class Otters(Section):
    quick_caps = {"holts": 2}
    holts: int = 7

class OtterSettings(Section):
    otters: Otters = Otters()

def problems(settings, tables, paths):
    return [f"{len(tables['spraints'])} rows for {settings.otters.holts} holts"]

PART = Part(OtterSettings, {"spraints": Schema("Spraints", (Column("year", "year"),))}, problems)
"""


@pytest.mark.slow
def test_a_new_model_needs_its_own_folder_and_one_line(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "lib/wildharvest")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (tmp_path / "data/spraints.csv").write_text("year\n2001\n2002\n2003\n")
    (package / "otters").mkdir()
    (package / "otters/tables.py").write_text(OTTERS)
    models = package / "study/models.py"
    models.write_text(models.read_text().replace('"kangaroos",\n', '"kangaroos",\n"otters",\n'))
    environment = {k: v for k, v in os.environ.items() if k != "WILDHARVEST_STUDY"}
    for options, holts in (([], 7), (["--quick"], 2), (["--set", "otters.holts=4"], 4)):
        ended = subprocess.run(
            [sys.executable, "-m", "wildharvest", "check", *options],
            cwd=tmp_path,
            env=environment | {"PYTHONPATH": str(tmp_path / "lib")},
            capture_output=True,
            text=True,
        )
        assert (ended.returncode, ended.stderr) == (2, f"3 rows for {holts} holts\n")
