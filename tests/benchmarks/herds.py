"""Herds: the time of a fit and of a report, and the figures of docs/validation.md."""

import os
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
from measure import wildharvest

sys.path.append(str(Path(__file__).parents[1]))


def herd_speed(scratch):
    import herd_loop
    import herd_truths

    truth, fits, states = herd_truths.Deer(), [], []
    for seed in range(6):  # the first compiles
        tables = herd_truths.history(truth, np.random.default_rng(seed)).tables
        started = time.process_time()
        (fit,) = herd_loop.fitted(truth, tables, draws=2000).fits.values()
        fits.append(time.process_time() - started)
        _ = fit.states
        states.append(time.process_time() - started - fits[-1])
    print(
        f"From a herd's tables to its fit, for 30 years: {np.median(fits[1:]):.2f} CPU s; "
        f"its states, {np.median(states[1:]):.2f} more"
    )
    example = Path(__file__).parents[2] / "examples/herd"
    tables = [word for path in example.glob("*.csv") for word in (f"--{path.stem}", path)]
    life = ("--adult-survival", 0.93, "--first-breeding", 2, "--young-per-female", 0.75)
    wildharvest("init", study := scratch / "deer", *tables, *life)
    with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(study)):
        wildharvest("quota")  # so that the compiled code is kept
        print(f"A herd's whole report: {wildharvest('run')}")


def foreign_herds(_):
    import herd_loop
    import herd_truths

    for name, truth in herd_truths.HERDS.items():
        found = herd_loop.trials(truth, histories=20, draws=400)
        print(name, found.agg(["mean", "sem"]).T.round(3), sep="\n")
