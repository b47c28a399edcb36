"""The list of wetlands: its strata, an invented example, and invented ducks to count on it."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from wildharvest.core.arrays import Floats
from wildharvest.survey_design.balanced import (
    Frame,
    Indices,
    inclusion_probabilities,
    legacy_discount,
)
from wildharvest.survey_design.settings import Design, Ducks, Example

STRATA = ("0–30%", "30–70%", "70–100%")
_UPPER_LIMITS = (30, 70)  # each belongs to the stratum below, as in Ramsey et al.'s Figure 4
_LEAST_OCCURRENCE = 5  # per cent; a wetland never yet seen wet must still have a chance
_WAVES = 200


def positions(wetlands: pd.DataFrame) -> Floats:
    return wetlands[["easting_km", "northing_km"]].to_numpy(float)


def strata(wetlands: pd.DataFrame) -> Indices:
    return np.searchsorted(_UPPER_LIMITS, wetlands["water_occurrence_pct"].to_numpy(float))


def is_legacy(wetlands: pd.DataFrame) -> np.ndarray:
    return wetlands["legacy"].isin(["yes"]).to_numpy()


def _patches(places: Floats, width: float, rng: np.random.Generator) -> Floats:
    """A smooth standard normal surface, with a correlation of 0.61 at a distance of `width`."""
    phases = places @ rng.normal(0, 1 / width, (2, _WAVES)) + rng.uniform(0, 2 * np.pi, _WAVES)
    waves = np.cos(phases.astype(np.float32))  # many times as fast as in double precision
    return np.sqrt(2 / _WAVES) * waves.sum(axis=1, dtype=float)


def example_wetlands(example: Example, rng: np.random.Generator) -> pd.DataFrame:
    """An invented list in the input format. Legacy sites lie on two east–west bands."""
    count = example.wetlands
    places = rng.random((count, 2)) * [example.width_km, example.height_km]
    areas = example.median_area_ha * rng.lognormal(0, example.area_sd, count)
    off_band = np.abs(places[:, 1:] / example.height_km - [0.25, 0.75]).min(axis=1)
    legacy = np.argsort(off_band)[: round(example.legacy_share * count)]
    return pd.DataFrame(
        {
            "wetland": [f"W{number:05d}" for number in range(1, count + 1)],
            "easting_km": places[:, 0].round(2),
            "northing_km": places[:, 1].round(2),
            "area_ha": areas.round(2).clip(0.01),
            "water_occurrence_pct": (100 * rng.beta(0.8, 1, count)).round(1),
            "legacy": np.where(np.isin(np.arange(count), legacy), "yes", "no"),
        }
    )


def simulate_ducks(
    wetlands: pd.DataFrame, ducks: Ducks, rng: np.random.Generator, *, patchy: bool = True
) -> Floats:
    """One season's birds on each wetland. If not `patchy`, neighbours are no more alike."""
    places = positions(wetlands)
    dryness, quality = (
        _patches(places, ducks.patch_km, rng) if patchy else rng.normal(size=len(places))
        for _ in range(2)
    )
    is_wet = 100 * ndtr(dryness) < wetlands["water_occurrence_pct"].to_numpy(float)
    usual = ducks.on_one_hectare * wetlands["area_ha"].to_numpy(float) ** ducks.area_exponent
    noise = ducks.patch_sd * quality + rng.normal(0, ducks.wetland_sd, len(places))
    return rng.poisson(is_wet * usual * np.exp(noise)).astype(float)


def weighted_frame(wetlands: pd.DataFrame, design: Design, *, avoid_legacy: bool = True) -> Frame:
    """Legacy sites for certain, and new ones with chances that rise with area and water."""
    places, old, layers = positions(wetlands), is_legacy(wetlands), strata(wetlands)
    # A count that is y with chance p, and else 0, has a root mean square of y √p.
    weights = wetlands["area_ha"].to_numpy(float) ** design.ducks.area_exponent * np.sqrt(
        wetlands["water_occurrence_pct"].to_numpy(float).clip(_LEAST_OCCURRENCE)
    )
    if avoid_legacy and old.any():
        weights *= legacy_discount(
            places, places[old], design.legacy_reach_km, design.legacy_avoidance
        )
    probabilities = np.ones(len(wetlands))
    probabilities[~old] = inclusion_probabilities(weights[~old], layers[~old], design.new_sites)
    return Frame(places, layers, probabilities)


def simple_frame(wetlands: pd.DataFrame, new_sites: int) -> Frame:
    """Legacy sites for certain, and an equal chance for every other wetland."""
    old = is_legacy(wetlands)
    chances = np.where(old, 1.0, min(1.0, new_sites / (~old).sum()))
    return Frame(positions(wetlands), np.zeros(len(old), dtype=np.intp), chances)
