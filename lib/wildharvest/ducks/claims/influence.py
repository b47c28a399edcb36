"""Claims about the sensitivity analysis: section 3.2."""

from functools import partial

import pandas as pd

from wildharvest.core.claims import ENSURED, Scorecard
from wildharvest.core.risk import TOTAL
from wildharvest.ducks.claims.published import POINTS, SPECIES, STUDY, VIC

_KEY_PARAMETERS = {"harvest_rate", "density_curvature", "site_fidelity", "habitat_attraction"}
_WIDTH = (
    "A parameter's influence, in per cent, grows with the range over which it is varied. Our ranges "
    "for the capacity curves come from our own regressions, and Prowse does not print his."
)


def influence_claims(influence: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "3.2")
    wide = influence.pivot(
        index=["scope", "species", "metric"], columns="parameter", values="influence"
    )

    def fits(scope: str, metric: str | None = None) -> pd.DataFrame:
        rows = wide.loc[scope].loc[list(SPECIES)]
        return rows if metric is None else rows.xs(metric, level="metric")

    def top_four() -> pd.Series:
        return fits(VIC).apply(lambda row: row.nlargest(4).sum(), axis=1)

    within = partial(card.within, points=POINTS, if_differs=_WIDTH)
    within("Lowest joint influence of the top four parameters, VIC", 94, lambda: top_four().min())
    within("Highest joint influence of the top four parameters, VIC", 99, lambda: top_four().max())
    within("Lowest influence of the harvest rate, VIC", 45, lambda: fits(VIC)["harvest_rate"].min())
    within(
        "Highest influence of the harvest rate, VIC", 83, lambda: fits(VIC)["harvest_rate"].max()
    )

    def harvest_leads() -> tuple[bool, str]:
        leads = fits(VIC).idxmax(axis=1).eq("harvest_rate")
        return leads.all(), f"in {leads.sum()} of {len(leads)} fits"

    def key_parameters() -> tuple[bool, str]:
        found = fits(VIC, "mean_pct_k").mean().nlargest(4).index
        return set(found) == _KEY_PARAMETERS, ", ".join(found).replace("_", " ")

    def is_leading(scope: str, metric: str, prefix: str) -> tuple[bool, str]:
        rows = fits(scope, metric)
        leads = rows.apply(lambda row: row.nlargest(4).index.str.startswith(prefix).any(), axis=1)
        return leads.all(), f"for {leads.sum()} of {len(leads)} species"

    holds = partial(card.holds, if_differs=_WIDTH)
    holds("The harvest rate is always the most influential parameter, VIC", harvest_leads)
    holds(
        "The key parameters are the harvest rate, density curvature and the two of dispersal",
        key_parameters,
        note="Read as the top four for Victoria's mean, averaged over species.",
    )
    card.kind = ENSURED  # the curves' ranges are so wide that they must show
    for claim, scope, metric, prefix in (
        ("Victoria's SPEI slope sways its minimum", VIC, "min_pct_k", f"capacity_slope_{VIC}"),
        ("Capacity intercepts sway the total's mean", TOTAL, "mean_pct_k", "capacity_intercept"),
        ("SPEI slopes sway the total's minimum", TOTAL, "min_pct_k", "capacity_slope"),
    ):
        holds(
            claim,
            partial(is_leading, scope, metric, prefix),
            note="Read as being among the four most influential parameters.",
        )
    return card.table()
