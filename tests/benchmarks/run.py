"""The benchmarks of docs/performance.md: python tests/benchmarks/run.py [NAME ...]"""

import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

from estimate import estimate
from herds import foreign_herds, herd_speed
from import_spei import import_spei
from imports import import_water, import_weather
from measure import measure, wildharvest
from release import own_animals, tests, victoria
from simulation import against_r, one_scenario, scaling, variants
from tables import table_limits

from advice import (
    closed_loop,
    foreign_forecasts,
    foreign_targets,
    foreign_truths,
    foreign_yields,
    real_hunts,
    real_objectives,
    separate_regions,
)
from assessment import assessment, fit_scaling, own_study


def memory(scratch):
    if sys.platform == "linux":
        with mock.patch.dict(os.environ, WILDHARVEST_CACHE=str(scratch / "cache")):
            command = (sys.executable, "-m", "wildharvest", "run", "--out", scratch)
            cost = measure(*command, is_shared_once=True)
        print(f"A first whole report, with shared memory counted once: {cost.megabytes:,.0f} MB")


def rerun(scratch):
    wildharvest("run", "--quick", "--out", scratch)
    print(f"A rerun with no change: {wildharvest('run', '--quick', '--out', scratch)}")


def kangaroos(_):
    cost = measure(sys.executable, Path(__file__).with_name("kangaroo_hypercube.py"))
    print(f"The kangaroos' sensitivity analysis: {cost}")


def quota(scratch):
    one = ("--species", "Chestnut Teal", "--estimate", 88900, "--cv", 0.2)
    table = ("--surveys", "data/abundance_surveys.csv")
    wildharvest("init", study := Path(scratch, "study"))
    with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(study)):
        print(f"Four quotas, with no fit kept: {wildharvest('quota', *table)}")
        print(f"One quota: {wildharvest('quota', *one)}")
        print(f"Four from a table: {wildharvest('quota', *table)}")


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        victoria,
        own_animals,
        tests,
        memory,
        against_r,
        one_scenario,
        scaling,
        variants,
        kangaroos,
        rerun,
        assessment,
        fit_scaling,
        foreign_truths,
        foreign_yields,
        foreign_forecasts,
        foreign_targets,
        closed_loop,
        real_hunts,
        real_objectives,
        separate_regions,
        own_study,
        herd_speed,
        foreign_herds,
        table_limits,
        estimate,
        quota,
        import_spei,
        import_weather,
        import_water,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark is called {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed library is compiled once
    for name in sys.argv[1:] or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Path(folder))
