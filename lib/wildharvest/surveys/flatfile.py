"""The flat file of the program Distance: a row for each sighting, and for each empty transect.

This has its schema, its units and the faults of its rows. `transect_tables` turns one year into
segments and sightings, once `interpretation` has settled what the other columns mean.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Literal

import pandas as pd

from wildharvest.inputs.cells import fold, quote, some, words_of
from wildharvest.inputs.headings import WORDS, split_heading, synonyms
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import Fault, half_given

ONLY_LINES = "Only line transects can be analysed."
_NO_LINES = {
    "survey_of:points": "a point transect or a cue count",
    "survey_of:cameras": "camera traps",
}
# A small plot that is walked every week is covered many times over, but not a hundred.
MOST_COVER, USUAL_COVER = 100, 10
_LONGEST_KM = 20_000

LengthUnit = Literal["cm", "m", "km", "ft", "yd", "mi", "nmi"]
AreaUnit = Literal["m2", "ha", "km2", "acre", "mi2", "nmi2"]
METRES = {
    "cm": 0.01,
    "m": 1.0,
    "km": 1000.0,
    "ft": 0.3048,
    "yd": 0.9144,
    "mi": 1609.344,
    "nmi": 1852.0,
}
KM2 = {
    "m2": 1e-6,
    "ha": 0.01,
    "km2": 1.0,
    "acre": 0.0040468564224,
    "mi2": 1.609344**2,
    "nmi2": 1.852**2,
}
NAME = "survey_flatfile"
LINE = ["Region.Label", "Sample.Label", "segment"]


def is_listed(heading: str, meaning: str) -> bool:
    """Whether it is a word of that `meaning`, with at most a number or a word such as "ID"."""
    found, rest = split_heading(heading, [meaning])
    return bool(found) and all(w.isdigit() or w in WORDS["sighting:label"] for w in words_of(rest))


def point_survey_marks(headings: Iterable[str], labels: Iterable[str] = ()) -> Iterator[str]:
    """What in a file's `headings`, or the `labels` of its transects, shows that they are no lines."""
    headings, labels = list(headings), sorted(set(labels))
    for meaning, kind in _NO_LINES.items():
        for heading in headings:
            if is_listed(heading, meaning):
                yield f"the column {quote(heading)} marks {kind}. {ONLY_LINES}"
        unlettered = (re.sub(r"(?i)[ _-][a-z](?=\d+$)", " ", label) for label in labels)
        if labels and all(is_listed(label, meaning) for label in unlettered):
            yield f"labels such as {quote(labels[0])} mark {kind}. {ONLY_LINES}"


def strip_cover(segments: pd.DataFrame, width_m: float) -> float:
    """The area of the strips, as a multiple of that of their strata; 0 if that is unknown."""
    known = segments.dropna(subset="stratum_area_km2")
    area = known.groupby("stratum")["stratum_area_km2"].first().sum()
    return float(2 * width_m / 1000 * known["length_km"].sum() / area) if area else 0.0


def impossible_effort(segments: pd.DataFrame, width_m: float) -> str:
    """Why the efforts cannot be lengths; empty if they can."""
    times, usual = strip_cover(segments, width_m), segments["length_km"].median()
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


def _amount(name: str, *others: str) -> Column:
    return Column(name, "number", others, optional=True, minimum=0, maximum=1e15)


SCHEMA = Schema(
    "A line-transect survey, as a flat file",
    (
        Column("Region.Label", "label", synonyms("sighting:stratum"), optional=True),
        _amount("Area", *synonyms("sighting:area")),
        Column("Sample.Label", "text", synonyms("sighting:transect")),
        Column("Effort", "number", synonyms("sighting:effort"), positive=True, maximum=1e12),
        *(_amount(name) for name in ("distance", "distbegin", "distend", "size")),
        Column("species", "label", optional=True),
        Column("segment", "text", optional=True),
        Column("date", "text", synonyms("dated:date"), optional=True),
        *(
            Column(f"{axis}_km", "number", optional=True, minimum=-20_000, maximum=20_000)
            for axis in "xy"
        ),
    ),
    optional=True,
    is_open=True,
)


# Rows, and the tables that they make


def is_sighting(flat: pd.DataFrame) -> pd.Series:
    return flat["distance"].notna() | flat["distbegin"].notna()


def is_numbered(flat: pd.DataFrame) -> pd.Series:
    """The rows that have an "object", which numbers a sighting."""
    objects = flat.get("object", pd.Series("", flat.index))
    return objects.notna() & ~objects.isin(["", 0, "0"])


