"""Which sightings lie in the strip, and how well their distances are known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which loads its slow parts when they are first used

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.inputs.tables import name_rows
from wildharvest.surveys.covariates import covariate_matrix
from wildharvest.surveys.curves import Distances

_SLACK = 1 + 1e-9  # for a distance that a change of unit has moved past a limit


def is_classed(sightings: pd.DataFrame) -> bool:
    """Whether distances are known only by class: some are missing, or all are their class's middle."""
    middle = (sightings["distance_from_m"] + sightings["distance_to_m"]) / 2
    distance = sightings["distance_m"]
    return bool(
        distance.isna().any() or np.isclose(distance, middle.astype(float), rtol=0.02).all()
    )


def class_breaks(sightings: pd.DataFrame) -> Floats:
    """The limits of the sightings' own classes, in metres."""
    near, far = (sightings[f"distance_{end}_m"].astype(float) for end in ("from", "to"))
    breaks = np.unique(pd.concat([near, far]).dropna())
    is_split = near.notna() & (np.searchsorted(breaks, far) - np.searchsorted(breaks, near) > 1)
    if is_split.any():
        rows = name_rows(list(sightings.index[is_split]))
        raise InputError(f"The distance class in {rows} overlaps another. Use one set of classes.")
    return breaks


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


def is_short_near_line(seen: Distances) -> bool:
    """Whether fewer were seen close to the line than any falling curve allows, at the 1% level."""
    offsets = seen.values - seen.left
    if seen.breaks is None:
        near, far = np.array([0.1, 0.4]) * np.quantile(offsets, 0.95)
    else:
        near, far = seen.breaks[1:3] - seen.left
    return bool(
        far > 0
        and scipy.special.bdtr((offsets <= near).sum(), int((offsets <= far).sum()), near / far)
        < 0.01
    )
