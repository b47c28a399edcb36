"""The kangaroo model over its parameters' ranges. Source: Scroggie & Ramsey (2020), section 2.4."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Batch, Workers, cut
from wildharvest.core.sensitivity import (
    Boosting,
    fit_emulator,
    interaction_strength,
    latin_hypercube,
)
from wildharvest.core.streams import stream
from wildharvest.kangaroos.harvest import known_rates
from wildharvest.kangaroos.settings import Kangaroos
from wildharvest.kangaroos.simulator import BATCH_SIZE, RECORDS, World, project

LEADING = 6  # parameters whose partial dependence and interactions are found
_BAG_FRACTION = 0.75


@dataclass(frozen=True)
class KangarooSensitivity:
    """Tidy tables about the minimum Victorian population, in animals."""

    influence: pd.DataFrame  # parameter, influence (per cent)
    dependence: pd.DataFrame  # parameter, value, prediction
    interactions: pd.DataFrame  # first, second, first_value, second_value, prediction, strength
    calibration: pd.DataFrame  # simulated, predicted, is_test
    trees: int
    r_squared: float
    error: float  # root mean square, on the test rows


def _minima(task: tuple[pd.DataFrame, Batch], world: World) -> Floats:
    rows, batch = task
    rates = np.broadcast_to(rows["harvest_rate"].to_numpy()[:, None], (world.years, len(rows), 1))
    return project(world, rows, known_rates(rates), batch)[RECORDS.index("animals")].min(axis=0)


def simulate_hypercube(
    world: World, settings: Kangaroos, workers: Workers
) -> tuple[pd.DataFrame, Floats]:
    """The rows of parameters, and the minimum Victorian population of one replicate of each."""
    ranges = {name: (low, getattr(settings.highest, name)) for name, low in settings.lowest}
    for name in ("harvest_rate", "capacity_multiple"):
        ranges[name] = tuple(getattr(settings, f"{name}_range"))
    design = latin_hypercube(ranges, settings.samples, stream(world.seed, "kangaroo hypercube"))
    tasks = [(design.iloc[batch.rows], batch) for batch in cut(settings.samples, BATCH_SIZE)]
    return design, np.concatenate(
        list(workers.map(partial(_minima, world=world), tasks, "Simulating"))
    )


def analyse(world: World, settings: Kangaroos, workers: Workers) -> KangarooSensitivity:
    design, minima = simulate_hypercube(world, settings, workers)
    boosting = Boosting(
        settings.learning_rate, _BAG_FRACTION, settings.tree_complexity, settings.max_trees
    )
    emulator = fit_emulator(design, minima, boosting, stream(world.seed, "kangaroo trees"))
    influence = emulator.influence()
    leading = list(influence.index[:LEADING])
    surfaces = [emulator.joint_dependence(*pair) for pair in combinations(leading, 2)]
    interactions = pd.concat(one.assign(strength=interaction_strength(one)) for one in surfaces)
    is_test = design.index.isin(emulator.test_inputs.index)
    predicted = emulator.predict(design)
    return KangarooSensitivity(
        influence.rename_axis("parameter").reset_index(name="influence"),
        pd.concat(emulator.partial_dependence(name) for name in leading),
        interactions.sort_values("strength", ascending=False, kind="stable"),
        pd.DataFrame({"simulated": minima, "predicted": predicted, "is_test": is_test}),
        emulator.trees,
        emulator.r_squared(),
        float(np.sqrt(np.mean((minima - predicted)[is_test] ** 2))),
    )
