"""Abundance from a stratified line-transect survey.

In each stratum, N = area × Σ (size / p) / (2 w L). Its variance has two parts: the encounter rate's,
from the differences between transects, and the detection function's, which all strata share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.scopes import TOTAL
from wildharvest.errors import InputError
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.numerics import jacobian, lognormal_interval


@dataclass(frozen=True)
class Detectability:
    """The chance of detection, for all sightings or for each, as a function of fitted parameters."""

    probability: Callable[[Floats], Value]
    parameters: Floats
    covariance: Floats

    @classmethod
    def of(cls, fit: Detection) -> "Detectability":
        return cls(lambda p: fit.curve.at(p).probability, fit.curve.parameters, fit.covariance)


def stratified_abundance(
    transects: pd.DataFrame, sightings: pd.DataFrame, width: float, detectability: Detectability
) -> pd.DataFrame:
    """A row for each stratum and one for the total, with a 95% log-normal interval.

    `transects` has transect, stratum, length and area (the stratum's), and includes those with no
    sightings. `sightings` has transect and size; give sizes of 1 to estimate groups. Length, width
    and area must share one unit.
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
    parts = []
    for name, rows in transects.reset_index(drop=True).groupby("stratum", sort=False):
        lines, effort, area = rows.index, rows["length"].sum(), rows["area"].iloc[0]
        if len(lines) < 2:
            raise InputError(
                f"Stratum {name!r} has one transect, so no variance. Merge it with another."
            )
        misfit = covered[lines] - covered[lines].sum() * length[lines] / effort
        scale = area / (2 * width * effort)
        parts.append(
            {
                "stratum": name,
                "area": area,
                "effort": effort,
                "transects": len(lines),
                "sightings": np.isin(place, lines).sum(),
                "estimate": scale * covered[lines].sum(),
                # Fewster's R2, which weights each transect by its length squared.
                "variance": scale**2 * (misfit**2).sum() * len(lines) / (len(lines) - 1),
                "slope": scale * slopes[lines].sum(axis=0),
            }
        )
    spare = max(len(sizes) - len(detectability.parameters), 1)
    groups = [(part["stratum"], [part]) for part in parts] + [(TOTAL, parts)]
    return pd.DataFrame(_combine(n, p, detectability.covariance, spare) for n, p in groups)


def _combine(name: str, parts: list[dict], covariance: Floats, spare: int) -> dict:
    row = {key: sum(part[key] for part in parts) for key in parts[0] if key != "stratum"}
    slope, encounter = row.pop("slope"), row.pop("variance")
    detection = slope @ covariance @ slope
    if not row["estimate"] or not encounter + detection:
        return {"stratum": name, **row}  # nothing seen gives no interval
    # Satterthwaite's degrees of freedom.
    shares = sum(part["variance"] ** 2 / (part["transects"] - 1) for part in parts)
    freedom = (encounter + detection) ** 2 / (shares + detection**2 / spare)
    cv = np.sqrt(encounter + detection) / row["estimate"]
    errors = {"cv": cv, "encounter_cv": np.sqrt(encounter) / row["estimate"], "freedom": freedom}
    return {"stratum": name, **row, **errors, **lognormal_interval(row["estimate"], cv, freedom)}
