"""The notebooks of a study, and what each declares that it reads and writes.

The declaration is the notebook's own `open_chapter(...)` call, read here without running it.
"""

import ast
import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from wildharvest.errors import InputError, nearest

FRONT_PAGE = "99"
_DECLARED = ("settings", "inputs", "reads", "writes", "packages")
# The keyword to which each of Chapter's methods adds its first argument.
_KEYWORDS = {
    "input": "inputs",
    **dict.fromkeys(("read", "has"), "reads"),
    **dict.fromkeys(("write", "table", "figure", "skip"), "writes"),
}
_FIT_TABLES = ("assessment_draws", "assessment_checks")


@dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    part: str
    cells: tuple[tuple[str, str], ...]  # each cell's type and source; outputs play no part
    settings: tuple[str, ...] = ()  # sections or single keys, beside species and subregions
    inputs: tuple[str, ...] = ()  # input tables
    reads: tuple[str, ...] = ()  # tables of earlier notebooks
    writes: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()  # optional ones, without which it is left out
    optional: frozenset[str] = frozenset()  # tables that it need not write, or can do without

    @property
    def missing_packages(self) -> list[str]:
        return [name for name in self.packages if find_spec(name) is None]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def number(self) -> str:
        """Such as "05", or "10b" for a later part of chapter 10."""
        return self.name.partition("_")[0]

    @property
    def chapter(self) -> int:
        return int(self.name[:2])

    @property
    def label(self) -> str:
        """The number as a reader sees it."""
        return f"{self.chapter}{self.number[2:]}"

    @property
    def is_front_page(self) -> bool:
        return self.number == FRONT_PAGE

    @property
    def is_summary(self) -> bool:
        """Whether every run makes it, from whichever of the chapters that it reads are there."""
        return self.is_front_page or _topic(self.path) == "scorecard"

    @property
    def page(self) -> str:
        return "index.html" if self.is_front_page else f"{self.name}.html"


def find_notebooks(study_folder: Path) -> list[Notebook]:
    """The numbered notebooks in order, once their declarations are known to fit together."""
    folder = study_folder / "notebooks"
    paths = [path for path in sorted(folder.glob("*.ipynb")) if is_numbered(path)]
    if not paths:
        raise InputError(f"{folder}: has no notebooks. Make a study with `wildharvest init`.")
    notebooks = [read_notebook(path) for path in paths]
    problems, numbers = [], set()
    written: dict[str, str] = {}
    for notebook in notebooks:
        if notebook.number in numbers:
            problems.append(f"{notebook.path}: another notebook has this number. Renumber one.")
        numbers.add(notebook.number)
        for table in notebook.reads:
            if table not in {*written, *notebook.optional} and not notebook.is_summary:
                problems.append(
                    f"{notebook.path}: reads {table!r}, which no earlier notebook writes. "
                    f"The nearest is {nearest(table, written)!r}."
                )
        for table in notebook.writes:
            if table in written:
                problems.append(
                    f"{notebook.path}: writes {table!r}, as {written[table]} does. Rename one."
                )
            written[table] = notebook.name
    if problems:
        raise InputError(*problems)
    return notebooks


def _topic(path: Path) -> str:
    return path.stem.partition("_")[2]


def notebook_path(study_folder: Path, name: str) -> Path:
    """The file of that name. One that studies share, under numbers of their own, is named without."""
    folder = study_folder / "notebooks"
    numbered = (p for p in sorted(folder.glob("*.ipynb")) if is_numbered(p) and _topic(p) == name)
    return next(numbered, folder / f"{name}.ipynb")


def is_numbered(path: Path) -> bool:
    # JupyterLab's "05_simulation-Copy1" is somebody's scratch copy, and no chapter.
    return bool(re.fullmatch(r"\d\d[a-z]?_\w+", path.stem))


def read_notebook(path: Path) -> Notebook:
    try:
        document = json.loads(path.read_bytes())
        cells = tuple((cell["cell_type"], "".join(cell["source"])) for cell in document["cells"])
        cells += tuple(
            ("attachments", json.dumps(cell["attachments"]))
            for cell in document["cells"]
            if cell.get("attachments")
        )
        tags = [tag for cell in document["cells"] for tag in cell["metadata"].get("tags", ())]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: is not a notebook. Restore it, or move it away.") from None
    declaration = _declaration(path, cells)
    for key in _DECLARED:
        names = declaration.get(key, ())
        if not (isinstance(names, list | tuple) and all(_is_name(n, key) for n in names)):
            raise InputError(
                f"{path}: open_chapter's {key} is {names!r}. Give a list of names made of "
                'letters, digits and underscores, such as ["spei_annual"].'
            )
    if "parameters" not in tags:
        raise InputError(f"{path}: has no cell tagged 'parameters'. Tag the one that sets options.")
    prose = "\n".join(source for kind, source in cells if kind == "markdown")
    heading = re.search(r"^# (.+)", prose, re.MULTILINE)
    notebook = Notebook(
        path,
        heading[1].strip() if heading else path.stem,
        declaration.get("part", "Other"),
        cells,
        *(tuple(declaration.get(key, ())) for key in _DECLARED),
    )
    return with_names_used(notebook, cells)


