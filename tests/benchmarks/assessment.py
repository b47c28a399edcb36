"""The fitted model: its chapter, and how a fit's cost grows with the years."""

import os
import re
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import wildharvest

sys.path.append(str(Path(__file__).parents[1]))


def assessment(scratch):
    wildharvest("run", "--only", "04", "--out", scratch)
    cost = wildharvest("run", "--only", "16", "--out", scratch)
    seconds = re.search(r"16_assessment\s+([\d.]+)", cost.output)[1]
    print(f"Chapter 16: {seconds} s, {cost.megabytes:,.0f} MB")


def fit_scaling(_):
    from made_populations import ordinary
    from wildharvest.assessment import fit

    seconds = {}
    for years in (30, 300):
        populations, started = (
            [ordinary(seed, years=years) for seed in range(3)],
            time.perf_counter(),
        )
        for population in populations:
            fit(population)
        seconds[years] = (time.perf_counter() - started) / len(populations)
    print(
        f"A fit to 30 years: {seconds[30]:.1f} s. To 300: {seconds[300] / seconds[30]:.1f} times that"
    )


def _copies(counts, species, regions):
    """More series of the same kind: the example's, each copy with errors of its own."""
    rng = np.random.default_rng(0)
    return pd.concat(
        counts.assign(
            species=counts["species"] + f" {one}",
            region=counts["region"] + f" {other}",
            estimate=(counts["estimate"] * rng.lognormal(0, 0.1, len(counts))).round(),
        )
        for one in range(species)
        for other in range(regions)
    )


def own_study(scratch):
    example = Path(__file__).parents[2] / "examples/prairie_ducks"
    counts, drivers = (pd.read_csv(example / f"{name}.csv") for name in ("counts", "drivers"))
    for species, regions in ((1, 1), (10, 1), (1, 5)):
        folder = Path(scratch, f"{species}x{regions}")
        files = {name: folder.with_suffix(f".{name}.csv") for name in ("counts", "drivers")}
        _copies(counts, species, regions).to_csv(files["counts"], index=False)
        wider = (drivers.assign(region=drivers["region"] + f" {n}") for n in range(regions))
        pd.concat(wider).to_csv(files["drivers"], index=False)
        options = (f"--{name}={path}" for name, path in files.items())
        wildharvest("init", folder, *options, "--growth-rate", 0.3, "--region", "Saskatchewan 0")
        with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(folder)):
            print(
                f"{3 * species} species in {4 * regions} regions: {wildharvest('run')}", flush=True
            )
