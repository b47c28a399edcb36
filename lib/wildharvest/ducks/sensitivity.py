"""The duck model over its parameters' ranges. Source: Prowse (2023), Table 2 and section 2.3.11.

Each row of a Latin hypercube is one replicate, with dispersal and without climate change.
"""

from dataclasses import dataclass
from itertools import product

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


def simulate_sets(model: Model, sets: pd.DataFrame, batch: Batch) -> pd.DataFrame:
    """One replicate of each set of parameters. Columns: (tested subregion or total, output)."""
    varied = vary(model, sets)
    projection = burn_in(varied, batch)
    hunting = fixed_rates(varied.rates(sets["harvest_rate"].to_numpy()))
    metrics = measure(projection.run(hunting, projection.capacity()))
    scopes = {model.subregions[model.tested]: metrics[model.tested], TOTAL: metrics[-1]}
    outputs = {
        (scope, output): values[METRICS.index(output)]
        for scope, values in scopes.items()
        for output in OUTPUTS
    }
    return pd.DataFrame(outputs, sets.index)


def _simulate(task: tuple[Model, pd.DataFrame, Batch]) -> pd.DataFrame:
    return simulate_sets(*task)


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
    parts = workers.map(_simulate, tasks, "Simulating")
    simulated = pd.concat(list(parts), keys=[model.species for model, _, _ in tasks])

    boosting = Boosting(
        options.learning_rate, options.bag_fraction, options.tree_complexity, options.max_trees
    )
    fits = []
    for name, (scope, metric) in product(models, simulated.columns):
        key = {"species": name, "scope": scope, "metric": metric}
        output = simulated[scope, metric][models[name].species].to_numpy()
        fits.append((key, designs[name], output, boosting, seed))
    # Every fit needs all the rows, which are dearer to send to a cluster than to fit here.
    tables = zip(*Workers(workers.jobs).map(_explain, fits, "Fitting trees"), strict=True)
    return SensitivityResults(*(pd.concat(parts, ignore_index=True) for parts in tables))
