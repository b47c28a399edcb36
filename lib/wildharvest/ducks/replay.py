"""The published model driven by the droughts that really came, to set beside the real counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.streams import stream
from wildharvest.ducks.model import Model
from wildharvest.ducks.simulator import fixed_rates, flock_at_capacity, project


def replay_counts(
    model: Model, annual: pd.DataFrame, years: range, subregions: Sequence[str], replicates: int
) -> Floats:
    """The logarithms of the counts that it implies, (year, subregion, replicate).

    It starts at capacity in the drought index's first year, under the background harvest. Years
    beyond the index are NaN.
    """
    spei = annual.pivot(index="year", columns="subregion", values="spei")[list(model.subregions)]
    capacity = model.curve.at(np.repeat(spei.to_numpy()[:, :, None], replicates, axis=2))
    flock = flock_at_capacity(model.biology.life, capacity[0])
    rng = stream(model.seed, "replay", model.species)
    census = project(model.biology, flock, capacity, fixed_rates(model.background), rng).census
    logs = np.log(np.maximum(census, 1) * model.curve.coverage / model.curve.correction_factor)
    rows = spei.index.get_indexer(pd.Index(years))
    chosen = logs[rows][:, [model.subregions.index(code) for code in subregions]]
    return np.where(rows[:, None, None] < 0, np.nan, chosen)
