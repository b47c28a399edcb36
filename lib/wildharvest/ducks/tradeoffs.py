"""Harvest against population size. Source: Prowse (2023), sections 1.2 and 3.1.3."""

import numpy as np
import pandas as pd

from wildharvest.core.risk import TOTAL, running_mean
from wildharvest.ducks.settings import Harvest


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


def decision_margins(
    summary: pd.DataFrame, replicates: pd.DataFrame, harvest: Harvest
) -> pd.DataFrame:
    """How far each of `best_rates`' two choices is from going another way, in Monte Carlo errors.

    Rates share each replicate's weather, so the largest harvest is compared with the runner-up
    replicate by replicate.
    """
    scenario, scopes = replicates["scenario"].iloc[0], [harvest.subregion, TOTAL]
    minima = summary[
        (summary["scenario"] == scenario)
        & summary["scope"].isin(scopes)
        & (summary["metric"] == "min_pct_k")
    ]
    minima = minima.assign(z=(minima["mean"] - 100 * harvest.threshold).abs() / minima["mc_error"])
    rows = []
    for species, runs in replicates.groupby("species", sort=False):
        bag = runs.pivot(index="replicate", columns="harvest_rate", values="cumulative_harvest")
        ranked = bag.mean().sort_values(ascending=False, kind="stable").index
        row = {"species": species, "runner_up_rate": np.nan, "lead": np.nan, "lead_z": np.nan}
        if len(ranked) > 1 and (lead := bag[ranked[0]] - bag[ranked[1]]).sem() > 0:
            row["runner_up_rate"] = ranked[1]
            row["lead"] = lead.mean() / bag[ranked[0]].mean()
            row["lead_z"] = lead.mean() / lead.sem()
        closest = minima[minima["species"] == species].sort_values("z").iloc[0]
        rows.append(
            row
            | {
                "closest_scope": closest["scope"],
                "closest_rate": closest["harvest_rate"],
                "closest_min_pct_k": closest["mean"],
                "threshold_z": closest["z"],
            }
        )
    return pd.DataFrame(rows)


def convergence(replicates: pd.DataFrame, rates: dict[str, float], metric: str) -> pd.DataFrame:
    """The running mean of a metric as replicates are added, for each species at its given rate."""
    runs = replicates.set_index(["species", "harvest_rate"]).sort_index(kind="stable")[metric]
    return pd.concat(
        running_mean(runs.loc[species, rate].to_numpy()).assign(species=species, harvest_rate=rate)
        for species, rate in rates.items()
    )


def fall_at_half(summary: pd.DataFrame, scope: str) -> pd.Series:
    """Points of capacity by which a 50% harvest lowers the mean population."""
    mean = means(summary, "dispersal", scope, "mean_pct_k")
    return mean.loc[0.0] - mean.loc[0.5]
