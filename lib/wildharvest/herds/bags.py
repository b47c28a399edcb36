"""Past bags by class, with what is not known of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.herds.herd import Herd
from wildharvest.herds.life import YOUNG
from wildharvest.inputs.classes import CLASSES

RECENT = 5  # bags, whose share of young is kept
_ROUNDING = 0.5
_LEAST_SHARE = 0.01  # so that what must fall on a class that is seldom shot still can
_LEAST_DOUBT, _UNKNOWN_DOUBT = 0.2, 0.5  # CVs of a class's part, where the total is known or not


@dataclass(frozen=True)
class Bags:
    """Each array leads with the year."""

    known: Floats  # by class
    rest: Floats  # animals of no known class; NaN where the total is unknown
    shares: Floats  # by class: of the rest, or else of a bag at the past rate
    doubt: Floats  # the CV of each class's part of that
    total_sds: Floats  # the stated error of the whole, on the log scale

    @property
    def filled(self) -> Floats:
        """By class, at the best guess; NaN where the total is unknown."""
        return self.known + self.rest[:, None] * self.shares


def _totals(herd: Herd) -> pd.Series:
    return pd.Series(dtype=float) if herd.takes is None else herd.takes.totals([herd.region])


def _given(herd: Herd, years: pd.Index) -> tuple[Floats, Floats]:
    """(year, class) with NaN for a blank, and the rest. A blank is 0 once the total is made up."""
    known = herd.bags.reindex(years).to_numpy(float)
    rest = np.maximum(_totals(herd).reindex(years).to_numpy(float) - np.nansum(known, axis=1), 0)
    is_made_up = rest < _ROUNDING
    return np.where(is_made_up[:, None], np.nan_to_num(known), known), np.where(is_made_up, 0, rest)


def classified(herd: Herd) -> Floats:
    """(year, class), for the bags in which every class has a number."""
    known, _ = _given(herd, herd.bags.index)
    return known[known.sum(axis=1) > 0]


def usual_shares(herd: Herd) -> Floats:
    """Of the bag, by class. With none on record, hunters are taken to shoot the herd as it stands."""
    known = classified(herd)
    sums = known.sum(axis=0) if len(known) else herd.life.members @ herd.settled[-1]
    return sums / sums.sum()


def bags(herd: Herd, years: range) -> Bags:
    (known, rest), whole = _given(herd, pd.Index(years)), classified(herd)
    usual = np.maximum(usual_shares(herd), _LEAST_SHARE)
    is_open, is_missing = np.isnan(known), np.isnan(rest)
    is_open[~is_missing & ~is_open.any(axis=1)] = True
    if herd.is_rest_adult:
        is_open[~np.isnan(known).all(axis=1) & is_open[:, 1:].any(axis=1), YOUNG] = False
    shares = is_open * usual
    shares[~is_missing] /= shares[~is_missing].sum(axis=1, keepdims=True)
    doubt = _UNKNOWN_DOUBT / 2
    if len(whole) > 2:
        spread = (whole / whole.sum(axis=1, keepdims=True)).std(axis=0)
        doubt = max(spread.sum(), _LEAST_DOUBT)
    stated = pd.DataFrame() if herd.takes is None else herd.takes.log_variances()
    sds = np.sqrt(stated.reindex(index=years, columns=[herd.region]).to_numpy(float)[:, 0])
    doubts = np.where(is_missing, _UNKNOWN_DOUBT, doubt)
    return Bags(np.nan_to_num(known), rest, shares, doubts, np.nan_to_num(sds))


def known_bags(herd: Herd) -> pd.DataFrame:
    """(year, class), at the best guess, for the years whose total is known."""
    if (totals := _totals(herd)).empty:
        return pd.DataFrame(columns=list(CLASSES), dtype=float)
    years = range(totals.index[0], totals.index[-1] + 1)
    return pd.DataFrame(bags(herd, years).filled, years, list(CLASSES)).dropna()


def recent_young_share(herd: Herd) -> float:
    known = known_bags(herd).to_numpy()
    recent = known[known.sum(axis=1) > 0][-RECENT:]
    return float(
        recent[:, YOUNG].sum() / recent.sum() if len(recent) else usual_shares(herd)[YOUNG]
    )
