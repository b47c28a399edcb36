"""`wildharvest init`: a copy of the shipped study, or a study of the user's own animals."""

import shutil
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from wildharvest.core.files import staging, write_whole
from wildharvest.errors import InputError
from wildharvest.study.folders import PARAMETERS, shipped_files

_GENERATED = "/report/\n/reports/\n/drafts/\n/.wildharvest/\n.ipynb_checkpoints/\n"
_PARTS = ("notebooks", "data")
_STAGED = ".init-"
_NOT_OPTIONS = ("folder", "command", "module")


def init(arguments: Namespace) -> None:
    folder = Path(arguments.folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a new folder for the study.")
    _clear_killed_init(folder)
    if taken := [f"{part}/" for part in _PARTS if (folder / part).exists()]:
        raise InputError(f"{folder}: already has {' and '.join(taken)}. Name a new folder.")
    given = [
        n for n, value in vars(arguments).items() if value is not None and n not in _NOT_OPTIONS
    ]
    if given and "counts" not in given:
        raise InputError(
            f"--{given[0].replace('_', '-')}: is for your own animals. Add --counts FILE."
        )
    files = _own_files(arguments) if given else shipped_files()

    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # Made aside first, so that a full disk or a bad table leaves no half of a study.
        with staging(folder, _STAGED) as staged:
            for name, content in files.items():
                write_whole(Path(staged, name), content)
            facts = _understood(Path(staged).resolve(), arguments) if given else []
            if not (folder / ".gitignore").exists():
                write_whole(folder / ".gitignore", _GENERATED.encode())
            for part in _PARTS:  # data/ comes last, and makes the folder a study
                Path(staged, part).rename(folder / part)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
    for line in facts:
        print(line)
    print(f"Made a study in {folder}. Go there, and build its report with `wildharvest run`.")


def _clear_killed_init(folder: Path) -> None:
    """Its staged files, and any notebooks that it had moved into place and nobody has edited."""
    if not (leftovers := list(folder.glob(_STAGED + "[0-9a-f]" * 8))):
        return
    from wildharvest.study.new_study import own_notebooks

    notebooks = folder / "notebooks"
    if notebooks.is_dir() and not (folder / "data").exists():
        ours = {*shipped_files().values(), *own_notebooks().values()}
        if all(path.is_file() and path.read_bytes() in ours for path in notebooks.iterdir()):
            shutil.rmtree(notebooks)
    for staged in leftovers:
        shutil.rmtree(staged)


def _own_files(arguments: Namespace) -> dict[str, bytes]:
    from wildharvest.inputs.files import read_bytes
    from wildharvest.study.new_study import own_notebooks, settings_text
    from wildharvest.study.options import TABLES, as_flag, given_settings

    options = vars(arguments) | {
        name: dict(pairs)
        for name in ("growth_rate", "column")
        if (pairs := vars(arguments).get(name))
    }
    given = given_settings(options, as_flag)
    rates = {name: one["growth_rate"] for name, one in given.pop("species").items()}
    files = {f"notebooks/{name}": content for name, content in own_notebooks().items()}
    files[f"data/{PARAMETERS}"] = settings_text(given, rates).encode(errors="replace")
    for name in TABLES:
        if (path := getattr(arguments, name)) is not None:
            content = read_bytes(Path(path))
            files[f"data/{name}.{'xlsx' if content.startswith(b'PK') else 'csv'}"] = content
    return files


def _understood(staged: Path, arguments: Namespace) -> list[str]:
    """What was read. An error names the user's own file, and not its copy."""
    from wildharvest.commands.studies import own_facts
    from wildharvest.study.opening import load_study

    try:
        return own_facts(load_study(staged))
    except InputError as error:
        text = str(error).replace(str(staged / "data" / PARAMETERS), "The options")
        for path in (staged / "data").iterdir():
            text = text.replace(str(path), getattr(arguments, path.stem, None) or path.name)
        for setting, option in (("study.hunted", "--region"), ("reading.columns", "--column")):
            text = text.replace(f"Settings, {setting}", option)
        raise InputError(*text.splitlines()) from None
