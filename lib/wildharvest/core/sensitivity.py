"""Global sensitivity analysis: a Latin hypercube of inputs, emulated by boosted trees.

The rows are split three ways. Trees grow on the first part, the second chooses how many to keep,
and the third, which has played no part in either, measures the emulator's skill.
"""

from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy.stats import qmc

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import stop_if_cancelled

DUMMY = "dummy"  # an input that no model reads: its influence is the noise floor
HELD_OUT_SHARE = 0.2  # half to choose the number of trees, half to measure skill
TREES_PER_STEP = 100
LEAST_GAIN = 0.0005  # in held-out R² for a step, below which more trees are not worth growing
_AT_ONCE = 200


def latin_hypercube(
    ranges: dict[str, tuple[float, float]], samples: int, rng: np.random.Generator
) -> pd.DataFrame:
    """One column for each uniform range, and a dummy."""
    ranges = {**ranges, DUMMY: (0.0, 1.0)}
    lower, upper = np.array(list(ranges.values()), dtype=float).T
    unit = qmc.LatinHypercube(len(ranges), rng=rng).random(samples)
    return pd.DataFrame(lower + unit * (upper - lower), columns=list(ranges))


@dataclass(frozen=True)
class Boosting:
    """How trees are grown. `tree_complexity` is the number of splits in each, as in R's gbm."""

    learning_rate: float
    bag_fraction: float
    tree_complexity: int
    max_trees: int


@dataclass(frozen=True)
class Emulator:
    """Boosted trees fitted to one output of a simulation."""

    booster: lightgbm.Booster
    trees: int
    test_inputs: pd.DataFrame
    test_output: Floats

    def predict(self, inputs: pd.DataFrame | Floats) -> Floats:
        rows = np.asarray(inputs, dtype=float)
        # A few trees at a time stay in the processor's cache.
        parts = (
            self.booster.predict(rows, first, min(_AT_ONCE, self.trees - first), num_threads=1)
            for first in range(0, max(self.trees, 1), _AT_ONCE)
        )
        return sum(map(np.asarray, parts), np.zeros(len(rows)))

    def r_squared(self) -> float:
        """Share of the variance explained in the test rows; NaN if the output never varies."""
        variance = self.test_output.var()
        error = np.mean((self.test_output - self.predict(self.test_inputs)) ** 2)
        return float(1 - error / variance) if variance > 0 else np.nan

    def influence(self) -> pd.Series:
        """Each input's per cent of the squared error that the splits removed, largest first."""
        gain = self.booster.feature_importance("gain", iteration=self.trees)
        shares = pd.Series(100 * gain / (gain.sum() or 1), index=self.test_inputs.columns)
        return shares.sort_values(ascending=False, kind="stable")

    def partial_dependence(self, parameter: str, points: int = 15, rows: int = 100) -> pd.DataFrame:
        """The mean prediction over test rows, with `parameter` set to each of a grid of values."""
        column = self.test_inputs[parameter]
        grid = np.linspace(column.min(), column.max(), points)
        sample = self.test_inputs.head(rows)
        inputs = pd.concat([sample.assign(**{parameter: value}) for value in grid])
        prediction = self.predict(inputs).reshape(points, -1).mean(axis=1)
        return pd.DataFrame({"parameter": parameter, "value": grid, "prediction": prediction})

    def joint_dependence(
        self, first: str, second: str, points: int = 8, rows: int = 30
    ) -> pd.DataFrame:
        """Partial dependence on two parameters at once."""
        inputs, grids = self.test_inputs, {}
        for name in (first, second):
            grids[name] = np.linspace(inputs[name].min(), inputs[name].max(), points)
        grid = pd.MultiIndex.from_product(grids.values(), names=list(grids)).to_frame(index=False)
        varied = grid.merge(inputs.head(rows).drop(columns=list(grids)), how="cross")[
            inputs.columns
        ]
        prediction = self.predict(varied).reshape(len(grid), -1).mean(axis=1)
        values = {"first_value": grid[first], "second_value": grid[second]}
        return pd.DataFrame({"first": first, "second": second, **values, "prediction": prediction})


def interaction_strength(joint: pd.DataFrame) -> float:
    """The root mean square of what two separate effects leave unexplained in a joint dependence."""
    prediction = joint["prediction"]
    alone = (
        prediction.groupby(joint[name]).transform("mean")
        for name in ("first_value", "second_value")
    )
    return float(np.sqrt(np.mean((prediction - sum(alone) + prediction.mean()) ** 2)))


def fit_emulator(
    inputs: pd.DataFrame, output: Floats, boosting: Boosting, rng: np.random.Generator
) -> Emulator:
    """Grow trees until a further step of them stops helping on held-out rows."""
    held_out = round(len(output) * HELD_OUT_SHARE)
    test, tune, train = np.split(rng.permutation(len(output)), [held_out // 2, held_out])
    options: dict[str, Any] = {
        "objective": "l2",
        "learning_rate": boosting.learning_rate,
        "num_leaves": boosting.tree_complexity + 1,
        "bagging_fraction": boosting.bag_fraction,
        "bagging_freq": 1,
        "min_data_in_leaf": 10,
        "seed": int(rng.integers(2**31)),
        # One thread and one layout, or sums would be taken in an order that varies.
        "num_threads": 1,
        "force_col_wise": True,
        "deterministic": True,
        "verbose": -1,
    }
    values = inputs.to_numpy(dtype=float)
    training = lightgbm.Dataset(values[train], output[train], params=options)
    booster = lightgbm.Booster(options, training)
    # Without the options, this would put LightGBM back on every core.
    booster.add_valid(training.create_valid(values[tune], output[tune], params=options), "tune")

    best_error, trees = np.inf, 0
    for grown in range(0, boosting.max_trees, TREES_PER_STEP):
        stop_if_cancelled()
        for _ in range(min(TREES_PER_STEP, boosting.max_trees - grown)):
            booster.update()
        error = booster.eval_valid()[0][2]
        if best_error - error <= LEAST_GAIN * output[tune].var():
            break
        best_error, trees = error, booster.current_iteration()
    return Emulator(booster, trees, inputs.iloc[test], output[test])
