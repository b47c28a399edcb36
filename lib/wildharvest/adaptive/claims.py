"""What Ramsey et al. (2017) say of the mallard programme, against our replay of it."""

from functools import partial

import pandas as pd

from wildharvest.adaptive.mallards import support, years_underpredicted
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

    def weight(hypothesis: str) -> float:
        return support(period, hypothesis)[_LAST] if is_whole else float("nan")

    def years_too_low() -> int | None:
        recent = tested[tested["year"] > _LAST - 8]
        return years_underpredicted(recent) if is_whole else None

    for claim, hypothesis, published in (
        ("Mallards: weight on weak density dependence after 19 years", "weak", 0.96),
        ("Mallards: weight on additive harvest after 19 years", "additive", 0.67),
    ):
        ours = partial(weight, hypothesis)
        card.within(claim, published, ours, points=0.1, digits=2, note=_ILLUSTRATION)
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
