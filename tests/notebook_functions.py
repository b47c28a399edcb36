"""Functions that a notebook defines, for tests of the branches that the shipped study never takes."""

import ast
import json
from types import SimpleNamespace

from tiny_study import ROOT


def functions_of(name):
    """The notebook's imports and functions, with none of its other statements run."""
    cells = json.loads((ROOT / f"notebooks/{name}.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    kinds = ast.Import | ast.ImportFrom | ast.FunctionDef
    definitions = [node for node in ast.parse(code).body if isinstance(node, kinds)]
    names = {}
    exec(compile(ast.Module(definitions, []), name, "exec"), names)
    return SimpleNamespace(**names)
