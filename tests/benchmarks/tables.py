"""The commands `init` and `check` on a study's own tables, at their limits and one past them."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd

from wildharvest.inputs.cells import MAX_ROWS
from wildharvest.study.assessment_inputs import MOST_UNITS

YEARS = range(1925, 2025)


def _write(folder, species, regions, rows):
    names = [f"Species {n}" for n in range(species)], [f"Unit {n}" for n in range(regions)]
    index = pd.MultiIndex.from_product([YEARS, *names], names=["year", "species", "region"])
    animals = np.random.default_rng(0).lognormal(8, 0.2, len(index)).round().astype(int)
    tables = {
        "counts": {"estimate": animals, "se": animals // 9},
        "harvests": {"shot": animals // 10},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns, index)[:rows].to_csv(folder / f"{name}.csv")


def _time(title, folder, *arguments, refusal=""):
    """In processor seconds, start-up included, which other work on the machine hardly changes."""
    before = os.times()
    command = [sys.executable, "-m", "wildharvest", *arguments]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    after = os.times()
    assert refusal in ended.stderr and bool(ended.returncode) == bool(refusal), ended.stderr
    seconds = after.children_user + after.children_system
    seconds -= before.children_user + before.children_system
    print(f"{arguments[0]}, {title}: {seconds:.1f} s", flush=True)


def _init(title, scratch, *tables, refusal=""):
    shutil.rmtree(scratch / "study", ignore_errors=True)
    options = [f"--{name}={name}.csv" for name in ("counts", *tables)]
    options += ["--growth-rate=0.3", "--separate-regions"]
    _time(title, scratch, "init", "study", *options, refusal=refusal)


def table_limits(scratch):
    _write(scratch, 1, MOST_UNITS, MAX_ROWS)
    for tables, title in (((), "500 regions"), (("harvests",), "500 regions with harvests")):
        _init(title, scratch, *tables)
        _time(title, scratch / "study", "check")
    _write(scratch, 1, MOST_UNITS + 1, MAX_ROWS)
    _init("501 regions refused", scratch, refusal="regions, the limit")
    for species in (5, 10, 20):
        _write(scratch, species, MOST_UNITS, MAX_ROWS)
        _init(f"{species * MOST_UNITS * len(YEARS):,} rows", scratch)
    _init(f"{MAX_ROWS:,} rows with as many harvests", scratch, "harvests")
    with (scratch / "counts.csv").open("a") as file:
        file.write("2025,Species 0,Unit 0,3000,300\n")
    _init("one row too many refused", scratch, refusal="rows, the limit")
