"""Spatially balanced samples with unequal inclusion probabilities, and their estimator.

Each stratum is halved again and again across its longer side. A coin decides which half of each
split comes first, which puts the sites in a random order that keeps neighbours together. Sites
are laid along a line in that order, each as long as its inclusion probability, and one is taken
at every unit of length from a random start. So the probabilities are met exactly.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wildharvest.core.arrays import Floats, Value
from wildharvest.errors import InputError
from wildharvest.survey_design.tables import STRATUM_LIMITS, Design
from wildharvest.surveys.detection import lognormal_interval

Indices = NDArray[np.intp]
FEWEST = 2  # sites in a stratum, for it to have a variance
_NEIGHBOURS = 3
_LEAST_OCCURRENCE = 5  # per cent; a wetland never yet seen wet must still have a chance


@dataclass(frozen=True)
class Frame:
    """All the sites that could be counted. One with a probability of 1 is in every sample."""

    positions: Floats  # (site, 2), km
    strata: Indices
    probabilities: Floats

    def __post_init__(self) -> None:
        if not np.all((self.probabilities > 0) & (self.probabilities <= 1)):
            raise InputError("Every site needs an inclusion probability above 0, and at most 1.")

    def uncertain(self) -> list[Indices]:
        """For each stratum, the sites that are left to chance."""
        is_open = self.probabilities < 1
        return [np.flatnonzero(is_open & (self.strata == s)) for s in set(self.strata[is_open])]


def proportional(weights: Floats, size: float) -> Floats:
    """Probabilities that sum to `size`, in proportion to `weights` but capped at 1."""
    if size >= len(weights):
        return np.ones(len(weights))
    is_certain = np.zeros(len(weights), dtype=bool)
    while True:
        scaled = weights * (size - is_certain.sum()) / weights[~is_certain].sum()
        is_over = ~is_certain & (scaled >= 1)
        if not is_over.any():
            return np.where(is_certain, 1.0, scaled)
        is_certain |= is_over


def inclusion_probabilities(weights: Floats, strata: Indices, size: int) -> Floats:
    """Share `size` sites among the strata by weight, in whole numbers, and then within each."""
    members = [strata == stratum for stratum in np.unique(strata)]
    counts = np.array([member.sum() for member in members])
    sizes = np.minimum(FEWEST, counts)
    if size < sizes.sum():
        raise InputError(f"A sample of {size} is too small. These strata need {sizes.sum()}.")
    ideal = proportional(weights, size)
    shares = np.array([ideal[member].sum() for member in members])
    for _ in range(min(size, len(weights)) - sizes.sum()):
        sizes[np.argmax(np.where(sizes < counts, shares - sizes, -np.inf))] += 1
    probabilities = np.empty(len(weights))
    for member, taken in zip(members, sizes, strict=True):
        probabilities[member] = proportional(weights[member], taken)
    return probabilities


def legacy_discount(positions: Floats, legacy: Floats, reach: float, strength: float) -> Floats:
    """A factor for each site's weight: 1 - `strength` beside a legacy site, and 1 far from any."""
    distances = KDTree(legacy).query(positions)[0]
    return 1 - strength * np.exp(-0.5 * (distances / reach) ** 2)


def _splits(positions: Floats) -> list[tuple[Indices, Indices]]:
    """For each level of halving, every site's block and which half of it the site is in."""
    blocks = np.zeros(len(positions), dtype=np.intp)
    levels = []
    while (sizes := np.bincount(blocks)).max() > 1:
        starts = np.cumsum(sizes) - sizes
        grouped = positions[np.argsort(blocks, kind="stable")]
        extents = np.maximum.reduceat(grouped, starts) - np.minimum.reduceat(grouped, starts)
        along = positions[np.arange(len(blocks)), extents.argmax(axis=1)[blocks]]
        ranks = np.argsort(np.lexsort((along, blocks))) - starts[blocks]
        halves = (2 * ranks >= sizes[blocks]).astype(np.intp)
        levels.append((blocks, halves))
        blocks = np.unique(2 * blocks + halves, return_inverse=True)[1]
    return levels


