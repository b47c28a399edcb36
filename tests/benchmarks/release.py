"""Today's code beside the last release's, in turns, so that both meet the same machine."""

import os
import shutil
import statistics
import subprocess
import sys
import tarfile

import numpy as np
from measure import ROOT, measure

RELEASED = "c10fac4"
_FIT = """
import wildharvest as wh
wh.fit({counts!r}, harvests={harvests!r}, growth_rate=0.3).quota()
"""
# What any quota must load, with none of our code.
_LIBRARIES = """
import numba, pandas, pydantic, scipy.optimize
numba.njit("void()")(lambda: None)
"""


class _Side:
    """One version of the code, with its own studies and its own compiled code."""

    def __init__(self, tree, folder):
        self.tree, self.folder = tree, folder
        folder.mkdir()

    def python(self, *arguments, cwd=None):
        places = {"PYTHONPATH": self.tree / "lib", "WILDHARVEST_CACHE": self.folder / "cache"}
        env = os.environ | {name: str(path) for name, path in places.items()}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        return measure(sys.executable, *arguments, cwd=cwd or self.folder, env=env)

    def within(self, study, *arguments):
        return self.python("-m", "wildharvest", *arguments, cwd=self.folder / study)

    def afresh(self, study, options, *arguments):
        shutil.rmtree(self.folder / study, ignore_errors=True)
        self.python("-m", "wildharvest", "init", study, *options)
        return self.within(study, *arguments)


def _sides(scratch):
    archive = scratch / "released.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASED], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(scratch / "released", filter="data")
    return _Side(scratch / "released", scratch / "old"), _Side(ROOT, scratch / "new")


def _compare(work, sides, cost, repeats=1):
    turns = [[cost(side) for side in sides] for _ in range(repeats)]
    old, new = map(statistics.median_low, zip(*turns, strict=True))
    print(f"{work}: released {old}; today {new}; {new.seconds / old.seconds:.2f} times", flush=True)
    return old, new


def _tables(scratch, name, tables):
    paths = {kind: str(scratch / f"{name} {kind}.csv") for kind in ("counts", "harvests")}
    for path, table in zip(paths.values(), tables, strict=True):
        table.to_csv(path, index=False)
    return paths, [*(f"--{kind}={path}" for kind, path in paths.items()), "--growth-rate=0.3"]


def victoria(scratch):
    """Its report, with no results and no compiled code, and then quotas from its fits."""
    sides = _sides(scratch)
    for cost in _compare("The whole report", sides, lambda side: side.afresh("study", [], "run")):
        print(cost.output)
    asked = ("quota", "--surveys", "data/abundance_surveys.csv")
    _compare("Four quotas", sides, lambda side: side.within("study", *asked), 5)


def own_animals(scratch):
    """With compiled code cached, and no fit."""
    import truths

    sides, history = _sides(scratch), truths.record(truths.Ricker(0.06), np.random.default_rng(0))
    paths, options = _tables(scratch, "one", history[:2])
    for side in sides:
        side.afresh("one", options, "run")
    _compare(
        "From import to a quota", sides, lambda side: side.python("-c", _FIT.format(**paths)), 5
    )
    floor = statistics.median_low(sides[1].python("-c", _LIBRARIES) for _ in range(5))
    print(f"Loading the libraries alone: {floor}")
    for cost in _compare("One report", sides, lambda side: side.afresh("one", options, "run"), 3):
        print(cost.output)
    regions = truths.in_regions({f"Unit {n + 1}": 2000 + 150 * n for n in range(120)})
    options = [*_tables(scratch, "many", regions)[1], "--separate-regions"]
    _compare("120 regions", sides, lambda side: side.afresh("many", options, "quota"))


def tests(scratch):
    """As `python run_all.py test` runs them, the first time."""
    pytest = ("-m", "pytest", "-n", "auto", "--dist", "loadfile", "-q")
    for cost in _compare(
        "The tests", _sides(scratch), lambda side: side.python(*pytest, cwd=side.tree)
    ):
        print(cost.output.splitlines()[-1])
