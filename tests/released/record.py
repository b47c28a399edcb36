"""Records the interface of a release, from a checkout of it.

    git clone . ../release && git -C ../release checkout 8c35d72
    python tests/released/record.py ../release

names.json holds what the manual promises, modules.json every public name of every module, and
tables.json the shape of the study's tables. A failing test is never mended by recording again.
"""

import ast
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

from interface import HERE, command_line, entries, import_from, is_ours, members, settings_keys

# What the manual names without a module's path, or hands to the user's own function.
NAMED_IN_PROSE = {
    "wildharvest.core.rules": [
        "Observation",
        "closed_season",
        "fixed_number",
        "proportional",
        "tapered",
    ],
    "wildharvest.inputs.catalog": ["SCHEMAS"],
    "wildharvest.inputs.parts": ["PARTS"],
    "wildharvest.inputs.section": ["Section"],
    "wildharvest.surveys.abundance": ["stratified_abundance"],
    "wildharvest.surveys.detection": ["fit_detection"],
}


def defined_names(statements):
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for part in ast.walk(node):
                if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    yield part.id
        elif isinstance(node, ast.If | ast.With | ast.Try):
            yield from defined_names(ast.iter_child_nodes(node))


def public_names(root):
    """The public names that each module defines. `__main__` runs when imported, and has none."""
    found = {}
    for path in (root / "lib/wildharvest").rglob("*.py"):
        if path.stem != "__main__":
            parts = path.relative_to(root / "lib").with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            names = set(defined_names(ast.parse(path.read_bytes()).body))
            found[module] = {n for n in names & set(vars(import_module(module))) if n[0] != "_"}
    return found


def paths_in_code(code):
    """The dotted paths that code imports from the package, or reaches through what it imports."""
    nodes = list(ast.walk(ast.parse(re.sub(r"(?m)^[%!].*", "", code))))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                if (prefix + alias.name).startswith("wildharvest"):
                    imported[alias.asname or alias.name] = prefix + alias.name
                    yield prefix + alias.name
    for node in nodes:
        if isinstance(node, ast.Attribute) and (path := imported.get(ast.unparse(node.value))):
            yield f"{path}.{node.attr}"


def promised_paths(root):
    package = import_module("wildharvest")
    yield from (f"wildharvest.{name}" for name in dir(package))
    for path in root.glob("notebooks/*.ipynb"):
        cells = [c for c in json.loads(path.read_bytes())["cells"] if c["cell_type"] == "code"]
        yield from paths_in_code("\n".join("".join(cell["source"]) for cell in cells))
    for path in [root / "README.md", *root.glob("docs/*.md")]:
        text = path.read_text(encoding="utf-8")
        for code in re.findall(r"(?s)```python\n(.*?)```", text):
            yield from paths_in_code(code)
        for dotted in re.findall(r"`(?:wildharvest\.)?(\w+(?:\.\w+)+)[`(]", text):
            yield f"wildharvest.{dotted}"
    for module, names in NAMED_IN_PROSE.items():
        yield from (f"{module}.{name}" for name in names)


def returned_classes(thing):
    """The package's classes that a function returns, or that a class's members hold or return."""
    if inspect.isclass(thing) and is_ours(thing):
        hints = [hint for name, hint in get_type_hints(thing).items() if name[0] != "_"]
        for name in members(thing):
            member = getattr(thing, name, None)
            yield from returned_classes(getattr(member, "fget", getattr(member, "func", member)))
    elif inspect.isroutine(thing) and is_ours(thing):
        hints = [get_type_hints(thing).get("return")]
    else:
        return
    while hints:
        hint = hints.pop()
        hints += get_args(hint)
        if inspect.isclass(hint) and is_ours(hint) and hint.__name__[0] != "_":
            yield hint


def promised_names(root, modules):
    found, waiting = {}, []
    for path in promised_paths(root):
        module, _, name = path.rpartition(".")
        if path in modules:
            found[path] = "module"
        # The manual's other dotted words are settings and the names of files.
        elif module in modules and hasattr(import_module(module), name):
            waiting.append((module, name))
    while waiting:
        module, name = waiting.pop()
        if f"{module}:{name}" not in found:
            found |= {module: "module"} | entries(module, name)
            kinds = returned_classes(import_from(module, name))
            waiting += [(kind.__module__, kind.__name__) for kind in kinds]
    return found


def table_shapes(root):
    study = import_from("wildharvest", "load_study")(root)
    names = filter(study.path, import_from("wildharvest.inputs.catalog", "SCHEMAS"))
    return {n: {"rows": len(study.table(n)), "columns": list(study.table(n))} for n in names}


def lines(record):
    """JSON with one sorted entry on each line."""
    if isinstance(record, list):
        return json.dumps(record, indent=0)
    rows = (f"{json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record))
    return "{\n" + ",\n".join(rows) + "\n}"


def main(root):
    sys.path.insert(0, str(root / "lib"))
    assert Path(import_module("wildharvest").__file__).is_relative_to(root)
    modules = public_names(root)
    everything = dict.fromkeys(modules, "module")
    for module, names in modules.items():
        for name in names:
            everything |= entries(module, name)
    promised = {
        "names": promised_names(root, modules),
        "commands": command_line(),
        "settings": settings_keys(),
    }
    sections = ",\n".join(f'"{title}": {lines(record)}' for title, record in promised.items())
    texts = {
        "names": f"{{\n{sections}\n}}",
        "modules": lines(everything),
        "tables": lines(table_shapes(root)),
    }
    for name, text in texts.items():
        (HERE / f"{name}.json").write_text(f"{text}\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
