"""The grid of scenarios × species × harvest rates, and its trade-off of harvest against numbers.

Source: Prowse (2023), sections 1.2, 2.3.10 and 3.1.3.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import Batch, Workers, cut
from wildharvest.core.risk import TOTAL, summarise
from wildharvest.ducks.model import Model, burn_in
from wildharvest.ducks.settings import BASE, Harvest
from wildharvest.ducks.simulator import Trajectory, fixed_rates

SCENARIOS = ("no_dispersal", "dispersal", "climate_change")
METRICS = (
    "mean_pct_k",
    "min_pct_k",
    "mean_abundance",
    "min_abundance",
    "cumulative_harvest",
    "cumulative_harvest_of_survivors",
)


def _with_total(values: Counts | Floats) -> Floats:
    """(..., subregion, replicate) to (..., scope, replicate), the last scope being the total."""
    return np.concatenate([values, values.sum(axis=-2, keepdims=True)], axis=-2, dtype=float)


def percent_of_capacity(trajectory: Trajectory) -> Floats:
    """Each year's census as a per cent of that year's capacity, (year, scope, replicate)."""
    return 100 * _with_total(trajectory.census) / _with_total(trajectory.capacity)


def measure(trajectory: Trajectory) -> Floats:
    """The `METRICS`, taken over the years, (scope, metric, replicate)."""
    return _measure(trajectory, _with_total(trajectory.capacity))[0]


def _measure(trajectory: Trajectory, capacity: Floats) -> tuple[Floats, Floats]:
    """The metrics, and each year's per cent of a `capacity` that has its total."""
    census = _with_total(trajectory.census)
    percent = 100 * census / capacity
    values = [
        percent.mean(axis=0),
        percent.min(axis=0),
        census.mean(axis=0),
        census.min(axis=0),
        _with_total(trajectory.bag.sum(axis=0)),
        _with_total(trajectory.bag_of_survivors.sum(axis=0)),
    ]
    return np.stack(values, axis=1), percent


@dataclass(frozen=True)
class ScenarioResults:
    """Tidy tables, each led by scenario, species and harvest_rate."""

    summary: pd.DataFrame  # scope, metric, mean, lower, upper, mc_error, variant
    trajectories: pd.DataFrame  # year, scope, mean_pct_k; the burn-in ends with year 0
    replicates: pd.DataFrame  # replicate and each metric, in the tested subregion


@dataclass(frozen=True)
class _Task:
    """Scenarios that share a burn-in, for one batch."""

    model: Model
    scenarios: tuple[str, ...]
    rates: tuple[float, ...]
    batch: Batch


def _run_task(task: _Task) -> tuple[Floats, Floats]:
    """Metrics (run, scope, metric, replicate), and sums of per cent of K (run, year, scope)."""
    projection = burn_in(task.model, task.batch)
    before = percent_of_capacity(projection.burn_in).sum(axis=-1)
    metrics, sums = [], []
    for scenario in task.scenarios:
        capacity = projection.capacity(climate_change=scenario == "climate_change")
        with_total = _with_total(capacity)
        for rate in task.rates:
            trajectory = projection.run(fixed_rates(task.model.rates(rate)), capacity)
            measured, percent = _measure(trajectory, with_total)
            metrics.append(measured)
            sums.append(np.concatenate([before, percent.sum(axis=-1)]))
    return np.stack(metrics), np.stack(sums)