def with_names_used(notebook: Notebook, cells: tuple[tuple[str, str], ...]) -> Notebook:
    """Adds the tables that the cells name literally, as in `chapter.read("spei_annual")`."""
    names = {key: list(getattr(notebook, key)) for key in ("inputs", "reads", "writes")}
    required = {*notebook.reads, *notebook.writes}
    for method, arguments in _chapter_calls(cells):
        if method in ("fit", "hunt", "input_kinds"):
            names["inputs"].append("hunt")
        if method == "fit":
            names["reads"] += _FIT_TABLES
        for argument in arguments if method == "skip" else arguments[:1]:
            if method in _KEYWORDS and isinstance(argument, ast.Constant):
                if not _is_name(name := argument.value, method):
                    raise InputError(
                        f"{notebook.path}: chapter.{method} is given {name!r}. Give a name made "
                        'of letters, digits and underscores, such as "spei_annual".'
                    )
                names[_KEYWORDS[method]].append(name)
                required |= {str(name)} if method == "read" else set()
    inputs, reads, writes = (tuple(dict.fromkeys(found)) for found in names.values())
    return replace(
        notebook,
        inputs=inputs,
        reads=tuple(name for name in reads if name not in writes),
        writes=writes,
        optional=frozenset({*reads} - required | {*writes} - {*notebook.writes}),
    )


def _chapter_calls(cells: tuple[tuple[str, str], ...]) -> list[tuple[str, list[ast.expr]]]:
    calls = []
    for source in (source for kind, source in cells if kind == "code" and "chapter." in source):
        with suppress(SyntaxError):
            nodes = ast.walk(ast.parse(re.sub(r"(?m)^[%!].*", "", source)))
            for node in sorted(
                (n for n in nodes if isinstance(n, ast.Call)), key=lambda n: n.lineno
            ):
                match node.func:
                    case ast.Attribute(ast.Name("chapter"), method):
                        calls.append((method, node.args))
    return calls


def _is_name(name: object, keyword: str) -> bool:
    # A table's name becomes a file's name and an anchor.
    pattern = r"\w+(\.\w+)?" if keyword == "settings" else r"\w+"
    return isinstance(name, str) and bool(re.fullmatch(pattern, name))


def _declaration(path: Path, cells: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    fix = "Copy the open_chapter(...) cell of another notebook, and keep its values literal."
    for kind, source in cells:
        if kind != "code" or "open_chapter(" not in source:
            continue
        try:
            for node in ast.walk(ast.parse(re.sub(r"(?m)^[%!].*", "", source))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "open_chapter":
                    if ast.literal_eval(node.args[0]) not in (path.stem, _topic(path)):
                        raise InputError(f"{path}: give open_chapter the name {path.stem!r}.")
                    return {str(word.arg): ast.literal_eval(word.value) for word in node.keywords}
        except InputError:
            raise
        except (SyntaxError, ValueError, IndexError):
            break
    raise InputError(f"{path}: does not declare what it reads and writes. {fix}")


def sources(notebook: Notebook, notebooks: list[Notebook]) -> list[Notebook]:
    """The notebooks whose tables this one reads."""
    return [
        other
        for other in notebooks
        if other.name < notebook.name and set(other.writes) & set(notebook.reads)
    ]


def select(notebooks: list[Notebook], only: str, *, needs: bool = True) -> list[Notebook]:
    """The notebooks that `--only` names, such as "05", "01-08" or "02,05", and all they need."""
    wanted: set[Notebook] = set()
    for piece in (piece.strip().removesuffix(".ipynb") for piece in only.split(",")):
        match = re.fullmatch(r"(\d{1,2})(?:\s*[-–]\s*(\d{1,2}))?", piece)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        named = [
            one
            for one in notebooks
            if one.chapter in span or piece in (one.name, one.number, one.label)
        ]
        if not named:
            raise InputError(
                f"--only {only}: {piece!r} names no notebook. Give a number or a range, such as 05 "
                f"or 01-08, from {', '.join(notebook.number for notebook in notebooks)}."
            )
        wanted.update(named)
    for notebook in reversed(notebooks if needs else []):
        if notebook in wanted and not notebook.is_summary:
            wanted.update(sources(notebook, notebooks))
    return [notebook for notebook in notebooks if notebook in wanted]
