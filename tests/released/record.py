"""Records a release, from a checkout of it.

    git clone . ../release && git -C ../release checkout c10fac4
    python tests/released/record.py 0.3.0 ../release

That one step makes the release's folder here, and adds it to the checksums by which `wildharvest
upgrade` knows an unedited file. With no arguments, only those checksums are made again.

    study.tar.xz          Victoria's study, as `init` made it
    own_study.tar.xz      a study of invented animals, with a kept report and a kept fit
    herd_study.tar.xz     one of an invented herd
    regions_study.tar.xz  one of invented separate regions
    advice.json.xz        what `quota --json` and `forecast --json` gave in each of the four
    manual.tar.xz         README.md and docs/*.md
    tables.json           the shape of Victoria's input tables
    outputs.json          the keys of each command's JSON, and the columns of the own study's report

Releases 0.1.0 (8c35d72) and 0.2.0 (8df0a59) have only some of these, and lists of their names. A
failing test is never mended by recording again.
"""

import json
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

from freeze import freeze
from frozen import HERE, given_checksums

UPGRADE = HERE.parents[1] / "lib/wildharvest/study"


def table_shapes(root):
    study = import_module("wildharvest").load_study(root)
    names = filter(study.path, import_module("wildharvest.inputs.catalog").SCHEMAS)
    return {n: {"rows": len(study.table(n)), "columns": list(study.table(n))} for n in names}


def lines(record):
    """JSON with one sorted entry on each line."""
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
    if not re.fullmatch(r"\d+\.\d+\.\d+", release) or (folder / "tables.json").exists():
        sys.exit(f"{release}: give a version such as 0.3.0 that is not yet recorded.")
    sys.path.insert(0, str(root / "lib"))
    assert Path(import_module("wildharvest").__file__).is_relative_to(root)
    folder.mkdir(exist_ok=True)
    write(folder / "outputs.json", sections(freeze(root, folder)))
    write(folder / "tables.json", lines(table_shapes(root)))


if __name__ == "__main__":
    if len(sys.argv) == 3:
        record_release(sys.argv[1], Path(sys.argv[2]).resolve())
    elif len(sys.argv) > 1:
        sys.exit(__doc__)
    record_checksums()
