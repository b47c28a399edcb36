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

Releases 0.1.0 (8c35d72) and 0.2.0 (8df0a59) have only some of these. A failing test is never
mended by recording again.
"""

import io
import json
import lzma
import math
import os
import random
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from frozen import (
    ADVICE_OPTIONS,
    ALL_ARCHIVES,
    HERE,
    JSON_COMMANDS,
    KEPT_REPORT,
    given_checksums,
    json_keys,
    table_columns,
    write_inputs,
)

from wildharvest import load_study
from wildharvest.study import upgrade
from wildharvest.study.models import SCHEMAS

_LABEL = "Every number in this folder is invented, for tests. None describes a real animal.\n"
_ABOUT = ["--title", "Invented data, for tests", "--place", "an invented marsh"]
_HERD = ["--adult-survival=0.9", "--first-breeding=2", "--young-per-female=0.7", "--limit=1500"]
# Added by hand, as a user would.
_SETTINGS = {
    "own": "[assessment]\ndraws = 200\nhindcast_years = 5\n",
    "herd": "[assessment]\ndraws = 200\nhindcast_years = 3\ntaper_trigger = 0.6\n",
    "regions": "[assessment]\ndraws = 200\nhindcast_years = 3\ntaper_closure = 0.1\n"
    "priors = { capacity_sd = 0.8, season_timing = 1.1 }\n",
}


def _invent(folder):
    """Sixteen years of two species, with a driver, harvests and regulations."""
    rng = random.Random(1)
    tables = {
        "counts": ["year,species,estimate,cv"],
        "drivers": ["year,rain"],
        "harvests": ["year,species,harvest,daily_bag,season_days"],
    }
    capacities = {"Invented Goose": 40_000, "Invented Teal": 90_000}
    numbers = dict(capacities)
    for year in range(2005, 2021):
        rain, bag, days = rng.gauss(0, 1), rng.choice([2, 4, 6]), rng.choice([30, 60, 90])
        tables["drivers"].append(f"{year},{rain:.2f}")
        for name, capacity in capacities.items():
            alive = numbers[name]
            take = alive * 0.003 * math.sqrt(bag * days) * rng.lognormvariate(0, 0.1)
            tables["counts"].append(f"{year},{name},{alive * rng.lognormvariate(0, 0.1):.0f},0.1")
            if year < 2020:
                tables["harvests"].append(f"{year},{name},{take:.0f},{bag},{days}")
            growth = 0.35 * (1 - alive / capacity) + 0.05 * rain + rng.gauss(0, 0.05)
            numbers[name] = (alive - take) * math.exp(growth)
    return _write_tables(folder, tables)


def _invent_herd(folder):
    """Fourteen years of a herd, counted and classified before the hunt."""
    rng = random.Random(2)
    tables = {
        "counts": ["year,estimate,cv"],
        "composition": ["year,young,females,males"],
        "harvests": ["year,young,females,males"],
    }
    herd = [1400.0, 2600.0, 1500.0]
    for year in range(2007, 2021):
        total = sum(herd)
        seen = [round(500 * one / total * rng.lognormvariate(0, 0.06)) for one in herd]
        bag = [round(one * rate) for one, rate in zip(herd, (0.1, 0.11, 0.22), strict=True)]
        tables["counts"].append(f"{year},{total * rng.lognormvariate(0, 0.08):.0f},0.08")
        tables["composition"].append(",".join(map(str, [year, *seen])))
        if year < 2020:
            tables["harvests"].append(",".join(map(str, [year, *bag])))
        young, females, males = (one - taken for one, taken in zip(herd, bag, strict=True))
        born = 0.9 * females * (0.72 - total / 60_000) * rng.lognormvariate(0, 0.08)
        herd = [born, 0.9 * females + 0.4 * young, 0.88 * males + 0.4 * young]
    return _write_tables(folder, tables)


def _invent_regions(folder):
    """Fourteen years of three populations that exchange no animals."""
    rng = random.Random(3)
    tables = {"counts": ["year,region,estimate,cv"], "harvests": ["year,region,harvest"]}
    for region, capacity, rate in (("East", 2000, 0.05), ("North", 900, 0.2), ("West", 5000, 0.1)):
        alive = 0.9 * capacity
        for year in range(2007, 2021):
            take = alive * rate * rng.lognormvariate(0, 0.15)
            tables["counts"].append(f"{year},{region},{alive * rng.lognormvariate(0, 0.1):.0f},0.1")
            if year < 2020:
                tables["harvests"].append(f"{year},{region},{take:.0f}")
            alive = (alive - take) * math.exp(0.3 * (1 - alive / capacity) + rng.gauss(0, 0.05))
    return _write_tables(folder, tables)


def _write_tables(folder, tables):
    """Returns the options that give them to `init`."""
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
    return [f"--{name}={name}.csv" for name in tables]


def _pack(study, patterns, archive, checkout):
    """With no trace of the machine: no path, owner or time of a file."""
    places = (study.parent, checkout, Path(sys.prefix), Path(sys.base_prefix) / "lib")
    paths = {path for pattern in patterns for path in study.glob(pattern) if path.is_file()}
    with tarfile.open(archive, "w:xz", preset=9) as packed:
        for path in sorted(paths):
            content = path.read_bytes().replace(str(study).encode(), b"study")
            if found := [place for place in places if str(place).encode() in content]:
                sys.exit(f"{path} holds the path {found[0]}. Teach _pack to remove it.")
            member = tarfile.TarInfo(path.relative_to(study).as_posix())
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))


def freeze(checkout, destination):
    """Writes the archives and the advice. Returns the JSON's keys, and the own report's columns."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    environment.pop("WILDHARVEST_STUDY", None)

    def run(folder, *arguments):
        command = [sys.executable, "-m", "wildharvest", *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment)

    def pack(kind, folder, *patterns):
        _pack(folder, patterns, destination / ALL_ARCHIVES[kind], checkout)

    def init_own(kind, *options):
        run(scratch, "init", kind, *options, *_ABOUT)
        (scratch / kind / "README.md").write_text(_LABEL, encoding="utf-8")
        with (scratch / kind / "data/parameters.toml").open("a", encoding="utf-8") as settings:
            settings.write(f"\n{_SETTINGS[kind]}")

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        victoria, own, given = scratch / "victoria", scratch / "own", ("notebooks/*", "data/*")
        timing = "--count-timing=before-hunt"
        run(scratch, "init", "victoria")
        init_own("own", *_invent(scratch), "--growth-rate=0.35")
        init_own("herd", *_invent_herd(scratch), *_HERD, timing)
        init_own(
            "regions", *_invent_regions(scratch), "--growth-rate=0.3", "--separate-regions", timing
        )
        pack("manual", checkout, "README.md", "docs/*.md")
        pack("victoria", victoria, *given)
        for kind in ("herd", "regions"):
            pack(kind, scratch / kind, "README.md", *given)

        advice = {
            kind: {
                command: json.loads(run(scratch / kind, command, *options, "--json"))
                for command in ("quota", "forecast")
            }
            for kind, options in ADVICE_OPTIONS.items()
        }
        (destination / "advice.json.xz").write_bytes(lzma.compress(json.dumps(advice).encode()))
        write_inputs(victoria)
        keys = {
            title: sorted(json_keys(json.loads(run(scratch / kind, *arguments, "--json"))))
            for title, (kind, arguments) in JSON_COMMANDS.items()
        }
        run(own, "run")  # after `quota`, which keeps its fit only where no report holds one
        run(own, "keep", KEPT_REPORT)
        pack("own", own, "README.md", *given, "reports/**/*", ".wildharvest/fits/**/*")
        return {"json": keys, "own": table_columns(own / "report")}


def _write(path, record):
    path.write_text(f"{json.dumps(record, indent=1)}\n", encoding="utf-8", newline="\n")


def record_release(release, checkout):
    folder = HERE / release
    if not re.fullmatch(r"\d+\.\d+\.\d+", release) or (folder / "tables.json").exists():
        sys.exit(f"{release}: give a version such as 0.4.0 that is not yet recorded.")
    folder.mkdir(exist_ok=True)
    _write(folder / "outputs.json", freeze(checkout, folder))
    study = load_study(checkout)
    tables = {name: study.table(name) for name in SCHEMAS if study.path(name)}
    shapes = {name: {"rows": len(one), "columns": list(one)} for name, one in tables.items()}
    _write(folder / "tables.json", shapes)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        record_release(sys.argv[1], Path(sys.argv[2]).resolve())
    elif len(sys.argv) > 1:
        sys.exit(__doc__)
    checksums = given_checksums(upgrade.content_checksum)
    _write(Path(upgrade.__file__).with_name("releases.json"), checksums)
