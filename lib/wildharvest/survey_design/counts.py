"""From the counts of sampled wetlands to an abundance.

Each count is corrected for the birds missed, and divided by its wetland's chance of being drawn. A
correction is shared by the counts of one stratum and method, so its error does not average out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.survey_design.sampling import Frame, estimate_total
from wildharvest.surveys.detection import jacobian, lognormal_interval
from wildharvest.surveys.tables import FEWEST_WETLANDS
from wildharvest.surveys.visibility import seen_by_either

OBSERVERS = ["first_only", "second_only", "both"]
# Methods whose counts stand as they are, unless two observers made them.
COMPLETE = ("ground", "legacy")
_GROUP = ["stratum", "method"]


@dataclass(frozen=True)
class Correction:
    """Birds present for each one counted."""

    source: str  # corrections with the same source have the same error
    factor: float = 1.0
    cv: float = 0.0
    count_cv: float = 0.0  # of one corrected count


def _ratio_cv(tallies: Floats, factor: Callable[[Floats], Value]) -> float:
    """Of a function of column sums, by the delta method. Birds flock, so the wetland is the unit."""
    means = tallies.mean(axis=0)
    slopes = jacobian(lambda scales: np.log(factor(means * scales)), np.ones(len(means)))
    influence = (tallies / np.maximum(means, 1e-12)) @ slopes
    return float(influence.std(ddof=1) / np.sqrt(len(tallies)))


def _by_observers(rows: pd.DataFrame, source: str) -> Correction | None:
    tallies = rows.dropna(subset="both").groupby("wetland")[OBSERVERS].sum().to_numpy(float)
    if (tallies[:, 2] > 0).sum() < FEWEST_WETLANDS:
        return None

    def factor(sums: Floats) -> Value:
        return 1 / seen_by_either(*sums)

    return Correction(
        f"Two observers: {source}", float(factor(tallies.sum(axis=0))), _ratio_cv(tallies, factor)
    )


def _by_calibration(pairs: pd.DataFrame, source: str) -> Correction | None:
    tallies = pairs[["ground_birds", "aerial_birds"]].to_numpy(float)
    if (tallies.min(axis=1, initial=np.inf) > 0).sum() < FEWEST_WETLANDS:
        return None
    ground, aerial = tallies.T
    factor = ground.sum() / aerial.sum()
    count_cv = np.sqrt(((factor * aerial - ground) ** 2).sum() / (ground**2).sum())
    return Correction(
        f"Calibration: {source}", factor, _ratio_cv(tallies, lambda s: s[0] / s[1]), count_cv
    )


def _correction(
    stratum: str, method: str, is_paired: bool, counts: pd.DataFrame, pairs: pd.DataFrame
) -> Correction:
    """The stratum's own if it has enough wetlands, or else that of the method in all strata."""
    if not is_paired and fold(method) in COMPLETE:
        return Correction("Taken as complete")
    table, correct = (counts, _by_observers) if is_paired else (pairs, _by_calibration)
    is_method = table["method"].map(fold).isin([fold(method), ""])
    is_stratum = table["stratum"].map(fold) == fold(stratum)
    name = method or "all counts"
    found = correct(table[is_method & is_stratum], f"{name}, {stratum or 'all strata'}")
    if found := found or correct(table[is_method], f"{name}, all strata"):
        return found
    raise InputError(
        f"wetland_counts: nothing corrects the counts by {method or 'an unnamed method'}. That needs "
        f"{FEWEST_WETLANDS} wetlands with birds, seen by both observers or else in calibration_counts. "
        'Counts that miss nothing have the method "ground".'
    )


def corrected(counts: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """wetland_counts, with the `birds` seen and the fields of each row's `Correction`."""
    pairs = pairs.assign(**{name: "" for name in _GROUP if name not in pairs})
    pairs = pairs.reindex(columns=[*_GROUP, "ground_birds", "aerial_birds"])
    rows = counts.assign(is_paired=counts["both"].notna()).reset_index(drop=True)
    rows["birds"] = (
        rows[OBSERVERS].sum(axis=1).where(rows["is_paired"], rows["count"]).astype(float)
    )
    parts = []
    for _, season in rows.groupby("year", dropna=False):
        for (stratum, method, is_paired), part in season.groupby([*_GROUP, "is_paired"]):
            found = (
                _correction(stratum, method, is_paired, season, pairs)
                if part["birds"].any()
                else Correction("No birds")
            )
            parts.append(part.assign(**vars(found)))
    return pd.concat(parts).sort_index()


def _total(sites: pd.DataFrame, rows: pd.DataFrame) -> dict[str, float]:
    """One species in one year. A sampled wetland with no row for it held none."""
    own = rows.assign(birds=rows["birds"] * rows["factor"]).set_index("wetland")
    birds, count_cv = (
        own[name].reindex(sites.index).fillna(0).to_numpy(float) for name in ("birds", "count_cv")
    )
    places = sites[["easting_km", "northing_km"]].to_numpy(float)
    frame = Frame(places, pd.factorize(sites["stratum"])[0], sites["probability"].to_numpy(float))
    is_placed = bool(np.isfinite(places).all())
    found = estimate_total(
        frame, np.ones(len(sites), bool), birds, count_cv=count_cv, balanced=is_placed
    )
    shared = (own["birds"] / own["probability"] * own["cv"]).groupby(own["source"]).sum()
    total = found["estimate"]
    if not total:
        return {"estimate": 0.0}
    sampling, correction = found["standard_error"] / total, np.sqrt((shared**2).sum()) / total
    cv = float(np.hypot(sampling, correction))
    degrees = max((sites["probability"] < 1).sum() - sites["stratum"].nunique(), 1)
    errors = {"cv": cv, "sampling_cv": sampling, "correction_cv": correction}
    return {"estimate": total, **errors, **lognormal_interval(total, cv, degrees)}


def abundance(rows: pd.DataFrame) -> pd.DataFrame:
    """species, year, estimate, cv, lower and upper, and the CV's two parts, from `corrected` rows."""
    found = []
    for year, season in rows.groupby("year", dropna=False):
        sites = season.drop_duplicates("wetland").set_index("wetland")
        for species in sorted(set(season["species"]) - {""}) or [""]:
            found.append(
                {
                    "species": species,
                    "year": year,
                    **_total(sites, season[season["species"] == species]),
                }
            )
    columns = [
        "species",
        "year",
        "estimate",
        "cv",
        "lower",
        "upper",
        "sampling_cv",
        "correction_cv",
    ]
    table = pd.DataFrame(found, columns=columns).astype({"year": "Int64"})
    return table.round({"estimate": 1, "lower": 1, "upper": 1})
