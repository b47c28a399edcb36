"""Simulated surveys with known answers, in the formats of the input tables. None of this is data.

The kangaroo survey has the design of the one flown in 2018 (Scroggie & Ramsey 2020): its length,
its distance classes and its total. The shape of the surface and all else here are our assumptions.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import Workers
from wildharvest.core.streams import stream
from wildharvest.surveys.abundance import design_based
from wildharvest.surveys.detection import Curve, fit_detection
from wildharvest.surveys.mapping import (
    SPLIT,
    fine_cells,
    held_to_survey,
    survey_on_grid,
    with_search_area,
)
from wildharvest.surveys.surface import Term, fit_surface, total_abundance
from wildharvest.surveys.tables import Surveys

KANGAROOS = 1_128_500  # in Victoria's open country
_MARK = "Simulated"  # starts the name of each transect
FLOWN_KM, TRANSECTS = 3182, 64
STRATA = ("West", "Centre", "East")
SIGHT_M = 92.0  # the half-normal's scale, at which a 150 m strip yields about 4,700 animals
MEAN_GROUP, PATCHINESS = 2.5, 0.8  # the second is the CV of a segment's density about the surface
OBSERVER = (1.6, -2.6)  # the logit of detection on the line, and its change across the strip
AERIAL = (0.5, 0.75, 1.5)  # the calibration's intercept, slope and error
LICENCES, PERIODS, RESPONDENTS = 22_000, 6, 200
_RESAMPLES = 40


def kangaroo_density(points: pd.DataFrame, cells: pd.DataFrame) -> Floats:
    """Animals a km² at the points: most at middling rain and on the forest's edge."""

    def shape(rows: pd.DataFrame) -> Floats:
        rain = -((np.log(rows["annual_rain_mm"] / 650) / 0.45) ** 2) / 2
        forest = 3.2 * rows["forest_share"] - 4.5 * rows["forest_share"] ** 2
        return np.exp(rain + forest + 0.15 * rows["temp_seasonality"]).to_numpy()

    return shape(points) * KANGAROOS / (shape(cells) @ cells["open_km2"].to_numpy())


def kangaroo_detection(width_m: float, left_m: float = 0.0) -> Curve:
    return Curve("half-normal", (), width_m, np.log([SIGHT_M / width_m]), left=left_m)


def with_strata(cells: pd.DataFrame) -> pd.DataFrame:
    """Bands from west to east, each with about a third of the open country."""
    middle = cells.groupby("cell")["x_km"].transform("mean")
    area = cells["open_km2"].groupby(middle).sum()
    share = middle.map((area.cumsum() - area / 2) / area.sum())
    return cells.assign(stratum=np.take(STRATA, (share * len(STRATA)).astype(int), mode="clip"))


