import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from wildharvest.core.sensitivity import (
    DUMMY,
    Boosting,
    fit_emulator,
    interaction_strength,
    latin_hypercube,
)

BOOSTING = Boosting(learning_rate=0.05, bag_fraction=0.75, tree_complexity=2, max_trees=3000)


def test_the_hypercube_has_one_row_in_every_stratum():
    design = latin_hypercube({"a": (2, 4), "fixed": (1, 1)}, 50, np.random.default_rng(1))
    assert sorted(((design["a"] - 2) / 2 * 50).astype(int)) == list(range(50))
    assert (design["fixed"] == 1).all()


def test_trees_recover_known_shares_of_variance_slope_and_noise():
    rng, samples = np.random.default_rng(2), 10_000
    design = latin_hypercube({"a": (0, 1), "b": (0, 1), "idle": (0, 1)}, samples, rng)
    # The variances are 9/12 from a, 1/12 from b, and 1/12 from noise.
    output = (3 * design["a"] - design["b"]).to_numpy() + rng.normal(0, 12**-0.5, samples)
    emulator = fit_emulator(design, output, BOOSTING, rng)

    influence = emulator.influence()
    assert influence.sum() == pytest.approx(100)
    assert influence[["a", "b"]].to_numpy() == pytest.approx([90, 10], abs=1.5)
    assert influence[[DUMMY, "idle"]].max() < 0.5
    # 1 − R² is a ratio of variances from 1,000 rows, each with a relative error near sqrt(2/1000).
    assert 1 - emulator.r_squared() == pytest.approx(1 / 11, rel=4 * np.sqrt(4 / 1000))
    curve = emulator.partial_dependence("a").iloc[1:-1]
    assert np.polyfit(curve["value"], curve["prediction"], 1)[0] == pytest.approx(3, abs=0.1)
    assert emulator.trees < BOOSTING.max_trees
    rows = design.to_numpy()[:50]
    at_once = emulator.booster.predict(rows, num_iteration=250)
    assert replace(emulator, trees=250).predict(rows) == pytest.approx(at_once)


def test_pure_noise_earns_no_skill_and_a_constant_no_influence():
    rng = np.random.default_rng(3)
    design = latin_hypercube({"a": (0, 1)}, 2000, rng)
    assert fit_emulator(design, rng.normal(size=2000), BOOSTING, rng).r_squared() < 0.02
    constant = fit_emulator(design, np.zeros(2000), BOOSTING, rng)
    assert not constant.influence().any()
    assert np.isnan(constant.r_squared())


def test_the_one_true_interaction_is_found_at_its_size():
    rng = np.random.default_rng(4)
    design = latin_hypercube(dict.fromkeys("abc", (-1, 1)), 4000, rng)
    output = (design["a"] * design["b"] + design["a"] + design["c"] ** 2).to_numpy()
    emulator = fit_emulator(design, output, Boosting(0.1, 0.75, 5, 2000), rng)
    real, absent = (interaction_strength(emulator.joint_dependence("a", name)) for name in "bc")
    assert real == pytest.approx(np.mean(np.linspace(-1, 1, 8) ** 2), rel=0.1)
    assert absent < real / 10


@pytest.mark.slow
def test_the_trees_are_the_same_to_the_bit_on_any_number_of_cores():
    script = """
import hashlib, numpy as np
from wildharvest.core.sensitivity import Boosting, fit_emulator, latin_hypercube
rng = np.random.default_rng(5)
design = latin_hypercube(dict.fromkeys("abc", (0, 1)), 20_000, rng)
output = design["a"].to_numpy() + rng.normal(size=len(design))
booster = fit_emulator(design, output, Boosting(0.05, 0.75, 2, 100), rng).booster
print(booster.eval_valid()[0][2], hashlib.sha256(booster.model_to_string().encode()).hexdigest())
"""
    one, several = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OMP_NUM_THREADS": threads}
        )
        for threads in "13"
    )
    assert one == several
