"""Today's code beside the last release's, in turns, so that both meet the same machine."""

import os
import shutil
import statistics
import subprocess
import sys
import tarfile
from unittest import mock

import pandas as pd
from measure import ROOT, measure

RELEASED = "8df0a59"


def _trees(scratch):
    archive = scratch / "released.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASED], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(scratch / "released", filter="data")
    return {"released": scratch / "released", "today": ROOT}


def _cost(tree, study, *arguments):
    """Each side has its own study, and its own compiled code beside that."""
    places = {"PYTHONPATH": tree / "lib", "WILDHARVEST_CACHE": study.with_suffix(".cache")}
    places |= {"WILDHARVEST_STUDY": study} if study.exists() else {}
    with mock.patch.dict(os.environ, {name: str(path) for name, path in places.items()}):
        return measure(sys.executable, "-m", "wildharvest", *arguments)


def _compare(work, trees, cost, repeats=1):
    turns = [{side: cost(side, tree) for side, tree in trees.items()} for _ in range(repeats)]
    old, new = (statistics.median_low(turn[side] for turn in turns) for side in trees)
    print(f"{work}: released {old}; today {new}; {new.seconds / old.seconds:.2f} times", flush=True)
    return old, new


def against_release(scratch):
    """Victoria's report, with no results and no compiled code, and then quotas from its fits."""
    trees = _trees(scratch)

    def run(*arguments):
        return lambda side, tree: _cost(tree, scratch / f"{side} study", *arguments)

    for side, tree in trees.items():
        run("init", scratch / f"{side} study")(side, tree)
    for cost in _compare("The whole report", trees, run("run")):
        print(cost.output)
    _compare("Four quotas", trees, run("quota", "--surveys", "data/abundance_surveys.csv"), 5)
    print(f"Four forecasts: {run('forecast')('today', ROOT)}")


def own_against_release(scratch):
    """The report of one population, with compiled code kept."""
    counts = pd.read_csv(ROOT / "examples/prairie_ducks/counts.csv")
    one = counts.query("species == 'Mallard' and region == 'Saskatchewan'").tail(30)
    one.to_csv(table := scratch / "counts.csv", index=False)

    def report(side, tree):
        shutil.rmtree(study := scratch / f"{side} study", ignore_errors=True)
        _cost(tree, study, "init", study, "--counts", table, "--growth-rate", 0.3)
        return _cost(tree, study, "run")

    for cost in _compare("One population's report", _trees(scratch), report, 4):
        print(cost.output)
