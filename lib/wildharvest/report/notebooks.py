"""The notebooks of a study, and what each reads and writes.

That is found without running them, from the keywords of `open_chapter(...)` and from the literal
names in calls such as `chapter.read("spei_annual")`.
"""

import ast
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from wildharvest.errors import InputError, nearest
from wildharvest.study.upgrade import OFFERED

FRONT_PAGE = "99"
HUNT = "hunt"  # the input that stands for all that the fitted model uses
SEVERAL_REGIONS = "several_regions"  # a `when` that is no setting: more than one is hunted
PICTURE_TYPES = {
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".gif": "gif",
    ".webp": "webp",
    ".svg": "svg+xml",
}
_KEYWORDS = ("settings", "inputs", "reads", "writes", "packages")
FACT_TABLES, MSE_TABLE = ("status", "season_quotas", "season_total", "fault_risks"), "mse_summary"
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
    when: str = ""  # a setting, unless which is true it is no chapter
    optional: frozenset[str] = frozenset()  # names that only some studies have a table for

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
        return self.is_front_page or _topic(self.path) in ("scorecard", "grounds")

    @property
    def page(self) -> str:
        return "index.html" if self.is_front_page else f"{self.name}.html"

    @property
    def code(self) -> list[str]:
        # JupyterLab adds an empty cell when the last one is run.
        return [source for kind, source in self.cells if kind == "code" and source]

    @property
    def prose(self) -> str:
        return "\n".join(source for kind, source in self.cells if kind == "markdown")

    @property
    def pictures(self) -> list[Path]:
        """The files that its Markdown may show."""
        pattern = r"""\]\(<([^>]+)>|(?:\]\(|\]: *)([^)\s]+)|src=["']([^"']+)"""
        names = (unquote("".join(found)) for found in re.findall(pattern, self.prose))
        paths = (self.path.parent / name for name in names)
        return [path for path in paths if path.suffix.lower() in PICTURE_TYPES and path.is_file()]

    @property
    def upgrade_advice(self) -> str:
        """Where an upgrade has put the new version of this edited notebook; empty if nowhere."""
        folder = self.path.parents[1] / OFFERED / "notebooks"
        if not (offered := list(folder.glob(f"{self.name}*.ipynb"))):
            return ""
        newest = max(offered, key=lambda path: path.stat().st_mtime)
        return (
            f"The new version of this notebook is {newest}. Copy your edits into it, and put it "
            "in the place of yours."
        )


def find_notebooks(study_folder: Path) -> list[Notebook]:
    """The numbered notebooks in order, once what they read and write is known to fit together."""
    notebooks = [read_notebook(path) for path in _numbered(study_folder)]
    if not notebooks:
        raise InputError(
            f"{study_folder / 'notebooks'}: has no notebooks. Make a study with `wildharvest init`."
        )
    problems = [
        f"{notebook.path}: {problem} {notebook.upgrade_advice}".rstrip()
        for place, notebook in enumerate(notebooks)
        for problem in _clashes(notebook, notebooks[:place])
    ]
    if problems:
        raise InputError(*problems)
    return notebooks


def _clashes(notebook: Notebook, earlier: list[Notebook]) -> Iterator[str]:
    if any(other.number == notebook.number for other in earlier):
        yield "another notebook has this number. Renumber one."
    written = {table: other.name for other in earlier for table in other.writes}
    for table in notebook.reads:
        if not (table in written or table in notebook.optional or notebook.is_summary):
            yield (
                f"reads {table!r}, which no earlier notebook writes. "
                f"The nearest is {nearest(table, written)!r}."
            )
    for table in notebook.writes:
        if table in written:
            yield f"writes {table!r}, as {written[table]} does. Rename one."


def is_numbered(path: Path) -> bool:
    # JupyterLab's "05_simulation-Copy1" is somebody's scratch copy, and no chapter.
    return bool(re.fullmatch(r"\d\d[a-z]?_\w+", path.stem))


def _numbered(study_folder: Path) -> list[Path]:
    return sorted(filter(is_numbered, study_folder.glob("notebooks/*.ipynb")))


def _topic(path: Path) -> str:
    return path.stem.partition("_")[2]


def notebook_path(study_folder: Path, name: str) -> Path:
    """The file of that name. One that studies share, under numbers of their own, is named without."""
    numbered = (path for path in _numbered(study_folder) if _topic(path) == name)
    return next(numbered, study_folder / "notebooks" / f"{name}.ipynb")


def read_notebook(path: Path) -> Notebook:
    return _notebook(path, path.read_bytes())


@lru_cache(100)  # a run reads them all again after each one, to see that none has been edited
def _notebook(path: Path, content: bytes) -> Notebook:
    try:
        document = json.loads(content)
        cells = tuple((cell["cell_type"], "".join(cell["source"])) for cell in document["cells"])
        cells += tuple(
            ("attachments", json.dumps(cell["attachments"]))
            for cell in document["cells"]
            if cell.get("attachments")
        )
        tags = [tag for cell in document["cells"] for tag in cell["metadata"].get("tags", ())]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: is not a notebook. Restore it, or move it away.") from None
    notebook = Notebook(path, path.stem, "Other", cells)
    declared = _keywords(notebook)
    if "parameters" not in tags:
        raise InputError(f"{path}: has no cell tagged 'parameters'. Tag the one that sets options.")
    if heading := re.search(r"^# (.+)", notebook.prose, re.MULTILINE):
        declared["title"] = heading[1].strip()
    return with_names_used(replace(notebook, **declared), notebook.code)


