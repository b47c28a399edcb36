"""Makes the frozen studies of a release with its own commands, and records what they give."""

import io
import json
import math
import os
import random
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from frozen import ARCHIVES, JSON_COMMANDS, KEPT_REPORT, json_keys, table_columns, write_inputs

_LABEL = "Every number in this folder is invented, for tests. None describes a real animal.\n"
_ABOUT = ["--title", "Invented data, for tests", "--place", "an invented marsh"]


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
    """Writes both archives. Returns the keys of the JSON, and the columns of the reports."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    environment.pop("WILDHARVEST_STUDY", None)

    def run(folder, *arguments):
        command = [sys.executable, "-m", "wildharvest", *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment)

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        victoria, own = scratch / "victoria", scratch / "own"
        run(scratch, "init", "victoria")
        _pack(victoria, ["notebooks/*", "data/*"], destination / ARCHIVES["victoria"], checkout)
        run(scratch, "init", "own", *_invent(scratch), "--growth-rate=0.35", *_ABOUT)
        (own / "README.md").write_text(_LABEL, encoding="utf-8")
        with (own / "data/parameters.toml").open("a", encoding="utf-8") as settings:
            settings.write("\n[assessment]\ndraws = 200\nhindcast_years = 5\n")

        write_inputs(victoria)
        keys = {
            title: sorted(json_keys(json.loads(run(scratch / kind, *arguments, "--json"))))
            for title, (kind, arguments) in JSON_COMMANDS.items()
        }
        run(own, "run")  # after `quota`, which keeps its fit only where no report holds one
        run(own, "keep", KEPT_REPORT)
        kept = ["README.md", "notebooks/*", "data/*", "reports/**/*", ".wildharvest/fits/**/*"]
        _pack(own, kept, destination / ARCHIVES["own"], checkout)
        columns = {"victoria": checkout / "report", "own": own / "report"}
        return {"json": keys} | {kind: table_columns(path) for kind, path in columns.items()}
