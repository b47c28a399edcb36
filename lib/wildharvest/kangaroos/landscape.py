"""The cells, and movement between them. Source: Scroggie & Ramsey (2020), sections 2.1 and 2.2.3."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.surveys.landscape import CELL_KM


@dataclass(frozen=True)
class Landscape:
    """Arrays are (cell,). The last three shares are of a cell's land."""

    abundance: Floats  # today's
    distances_km: Floats  # (cell, cell)
    zones: Counts  # numbered from 0
    land: Floats  # as a share of the cell
    harvestable: Floats  # outside Victorian forest
    victorian: Floats
    victorian_open: Floats

    def movement(self, scale_km: Floats, precision: type = float) -> Floats:
        """The chance of moving (replicate, from, to), with one matrix if all scales are equal."""
        scales = scale_km[:1] if np.ptp(scale_km) == 0 else scale_km
        # The floor keeps out subnormal numbers, which are slow to multiply.
        weights = self.distances_km.astype(precision) / -scales.astype(precision)[:, None, None]
        np.exp(np.maximum(weights, -60, out=weights), out=weights)
        weights *= self.land.astype(precision)
        weights /= weights.sum(axis=2, keepdims=True)
        return weights


def is_invented(density: pd.DataFrame) -> bool:
    """Whether a `density` table carries chapter 13's mark of a simulated surface."""
    marks = density.reindex(columns=["is_simulated"])["is_simulated"].astype(str).str.casefold()
    return bool(marks.isin(["true", "1", "yes"]).any())


def build_landscape(grid: pd.DataFrame, density: pd.DataFrame) -> Landscape:
    """The land on which the kangaroos live.

    Args:
        grid: The table kangaroo_grid.
        density: `cell` and `animals_per_km2` of land.

    Returns:
        Each cell's animals, its distances in km, and its shares of land, Victoria and open country.
    """
    per_km2 = grid["cell"].map(density.set_index("cell")["animals_per_km2"]).to_numpy(float)
    land, victoria, forest = (
        grid[f"{name}_share"].to_numpy(float) for name in ("land", "victoria", "victorian_forest")
    )
    centres = grid[["x_km", "y_km"]].to_numpy(float)
    return Landscape(
        abundance=per_km2 * land * CELL_KM**2,
        distances_km=np.linalg.norm(centres[:, None] - centres, axis=-1),
        zones=pd.factorize(grid["zone"])[0],
        land=land,
        harvestable=1 - forest / land,
        victorian=victoria / land,
        victorian_open=(victoria - forest) / land,
    )


def disperse(animals: Counts, movement: Floats, rng: np.random.Generator) -> Counts:
    """Move the expected numbers, and round them without bias and without losing an animal.

    Rounding the running total over cells, from one random offset, does both.
    """
    if len(movement) == 1:
        expected = animals.astype(movement.dtype) @ movement[0]
    else:
        expected = (animals.swapaxes(0, 1).astype(movement.dtype) @ movement).swapaxes(0, 1)
    totals = animals.sum(axis=2, keepdims=True)
    sums = np.cumsum(expected, axis=2, dtype=float)
    sums *= totals / np.maximum(sums[..., -1:], 1e-300)  # undoes the rounding of the product
    sums += rng.random(totals.shape)
    running = sums.astype(np.int64)
    running[..., -1:] = totals
    running[..., 1:] -= running[..., :-1].copy()
    return running
