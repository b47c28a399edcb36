"""Design-based abundance from a stratified line-transect survey.

In each stratum, N = area × Σ (size / p) / (2 w L). Its variance has two parts: the encounter rate's,
from the differences between transects, and the detection function's, which all strata share.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.risk import TOTAL
from wildharvest.errors import InputError
from wildharvest.inputs.cells import some
from wildharvest.surveys.detection import (
    Detection,
    Distances,
    covariate_matrix,
    is_short_near_line,
    jacobian,
    lognormal_interval,
)
from wildharvest.surveys.tables import is_classed

_SLACK = 1 + 1e-9  # for a distance that a change of unit has moved past a limit
FEW_SIGHTINGS, LOW_CHANCE = 40, 0.05
_ERRORS = ("cv", "encounter_cv", "freedom", "lower", "upper")


@dataclass(frozen=True)
class Strip:
    """Lengths are in metres."""

    left: float
    width: float
    breaks: Floats | None = None

    def select(
        self, sightings: pd.DataFrame, covariates: Sequence[str] = ()
    ) -> tuple[pd.DataFrame, Distances]:
        """The sightings within it, and their distances."""
        middle = (sightings["distance_from_m"] + sightings["distance_to_m"]).astype(float) / 2
        distance = sightings["distance_m"].astype(float)
        distance = middle.fillna(distance) if is_classed(sightings) else distance
        is_inside = distance.between(self.left / _SLACK, self.width * _SLACK).to_numpy()
        inside, values = sightings[is_inside], distance[is_inside].clip(self.left, self.width)
        breaks = self.breaks
        if breaks is not None:  # a distance on a break belongs to the nearer class
            values = (values / _SLACK).clip(lower=self.left)
        matrix = covariate_matrix(covariates, inside) if len(inside) > 1 else None
        return inside, Distances(
            values.to_numpy(float), self.width, breaks, self.left, matrix, tuple(covariates)
        )


@dataclass(frozen=True)
class Survey:
    segments: pd.DataFrame  # with covariates and each one's count, in order along each transect
    sightings: pd.DataFrame  # those within the strip
    distances: Distances

    @property
    def width_km(self) -> float:
        """Of the strip on one side, without any blind part."""
        return (self.distances.width - self.distances.left) / 1000


def _keyed(segments: pd.DataFrame, sightings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where a label is used in several strata, each transect gets its stratum's name too."""
    if (segments.groupby("transect")["stratum"].nunique() <= 1).all():
        return segments, sightings
    one, other = (
        t.assign(transect=t["stratum"] + " / " + t["transect"]) for t in (segments, sightings)
    )
    return one, other


def lay_out(
    segments: pd.DataFrame, sightings: pd.DataFrame, strip: Strip, covariates: Sequence[str] = ()
) -> Survey:
    """The survey within a strip. `covariates` are terms of the detection function."""
    segments, sightings = _keyed(segments, sightings)
    if "stratum" not in sightings or sightings["stratum"].eq("").any():
        strata = segments.groupby("transect")["stratum"].first()
        sightings = sightings.assign(stratum=sightings["transect"].map(strata))
    sightings, distances = strip.select(sightings, covariates)
    keys = ["transect", "segment"]
    counts = sightings.groupby(keys)["group_size"].sum().rename("count").reset_index()
    segments = segments.drop(columns="count", errors="ignore").merge(counts, on=keys, how="left")
    return Survey(_in_order(segments.fillna({"count": 0})), sightings, distances)


def _in_order(segments: pd.DataFrame) -> pd.DataFrame:
    """Along each transect's longer axis, so that sideways drift does not shuffle its segments."""
    lines = segments.groupby("transect")[["x_km", "y_km"]]
    extent = lines.transform("max") - lines.transform("min")
    along = segments["x_km"].where(extent["x_km"] >= extent["y_km"], segments["y_km"])
    ordered = segments.assign(along=along).sort_values(["transect", "along", "x_km", "y_km"])
    return ordered.drop(columns="along").reset_index(drop=True)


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


def design_based(survey: Survey, detection: Detection, open_km2: float) -> pd.DataFrame:
    """Stratified abundance, and `density` a km².

    Strata with no area share `open_km2` by their effort. If that is NaN, there are only densities.
    """
    transects = survey.segments.groupby("transect", as_index=False).agg(
        stratum=("stratum", "first"),
        area=("stratum_area_km2", "first"),
        length=("length_km", "sum"),
    )
    transects = transects.replace({"stratum": {"": "All"}}).astype({"area": float})
    effort = transects.groupby("stratum")["length"].transform("sum") / transects["length"].sum()
    is_unknown = transects["area"].isna().any() and np.isnan(open_km2)
    areas = effort if is_unknown else transects["area"].fillna(open_km2 * effort)
    sightings = survey.sightings[["transect", "group_size"]].rename(columns={"group_size": "size"})
    table = stratified_abundance(
        transects.assign(area=areas), sightings, survey.width_km, Detectability.of(detection)
    )
    ends = {"estimate": "density", "lower": "density_lower", "upper": "density_upper"}
    table = table.join(table[list(ends)].div(table["area"], axis=0).rename(columns=ends))
    if is_unknown:  # a stratum that has an area still has a number
        known = table["stratum"].map(transects.groupby("stratum")["area"].first())
        table[["area", *ends]] = table[["area", *ends]].mul(known / table["area"], axis=0)
    return table.rename(columns={"area": "area_km2", "effort": "effort_km"})


def survey_warnings(detection: Detection, strata: pd.DataFrame) -> list[str]:
    """What should shake trust in an estimate. `strata` leaves out the total."""
    found = []
    if len(alone := strata.loc[strata["is_variance_assumed"], "stratum"]):
        found.append(
            f"With one transect, the variance is assumed and not measured: {some(alone)}. It takes "
            "groups to be scattered at random, so the true error is probably larger."
        )
    if is_short_near_line(detection.seen):
        found.append(
            "Too few were seen near the line. If there is a blind strip, state it, or the estimate "
            "will be too low. Animals that flee have the same effect, and so do distances from "
            "points or cameras, which cannot be analysed."
        )
    if detection.goodness_of_fit() < 0.05:
        found.append("The detection function fits poorly (p < 0.05). Look at its plot.")
    if len(detection.seen.values) < FEW_SIGHTINGS:
        found.append(f"With fewer than {FEW_SIGHTINGS} sightings, the detection function is rough.")
    if detection.curve.probabilities(detection.seen).min() < LOW_CHANCE:
        found.append(
            f"Some groups had under a {LOW_CHANCE:.0%} chance of being seen, and so weigh heavily. "
            "Truncate nearer the line, or use fewer covariates."
        )
    return found
