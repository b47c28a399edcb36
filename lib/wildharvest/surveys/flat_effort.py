"""What a flat file's "Effort" covers: a transect or a segment of it, and one visit or all."""

import re

import numpy as np
import pandas as pd

from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.phrases import some
from wildharvest.surveys.flat_columns import VISIT, Remarks, as_labels
from wildharvest.surveys.flatfile import METRES, is_sighting

_TRANSECT = ["Region.Label", "Sample.Label"]
_SEGMENT = [*_TRANSECT, "segment"]


def with_segment_lengths(flat: pd.DataFrame, effort_unit: str, remarks: Remarks) -> pd.DataFrame:
    """With each segment's own length as "Effort", where the file repeats its transect's."""
    parts = flat.groupby(_SEGMENT).agg({"Effort": "first", "x_km": "mean", "y_km": "mean"})
    parts = parts[parts.groupby(_TRANSECT)["Effort"].transform("size") > 1]
    if parts.empty:
        return flat
    lines = parts.groupby(_TRANSECT)
    spans = lines.max() - lines.min()
    is_placed = spans["x_km"].notna().all()
    if is_placed:  # the middles of two or more segments lie at least one's length apart
        length_km = lines["Effort"].min() * METRES[effort_unit] / 1000
        is_own = (np.hypot(spans["x_km"], spans["y_km"]) > 0.9 * length_km).mean() >= 0.5
    if (varies := spans["Effort"] > 0).any() or (is_placed and is_own):
        is_sure = varies.mean() >= 0.5 or (is_placed and is_own)
        (remarks.notes if is_sure else remarks.warnings).append(
            '"Effort" is read as the length of each segment, and these are added along a transect.'
            + ("" if is_sure else " If it is the transect's, give all its rows the same value.")
        )
        return flat
    (remarks.notes if is_placed else remarks.warnings).append(
        '"Effort" is the same for all the segments of a transect, so it is read as the whole '
        "transect's length, and counted once. If it is each segment's, the estimate is far too "
        "high: give the whole length instead."
    )
    if not is_placed:
        return flat.assign(segment="")
    return flat.assign(
        Effort=flat["Effort"] / flat.groupby(_TRANSECT)["segment"].transform("nunique")
    )


def _alike_strata(flat: pd.DataFrame) -> list[list[str]]:
    """Groups of strata that have one area, and either the same transects or the names of visits."""
    groups = []
    lines = flat[flat["Area"] > 0].drop_duplicates(_TRANSECT)
    for _, rows in lines.groupby("Area"):
        is_shared = rows.duplicated(["Sample.Label", "Effort"], keep=False)
        shares = is_shared.groupby(rows["Region.Label"]).mean()
        names = [
            str(name)
            for name, share in shares.items()
            if share >= 0.5 or any(VISIT.fullmatch(fold(w)) for w in re.split(r"[\W_]+", str(name)))
        ]
        groups += [names] * (len(names) > 1)
    return groups


def _visits(flat: pd.DataFrame) -> pd.Series:
    """Each row's visit: as stated, or else its day or month, if most transects have several."""
    if "visit" in flat:
        return as_labels(flat["visit"])
    for name in (name for name in flat if fold(str(name)) in ("date", "month")):
        days = as_labels(flat[name]).str.replace(r"[ T]\d\d?:.*", "", regex=True)
        counts = days.groupby([flat[key] for key in _SEGMENT]).nunique()
        if len(counts) > 1 and counts.median() > 1:
            return days
    return pd.Series("", flat.index)


def _stated_repeats(flat: pd.DataFrame) -> pd.Series | None:
    repeats = flat.get("repeats")
    is_stated = repeats is not None and repeats.dtype.kind == "f" and (repeats > 1).any()
    return repeats if is_stated else None


def warn_of_visits(flat: pd.DataFrame, remarks: Remarks) -> None:
    for names in _alike_strata(flat):
        remarks.warnings.append(
            f"The strata {some(map(quote, names))} look like repeated visits to one area, and "
            "their animals are added up. If they are visits, give --mean-of-visits."
        )
    is_revisited = (_visits(flat).groupby([flat[n] for n in _SEGMENT]).nunique() > 1).any()
    if is_revisited or _stated_repeats(flat) is not None:
        remarks.warnings.append(
            'Transects were visited more than once, and "Effort" is taken to cover all the visits. '
            "If it is the length of one, the estimate is far too high: give --mean-of-visits."
        )


def mean_of_visits(flat: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """With strata that are visits made one, and "Effort" added over each transect's visits."""
    visits = _visits(flat)
    # A sighting whose visit is blank was made on one of the others.
    latest = visits.groupby([flat[key] for key in _SEGMENT]).transform("max")
    visits = visits.mask(visits.eq("") & is_sighting(flat), latest)
    visits = flat["Region.Label"] + " " + visits
    merged = {name: " + ".join(names) for names in _alike_strata(flat) for name in names}
    flat = flat.assign(**{"Region.Label": flat["Region.Label"].replace(merged)}, visit=visits)
    if (repeats := _stated_repeats(flat)) is not None and not merged:
        remarks.notes.append('"Effort" is multiplied by "repeats".')
        return flat.assign(Effort=flat["Effort"] * repeats.fillna(1)).drop(columns="repeats")
    # A visit that has two lengths keeps them, to be refused with the other faults.
    is_clear = flat.groupby([*_SEGMENT, "visit"])["Effort"].transform("nunique") == 1
    walks = flat.drop_duplicates([*_SEGMENT, "visit"]).groupby(_SEGMENT)["Effort"]
    counts = walks.size()
    if counts.max() == 1 and not merged:
        remarks.warnings.append(
            "No transect is seen to have been visited twice, so --mean-of-visits changes nothing. "
            "Name the column of visits with --column visit=HEADING."
        )
        return flat
    remarks.notes.append(
        f"The estimate is the mean over up to {counts.max()} visits to a transect."
    )
    if (counts.groupby("Region.Label").nunique() > 1).any():
        remarks.warnings.append(
            "Some transects have fewer visits than others. A visit on which nothing was seen needs "
            "a row with no distance, or the estimate is too high."
        )
    total = flat[_SEGMENT].join(walks.sum(), on=_SEGMENT)["Effort"]
    return flat.assign(Effort=total.where(is_clear, flat["Effort"]))
