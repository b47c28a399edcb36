"""The fit and the quota, as released notebooks word them."""

import pandas as pd

from wildharvest.assessment.acceptance import PASSED
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import chance, counted, each, listing, number, percent, rate, span
from wildharvest.report.chapters.season_words import Row, _column


def checks_missed(checks: pd.DataFrame) -> str:
    missed = checks[checks["verdict"] != PASSED].groupby(["verdict", "check"], sort=False)
    listed = (
        f"“{check}” {verdict}: {listing(rows['species'])}." for (verdict, check), rows in missed
    )
    return " ".join(listed)


def checks_passed(checks: pd.DataFrame) -> str:
    passed = (checks["verdict"] == PASSED).sum()
    return f"Of {counted(len(checks), 'check')}, {passed} passed. {checks_missed(checks)}".strip()


def oversized(takes: pd.DataFrame) -> str:
    if takes.empty:
        return ""
    listed = (f"{row.species} in {row.subregion} after {row.year}" for row in takes.itertuples())
    return (
        f"A known take is as large as the whole population: {listing(listed)}. The model caps the "
        "kill, so it does not take those numbers at their word. Check them, and their units."
    )


def recommended(rates: pd.DataFrame) -> pd.Series:
    """Each row's rate as text, by species."""
    texts = [
        rate(row.harvest_rate) + (" or more" if row.is_highest_tried else "")
        for row in rates.itertuples()
    ]
    return pd.Series(texts, rates["species"], dtype=object)


def why_rate(quota: Row, hunt: Hunt) -> str:
    """Why this season's rate is not the full one; empty if it is."""
    level, settings = quota["count"] / quota["reference_level"], hunt.settings
    if pd.isna(quota["full_rate"]):
        return "Even a closed season has more than the tolerated risk, so there is no quota."
    standing = f"The estimate is {percent(round(level, 3))} of the reference level"
    if level <= settings.taper_closure:
        return f"{standing}, and the season closes at {percent(settings.taper_closure)}."
    reasons = []
    if level < settings.taper_trigger:
        reasons.append(f"{standing}, so the full rate of {rate(quota['full_rate'])} is tapered.")
    if quota["is_lowered"]:
        reasons.append("The rate is lowered, as it would add too much to the chance of a low.")
    return " ".join(reasons)


def quotas_found(quotas: pd.DataFrame, hunt: Hunt) -> str:
    if quotas.empty:
        return "No fit converged, so there is no advice."
    said = [f"This season’s rate is {each(_column(quotas, 'harvest_rate'), rate)}."]
    numbers = _column(quotas, "quota")
    if numbers.notna().any():
        said.append(f"In {hunt.animals}, that is {each(numbers.dropna(), number)}.")
    if numbers.isna().any():
        said.append(
            f"The counts of {listing(numbers.index[numbers.isna()])} are only an index, so no number "
            f"of {hunt.animals} is advised. An estimate of abundance, or the harvests, would give one."
        )
    return " ".join(said)


def low_chances(quotas: pd.DataFrame, hunt: Hunt) -> str:
    hunted, closed = (span(quotas[f"low_5_{name}"], chance) for name in ("hunted", "closed"))
    return (
        f"The chance of falling below {percent(hunt.settings.limit_share)} of the reference level "
        f"within five years is {hunted} with the hunt, and {closed} without it."
    )
