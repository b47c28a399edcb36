"""The fitted model: its chapter, and how a fit's cost grows with the years."""

import re
import sys
import time
from pathlib import Path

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
