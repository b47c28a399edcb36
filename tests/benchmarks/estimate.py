"""`wildharvest estimate`, on a usual survey and on a very large one."""

import sys
from pathlib import Path

import numpy as np
from measure import wildharvest

sys.path[:0] = [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "surveys")]


def estimate(scratch):
    from test_estimate import UNITS, survey

    file, plot = Path(scratch, "flat.csv"), ("--plot", Path(scratch, "plot.png"))
    for density in (5, 1650):
        table, _ = survey(groups_per_km2=density)
        table.assign(wind=np.random.default_rng(0).random(len(table))).to_csv(file, index=False)
        for options in ((), ("--covariates", "log(size),wind")):
            cost = wildharvest("estimate", file, *UNITS, *plot, *options)
            print(f"{len(table):,} sightings {' '.join(options)}: {cost}", flush=True)
