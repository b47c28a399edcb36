"""The mixed bag: one total for all species, which hunters do not take in proportion.

Species j makes up v_j N_j / Σ v N of the take of the species advised on. All other game keeps its
usual share of the whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.advice.targets import whole_animals
from wildharvest.assessment.settings import Assessment

REPORTED, AVERAGE = "Reported shares", "Assumed average"
_DRAWS = 4000


@dataclass(frozen=True)
class Bag:
    """The largest total at which no species' expected take exceeds its limit."""

    total_quota: int
    limiting_species: str
    shares: pd.Series  # of the total, by species; other game has the rest

    @property
    def expected_take(self) -> dict[str, int]:
        return {str(k): whole_animals(v * self.total_quota) for k, v in self.shares.items()}


def vulnerabilities(
    shares: pd.DataFrame, abundance: pd.DataFrame, is_surveyed: pd.DataFrame, settings: Assessment
) -> pd.DataFrame:
    """By species: the `median` of v, its `cv` and `mean`, its `basis`, and the `usual_share`.

    The tables are (year of the survey, species). v is the share of the take, over the share of
    the modelled animals. Seasons that follow a survey are used if there are any. The CV is the
    settings', or the standard error over those seasons if that is larger.
    """
    present = abundance.div(abundance.sum(axis=1, skipna=False), axis=0)
    shares = shares.reindex_like(present).where(present.notna())
    is_sound = shares.notna().any(axis=1) & (is_surveyed | shares.isna()).all(axis=1)
    ratios = shares / present
    used = ratios.apply(lambda own: own[is_sound] if own[is_sound].notna().any() else own)
    known = used.mean().where(lambda v: v > 0).dropna()
    errors = (used.sem() / known).fillna(0)
    seasons = is_sound if is_sound.any() else shares.notna().any(axis=1)
    usual = present[seasons].mean() if seasons.any() else present.mean()
    rows = {}
    for name in abundance:
        lender = settings.look_alikes.get(name, "")
        if name in known:
            rows[name] = (known[name], max(settings.share_cv, errors[name]), REPORTED)
        elif lender in known:
            cv = max(settings.borrowed_share_cv, errors[lender])
            rows[name] = (known[lender], cv, f"Assumed as {lender}")
        else:
            rows[name] = (known.mean() if len(known) else 1.0, settings.borrowed_share_cv, AVERAGE)
    table = pd.DataFrame.from_dict(rows, "index", columns=["median", "cv", "basis"])
    usual = table["median"] * usual
    return table.assign(
        mean=table["median"] * np.sqrt(1 + table["cv"] ** 2),
        usual_share=usual / max(usual.sum(), 1),
    ).rename_axis("species")


def expected_shares(vulnerability: pd.DataFrame, estimates: Mapping[str, float]) -> pd.Series:
    """Of the whole take, for the species that have an estimate."""
    rows = vulnerability.loc[list(estimates)]
    weights = rows["mean"] * pd.Series(estimates).clip(lower=1e-9)  # an estimate may be zero
    return weights / weights.sum() * rows["usual_share"].sum()


def share_sds(vulnerability: pd.DataFrame) -> pd.Series:
    """The SD of the log of each species' share of the take, at the usual numbers.

    It is that of its own v, or more where the uncertainty in the others' v moves its share more.
    """
    variances = np.log1p(vulnerability["cv"] ** 2)
    weights = vulnerability["usual_share"] / vulnerability["usual_share"].sum()
    joint = (1 - 2 * weights) * variances + (weights**2 * variances).sum()  # by the delta method
    return variances.clip(lower=joint) ** 0.5


def largest_bag(shares: pd.Series, quotas: Mapping[str, float]) -> Bag:
    """Species that are not in `quotas` set no limit."""
    allowed = (pd.Series(quotas, dtype=float) / shares[list(quotas)]).fillna(np.inf)
    return Bag(whole_animals(allowed.min()), str(allowed.idxmin()), shares)


def with_closure(shares: pd.Series, closed: str, mistaken_shots: float) -> pd.Series:
    """The shares once a species is shot only by mistake."""
    kept = shares.where(shares.index != closed, shares[closed] * mistaken_shots)
    return kept / (1 - shares[closed] * (1 - mistaken_shots))


def chances_over(
    vulnerability: pd.DataFrame, bag: Bag, quotas: Mapping[str, float], rng: np.random.Generator
) -> pd.Series:
    """Each species' chance of exceeding its own quota if the total is taken, as v is uncertain."""
    sds = np.sqrt(np.log1p(vulnerability.loc[bag.shares.index, "cv"].to_numpy(float) ** 2))
    weights = bag.shares.to_numpy() * rng.lognormal(-(sds**2) / 2, sds, (_DRAWS, len(sds)))
    takes = bag.total_quota * bag.shares.sum() * weights / weights.sum(axis=1, keepdims=True)
    limits = np.array([quotas[name] for name in bag.shares.index])
    return pd.Series((takes > limits + 1e-6).mean(axis=0), bag.shares.index)
