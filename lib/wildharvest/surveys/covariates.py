"""Covariates of the detection function, from terms such as `size`, `log(size)` or `factor(month)`."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold
from wildharvest.inputs.tables import name_rows

_ALIASES = {"size": "group_size", "regionlabel": "stratum", "region": "stratum"}
_MOST_COLUMNS = 30


def _columns(term: str, sightings: pd.DataFrame) -> pd.DataFrame:
    match = re.fullmatch(r"(?:as\.)?(log|factor)\((.+)\)", term.strip())
    how, name = match.groups() if match else ("", term.strip())
    known = {fold(str(column)): column for column in sightings}
    if (column := known.get(fold(name), _ALIASES.get(fold(name)))) is None:
        choices = [str(c) for c in sightings if not str(c).startswith("distance_")]
        raise InputError(
            f"The covariate {name!r} is no column of the sightings. The nearest is "
            f"{nearest(name, [*choices, 'size'])!r}."
        )
    values = sightings[column]
    is_numeric = values.dtype.kind in "fiu"
    is_bad = values.isna() | values.eq("")
    if how == "log":
        is_bad |= ~(values > 0) if is_numeric else True
    if is_bad.any():
        needed = "a number above 0" if how == "log" else "a value"
        rows = name_rows(list(values.index[is_bad]))
        raise InputError(f"The covariate {name!r} lacks {needed} in {rows}. Give one.")
    if values.nunique() < 2:
        raise InputError(f"The covariate {name!r} is the same for every sighting. Leave it out.")
    if how == "factor" or not is_numeric:
        if values.nunique() > _MOST_COLUMNS:
            raise InputError(f"The covariate {name!r} has over {_MOST_COLUMNS} levels. Merge some.")
        return pd.get_dummies(values, drop_first=True, dtype=float)
    return (np.log(values) if how == "log" else values).to_frame()


def covariate_matrix(terms: Sequence[str], sightings: pd.DataFrame) -> Floats | None:
    """(sighting, column), each standardised. Text is a factor, with a column for each later level."""
    if not terms:
        return None
    matrix = np.hstack([_columns(term, sightings).to_numpy(float) for term in terms])
    # Sorted before they are summed, so that row order cannot change the last digit.
    ordered = np.sort(matrix, axis=0)
    matrix = (matrix - ordered.mean(axis=0)) / ordered.std(axis=0)
    if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise InputError(f"The covariates {', '.join(terms)} repeat one another. Leave one out.")
    return matrix