def run_scenarios(
    models: Iterable[Model],
    *,
    rates: Sequence[float],
    replicates: int,
    scenarios: Sequence[str] = SCENARIOS,
    keep_replicates: Sequence[str] = (),
    workers: Workers | None = None,
) -> ScenarioResults:
    """Simulate every combination of scenario, species and rate.

    Args:
        models: From `build_models`.
        rates: Shares of the census bagged in the tested subregion.
        scenarios: Any of "no_dispersal", "dispersal" and "climate_change".
        keep_replicates: The scenarios whose single replicates are kept.

    Returns:
        Three tables, led by scenario, species and harvest_rate. `summary` is as from `simulate`.
        `trajectories` has year, scope and mean_pct_k. `replicates` has replicate and each metric.
    """
    closed = tuple(name for name in scenarios if name == "no_dispersal")
    linked = tuple(name for name in scenarios if name != "no_dispersal")
    groups = [
        (variant, names)
        for model in models
        for variant, names in (
            (model, linked),
            (model.with_biology(dispersal=None), closed),
        )
        if names
    ]
    batches = cut(replicates)
    tasks = [_Task(*group, tuple(rates), batch) for group in groups for batch in batches]

    parts = []
    with closing((workers or Workers()).map(_run_task, tasks, "Simulating")) as results:
        for model, names in groups:
            runs = len(names) * len(rates)
            metrics = np.empty((runs, len(model.subregions) + 1, len(METRICS), replicates))
            sums = np.zeros((runs, model.burn_in_years + model.years, metrics.shape[1]))
            for batch, result in zip(batches, islice(results, len(batches)), strict=True):
                metrics[..., batch.rows] = result[0]
                sums += result[1]
            parts.append(_tables(model, names, rates, metrics, sums / replicates, keep_replicates))

    def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(tables, ignore_index=True)
        order = np.argsort(table["scenario"].map(SCENARIOS.index).to_numpy(), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    return ScenarioResults(*(joined(tables) for tables in zip(*parts, strict=True)))


def _tables(
    model: Model,
    scenarios: Sequence[str],
    rates: Sequence[float],
    metrics: Floats,
    mean_pct_k: Floats,
    keep_replicates: Sequence[str],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    def tidy(names: Sequence[str], values: dict[str, Floats], **levels: Sequence) -> pd.DataFrame:
        levels = {"scenario": names, "species": [model.species], "harvest_rate": rates, **levels}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame({k: v.ravel() for k, v in values.items()}, index).reset_index()

    scopes = [*model.subregions, TOTAL]
    years = range(1 - model.burn_in_years, model.years + 1)
    is_kept = np.repeat([name in keep_replicates for name in scenarios], len(rates))
    kept = metrics[is_kept, model.tested]
    return (
        tidy(scenarios, summarise(metrics), scope=scopes, metric=METRICS).assign(variant=BASE),
        tidy(scenarios, {"mean_pct_k": mean_pct_k}, year=years, scope=scopes),
        tidy(
            [name for name in scenarios if name in keep_replicates],
            {metric: kept[:, column] for column, metric in enumerate(METRICS)},
            replicate=range(1, metrics.shape[-1] + 1),
        ),
    )


def means(summary: pd.DataFrame, scenario: str, scope: str, metric: str) -> pd.DataFrame:
    """One metric's means from the scenario summary: a row a harvest rate, a column a species."""
    rows = summary.query("scenario == @scenario and scope == @scope and metric == @metric")
    wide = rows.pivot(index="harvest_rate", columns="species", values="mean")
    return wide[rows["species"].unique()]


def best_rates(summary: pd.DataFrame, harvest: Harvest, scenario: str) -> pd.DataFrame:
    """For each species, among the rates tried:

    - `largest_harvest_rate` gives the largest cumulative harvest in the tested subregion;
    - `best_rate` gives the largest among those that keep the expected minimum above the threshold,
      there and in the total. It is NaN where no rate does.

    `harvest_share` is the second's harvest over the first's, and `min_pct_k` its expected minimum.
    """
    bag = means(summary, scenario, harvest.subregion, "cumulative_harvest")
    local, total = (means(summary, scenario, s, "min_pct_k") for s in (harvest.subregion, TOTAL))
    allowed = bag.where(np.minimum(local, total) > 100 * harvest.threshold)
    rows = []
    for species in bag:
        best = allowed[species].idxmax() if allowed[species].notna().any() else np.nan
        largest = bag[species].max()
        rows.append(
            {
                "scenario": scenario,
                "species": species,
                "largest_harvest_rate": bag[species].idxmax(),
                "best_rate": best,
                "harvest_share": bag[species].get(best, np.nan) / largest if largest else np.nan,
                "min_pct_k": local[species].get(best, np.nan),
            }
        )
    return pd.DataFrame(rows)


def rates_by_point(harvest: Harvest) -> list[float]:
    """The settings' rates, and every whole per cent from none to the highest of them."""
    points = (point / 100 for point in range(101))
    return sorted({*harvest.rates, *(rate for rate in points if rate <= harvest.rates[-1])})


def trade_off(summary: pd.DataFrame, harvest: Harvest, scenario: str, years: int) -> pd.DataFrame:
    """One variant's birds and yearly bag in the tested subregion, by species and harvest_rate.

    `share_of_unhunted` is the mean number over that at a rate of 0, which `summary` must have.
    """
    birds, lowest, bag, min_pct_k = (
        means(summary, scenario, harvest.subregion, metric)
        for metric in ("mean_abundance", "min_abundance", "cumulative_harvest", "min_pct_k")
    )
    columns = {
        "mean_abundance": birds,
        "share_of_unhunted": birds / birds.loc[0.0],
        "min_abundance": lowest,
        "yearly_harvest": bag / years,
        "min_pct_k": min_pct_k,
    }
    return pd.DataFrame({name: wide.unstack() for name, wide in columns.items()}).reset_index()
