"""How a harvest rule fared, and the risk that it ran."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Counts, Floats


@dataclass(frozen=True)
class Floor:
    """A level not to fall below: a share of the unharvested population, or of capacity."""

    reference: str  # "unharvested" or "capacity"
    threshold: float


@dataclass(frozen=True)
class Outcome:
    """Each array is (replicate,), and is taken over the years."""

    lowest: dict[str, Floats]  # by reference: the lowest abundance, as a share of it
    harvest: Floats  # the mean yearly bag
    harvest_cv: Floats  # the bag's variability from year to year; 0 if nothing was bagged
    closed: Floats  # the share of seasons with a quota of nothing

    def risk(self, floor: Floor) -> float:
        """The chance of ever falling below the floor."""
        return float(np.mean(self.lowest[floor.reference] < floor.threshold))

    def measures(self, floors: Sequence[Floor]) -> dict[str, float]:
        """Means over replicates, with the Monte Carlo error of the harvest and of each risk."""
        replicates = len(self.harvest)
        found = {
            "mean_harvest": self.harvest.mean(),
            "mean_harvest_mc_error": self.harvest.std(ddof=1) / np.sqrt(replicates),
            "harvest_cv": self.harvest_cv.mean(),
            "closed_seasons": self.closed.mean(),
        }
        for floor in floors:
            risk, name = self.risk(floor), floor.reference
            found[f"expected_minimum_{name}"] = self.lowest[name].mean()
            found[f"risk_{name}"] = risk
            found[f"risk_{name}_mc_error"] = np.sqrt(risk * (1 - risk) / replicates)
        return found


def assess(
    abundance: Counts | Floats,
    references: Mapping[str, Counts | Floats],
    bag: Floats,
    quotas: Floats,
) -> Outcome:
    """The outcome of yearly values, each (year, replicate)."""

    def share(part: Counts | Floats, whole: Counts | Floats, if_none: float) -> Floats:
        return np.divide(part, whole, out=np.full(whole.shape, if_none), where=whole > 0)

    # Where even the unharvested population is gone, hunting has cost nothing.
    lowest = {name: share(abundance, whole, 1.0).min(axis=0) for name, whole in references.items()}
    harvest = bag.mean(axis=0)
    return Outcome(
        lowest, harvest, share(bag.std(axis=0), harvest, 0.0), (quotas == 0).mean(axis=0)
    )


def join(batches: Sequence[Outcome]) -> Outcome:
    """One outcome from those of consecutive batches."""
    return Outcome(
        {name: np.concatenate([one.lowest[name] for one in batches]) for name in batches[0].lowest},
        np.concatenate([one.harvest for one in batches]),
        np.concatenate([one.harvest_cv for one in batches]),
        np.concatenate([one.closed for one in batches]),
    )
