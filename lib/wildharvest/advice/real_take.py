"""Why the advice is below what hunters take, and what would have to be true for that take to be safe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wildharvest.advice import rates
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.season import Season
from wildharvest.advice.status import TOTAL
from wildharvest.core.words import percent

STEP_COLUMNS = ["step", "total", "change"]
SAFE_COLUMNS = ["species", "season", "take", "share", "risk", "times_as_many", "times_the_growth"]
_FASTEST, _HALVINGS = 8, 6  # of the search for the growth that would bear a take


def _rate_at_even_odds(adviser: Adviser) -> float:
    even = adviser.projection.under(replace(adviser.policy, risk_tolerance=0.5))
    return float(np.nan_to_num(rates.search(even, adviser.survey_cv).harvest_rate))


def steps(
    season: Season, advisers: Sequence[Adviser], largest: Mapping[str, float]
) -> pd.DataFrame:
    """From the sum of the `largest` takes (MSY) to the season's total, one choice at a time."""
    if not season.has_total or any(a.has_target or not a.fit.has_converged for a in advisers):
        return pd.DataFrame(columns=STEP_COLUMNS)
    quotas, policy = quota_table(season.quotas), season.hunters.hunt.policy
    totals = {
        "The largest takes that could last, at the best numbers in a constant world": sum(
            largest.get(name, np.nan) for name in quotas["species"]
        ),
        f"At today’s numbers, with even odds of staying above {percent(policy.threshold)} of the "
        "unhunted population": sum(_rate_at_even_odds(a) * a.reading.estimate for a in advisers),
        f"With a risk of only {percent(policy.risk_tolerance)}": float(
            quotas["full_rate"].fillna(0) @ quotas["estimate"]
        ),
    }
    if quotas["acted"].ne("").any() or quotas["other_removals"].any():
        totals["After the control rule and other removals"] = quotas["quota"].sum()
    if len(advisers) > 1:
        mixed = season.bag
        totals[f"In one bag, which ends when {mixed.limiting_species} can safely give no more"] = (
            sum(mixed.expected_take.values())
        )
        if mixed.shares.sum() < 0.999:
            totals["With the other game that hunters would take"] = mixed.total_quota
    table = pd.DataFrame({"step": list(totals), "total": list(totals.values())})
    # There is no largest take for a herd, or where the data do not show capacity.
    table = table.dropna(ignore_index=True)
    return table.assign(change=table["total"].diff())


def _risk(adviser: Adviser, rate: float, growth: float = 1.0) -> float:
    projection = adviser.projection.under(adviser.policy, growth)
    return float(rates.below(projection.floor)(projection.run(rate, adviser.survey_cv)).mean())


def _growth_needed(adviser: Adviser, rate: float) -> float:
    """As a multiple of the fitted rate; NaN if even the fastest tried would not do."""
    low, high = 0.0, np.log(_FASTEST)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_safe = _risk(adviser, rate, np.exp(middle)) <= adviser.policy.risk_tolerance
        low, high = (low, middle) if is_safe else (middle, high)
    return np.nan if high == np.log(_FASTEST) else float(np.exp(high))


def conditions_for_safety(advisers: Sequence[Adviser], status: pd.DataFrame) -> pd.DataFrame:
    """For each species whose last take, as a share of its estimate, is above the recommended rate."""
    last, rows = status[status["region"] == TOTAL].set_index("species"), []
    for adviser in advisers:
        quota = adviser.quota
        if adviser.has_target or quota.species not in last.index or not quota.estimate:
            continue
        take, season = last.loc[quota.species, ["last_take", "last_take_year"]]
        if (share := take / quota.estimate) > quota.full_rate > 0:
            needed = share / quota.full_rate, _growth_needed(adviser, share)
            rows.append((quota.species, season, take, share, _risk(adviser, share), *needed))
    return pd.DataFrame(rows, columns=SAFE_COLUMNS)
