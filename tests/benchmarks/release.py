"""Today's code beside the released commit's, in turns, so that both meet the same machine."""

import os
import statistics
import subprocess
import sys
import tarfile
from unittest import mock

from measure import ROOT, measure

RELEASED = "8c35d72"
# The arguments of each piece of work, and how often it is repeated.
WORK = {
    "simulate": (["simulate"], 3),
    "Kangaroo hypercube": (None, 1),
    "Notebooks 01-08": (["run", "--only", "01-08"], 1),
    "Quick report": (["run", "--quick"], 1),
    "Whole report": (["run"], 1),
}


def _cost(tree, arguments, out, cache):
    command = [tree / "tests/benchmarks/kangaroo_hypercube.py"]
    if arguments:
        command = ["-m", "wildharvest", *arguments, "--out", out]
    places = {"PYTHONPATH": tree / "lib", "WILDHARVEST_STUDY": tree, "WILDHARVEST_CACHE": cache}
    with mock.patch.dict(os.environ, {name: str(path) for name, path in places.items()}):
        return measure(sys.executable, *command)


def against_release(scratch):
    """Every run starts with no results. Today's first of each also has no compiled code."""
    archive = scratch / "released.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASED], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(scratch / "released", filter="data")
    for name, (arguments, repeats) in WORK.items():
        cache = scratch / f"{name} cache"
        first = _cost(ROOT, arguments, scratch / f"{name} first", cache)
        costs = {scratch / "released": [], ROOT: []}
        for turn in range(repeats):
            for side, (tree, found) in enumerate(costs.items()):
                found.append(_cost(tree, arguments, scratch / f"{name} {turn} {side}", cache))
        old, new = (statistics.median_low(found) for found in costs.values())
        ratio = old.seconds / new.seconds
        print(f"{name}: released {old}; first {first}; then {new}; {ratio:.2f} times", flush=True)
    print(new.output)
