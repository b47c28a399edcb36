"""Abundance from a stratified line-transect survey.

In each stratum, N = area × Σ (size / p) / (2 w L). Its variance has two parts: the encounter rate's,
from the differences between transects, and the detection function's, which all strata share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.risk import TOTAL
from wildharvest.errors import InputError
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.numerics import jacobian, lognormal_interval

_ERRORS = ("cv", "encounter_cv", "freedom", "lower", "upper")


@dataclass(frozen=True)
class Detectability:
    """The chance of detection, for all sightings or for each, as a function of fitted parameters."""

    probability: Callable[[Floats], Value]
    parameters: Floats
    covariance: Floats

    @classmethod
    def of(cls, fit: Detection) -> "Detectability":
        def probability(parameters: Floats) -> Value:
            curve = fit.curve.at(parameters)
            return (
                curve.probability if fit.seen.covariates is None else curve.probabilities(fit.seen)
            )

        return cls(probability, fit.curve.parameters, fit.covariance)


def stratified_abundance(
    transects: pd.DataFrame, sightings: pd.DataFrame, width: float, detectability: Detectability
) -> pd.DataFrame:
    """A row for each stratum and one for the total, with a 95% log-normal interval.

    `transects` has transect, stratum, length and area (the stratum's), and includes those with no
    sightings. `sightings` has transect and size; give sizes of 1 to estimate groups. Length, width
    and area must share one unit; `width` leaves out any blind strip. A stratum with one transect
    is given the variance of groups that are scattered at random, and `is_variance_assumed`.
    """
    if transects["transect"].duplicated().any():
        raise InputError("A transect is listed twice. Give each one row, in one stratum.")
    place = pd.Index(transects["transect"]).get_indexer(sightings["transect"])
    if (place < 0).any():
        lost = sightings["transect"][place < 0].iloc[0]
        raise InputError(
            f"A sighting is on transect {lost!r}, which has no effort. Add the transect."
        )
    length, sizes = transects["length"].to_numpy(float), sightings["size"].to_numpy(float)

    def animals(parameters: Floats) -> Floats:
        """Those in each transect's strip, seen or not."""
        weights = sizes / detectability.probability(parameters)
        return np.bincount(place, weights, len(length)).astype(float)

    covered, slopes = animals(detectability.parameters), jacobian(animals, detectability.parameters)
    each, parts = sizes / detectability.probability(detectability.parameters), []
    for name, rows in transects.reset_index(drop=True).groupby("stratum", sort=False):
        lines, effort, area = rows.index, rows["length"].sum(), rows["area"].iloc[0]
        is_own = np.isin(place, lines)
        misfit = covered[lines] - covered[lines].sum() * length[lines] / effort
        if len(lines) > 1:  # Fewster's R2, which weights each transect by its length squared
            spread, degrees = (misfit**2).sum() * len(lines) / (len(lines) - 1), len(lines) - 1
        else:
            spread, degrees = (each[is_own] ** 2).sum(), int((each[is_own] > 0).sum()) or 1
        scale = area / (2 * width * effort)
        parts.append(
            {
                "stratum": name,
                "area": area,
                "effort": effort,
                "transects": len(lines),
                "sightings": np.count_nonzero(sizes[is_own]),
                "estimate": scale * covered[lines].sum(),
                "variance": scale**2 * spread,
                "by_degrees": (scale**2 * spread) ** 2 / degrees,
                "is_variance_assumed": len(lines) == 1,
                "slope": scale * slopes[lines].sum(axis=0),
            }
        )
    spare = max(len(sizes) - len(detectability.parameters), 1)
    groups = [(part["stratum"], [part]) for part in parts] + [(TOTAL, parts)]
    table = pd.DataFrame(_combine(n, p, detectability.covariance, spare) for n, p in groups)
    return table.reindex(columns=list(dict.fromkeys([*table, *_ERRORS])))


def _combine(name: str, parts: list[dict], covariance: Floats, spare: int) -> dict:
    row = {key: sum(part[key] for part in parts) for key in parts[0] if key != "stratum"}
    slope, encounter, shares = row.pop("slope"), row.pop("variance"), row.pop("by_degrees")
    row["is_variance_assumed"] = bool(row["is_variance_assumed"])
    detection = slope @ covariance @ slope
    if not row["estimate"] or not encounter + detection:
        return {"stratum": name, **row}  # nothing seen gives no interval
    # Satterthwaite's degrees of freedom.
    freedom = (encounter + detection) ** 2 / (shares + detection**2 / spare)
    cv = np.sqrt(encounter + detection) / row["estimate"]
    errors = {"cv": cv, "encounter_cv": np.sqrt(encounter) / row["estimate"], "freedom": freedom}
    return {"stratum": name, **row, **errors, **lognormal_interval(row["estimate"], cv, freedom)}
