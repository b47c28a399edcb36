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


def _copies(counts, species):
    """More species of the same kind: the example's, each copy with errors of its own."""
    rng = np.random.default_rng(0)
    return pd.concat(
        counts.assign(
            species=counts["species"] + f" {one}",
            estimate=(counts["estimate"] * rng.lognormal(0, 0.1, len(counts))).round(),
        )
        for one in range(species)
    )


def _simulated(regions, years=40):
    """Three species' counts, and a driver. Copies of regions would share their local noise."""
    from made_populations import CV, Truth, made

    def long(table, name):
        return table.rename_axis(index="year", columns="region").stack().reset_index(name=name)

    counts = []
    for one in range(3):
        rng = np.random.default_rng(one)
        truth = Truth.from_prior(rng, regions, capacity=50_000 * rng.lognormal(0, 0.7, regions))
        # One seed for all, so that they meet the same driver.
        population, true, _ = made(truth, np.random.default_rng(3), years)
        seen = (0 * population.driver + true * rng.lognormal(0, CV, true.shape)).round()
        rows = long(seen, "estimate")
        counts.append(rows.assign(species=f"Species {one}", se=CV * rows["estimate"]))
    return pd.concat(counts), long(population.driver, "wetness")


def own_study(scratch):
    example = Path(__file__).parents[2] / "examples/prairie_ducks"
    counts, drivers = (pd.read_csv(example / f"{name}.csv") for name in ("counts", "drivers"))
    for label, tables, hunted in (
        ("3 species in 4 regions", (counts, drivers), "Saskatchewan"),
        ("30 species in 4 regions", (_copies(counts, 10), drivers), "Saskatchewan"),
        ("3 simulated species in 20 regions", _simulated(20), "East"),
    ):
        folder = Path(scratch, label)
        files = {name: folder.with_suffix(f".{name}.csv") for name in ("counts", "drivers")}
        for table, path in zip(tables, files.values(), strict=True):
            table.to_csv(path, index=False)
        options = (f"--{name}={path}" for name, path in files.items())
        wildharvest("init", folder, *options, "--growth-rate", 0.3, "--region", hunted)
        with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(folder)):
            print(f"{label}: {wildharvest('run')}", flush=True)
