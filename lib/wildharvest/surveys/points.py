"""Signs that a survey was made from points or cameras, whose distances must not be read as lines'."""

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from wildharvest.inputs.cells import fold, quote

ONLY_LINES = "Only line transects can be analysed."
_POINT = r"points?|pointcount|pointtransect"
_CAMERA = r"cam|camera|cameratrap|trap"
_HEADINGS = {
    "a point transect or a cue count": re.compile(
        rf"cuerate(se)?|searchtime|radialdist(ance)?|({_POINT})(label|id|no|name)?"
    ),
    "camera traps": re.compile(rf"({_CAMERA})(label|id|no|name|days|nights)?|snapshots?"),
}
_LABELS = {"point transects": _POINT, "camera traps": _CAMERA}
# A small plot that is walked every week is covered many times over, but not a hundred.
MOST_COVER, USUAL_COVER = 100, 10
_LONGEST_KM = 20_000


def marks(headings: Iterable[str], labels: Iterable[str] = ()) -> Iterator[str]:
    """What in a file's `headings`, or the `labels` of its transects, shows that they are no lines."""
    for heading in headings:
        for kind, pattern in _HEADINGS.items():
            if pattern.fullmatch(fold(heading)):
                yield f"the column {quote(heading)} marks {kind}. {ONLY_LINES}"
    labels = sorted(set(labels))
    for kind, word in _LABELS.items():
        if labels and all(re.fullmatch(rf"({word})[a-z]?\d+", fold(label)) for label in labels):
            yield f"labels such as {quote(labels[0])} mark {kind}. {ONLY_LINES}"


def cover(segments: pd.DataFrame, width_m: float) -> float:
    """The area of the strips, as a multiple of that of their strata; 0 if that is unknown."""
    known = segments.dropna(subset="stratum_area_km2")
    area = known.groupby("stratum")["stratum_area_km2"].first().sum()
    return float(2 * width_m / 1000 * known["length_km"].sum() / area) if area else 0.0


def impossible_effort(segments: pd.DataFrame, width_m: float) -> str:
    """Why the efforts cannot be lengths; empty if they can."""
    times, usual = cover(segments, width_m), segments["length_km"].median()
    if times > MOST_COVER:
        fault = f"The strips searched come to {times:,.0f} times the area."
    elif usual > _LONGEST_KM:
        fault = f"A typical transect is {usual:,.0f} km long."
    else:
        return ""
    return (
        f'{fault} If "Effort" is a time or a number of visits, these are camera traps or point '
        f"transects. {ONLY_LINES} If they are lines, check the units of effort, distance and area."
    )