def parsed(code: Iterable[str]) -> Iterator[ast.Module]:
    """The cells that are Python, once IPython's magics are taken out."""
    for source in code:
        with suppress(SyntaxError, ValueError):
            yield ast.parse(re.sub(r"(?m)^[%!].*|^( +)[%!]\w.*", r"\1pass", source))


def _calls(code: Iterable[str], name: str) -> Iterator[ast.Call]:
    """In the order written, those of the function, or of the object's methods, with this `name`."""
    for cell in parsed(source for source in code if name in source):
        calls = [node for node in ast.walk(cell) if isinstance(node, ast.Call)]
        for call in sorted(calls, key=lambda call: call.lineno):
            match call.func:
                case ast.Name(found) | ast.Attribute(ast.Name(found)) if found == name:
                    yield call


def _keywords(notebook: Notebook) -> dict[str, Any]:
    path = notebook.path
    try:
        call = next(_calls(notebook.code, "open_chapter"))
        name = ast.literal_eval(call.args[0])
        given = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
    except (StopIteration, ValueError, IndexError):
        raise InputError(
            f"{path}: does not declare what it reads and writes. Copy the open_chapter(...) cell "
            "of another notebook, and keep its values literal."
        ) from None
    if name not in (path.stem, _topic(path)):
        raise InputError(f"{path}: give open_chapter the name {path.stem!r}.")
    declared = {"part": given.get("part", notebook.part), "when": str(given.get("when", ""))}
    for key in _KEYWORDS:
        names = given.get(key, ())
        if not (isinstance(names, list | tuple) and all(_is_name(n, key) for n in names)):
            raise InputError(
                f"{path}: open_chapter's {key} is {names!r}. Give a list of names made of "
                'letters, digits and underscores, such as ["spei_annual"].'
            )
        declared[key] = tuple(names)
    return declared


def _is_name(name: object, keyword: str) -> bool:
    # A table's name becomes a file's name and an anchor.
    pattern = r"\w+(\.\w+)?" if keyword == "settings" else r"\w+"
    return isinstance(name, str) and bool(re.fullmatch(pattern, name))


def with_names_used(notebook: Notebook, code: Iterable[str]) -> Notebook:
    """Adds the tables that `code` names literally. As it may not reach them, most are optional."""
    inputs, reads, tested, writes = (list[str]() for _ in range(4))
    for call in _calls(code, "chapter"):
        match getattr(call.func, "attr", ""):
            case "input":
                inputs += _literal_names(notebook, call.args[:1])
            case "hunt" | "input_kinds":
                inputs.append(HUNT)
            case "fit":
                inputs.append(HUNT)
                tested += _FIT_TABLES
            case "facts":
                inputs.append(HUNT)
                reads += FACT_TABLES
                tested.append(MSE_TABLE)
            case "duck_models":
                inputs.append("climate_series")
                reads += ["spei_annual", "capacity_parameters"]
            case "read":
                reads += _literal_names(notebook, call.args[:1])
            case "has":
                tested += _literal_names(notebook, call.args[:1])
            case "write" | "table" | "figure":
                writes += _literal_names(notebook, call.args[:1])
            case "skip":
                writes += _literal_names(notebook, call.args)
    all_writes = tuple(dict.fromkeys([*notebook.writes, *writes]))
    all_reads = dict.fromkeys([*notebook.reads, *reads, *tested])
    declared = {*notebook.inputs, *notebook.reads, *notebook.writes}
    return replace(
        notebook,
        inputs=tuple(dict.fromkeys([*notebook.inputs, *inputs])),
        reads=tuple(name for name in all_reads if name not in all_writes),
        writes=all_writes,
        optional=notebook.optional | ({*inputs, *tested, *writes} - declared),
    )


def _literal_names(notebook: Notebook, arguments: list[ast.expr]) -> list[str]:
    names = [str(one.value) for one in arguments if isinstance(one, ast.Constant)]
    for name in names:
        if not _is_name(name, "writes"):
            raise InputError(
                f"{notebook.path}: {name!r} cannot name a table. Use letters, digits and "
                'underscores, as in "spei_annual".'
            )
    return names


def sources(notebook: Notebook, notebooks: list[Notebook]) -> list[Notebook]:
    """The notebooks whose tables this one reads."""
    return [
        other
        for other in notebooks
        if other.name < notebook.name and set(other.writes) & set(notebook.reads)
    ]


def select(
    notebooks: list[Notebook], only: str | None, *, needs: bool = True, option: str = "--only"
) -> list[Notebook]:
    """The notebooks that `--only` names, such as "05", "01-08" or "02,05", and all they need."""
    if only is None:
        return notebooks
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
                f"{option} {only}: {piece!r} names no notebook. Give a number or a range, such as 05 "
                f"or 01-08, from {', '.join(notebook.number for notebook in notebooks)}."
            )
        wanted.update(named)
    for notebook in reversed(notebooks if needs else []):
        if notebook in wanted and not notebook.is_summary:
            wanted.update(sources(notebook, notebooks))
    return [notebook for notebook in notebooks if notebook in wanted]
