"""Records a release, from a checkout of it in which the full report is built.

    git clone . ../release && git -C ../release checkout 8df0a59 && python ../release/run_all.py
    python tests/released/record.py 0.2.0 ../release

That one step makes the release's folder here, and adds it to the checksums by which `wildharvest
upgrade` knows an unedited file. With no arguments, only those checksums are made again.

    names.json        what the manual promises: names, commands, flags and settings
    modules.json      every public name of every module
    tables.json       the shape of the study's input tables
    outputs.json      the keys of each command's JSON, and the columns of each report's tables
    study.tar.xz      Victoria's study, as `init` made it
    own_study.tar.xz  a study of invented animals, with a kept report and a kept fit

Release 0.1.0 (8c35d72) had no study of one's own, and has no outputs.json. A failing test is never
mended by recording again.
"""

import ast
import inspect
import json
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

from freeze import freeze
from frozen import HERE, given_checksums
from interface import command_line, entries, import_from, is_ours, members, settings_keys

UPGRADE = HERE.parents[1] / "lib/wildharvest/runner/upgrade"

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
    """The public names that each module defines or lists. `__main__` runs when imported."""
    found = {}
    for path in (root / "lib/wildharvest").rglob("*.py"):
        if path.stem != "__main__":
            parts = path.relative_to(root / "lib").with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            names = set(defined_names(ast.parse(path.read_bytes()).body))
            loaded = import_module(module)
            names = names & set(vars(loaded)) | set(vars(loaded).get("__all__", ()))
            found[module] = {name for name in names if name[0] != "_"}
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
    for path in root.glob("notebooks/**/*.ipynb"):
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


def type_hints(thing):
    try:
        return get_type_hints(thing)
    except NameError:  # imported only for type checkers; modules.json has that class anyway
        return {}


def returned_classes(thing):
    """The package's classes that a function returns, or that a class's members hold or return."""
    if inspect.isclass(thing) and is_ours(thing):
        hints = [hint for name, hint in type_hints(thing).items() if name[0] != "_"]
        for name in members(thing):
            member = getattr(thing, name, None)
            yield from returned_classes(getattr(member, "fget", getattr(member, "func", member)))
    elif inspect.isroutine(thing) and is_ours(thing):
        hints = [type_hints(thing).get("return")]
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


def sections(record):
    return "{\n" + ",\n".join(f'"{title}": {lines(part)}' for title, part in record.items()) + "\n}"


def write(path, text):
    path.write_text(f"{text}\n", encoding="utf-8", newline="\n")


def record_checksums():
    checksum = runpy.run_path(str(UPGRADE / "content.py"))["content_checksum"]
    write(UPGRADE / "releases.json", json.dumps(given_checksums(checksum), indent=1))


def record_release(release, root):
    folder = HERE / release
    if not re.fullmatch(r"\d+\.\d+\.\d+", release) or (folder / "names.json").exists():
        sys.exit(f"{release}: give a version such as 0.3.0 that is not yet recorded.")
    if not (root / "report/run.json").is_file():
        sys.exit(f"{root}: has no report. Build it there first.")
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
        "settings": settings_keys("victoria"),
        "own settings": settings_keys("own"),
    }
    folder.mkdir(exist_ok=True)
    texts = {
        "outputs": sections(freeze(root, folder)),
        "modules": lines(everything),
        "tables": lines(table_shapes(root)),
        "names": sections(promised),
    }
    for name, text in texts.items():
        write(folder / f"{name}.json", text)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        record_release(sys.argv[1], Path(sys.argv[2]).resolve())
    elif len(sys.argv) > 1:
        sys.exit(__doc__)
    record_checksums()