def other_columns(flat: pd.DataFrame) -> list[str]:
    """The possible covariates."""
    ours = {column.name for column in SCHEMA.columns}
    is_dated = "date" in flat and flat["date"].ne("").any()
    return [str(name) for name in flat if name not in ours or (name == "date" and is_dated)]


def _repeated_objects(flat: pd.DataFrame) -> Fault:
    """Numbers may restart on each transect, visit and day, and for each species."""
    key = [name for name in (*LINE, "visit", "date", "species", "object") if name in flat]
    is_repeat = flat.duplicated(key) & is_numbered(flat) & is_sighting(flat)
    objects = flat.loc[is_repeat, "object"].unique() if is_repeat.any() else ()
    listed = some(str(number).removesuffix(".0") for number in objects)
    text = f'repeats an earlier "object" ({listed}). Keep one row for each group, whoever saw it.'
    return NAME, is_repeat, text


def row_faults(flat: pd.DataFrame) -> Iterator[Fault]:
    """Those of one year's rows."""
    headings = {fold(str(name)): name for name in flat}
    is_first = pd.Series(flat.index == flat.index[0], flat.index)
    for text in point_survey_marks(map(str, flat), flat["Sample.Label"].unique()):
        yield NAME, is_first, text
    for name in ("Region.Label", "Sample.Label"):
        is_sum = flat[name].str.fullmatch(r"(grand |sub-? ?)?totals?:?", case=False).astype(bool)
        yield NAME, is_sum & ~is_sum.all(), "is a summary row. Delete it."
    seen, size = is_sighting(flat), flat["size"]
    if "detected" in headings:
        text = "is a miss by one of two observers. Keep one row for each group that was seen."
        yield NAME, flat[headings["detected"]].isin([0, "FALSE", "False"]) & seen, text
    yield _repeated_objects(flat)
    yield half_given(NAME, flat, "distbegin", "distend")
    yield (
        NAME,
        flat["distend"] <= flat["distbegin"],
        '"distend" is not above "distbegin". Swap them.',
    )
    yield (
        NAME,
        ~seen & (size > 0) & ~is_numbered(flat),
        "has a group size, but no distance. Give one, or clear the size.",
    )
    is_sized = size[seen].notna().any()
    yield NAME, seen & ~(size > 0) & is_sized, "the group has no size. Give one of 1 or more."
    for name in ("Region.Label", "species"):
        is_named = flat[name] != ""
        is_needed = seen if name == "species" else True
        yield NAME, ~is_named & is_named.any() & is_needed, f'"{name}" is blank. Fill it in.'
    text = 'one transect has several values of "Effort". Give its whole length on each row, and '
    text += "give transects that differ their own labels or strata."
    yield NAME, flat.groupby(LINE)["Effort"].transform("nunique") > 1, text
    text = 'one stratum has several values of "Area". Give it one, or name the column of strata.'
    yield NAME, flat.groupby("Region.Label")["Area"].transform("nunique") > 1, text


def transect_tables(
    flat: pd.DataFrame, distance_unit: str, effort_unit: str, area_unit: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """survey_segments and survey_sightings, in metres and kilometres. An area of 0 is unknown.

    The file's other columns go to the sightings, and also to the segments if none varies within one.
    """
    others = other_columns(flat)
    metres = METRES[distance_unit]
    area = flat.groupby("Region.Label")["Area"].transform("max") * KM2[area_unit or "km2"]
    keys = {
        "transect": flat["Sample.Label"],
        "segment": flat["segment"],
        "stratum": flat["Region.Label"],
    }
    lines = flat.groupby(LINE)
    steady = [name for name in others if (lines[name].nunique() <= 1).all()]
    segments = flat[steady].assign(
        **keys,
        stratum_area_km2=area.where(area > 0),
        length_km=flat["Effort"] * METRES[effort_unit] / 1000,
        x_km=lines["x_km"].transform("mean"),
        y_km=lines["y_km"].transform("mean"),
    )
    sightings = flat[[*others, "species"]].assign(
        **keys,
        group_size=flat["size"].fillna(1),
        distance_m=flat["distance"].where(flat["distbegin"].isna()) * metres,  # as in Distance
        distance_from_m=flat["distbegin"] * metres,
        distance_to_m=flat["distend"] * metres,
    )
    return segments.drop_duplicates(list(keys)), sightings[is_sighting(flat)]
