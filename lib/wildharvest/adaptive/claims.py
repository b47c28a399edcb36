"""What Ramsey et al. (2017) say of the mallard programme, and the goose programme's own figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildharvest.adaptive.geese import GooseModel
from wildharvest.adaptive.mallards import support, years_underpredicted
from wildharvest.core.arrays import Floats
from wildharvest.core.claims import Scorecard

# The report gives the weights after 19 years of a programme that began in 1995.
_FIRST, _LAST = 1995, 2014
_ILLUSTRATION = (
    "Our replay is an illustration: it assumes a liberal season every year, and its surveys are "
    "of an area close to, but not the same as, the managed stock's."
)


def adaptive_claims(replay: pd.DataFrame) -> pd.DataFrame:
    """The scorecard's rows, from `replay_weights`."""
    card = Scorecard("Ramsey et al. (2017)", "2")
    card.untested = f"This needs mallard surveys that start in {_FIRST} and are whole to {_LAST}."
    period = replay[replay["year"] <= _LAST]
    tested = period.dropna(subset=["observed", "predicted"])
    is_whole = set(tested["year"]) == set(range(_FIRST + 1, _LAST + 1))

    def years_too_low() -> int | None:
        recent = tested[tested["year"] > _LAST - 8]
        return years_underpredicted(recent) if is_whole else None

    for claim, published in (("weak density dependence", 0.96), ("additive harvest", 0.67)):
        card.not_testable(
            f"Mallards: weight on {claim} after 19 years",
            f"{published:.2f}",
            "A weight depends on each year's harvest rate, which we lack. Chapter 11 shows how far.",
        )
    card.same(
        "Mallards: the year of the great gain for weak density dependence",
        1999,
        lambda: int(support(period, "weak").diff().idxmax()) if is_whole else None,
        note=f"Read as the largest rise in one year. {_ILLUSTRATION}",
    )
    card.same(
        "Mallards: years of the last 8 in which all four models predicted too few",
        6,
        years_too_low,
        note=f"Read as {_LAST - 7} to {_LAST}. {_ILLUSTRATION}",
    )
    return card.table()


def goose_claims(models: Mapping[str, GooseModel], weights: Floats, quotas: Floats) -> pd.DataFrame:
    """The scorecard's rows, from the `models`, their `weights` of 2016 and that policy's `quotas`."""
    card = Scorecard("Pink-footed goose programme", "Capacity")
    capacities = np.array([1000 * model.capacity() for model in models.values()])
    level = pd.Series(capacities[np.isfinite(capacities)])
    card.same("Models in which unhunted geese level off", 5, lambda: len(level))
    note = "Ours is without shocks, at the mean thaw, in the two-age models of 2017."
    card.within("Lowest carrying capacity", 65_000, level.min, share=0.1, note=note)
    card.within("Highest carrying capacity", 129_000, level.max, share=0.1, note=note)

    def predicted(young: float) -> float:
        state = (59 * young, 59 * (1 - young), 9)
        return 1000 * float(
            np.average([sum(m.survivors(*state, 15)) for m in models.values()], weights=weights)
        )

    card.section = "Prediction"
    card.within(
        "Geese predicted for May 2016",
        51_700,
        lambda: predicted(0.15),
        share=0.05,
        note="With the weights of 2016, for want of 2015's. We assume that 15% were young; 5% and "
        f"25% give {predicted(0.05):,.0f} and {predicted(0.25):,.0f}.",
    )
    card.section = "Strategy of 2016"
    note = "Ours is simulated, with the true model drawn by its weight."
    card.within(
        "Mean yearly quota in the long run",
        8_700,
        lambda: 1000 * quotas.mean(),
        share=0.25,
        note=note,
    )
    card.within(
        "Standard deviation of the yearly quota",
        9_600,
        lambda: 1000 * quotas.std(),
        share=0.25,
        note=note,
    )
    return card.table()
