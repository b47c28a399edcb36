"""`wildharvest examples`: the tutorials' tables, for a user who has no clone."""

from argparse import Namespace

from wildharvest.core.files import write_whole
from wildharvest.study.folders import shipped_folder


def examples(_: Namespace) -> None:
    source = shipped_folder()
    for path in sorted((source / "examples").rglob("*.*")):
        copy = path.relative_to(source)
        if copy.exists():
            print(f"{copy}: is there already, and is left as it is.")
        else:
            write_whole(copy, path.read_bytes())
            print(f"Wrote {copy}")
