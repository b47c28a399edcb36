"""Known harvests in the models of the counts: from birds to the index, and off the population."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.state_space.series import Series

MOST_TAKEN = 0.9  # of a population, however small a forecast makes it
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_CHANCES = _WEIGHTS / _WEIGHTS.sum()


def after_harvest(log_abundance: Floats, harvest: Value) -> Floats:
    """The `log_abundance` that is left when the `harvest`, in the same units, is taken."""
    return log_abundance + np.log1p(-np.minimum(harvest * np.exp(-log_abundance), MOST_TAKEN))


def harvest_normal(mean: Floats, variance: Floats, harvest: float) -> tuple[Floats, Floats, Floats]:
    """`after_harvest` of a normal `mean` and `variance`: the new two, and the slope of new on old."""
    offsets = np.sqrt(variance) * _NODES[:, None]
    left = after_harvest(mean + offsets, harvest)
    centre = _CHANCES @ left
    return centre, _CHANCES @ (left - centre) ** 2, _CHANCES @ (left * offsets) / variance


def index_harvests(
    harvests: pd.DataFrame,
    counts: pd.DataFrame,
    factors: pd.DataFrame,
    coverage: Mapping[str, float],
    subregions: Sequence[str],
    unplaced: str,
) -> tuple[dict[str, pd.Series], list[str]]:
    """Each species' kill in the `subregions`, in units of their summed `counts`; and notes.

    `harvests` holds birds, in the subregion `unplaced` where it names none. Birds are the index
    times `factors` over `coverage`. A series is indexed by the year of the survey after the kill.
    """
    rows = harvests.assign(region=harvests["region"].replace("", unplaced)).dropna(subset="harvest")
    counted = counts[counts["subregion"].isin(subregions)].astype({"count": float})
    usual = counted.groupby(["species", "subregion"])["count"].mean().reset_index().merge(factors)
    usual["birds"] = usual["count"] * usual["correction_factor"] / usual["subregion"].map(coverage)
    sums = usual.groupby("species")[["count", "birds"]].sum().query("birds > 0")
    found, notes = {}, []
    for name, own in rows[rows["region"].isin(subregions)].groupby("species"):
        if name not in sums.index:
            notes.append(f"The harvest of {name} is not used: it has no correction factor here.")
            continue
        wide = own.pivot_table("harvest", "year", "region", "sum").astype(float)
        seasons = pd.RangeIndex(counted["year"].min(), counted["year"].max() + 1)
        if unknown := int(wide.reindex(seasons[:-1]).isna().any(axis=1).sum()):
            notes.append(
                f"The harvest of {name} is unknown in {unknown} seasons, which get the mean of "
                "the others."
            )
        birds = wide.reindex(seasons).fillna(wide.mean()).sum(axis=1)
        found[str(name)] = birds.set_axis(seasons + 1) * sums["count"][name] / sums["birds"][name]
    return found, notes


def with_harvests(
    series: Mapping[str, Series], harvests: Mapping[str, pd.Series]
) -> dict[str, Series]:
    """The `series`, each with its own of the `harvests` from `index_harvests`, if it has one."""
    hunted = dict(series)
    for name in series.keys() & harvests.keys():
        years = series[name].years
        kill = harvests[name].reindex([*years, years[-1] + 1]).fillna(0).to_numpy(float)
        hunted[name] = replace(series[name], harvest=kill[:-1], next_harvest=kill[-1])
    return hunted