def kangaroo_survey(
    cells: pd.DataFrame, breaks_m: Floats, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """survey_segments and survey_sightings. Each transect crosses one large cell, west to east."""
    cells = with_strata(cells)
    chosen: list[Counts] = []
    stratum_areas: list[float] = []
    lines = cells.groupby(["stratum", "cell", "y_km"], sort=False)
    numbers, areas = lines.ngroup().to_numpy(), lines["open_km2"].sum().reset_index()
    for _, area in areas[areas["open_km2"] > 0].groupby("stratum", sort=False)["open_km2"]:
        count = max(2, round(TRANSECTS * area.sum() / cells["open_km2"].sum()))
        drawn = rng.choice(area.index, count, p=area / area.sum())
        chosen += [np.flatnonzero(numbers == line) for line in drawn]
        stratum_areas += [area.sum()] * count
    flown = cells.iloc[np.concatenate(chosen)].reset_index(drop=True)
    transects = np.repeat(range(len(chosen)), [len(rows) for rows in chosen])
    flown["transect"] = [f"{_MARK} {number + 1:02}" for number in transects]
    flown["stratum_area_km2"] = np.take(stratum_areas, transects)
    flown["segment"] = [str(place % SPLIT + 1) for place in flown.index]
    flown["length_km"] = FLOWN_KM / len(flown)

    width = breaks_m[-1]
    groups = kangaroo_density(flown, cells) / MEAN_GROUP * flown["length_km"] * 2 * width / 1000
    patches = rng.gamma(PATCHINESS**-2, PATCHINESS**2, len(flown))
    present = flown.loc[flown.index.repeat(rng.poisson(groups * patches)), ["transect", "segment"]]
    distance = rng.uniform(0, width, len(present))
    band = np.searchsorted(breaks_m[1:-1], distance)
    present = present.assign(
        group_size=rng.geometric(1 / MEAN_GROUP, len(present)),
        distance_m=np.nan,
        distance_from_m=breaks_m[band],
        distance_to_m=breaks_m[band + 1],
    )
    is_seen = rng.random(len(present)) < kangaroo_detection(width)(distance)
    is_seen &= distance >= breaks_m[0]
    columns = ["transect", "segment", "stratum", "stratum_area_km2", "length_km", "x_km", "y_km"]
    return flown[columns], present[is_seen].reset_index(drop=True)


def is_our_own(segments: pd.DataFrame) -> bool:
    """Whether these `segments` are those of `kangaroo_survey`, given back as if they were data."""
    # Release 0.1.0 did not mark them, but only a simulation cuts exactly that length so evenly.
    is_even = len(segments) > 0 and np.allclose(segments["length_km"], FLOWN_KM / len(segments))
    return bool(is_even or segments["transect"].astype(str).str.contains(_MARK).any())


def observer_trials(groups: int, width_m: float, rng: np.random.Generator) -> pd.DataFrame:
    """observer_trials, from two equal observers who miss some groups even on the line."""
    distance = rng.uniform(0, width_m, groups)
    first, second = rng.random((2, groups)) < expit(OBSERVER[0] + OBSERVER[1] * distance / width_m)
    table = pd.DataFrame({"distance_m": distance, "seen_by_first": first, "seen_by_second": second})
    return table[first | second].astype({"seen_by_first": int, "seen_by_second": int})


def calibration_counts(wetlands: int, rng: np.random.Generator) -> pd.DataFrame:
    ground = np.rint(rng.lognormal(5, 1.1, wetlands))
    roots = rng.normal(AERIAL[0] + AERIAL[1] * np.sqrt(ground), AERIAL[2])
    names = [f"W{number + 1:02}" for number in range(wetlands)]
    aerial = np.rint(np.maximum(roots, 0) ** 2)
    return pd.DataFrame({"wetland": names, "aerial_birds": aerial, "ground_birds": ground})


def hunter_reports(rng: np.random.Generator) -> tuple[pd.DataFrame, Floats]:
    """hunter_reports, and each period's true harvest. Fewer hunt as the season wears on."""
    turnout = np.linspace(0.45, 0.12, PERIODS)[:, None]
    bags = (rng.random((PERIODS, LICENCES)) < turnout) * rng.negative_binomial(
        2, 0.2, (PERIODS, LICENCES)
    )
    reports = [
        pd.DataFrame({"period": str(period + 1), "hunter": asked.astype(str)}).assign(
            licence_holders=LICENCES, birds_bagged=bags[period, asked]
        )
        for period in range(PERIODS)
        for asked in [rng.choice(LICENCES, RESPONDENTS, replace=False)]
    ]
    return pd.concat(reports, ignore_index=True), bags.sum(axis=1)


def observer_truth() -> tuple[float, float]:
    """Each simulated observer's chance of seeing a group on the line, and anywhere in the strip."""
    level, change = OBSERVER
    return expit(level), (np.logaddexp(0, level + change) - np.logaddexp(0, level)) / change


def _fly(
    number: int,
    grid: pd.DataFrame,
    cells: pd.DataFrame,
    terms: Sequence[Term],
    settings: Surveys,
    seed: int,
) -> pd.DataFrame:
    rng, breaks = stream(seed, "repeated survey", number), settings.distance_breaks_m
    survey = survey_on_grid(*kangaroo_survey(cells, np.array(breaks), rng), grid, breaks)
    detection = fit_detection(survey.distances, "half-normal")
    surveyed = cells[cells["open_km2"] > 0]
    by_surface = total_abundance(
        fit_surface(with_search_area(survey, detection), terms),
        held_to_survey(surveyed, survey, terms),
        surveyed["open_km2"].to_numpy(),
        detection_cv=detection.cv,
        resamples=_RESAMPLES,
        block=settings.block_segments,
        rng=rng,
    )
    by_design = design_based(survey, detection, surveyed["open_km2"].sum()).iloc[-1].to_dict()
    table = pd.DataFrame([by_surface, by_design])[["estimate", "lower", "upper"]]
    methods = ["Density surface", "Design alone"]
    return table.assign(method=methods, survey=number + 1, fit_p_value=detection.goodness_of_fit())


def repeat_survey(
    grid: pd.DataFrame, terms: Sequence[Term], settings: Surveys, seed: int, workers: Workers
) -> pd.DataFrame:
    """A row for each survey and method. All use the half-normal, and a surface with these terms."""
    work = partial(
        _fly, grid=grid, cells=fine_cells(grid), terms=terms, settings=settings, seed=seed
    )
    table = pd.concat(workers.map(work, range(settings.repeats), "Repeating the survey"))
    is_covered = table["lower"].lt(KANGAROOS) & table["upper"].gt(KANGAROOS)
    return table.assign(error=table["estimate"] / KANGAROOS - 1, is_covered=is_covered)
