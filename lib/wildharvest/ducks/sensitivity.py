"""The duck model over its parameters' ranges. Source: Prowse (2023), Table 2 and section 2.3.11.

Each row of a Latin hypercube is one replicate, with dispersal and without climate change.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Batch, Workers, cut
from wildharvest.core.risk import TOTAL
from wildharvest.core.sensitivity import Boosting, fit_emulator, latin_hypercube
from wildharvest.core.streams import stream
from wildharvest.ducks.model import Model, burn_in
from wildharvest.ducks.parameters import Ranges, vary
from wildharvest.ducks.scenarios import METRICS, measure
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.simulator import fixed_rates

OUTPUTS = ("mean_pct_k", "min_pct_k")
LEADING = 4  # parameters that get a partial dependence curve


@dataclass(frozen=True)
class SensitivityResults:
    """Tidy tables, each led by species, scope and metric."""

    influence: pd.DataFrame  # parameter, influence (per cent)
    skill: pd.DataFrame  # trees, r_squared
    dependence: pd.DataFrame  # parameter, value, prediction; for the tested subregion only


def _simulate_rows(task: tuple[Model, pd.DataFrame, Batch]) -> Floats:
    """The outputs (scope, output, row), for the tested subregion and the total."""
    baseline, rows, batch = task
    model = vary(baseline, rows)
    projection = burn_in(model, batch)
    hunting = fixed_rates(model.rates(rows["harvest_rate"].to_numpy()))
    metrics = measure(projection.run(hunting, projection.capacity()))
    return metrics[[model.tested, -1]][:, [METRICS.index(output) for output in OUTPUTS]]


def _explain(
    task: tuple[dict[str, str], pd.DataFrame, Floats, Boosting, int],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    key, design, output, boosting, seed = task
    emulator = fit_emulator(design, output, boosting, stream(seed, "trees", *key.values()))
    influence = emulator.influence()
    leading = influence.index[: LEADING if key["scope"] != TOTAL else 0]
    curves = [emulator.partial_dependence(name) for name in leading]
    tables = (
        influence.rename_axis("parameter").reset_index(name="influence"),
        pd.DataFrame({"trees": [emulator.trees], "r_squared": [emulator.r_squared()]}),
        pd.concat(curves) if curves else pd.DataFrame(),
    )
    first, second, third = (table.assign(**key)[[*key, *table]] for table in tables)
    return first, second, third


def analyse(
    models: dict[str, Model], ranges: dict[str, Ranges], settings: DuckSettings, workers: Workers
) -> SensitivityResults:
    """Simulate each species' hypercube, and fit boosted trees to each output."""
    options, seed = settings.sensitivity, settings.simulation.seed
    designs = {
        name: latin_hypercube(ranges[name], options.samples, stream(seed, "hypercube", name))
        for name in models
    }
    batches = cut(options.samples)
    tasks = [
        (model, designs[name].iloc[batch.rows], batch)
        for name, model in models.items()
        for batch in batches
    ]
    simulated = np.concatenate(list(workers.map(_simulate_rows, tasks, "Simulating")), axis=-1)

    boosting = Boosting(
        options.learning_rate, options.bag_fraction, options.tree_complexity, options.max_trees
    )
    fits = [
        ({"species": name, "scope": scope, "metric": metric}, designs[name], output, boosting, seed)
        for name, outputs in zip(models, np.split(simulated, len(models), axis=-1), strict=True)
        for scope, by_metric in zip((settings.harvest.subregion, TOTAL), outputs, strict=True)
        for metric, output in zip(OUTPUTS, by_metric, strict=True)
    ]
    # Every fit needs all the rows, which are dearer to send to a cluster than to fit here.
    tables = zip(*Workers(workers.jobs).map(_explain, fits, "Fitting trees"), strict=True)
    return SensitivityResults(*(pd.concat(parts, ignore_index=True) for parts in tables))
