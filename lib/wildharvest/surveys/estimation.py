"""Density and abundance from a flat file, in the user's own units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs.phrases import some
from wildharvest.surveys import chain, flatfile, points
from wildharvest.surveys.curves import KEY_SIZES
from wildharvest.surveys.detection import Detection, search
from wildharvest.surveys.numerics import lognormal_interval
from wildharvest.surveys.strip import Strip, class_breaks, is_classed, is_short_near_line

_MOST_VISITS = 10  # efforts that are all whole and no larger may be visits to points
FEW_SIGHTINGS, LOW_CHANCE = 40, 0.05


@dataclass(frozen=True)
class Analysis:
    """What the user asks for. Distances are in `distance_unit`.

    Attributes:
        truncate: The strip's half-width; by default, the largest distance.
        truncated_share: Or else the share of the sightings to leave out.
        left: The width of a blind strip beside the line.
        breaks: Classes in which to group exact distances.
        key: By default, each is tried.
        series: The kind of adjustments, or None for none.
        orders: Their orders; by default, as many as lower the AIC.
        divisors: The value and standard error of each, such as a rate of dung's decay.
    """

    distance_unit: str
    effort_unit: str
    area_unit: str | None = None
    truncate: float | None = None
    truncated_share: float = 0.0
    left: float | None = None
    breaks: Sequence[float] | None = None
    key: str | None = None
    series: str | None = "cosine"
    orders: Sequence[int] | None = None
    covariates: Sequence[str] = ()
    divisors: Sequence[tuple[float, float]] = ()


def _strip(sightings: pd.DataFrame, asked: Analysis) -> Strip:
    metres = flatfile.METRES[asked.distance_unit]
    left, width = (
        None if value is None else value * metres for value in (asked.left, asked.truncate)
    )
    breaks = None if asked.breaks is None else np.array(asked.breaks) * metres
    if is_classed(sightings):
        own = class_breaks(sightings)
        breaks = own if breaks is None else breaks
        limits = [x for x in (*breaks, left, width) if x is not None and own[0] < x < own[-1]]
        if not all(np.isclose(own, limit).any() for limit in limits):
            listed = some((f"{x / metres:g}" for x in own), 12)
            raise InputError(
                f"A limit cuts through one of the file's distance classes. Choose from {listed}."
            )
    if breaks is None:
        widest = float(sightings["distance_m"].quantile(1 - asked.truncated_share))
        strip = Strip(left or 0.0, width or widest)
    else:
        if asked.truncated_share:
            raise InputError(
                "With distance classes, truncate at one of their limits, and not by a share."
            )
        left, width = breaks[0] if left is None else left, width or breaks[-1]
        inner = breaks[(breaks > left * (1 + 1e-9)) & (breaks < width * (1 - 1e-9))]
        strip = Strip(left, width, np.array([left, *inner, width]))
        if not len(inner):
            raise InputError("The strip holds one distance class, and needs two or more. Widen it.")
    if not strip.left < strip.width:
        raise InputError("The strip has no width. Truncate further out than its left edge.")
    return strip


@dataclass(frozen=True, eq=False)
class Estimation:
    """Tables have the columns of `chain.design_based`, with areas and efforts in the user's units."""

    asked: Analysis
    survey: chain.Survey
    fits: list[Detection]  # best AIC first
    notes: list[str]

    @property
    def detection(self) -> Detection:
        return self.fits[0]

    def _table(self, survey: chain.Survey) -> pd.DataFrame:
        table, asked = chain.design_based(survey, self.detection, np.nan), self.asked
        km2 = flatfile.KM2[asked.area_unit or "km2"]
        divisor = np.prod([value for value, _ in asked.divisors])
        cv = np.sqrt(
            table["cv"] ** 2 + sum((error / value) ** 2 for value, error in asked.divisors)
        )
        degrees = table["freedom"] * (cv / table["cv"]) ** 4  # a divisor's error is taken as known
        ends = lognormal_interval(1.0, cv, degrees)
        estimate, density = table["estimate"] / divisor, table["density"] * km2 / divisor
        columns = {
            "stratum": table["stratum"],
            "area": table["area_km2"] / km2,
            "effort": table["effort_km"] * 1000 / flatfile.METRES[asked.effort_unit],
            **table[["transects", "sightings", "is_variance_assumed"]],
            "density": density,
            **{f"density_{end}": density * factor for end, factor in ends.items()},
            "estimate": estimate,
            **{end: estimate * factor for end, factor in ends.items()},
            "cv": cv,
            "degrees_of_freedom": degrees,
        }
        return pd.DataFrame(columns)

    @cached_property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum, and last the total."""
        return self._table(self.survey)

    @cached_property
    def by_species(self) -> dict[str, pd.DataFrame]:
        """The same for each species that the file names, under the one detection function."""
        seen = self.survey.sightings
        return {
            name: self._table(
                replace(
                    self.survey,
                    sightings=seen.assign(group_size=seen["group_size"] * seen["species"].eq(name)),
                )
            )
            for name in sorted(set(seen["species"]) - {""})
        }

    def warnings(self) -> list[str]:
        detection, strata = self.detection, self.strata.iloc[:-1]
        found = survey_warnings(detection, strata)
        if len(self.by_species) > 1 and not any(
            "species" in term for term in self.asked.covariates
        ):
            found.append("The species share one detection function. Try --covariates species.")
        if points.cover(self.survey.segments, detection.seen.width) > points.USUAL_COVER:
            found.append(
                f"The strips searched come to over {points.USUAL_COVER} times the area. Unless the "
                "lines were walked that often, check the units, and that these are not points."
            )
        return found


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


def estimate(flat: pd.DataFrame, asked: Analysis) -> Estimation:
    """`flat` is one year of `flat_reading.interpret`, which has found no fault in it."""
    units = asked.distance_unit, asked.effort_unit, asked.area_unit
    return estimate_from_tables(flat, *flatfile.transect_tables(flat, *units), asked)


def estimate_from_tables(
    flat: pd.DataFrame, segments: pd.DataFrame, sightings: pd.DataFrame, asked: Analysis
) -> Estimation:
    """`segments` and `sightings` are the `flatfile.transect_tables` of `flat`."""
    if sightings.empty:
        raise InputError(
            'No row has a distance. Head that column "distance", or give "distbegin" and "distend".'
        )
    strip = _strip(sightings, asked)
    if fault := points.impossible_effort(segments, strip.width):
        raise InputError(fault)
    survey = chain.lay_out(segments, sightings, strip, asked.covariates)
    may_be_visits = flat["Effort"].isin(range(1, _MOST_VISITS + 1)).all() and asked.left is None
    if may_be_visits and is_short_near_line(survey.distances):
        raise InputError(
            "These look like point transects, which cannot be analysed: the efforts are small whole "
            "numbers, and few distances are short. If they are lines, give the blind strip's width, "
            "or 0, as --left."
        )
    keys = (
        [asked.key]
        if asked.key
        else [key for key, size in KEY_SIZES.items() if size or not asked.covariates]
    )
    fits, failures = search(survey.distances, keys, asked.series, asked.orders)

    notes = [f"Not fitted: {failure}" for failure in failures]
    if left_out := len(sightings) - len(survey.sightings):
        notes.append(f"Sightings outside the strip, and left out: {left_out:,}.")
    if is_classed(sightings) and sightings["distance_m"].notna().any():
        notes.append("Some sightings have only a class, so the other distances are put in classes.")
    if strip.left:
        notes.append(
            "The curve is carried across the blind strip, to certain detection on the line."
        )
    if flat["size"].isna().all():
        notes.append("There is no group size, so each sighting counts as one animal.")
    if segments["stratum_area_km2"].isna().any():
        notes.append(
            "Without every stratum's area there is no total number, and strata are weighted by effort."
        )
    return Estimation(asked, survey, fits, notes)