def draw(
    frame: Frame, rng: np.random.Generator, samples: int = 1, *, balanced: bool = True
) -> NDArray[np.bool_]:
    """Whether each site is in each sample, (sample, site). A `balanced` one is spread over the map.

    The `frame` has the sites' positions in km, their strata and their inclusion probabilities.
    """
    chosen = np.tile(frame.probabilities >= 1, (samples, 1))
    for sites in frame.uncertain():
        keys = rng.random((samples, len(sites)))
        if balanced:
            keys[:] = 0
            for blocks, halves in _splits(frame.positions[sites]):
                coins = rng.integers(2, size=(samples, blocks.max() + 1), dtype=np.int8)
                keys = 2 * keys + (coins[:, blocks] != halves)
        ordered = sites[np.argsort(keys, axis=1, kind="stable")]
        ends = np.cumsum(frame.probabilities[ordered], axis=1) + rng.random((samples, 1))
        is_hit = np.diff(np.floor(ends), axis=1, prepend=0) > 0
        np.put_along_axis(chosen, ordered, is_hit, axis=1)
    return chosen


def estimate_total(
    frame: Frame,
    sample: NDArray[np.bool_],
    counts: Floats,
    *,
    count_cv: Value = 0.0,
    balanced: bool = True,
) -> dict[str, float]:
    """The Horvitz–Thompson `estimate`, its `standard_error`, and its 95% `lower` and `upper`.

    `counts` are of the sampled sites, in the frame's order, and corrected for visibility. In a
    `balanced` sample the variance comes from differences between neighbours in a stratum.
    """
    chances, strata = frame.probabilities[sample], frame.strata[sample]
    if np.shape(counts) != chances.shape or not np.all(np.isfinite(counts) & (counts >= 0)):
        raise InputError(
            f"Give a count of 0 or more for each of the {len(chances)} sampled sites. "
            "A dry wetland counts as 0."
        )
    expanded = counts / chances
    # Differences show only a share, 1 - chance, of the counting error. This is the rest.
    variance = np.sum(chances * expanded**2 * np.square(count_cv) / (1 + np.square(count_cv)))
    degrees_of_freedom = 0
    for stratum in np.unique(strata[chances < 1]):
        own = (strata == stratum) & (chances < 1)
        values = expanded[own]
        if len(values) == 1:
            spread = values**2  # with nothing to compare it with, err on the wide side
        elif balanced:
            places = frame.positions[sample][own]
            near = KDTree(places).query(places, min(_NEIGHBOURS + 1, len(values)))[1]
            spread = np.sum((values[:, None] - values[near]) ** 2, 1) / (2 * (near.shape[1] - 1))
        else:
            spread = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
        variance += np.sum((1 - chances[own]) * spread)
        degrees_of_freedom += max(1, len(values) - 1)
    total, error = float(expanded.sum()), float(np.sqrt(variance))
    interval = lognormal_interval(
        total, error / total if total else 0.0, degrees_of_freedom or np.inf
    )
    return {"estimate": total, "standard_error": error, **interval}


def wetland_positions(wetlands: pd.DataFrame) -> Floats:
    return wetlands[["easting_km", "northing_km"]].to_numpy(float)


def occurrence_strata(wetlands: pd.DataFrame) -> Indices:
    return np.searchsorted(STRATUM_LIMITS, wetlands["water_occurrence_pct"].to_numpy(float))


def is_legacy(wetlands: pd.DataFrame) -> np.ndarray:
    return wetlands["legacy"].isin(["yes"]).to_numpy()


def weighted_frame(wetlands: pd.DataFrame, design: Design, *, avoid_legacy: bool = True) -> Frame:
    """Legacy sites for certain, and new ones with chances that rise with area and water."""
    places, old, layers = (
        wetland_positions(wetlands),
        is_legacy(wetlands),
        occurrence_strata(wetlands),
    )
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
    return Frame(wetland_positions(wetlands), np.zeros(len(old), dtype=np.intp), chances)
