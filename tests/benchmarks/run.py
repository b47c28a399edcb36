"""The benchmarks of docs/performance.md: python tests/benchmarks/run.py [NAME ...]"""

import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

from estimate import estimate
from import_spei import import_spei
from imports import import_water, import_weather
from measure import measure, wildharvest
from simulation import against_r, one_scenario, profile, scaling

from assessment import assessment, fit_scaling, own_study


def report(scratch):
    cost = wildharvest("run", "--out", scratch)
    print(cost.output)
    print(f"The report, from nothing: {cost}")
    print(f"A rerun with no change: {wildharvest('run', '--out', scratch)}")


def ducks(scratch):
    cost = wildharvest("run", "--only", "01-08", "--out", scratch)
    print(f"Notebooks 01-08 and the summary, from nothing: {cost}")


def quick(scratch):
    print(f"The quick report, from nothing: {wildharvest('run', '--quick', '--out', scratch)}")


def quota(scratch):
    one = ("--species", "Chestnut Teal", "--estimate", 88900, "--cv", 0.2)
    table = ("--surveys", "data/abundance_surveys.csv")
    wildharvest("init", study := Path(scratch, "study"))
    with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(study)):
        print(f"Four quotas, with no fit kept: {wildharvest('quota', *table)}")
        print(f"One quota: {wildharvest('quota', *one)}")
        print(f"Four from a table: {wildharvest('quota', *table)}")


def kangaroos(_):
    cost = measure(sys.executable, Path(__file__).with_name("kangaroo_hypercube.py"))
    print(f"The kangaroos' hypercube: {cost}")


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        against_r,
        one_scenario,
        profile,
        scaling,
        ducks,
        report,
        quick,
        assessment,
        fit_scaling,
        own_study,
        estimate,
        quota,
        kangaroos,
        import_spei,
        import_weather,
        import_water,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark is called {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Path(folder))
